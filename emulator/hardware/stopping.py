"""Ending a long-running command in good order."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def _handling(numbers: tuple[int, ...], handler: Callable[..., object]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets, so that links are removed and instruments put back."""
    stop = threading.Event()
    with _handling((signal.SIGINT, signal.SIGTERM), lambda *_: stop.set()):
        yield stop


@contextmanager
def interrupt_on_termination() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C does."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Another would break into the clearing up.
        raise KeyboardInterrupt

    with _handling((signal.SIGTERM,), interrupt):
        yield
