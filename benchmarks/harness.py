"""What every benchmark shares."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Row:
    """One comparison. Its ratio is `peer / ours`, so more is better."""

    what: str
    ours: float
    peer: float | None = None
    peer_name: str = ""
    unit: str = "us"
    at_least: float | None = None


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs. The first may include compiling."""
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def in_turns(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least processor time of each. They take turns, so that a busy spell of the machine hits all."""
    times_s = [[best_seconds(work, 1) for work in works] for _ in range(rounds)]
    return [min(own) for own in zip(*times_s, strict=True)]
