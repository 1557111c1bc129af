"""Noticing telemetry that the ground stations contradict.

The filter takes any reading of an accelerometer for a manoeuvre, so a bias passes the gate and bends the
track. It shows as a steady push on the estimate of that accelerometer's own error.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from filters.centre.situation import Situation
from filters.tracking import rows as col
from filters.tracking.model import INERTIAL

_SECONDS = 12
_SURE_SIGMAS, _LIKELY_SIGMAS = 6.0, 3.5
# A manoeuvre this far beyond the model pushes the estimates of sound accelerometers too.
_MOST_STRAIN = 30.0
_FIRST_BAR_S, _LONGEST_BAR_S = 30.0, 480.0


@dataclass
class _Axis:
    source: int
    channel: int
    state: int
    sigma: float
    tau_s: float
    last: tuple[float, float, float] = (math.nan, 0.0, 0.0)
    """The time, the estimate and its variance."""
    pushes: deque[float] = field(default_factory=lambda: deque(maxlen=_SECONDS))
    """Each second's change of the estimate, in sigmas of what the model expects."""

    def follow(self, time_s: float, mean: float, variance: float) -> None:
        (then_s, then_mean, then_variance), self.last = self.last, (time_s, mean, variance)
        decay = math.exp((then_s - time_s) / self.tau_s)
        removed = decay**2 * then_variance + (1 - decay**2) * self.sigma**2 - variance
        if removed > 1e-9 * variance:
            self.pushes.append(max(-4.0, min(4.0, (mean - decay * then_mean) / math.sqrt(removed))))
        else:
            self.pushes.append(0.0)

    def strength(self) -> float:
        pushes = list(self.pushes)
        return max(abs(sum(pushes[-seconds:])) / math.sqrt(seconds) for seconds in (3, _SECONDS))


class Accelerometers:
    def __init__(self, situation: Situation) -> None:
        self._situation, model = situation, situation.tracker.model
        self._axes = [
            _Axis(source, channel, int(state), *model.priors[state].tolist())
            for source, station in enumerate(model.sources)
            if station["kind"] == INERTIAL and situation.description.centre.gate
            for channel, sheet in enumerate(model.channels[source, : station["channels"]])
            for state in [state for state in (sheet["slow"], sheet["bias"], sheet["fast"]) if state >= 0][:1]
        ]
        self._bars_s: dict[int, float] = {}

    def review(self) -> bool:
        """Once a second. Returns whether it has barred a station."""
        if not self._axes:
            return False
        belief = self._situation.tracker.settled()
        for axis in self._axes:
            state = axis.state
            axis.follow(
                belief.times_s.item(state), belief.mean.item(state), belief.covariance.item(state, state)
            )
            if (
                self._situation.strain > _MOST_STRAIN
                or self._situation.tracker.settled_s < belief.sources["barred_s"][axis.source]
            ):
                axis.pushes.clear()
        return self.take_blame(_SURE_SIGMAS)

    def take_blame(self, sigmas: float = _LIKELY_SIGMAS) -> bool:
        """Bar the most doubtful station, if it is that doubtful. Asked before a clock is blamed."""
        axis = max(self._axes, key=_Axis.strength, default=None)
        if axis is None or axis.strength() < sigmas:
            return False
        situation, station = self._situation, self._situation.description.stations[axis.source]
        bar_s = self._bars_s[axis.source] = min(
            2 * self._bars_s.get(axis.source, _FIRST_BAR_S / 2), _LONGEST_BAR_S
        )
        situation.decide(col.BAR, axis.source, situation.tracker.settled_s, situation.now_s + bar_s)
        what = f"the ground stations contradict its {station.channels[axis.channel].channel}"
        situation.report(
            "station_rejected", station.name, f"{station.name} is left out for {bar_s:g} s: {what}."
        )
        for each in self._axes:
            each.pushes.clear()
        return True
