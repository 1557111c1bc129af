"""Tracks and clock estimates gathered into arrays, a stretch at a time, with the truth beside them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from devices.arrays import Floats, Ints
from devices.description import RangeDescription
from devices.messages import Clocks, Message, Track, Truth

_STRETCH = 600
# How many points of truth are kept for answers that come late, and how far from one an answer may be.
_OVERLAP, _NEAR_S = 100, 0.2


class TrackPoints(NamedTuple):
    time_ns: Ints
    t_s: Floats
    aircraft: Ints
    state: Floats
    sigmas: Floats
    covariances_m2: Floats
    true: Floats
    """NaN where it is not known."""

    def errors_m(self) -> Floats:
        return self.state[:, :3] - self.true[:, :3]

    def nees(self) -> Floats:
        """The squared position error in claimed sigmas. Infinite where the claim is no covariance."""
        (ee, nn, uu), (en, eu, nu) = (self.sigmas[:, :3] ** 2).T, self.covariances_m2.T
        east, north, up = self.errors_m().T
        with np.errstate(all="ignore"):
            nn, nu, north = nn - en * en / ee, nu - en * eu / ee, north - en / ee * east
            uu, up = uu - eu * eu / ee - nu * nu / nn, up - eu / ee * east - nu / nn * north
            nees = east**2 / ee + north**2 / nn + up**2 / uu
        return np.where((ee > 0) & (nn > 0) & (uu > 0), nees, np.inf)


class ClockPoints(NamedTuple):
    time_ns: Ints
    t_s: Floats
    timekeeper: Ints
    estimates: Floats
    """Offset, its sigma, frequency, its sigma."""
    states: list[str]
    true_s: Floats


class Stretch(NamedTuple):
    tracks: TrackPoints
    clocks: ClockPoints
    true_t_s: Floats
    true_offsets_s: Floats
    """By time and timekeeper."""


class Series:
    """An observer that hands each stretch to its `users`."""

    def __init__(self, description: RangeDescription, users: Sequence[Callable[[Stretch], object]]) -> None:
        self._start_ns, self._users = description.start_ns, users
        self._aircraft = {name: place for place, name in enumerate(description.aircraft)}
        self._timekeepers = {keeper.name: place for place, keeper in enumerate(description.timekeepers)}
        self._tracks: list[Track] = []
        self._clocks: list[Clocks] = []
        self._truths: list[Truth] = []
        self._old_truths = 0

    def observe(self, direction: str, time_ns: int, messages: Sequence[Message]) -> None:
        if direction == "in":
            return
        for message in messages:
            if type(message) is Track:
                if message.aircraft in self._aircraft:
                    self._tracks.append(message)
            elif type(message) is Truth:
                self._truths.append(message)
            elif type(message) is Clocks:
                self._clocks.append(message)
        if direction == "out" and max(len(self._tracks), len(self._truths), len(self._clocks)) >= _STRETCH:
            self.close()

    def _times(self, messages: Sequence[Track | Truth | Clocks]) -> tuple[Ints, Floats]:
        time_ns = np.array([message.time_ns for message in messages], np.int64)
        return time_ns, (time_ns - self._start_ns) / 1e9

    def close(self) -> None:
        truths, tracks = self._truths, self._tracks
        # A last point of NaN stands for the truth of anything that is near no other.
        true_t_s = self._times(truths)[1]
        offsets_s = np.full((len(truths) + 1, len(self._timekeepers)), np.nan)
        states = np.full((len(truths) + 1, len(self._aircraft), 9), np.nan)
        for name, place in self._timekeepers.items():
            offsets_s[:-1, place] = [truth.offsets_s.get(name, np.nan) for truth in truths]
        for name, place in self._aircraft.items() if truths else ():
            states[:-1, place] = [truth.aircraft[name] for truth in truths]

        def before(t_s: Floats) -> tuple[Ints, Floats]:
            places = true_t_s.searchsorted(t_s + 1e-9) - 1
            dt_s = t_s - np.append(true_t_s, np.nan)[places]
            return np.where(dt_s < _NEAR_S, places, -1), dt_s[:, None]

        time_ns, t_s = self._times(tracks)
        aircraft = np.array([self._aircraft[track.aircraft] for track in tracks], np.int64)
        places, dt_s = before(t_s)
        true = states[places, aircraft]
        true[:, :3] += dt_s * (true[:, 3:6] + dt_s / 2 * true[:, 6:])
        true[:, 3:6] += dt_s * true[:, 6:]
        figures = np.array([track.state + track.sigmas + track.covariances_m2 for track in tracks]).reshape(
            -1, 21
        )
        track_points = TrackPoints(
            time_ns, t_s, aircraft, figures[:, :9], figures[:, 9:18], figures[:, 18:], true
        )

        rows = [
            (message, self._timekeepers[name], estimate)
            for message in self._clocks
            for name, estimate in message.estimates.items()
            if name in self._timekeepers
        ]
        time_ns, t_s = self._times([message for message, _, _ in rows])
        timekeeper = np.array([place for _, place, _ in rows], np.int64)
        figures = np.array(
            [(e.offset_s, e.sigma_s, e.frequency, e.frequency_sigma) for _, _, e in rows]
        ).reshape(-1, 4)
        clock_states: list[str] = [estimate.state for _, _, estimate in rows]
        clock_points = ClockPoints(
            time_ns, t_s, timekeeper, figures, clock_states, offsets_s[before(t_s)[0], timekeeper]
        )

        stretch = Stretch(
            track_points, clock_points, true_t_s[self._old_truths :], offsets_s[self._old_truths : -1]
        )
        self._tracks, self._clocks, self._truths = [], [], truths[-_OVERLAP:]
        self._old_truths = len(self._truths)
        for user in self._users:
            user(stretch)
