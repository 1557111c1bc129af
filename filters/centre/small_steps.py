"""Finding a clock error that is too small for the gate, from how each clock's rows lean along the track."""

import math

import numpy as np

from devices.arrays import Floats
from devices.units import format_seconds
from filters.centre.situation import Situation
from filters.tracking import rows as col

_WINDOWS_S = np.array([2, 6, 24])
_SIGMAS = 6.0
# A second slip the same way within this time is put down to the clock's frequency.
_SAME_DRIFT_S = 150.0


class SmallSteps:
    """A score test. With right clocks, innovations weighted by their slope in time sum to unit noise."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        sources = len(situation.clock_of)
        self._membership = np.eye(len(situation.clocks))[situation.clock_of]
        # Score and information of each source, for each of the last seconds, newest first.
        self._seconds = np.zeros((_WINDOWS_S[-1], 2, sources))
        self._last: dict[int, tuple[float, float]] = {}
        self._quiet_until_s = -math.inf

    def review(self, used: Floats, sources: np.ndarray) -> None:
        """Take the rows that have been used and have settled in the last second."""
        situation, seconds = self._situation, self._seconds
        if situation.now_s < self._quiet_until_s:
            return
        seconds[1:] = seconds[:-1]
        for part, column in enumerate((col.SCORE, col.INFORMATION)):
            seconds[0, part] = np.bincount(sources, used[:, column], seconds.shape[2])
        sums = seconds.cumsum(axis=0)[_WINDOWS_S - 1]
        scores, informations = (sums @ self._membership).transpose(1, 0, 2)
        if not (scores**2 > _SIGMAS**2 * informations).any():
            return
        # A track that lags a manoeuvre makes every clock lean alike; a step makes one lean against the rest.
        informations += 1e-9
        others = informations.sum(axis=1, keepdims=True) - informations + 1e-9
        slips_s = scores / informations - (scores.sum(axis=1, keepdims=True) - scores) / others
        apart = slips_s / np.sqrt(1 / informations + 1 / others)
        strength = np.minimum(np.abs(scores) / np.sqrt(informations), apart * np.sign(scores))
        window, clock = np.unravel_index(strength.argmax(), strength.shape)
        if strength[window, clock] > _SIGMAS and self._stations_agree(sums[window], int(clock)):
            self._accept(int(clock), slips_s[window, clock], float(_WINDOWS_S[window]))

    def forget(self) -> None:
        """What has not settled yet may still be from before a jump."""
        self._seconds[:] = 0
        self._quiet_until_s = self._situation.now_s + self._situation.tracker.window_s + 1

    def _stations_agree(self, sums: Floats, clock: int) -> bool:
        """Whether the clock's other stations see what its most insistent one does, as far as they can."""
        scores, informations = sums[:, self._situation.clock_of == clock]
        loudest = (scores**2 / (informations + 1e-9)).argmax()
        slip_s, rest = scores[loudest] / informations[loudest], informations.sum() - informations[loudest]
        return bool(slip_s**2 * rest < 16 or (scores.sum() - scores[loudest]) / (slip_s * rest) > 0.35)

    def _accept(self, clock: int, slip_s: float, window_s: float) -> None:
        situation, record = self._situation, self._situation.clocks[clock]
        onset_s = situation.tracker.settled_s - window_s / 2
        last_s, last_slip_s = self._last.get(clock, (-math.inf, 0.0))
        self._last[clock] = situation.now_s, slip_s
        size = format_seconds(abs(slip_s))
        if situation.now_s - record.pulsed_s < situation.tracker.window_s + 2:
            why = f"The receiver of {record.name} claims lock, but the trajectory puts it about {size} out."
            situation.distrust(clock, True, why, -slip_s)
            situation.reopen(clock, onset_s, 4 * abs(slip_s), abs(slip_s) / 30)
        elif situation.now_s - last_s < _SAME_DRIFT_S and slip_s * last_slip_s > 0:
            situation.reopen(clock, onset_s, 4 * abs(slip_s), 4 * abs(slip_s) / (situation.now_s - last_s))
            detail = f"{record.name} has slipped again, by about {size}: its frequency has changed."
            situation.report("frequency_jump", record.name, detail, onset_s=last_s)
        else:
            situation.reopen(clock, onset_s, 4 * abs(slip_s))
            situation.blame(clock, slip_s, onset_s, "its stations lean along the track, so the size is rough")
        self.forget()
