"""A tracker's end of pointing: the latest cue, and how far that is from the aircraft."""

import math
from collections.abc import Callable

from devices.messages import Cue

# A cue is not followed further than this from its time, or than three of the intervals between cues.
_GOOD_FOR_S = 2.0


def _direction(azimuth_rad: float, elevation_rad: float) -> tuple[float, float, float]:
    level = math.cos(elevation_rad)
    return level * math.sin(azimuth_rad), level * math.cos(azimuth_rad), math.sin(elevation_rad)


class Cues:
    def __init__(self, true_angles_rad: Callable[[float], list[float]], rate_hz: float) -> None:
        self._true_angles_rad, self._good_for_s = true_angles_rad, max(_GOOD_FOR_S, 3 / rate_hz)
        self._cue: Cue | None = None
        self.reading_ns = 0
        """Of the station's own clock, by which it runs a cue on."""

    def receive(self, cue: Cue) -> None:
        # One that has been overtaken on the link is passed over.
        if self._cue is None or not 0 < self._cue.time_ns - cue.time_ns < self._good_for_s * 1e9:
            self._cue = cue

    def miss_rad(self, t_s: float) -> float | None:
        cue = self._cue
        if cue is None or abs(age_s := (self.reading_ns - cue.time_ns) / 1e9) > self._good_for_s:
            return None
        azimuth_rad = cue.azimuth_rad + age_s * cue.azimuth_rate_radps
        elevation_rad = cue.elevation_rad + age_s * cue.elevation_rate_radps
        if not math.isfinite(azimuth_rad + elevation_rad):
            return None
        chord = math.dist(_direction(azimuth_rad, elevation_rad), _direction(*self._true_angles_rad(t_s)))
        return 2 * math.asin(min(chord / 2, 1.0))
