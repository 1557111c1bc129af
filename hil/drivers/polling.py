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


class Loop(Protocol):
    """What polls drivers. Calling it gives the instruments' time."""

    def __call__(self) -> float: ...

    def pause(self) -> None:
        """Let a moment pass."""

    def keeps_up(self, apart_s: float, speed: float) -> bool:
        """Whether instruments whose readings came so far apart can serve a run at that speed."""

    def start(self, speed: float, lead_s: float) -> float:
        """Begin a run that is `lead_s` behind the instruments, and give their time at its zero."""

    def advance(self, t_s: float) -> None: ...
    def close(self) -> None: ...


class WallClock:
    """Seconds of the instruments' time, which passes `speed` times as fast as the host's."""

    def __init__(self, speed: float = 1.0, now_s: float = 0.0) -> None:
        self.speed = speed
        self._anchor = time.monotonic(), now_s, speed

    def __call__(self) -> float:
        wall_s, then_s, speed = self._anchor
        return then_s + (time.monotonic() - wall_s) * speed

    def set_speed(self, speed: float) -> None:
        self.speed, self._anchor = speed, (time.monotonic(), self(), speed)


class Threads:
    """Each job has a thread of its own, so that I/O never waits on the filter or on another port."""

    def __init__(self, jobs: Iterable[Polled], clock: WallClock) -> None:
        self._clock = clock
        self._failure: Exception | None = None
        self._threads = [
            (job, threading.Thread(target=self._run, args=(job, clock), daemon=True)) for job in jobs
        ]
        for _, thread in self._threads:
            thread.start()

    def __call__(self) -> float:
        return self._clock()

    def pause(self) -> None:
        time.sleep(_IDLE_S)
        self.advance(self())

    def keeps_up(self, apart_s: float, speed: float) -> bool:
        # Some counters give a reading only every other second.
        return apart_s * speed < 3

    def start(self, speed: float, lead_s: float) -> float:
        self._clock.set_speed(speed)
        return self() - lead_s

    def advance(self, t_s: float) -> None:
        """The threads keep their own time. This only raises here what has ended one."""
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

    def pause(self) -> None:
        self._step()

    def keeps_up(self, apart_s: float, speed: float) -> bool:
        return True

    def start(self, speed: float, lead_s: float) -> float:
        zero_s = max(self() - lead_s, 0.0)
        self.advance(zero_s + lead_s)
        return zero_s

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
