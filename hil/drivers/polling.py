"""Two ways to run drivers and twins: against the wall clock on threads, or in step with each other."""

import threading
import time
from collections.abc import Iterable
from typing import Protocol

_IDLE_S = 0.01
_LEAST_WAIT_S = 0.001
_LEAVING_S = 3.0
_STEP_S = 0.025


class Polled(Protocol):
    def poll(self, now_s: float) -> bool: ...
    def wait(self, timeout_s: float) -> None: ...
    def leave(self) -> None: ...


class WallClock:
    """Seconds of the instruments' time, which passes `speed` times as fast as the host's."""

    def __init__(self, speed: float = 1.0, now_s: float = 0.0) -> None:
        self.speed = speed
        self._zero_s = time.monotonic() - now_s / speed

    def __call__(self) -> float:
        return (time.monotonic() - self._zero_s) * self.speed


class Threads:
    """Each job has a thread of its own, so that I/O never waits on the filter or on another port."""

    def __init__(self, jobs: Iterable[Polled], clock: WallClock) -> None:
        self._failure: Exception | None = None
        self._threads = [
            (job, threading.Thread(target=self._run, args=(job, clock), daemon=True)) for job in jobs
        ]
        for _, thread in self._threads:
            thread.start()

    def check(self) -> None:
        """Raise here what has ended a thread."""
        if self._failure:
            raise self._failure

    def close(self) -> None:
        for job, _ in self._threads:
            job.leave()
        until_s = time.monotonic() + _LEAVING_S
        for _, thread in self._threads:
            thread.join(max(until_s - time.monotonic(), 0.0))

    def _run(self, job: Polled, clock: WallClock) -> None:
        try:
            while job.poll(clock()):
                job.wait(max(_IDLE_S / clock.speed, _LEAST_WAIT_S))
        except Exception as error:
            self._failure = error


class InStep:
    """Polls twins and their drivers in turn, in the twins' own time, as fast as the computer allows."""

    def __init__(self, rigs: Iterable[Polled], drivers: Iterable[Polled], now_s: float = 0.0) -> None:
        self._rigs, self._drivers = list(rigs), list(drivers)
        self._steps = round(now_s / _STEP_S)

    def __call__(self) -> float:
        return self._steps * _STEP_S

    def advance(self, t_s: float) -> None:
        while self() < t_s - _STEP_S / 2:
            self._step()

    def close(self) -> None:
        for driver in self._drivers:
            driver.leave()
        until_s = self() + _LEAVING_S
        while self._step() and self() < until_s:
            pass

    def _step(self) -> bool:
        self._steps += 1
        now_s = self()
        for rig in self._rigs:
            rig.poll(now_s)
        return sum(driver.poll(now_s) for driver in self._drivers) > 0
