"""Turns the centre's corrections into what an instrument can do, and keeps account of what it did."""

from collections import deque

from hil.drivers.base import Metronome, Steered
from hil.drivers.standards import StandardDriver

# A step that must be slewed is approached with this time constant, which tolerates a second's delay.
_SLEW_TIME_S = 3.0
_SLEWED_S = 1e-9


class SteeringAccount:
    """What the commands have added to a clock, if it obeys them exactly."""

    def __init__(self) -> None:
        self._spans: deque[tuple[float, float, float]] = deque([(0.0, 0.0, 0.0)], maxlen=200)

    @property
    def frequency(self) -> float:
        return self._spans[-1][2]

    def add(self, steered: Steered) -> None:
        self._spans.append((steered.t_s, self.steered_s(steered.t_s) + steered.step_s, steered.frequency))

    def steered_s(self, t_s: float) -> float:
        from_s, steered_s, frequency = next((s for s in reversed(self._spans) if s[0] <= t_s), self._spans[0])
        return steered_s + frequency * (t_s - from_s)


class Steerer:
    """A step that the instrument cannot make is slewed, at no more than `max_slew`."""

    def __init__(self, driver: StandardDriver, account: SteeringAccount, max_slew: float) -> None:
        self.frequency = 0.0
        """What the corrections ask for, within the instrument's limits and without any slew."""
        self.clipped = 0
        self._driver, self._account, self._max_slew = driver, account, max_slew
        self._target: tuple[float, float] | None = None
        self._rounds = Metronome(1.0)

    @property
    def ready(self) -> bool:
        return self._driver.connected and self._driver.locked and not self._driver.busy

    def correct(self, seen_s: float, now_s: float, step_s: float, frequency_change: float) -> None:
        """Carry out a correction that was worked out for the clock as it stood at `seen_s`."""
        driver = self._driver
        wanted = self.frequency + frequency_change
        self.frequency = self._within_span(wanted)
        self.clipped += self.frequency != wanted
        jump = driver.can_step and abs(step_s) >= driver.LEAST_STEP_S
        # The centre has seen what has been slewed so far, so its word replaces the rest of an old slew.
        self._target = (seen_s, self._account.steered_s(seen_s) + step_s) if step_s and not jump else None
        self._order(now_s, step_s if jump else 0.0)

    def keep(self, now_s: float) -> None:
        """Go on with a slew, and set again what an unplug or a restart has undone."""
        if self.ready and self._rounds.due(now_s):
            self._order(now_s, 0.0)

    def _within_span(self, frequency: float) -> float:
        least, greatest = self._driver.span
        return min(max(frequency, least), greatest)

    def _left_s(self, now_s: float) -> float:
        if self._target is None:
            return 0.0
        set_s, target_s = self._target
        left_s = target_s + self.frequency * (now_s - set_s) - self._account.steered_s(now_s)
        if abs(left_s) < _SLEWED_S:
            self._target, left_s = None, 0.0
        return left_s

    def _order(self, now_s: float, step_s: float) -> None:
        self._rounds.due(now_s)
        slew = min(max(self._left_s(now_s) / _SLEW_TIME_S, -self._max_slew), self._max_slew)
        frequency = self._within_span(self.frequency + slew)
        if step_s or abs(frequency - self._account.frequency) > 0.6 * self._driver.RESOLUTION:
            self._driver.order(frequency, step_s)
