"""Errors, not times: the factorised recursion in single precision, and clock prediction on real records."""

import numba
import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from benchmarks.harness import Row
from benchmarks.stability import recorded
from devices.oscillators import OscillatorSpec
from filters.signal.clock_phase import clock_statistics
from filters.signal.factors import absorb
from filters.signal.finite_time import FiniteTimeEstimator
from filters.stability.model import fit_clock
from filters.stability.phase import Phase


def single_precision_errors(pole: float, prior: float, seed: int) -> tuple[float, float, float]:
    """The condition number, and each recursion's error in float32 against the batch solution in float64.

    The plant has a double pole, and its input is smoothed by the same: the regressors are nearly parallel.
    """
    drive, noise = np.random.default_rng(seed).standard_normal((2, 1000))
    u = lfilter([np.sqrt(1 - pole**2)], [1, -pole], drive)
    clean = lfilter(np.array([0, 1, 0.5]) * (1 - pole) ** 2, np.poly([pole, pole]), u)
    y = clean + 1e-4 * noise
    f, g = (
        np.column_stack([-each[1:-1], -each[:-2], u[1:-1], u[:-2]]).astype(np.float32) for each in (y, clean)
    )
    outputs = y[2:].astype(np.float32)
    matrix = g.T.astype(float) @ f + np.eye(4) / prior
    exact = np.linalg.solve(matrix, g.T.astype(float) @ outputs)

    eye = np.eye(4, dtype=np.float32)
    factors = eye.copy(), np.full(4, prior, np.float32), eye.copy(), 0 * eye[0], eye.copy()
    p, theta = eye * prior, 0 * eye[0]
    for regressors, instruments, output in zip(f, g, outputs, strict=True):
        # The kernel's Python twin keeps to the precision of its arrays.
        absorb.py_func(*factors, regressors, instruments, output, np.float32(1))
        gain = p @ instruments / (1 + regressors @ p @ instruments)
        theta += gain * (output - regressors @ theta)
        p -= np.outer(gain, regressors @ p)
    errors = (np.linalg.norm(each - exact) / np.linalg.norm(exact) for each in (factors[3], theta))
    return np.linalg.cond(matrix), *errors


@numba.njit
def _two_state(phases, q1, q2, r, ahead):
    """The Kalman filter of offset and frequency at steps of 1 s: its prediction from each reading."""
    x, y, xx, xy, yy = 0.0, 0.0, 1e6 * (r + q1), 0.0, 1e6 * (r + q1)
    predictions = np.empty(len(phases))
    for n, reading in enumerate(phases):
        x, xx, xy, yy = x + y, xx + 2 * xy + yy + q1 + q2 / 3, xy + yy + q2 / 2, yy + q2
        if not np.isnan(reading):
            a, b, miss = xx / (xx + r), xy / (xx + r), reading - x
            x, y, xx, xy, yy = x + a * miss, y + b * miss, xx - a * xx, xy - a * xy, yy - b * xy
        predictions[n] = x + ahead * y
    return predictions


def prediction_errors(
    phase: Phase, length: int, horizons: tuple[int, ...]
) -> list[tuple[float, float, float]]:
    """RMS misses on the second half, by predictors fitted to the first.

    They are the finite-time one, a Kalman filter from the same model, and one tuned to each horizon.
    """
    phases, half = phase.values_s - phase.values_s[0], len(phase.values_s) // 2
    spec = OscillatorSpec.model_validate(fit_clock(Phase(phases[:half], 1.0)).figures())
    finite = FiniteTimeEstimator(clock_statistics(spec, 1.0), length, offsets=horizons).run(phases).values

    def rms(predictions: np.ndarray, ahead: int, first: int) -> float:
        return float(
            np.sqrt(np.nanmean((predictions[first:-ahead] - phases[first + ahead : len(predictions)]) ** 2))
        )

    def tuned(ahead: int) -> np.ndarray:
        def cost(logs: np.ndarray) -> float:
            return np.log(rms(_two_state(phases[:half], *10**logs, 1.0, ahead), ahead, half // 10))

        start = min((np.array([a, b], float) for a in range(-6, 3, 2) for b in range(-18, 0, 3)), key=cost)
        return _two_state(phases, *10 ** minimize(cost, start, method="Nelder-Mead").x, 1.0, ahead)

    modelled = (*spec.process_noise(), spec.white_phase_s**2)
    return [
        tuple(
            rms(each, ahead, half)
            for each in (finite[:, k], _two_state(phases, *modelled, ahead), tuned(ahead))
        )
        for k, ahead in enumerate(horizons)
    ]


def run() -> list[Row]:
    rows = []
    for pole, prior in ((0.5, 1e8), (0.98, 1e8), (0.995, 1e8), (0.999, 1e8)):
        condition, ours, plain = np.median(
            [single_precision_errors(pole, prior, seed) for seed in range(21)], axis=0
        )
        what = f"Float32 error of the factors: condition {condition:.0e}, prior {prior:.0e}"
        rows.append(Row(what, 1e6 * ours, 1e6 * plain, "plain recursion", "ppm"))
    for name, lengths in (("gps_1pps", (300, 1000)), ("tcxo", (300,))):
        for length in lengths if (phase := recorded(name)) else ():
            horizons = (1, 10, 100)
            for ahead, (ours, *peers) in zip(
                horizons, prediction_errors(phase, length, horizons), strict=True
            ):
                what = f"Miss {ahead} s ahead on {name}, window of {length}"
                for peer, kind in zip(peers, ("Kalman, same model", "Kalman, tuned"), strict=True):
                    rows.append(Row(what, 1e9 * ours, 1e9 * peer, kind, "ns"))
    return rows
