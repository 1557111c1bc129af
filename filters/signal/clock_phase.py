"""A clock's phase as a signal for the finite-time estimator, flicker noise included."""

import math

import numpy as np

from devices.arrays import Floats, Ints
from devices.oscillators import OscillatorSpec
from devices.oscillators.power_law import FLICKER_PHASE_SHARE, FLICKER_TIMES_S
from filters.signal.finite_gains import Known


def clock_statistics(oscillator: OscillatorSpec, step_s: float) -> Known:
    """The statistics of phase readings `step_s` apart, with the pulse's jitter as the noise.

    Power-law phase has no variance, but its second differences do. That is enough when the offset
    and the frequency are unknown anyway, so these are generalised covariances with a trend of two
    terms. Ageing and the temperature's cycle count as a drift of that size and unknown sign.
    """
    noise = oscillator.noise
    swing = oscillator.temperature_coefficient_per_k * oscillator.temperature_swing_k
    drift_variance = (
        oscillator.ageing_per_s**2 + (2 * math.pi * swing / oscillator.temperature_period_s) ** 2 / 2
    )

    def signal(i: Ints, j: Ints) -> Floats:
        lags = np.abs(i - j)
        distinct = np.unique(lags)
        lag_s = distinct * step_s
        flicker_phase = FLICKER_PHASE_SHARE * np.expm1(-lag_s[:, None] / FLICKER_TIMES_S).sum(axis=1)
        covariance = (
            noise.flicker_phase_s**2 * flicker_phase
            - noise.white_frequency**2 * lag_s / 2
            + noise.flicker_frequency**2 * lag_s**2 * np.log(np.maximum(distinct, 1)) / (4 * math.log(2))
            + noise.random_walk_frequency**2 * lag_s**3 / 4
            + drift_variance * lag_s**4 / 24
        )
        if markov := oscillator.markov:
            covariance += markov.sigma_s**2 * np.expm1(-lag_s / markov.tau_s)
        return np.asarray(covariance[distinct.searchsorted(lags)])

    return Known(signal, noise.white_phase_s**2, trend=2)
