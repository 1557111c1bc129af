"""Measuring a standard's steering gain and lag, with the loop open."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from devices.errors import DeviceError
from devices.streams import stream
from emulator.hardware.rack import Measured
from filters.signal.identification import SteeringResponse, identify_steering
from hil.drivers.standards import StandardDriver

LEAST_DURATION_S = 200.0
_HOLD_S = (20, 60)
_MOST_AMPLITUDE = 2e-8
# Readings have white phase noise, which differencing makes worst just where the commands have least power.
_SMOOTHING = 20
_LONGEST_BRIDGE_S = 3
# Readings a second apart cannot place a response more closely than this.
_TIMING_SIGMA_S = 0.25


def plan(driver: StandardDriver, seed: int) -> Iterator[float]:
    """A frequency for each second: up and down for equal, random times, so that the phase comes back."""
    least, greatest = driver.span
    middle, amplitude = 0.0, min(0.9 * min(-least, greatest), _MOST_AMPLITUDE)
    if amplitude < 0.1 * min(driver.LIMIT, _MOST_AMPLITUDE):
        amplitude = min(0.45 * driver.LIMIT, _MOST_AMPLITUDE)
        middle = amplitude if greatest > -least else -amplitude
    rng = stream(seed, "identification")
    while True:
        hold_s, sign = int(rng.integers(*_HOLD_S)), float(rng.choice([-1, 1]))
        yield from [middle + sign * amplitude] * hold_s + [middle - sign * amplitude] * hold_s


def analyse(readings: Sequence[Measured]) -> SteeringResponse:
    locked = [reading for reading in readings if reading.locked]
    if len(locked) < LEAST_DURATION_S / 4:
        raise DeviceError(
            f"Only {len(locked)} readings came with a locked reference, too few to identify from."
        )
    t_s, offset_s, _, steered_s = np.array(locked).T
    seconds = np.r_[0, np.maximum(np.round(np.diff(t_s)), 1).cumsum()]
    grid = np.arange(seconds[-1] + 1)
    gaps_s = np.r_[0, np.diff(seconds)][np.searchsorted(seconds, grid)]
    phases_s = np.where(
        (gaps_s <= _LONGEST_BRIDGE_S) | np.isin(grid, seconds), np.interp(grid, seconds, offset_s), np.nan
    )
    # The mean command between two readings, whenever in the second it was sent.
    commands = np.diff(np.interp(grid, seconds, steered_s), append=np.nan)
    # One filter on both sides leaves the response between them as it is.
    window = np.full(_SMOOTHING, 1 / _SMOOTHING)
    found = identify_steering(
        np.convolve(commands, window, "valid"), np.convolve(phases_s, window, "valid"), 1.0
    )
    return found._replace(lag_sigma_s=math.hypot(found.lag_sigma_s, _TIMING_SIGMA_S))
