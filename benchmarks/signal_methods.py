"""What each signal method costs a sample, over an array."""

from collections.abc import Callable

import numpy as np
from filterpy.kalman import KalmanFilter
from scipy.linalg import block_diag
from scipy.signal import lfilter

from benchmarks.harness import Row, best_seconds
from devices.oscillators import Oscillator, OscillatorSpec
from emulator.analysis.signal import damped_covariance
from filters.signal.clock_phase import clock_statistics
from filters.signal.finite_time import Adaptive, FiniteTimeEstimator, Known
from filters.signal.instrumental import InstrumentalVariables
from filters.signal.noise_tracker import NoiseModel, NoiseTracker
from filters.signal.third_order import ThirdOrderFilter

_SAMPLES = 100_000
_PEER_SAMPLES = 5000


def _cost(what: str, method: Callable[..., object], *series: np.ndarray) -> Row:
    return Row(f"{what}, a sample", 1e6 * best_seconds(lambda: method(*series)) / len(series[0]))


def _third_order(noise: np.ndarray) -> Row:
    drive, errors = noise[:, :_PEER_SAMPLES]
    samples = (0.02 * drive).cumsum().cumsum().cumsum() + lfilter([0.6], [1, -0.8], errors)
    results = {}

    def ours() -> None:
        results["ours"] = ThirdOrderFilter(0.8, 0.02**2, 0.36).run(samples).states

    def peer() -> None:
        kalman = KalmanFilter(4, 1)
        kalman.F = block_diag(np.triu(np.ones((3, 3))), 0.8)
        kalman.Q = block_diag(np.full((3, 3), 0.02**2), 0.36)
        kalman.H, kalman.R, kalman.P = (
            np.array([[1.0, 0, 0, 1]]),
            np.zeros((1, 1)),
            np.diag([1e6, 1e6, 1e6, 1]),
        )
        results["peer"] = kalman.batch_filter(samples)[0][:, :3, 0]

    ours_us, peer_us = (1e6 * best_seconds(work) / _PEER_SAMPLES for work in (ours, peer))
    np.testing.assert_allclose(results["ours"][10:], results["peer"][10:], atol=1e-4)
    return Row("Third-order filter, a sample", ours_us, peer_us, "FilterPy", at_least=100)


def run() -> list[Row]:
    noise = np.random.default_rng(0).standard_normal((2, _SAMPLES))
    samples = lfilter([0.3], [1, -0.95], noise[0]) + noise[1]
    known, ocxo = Known(damped_covariance(1.0, 20.0), 1.0), OscillatorSpec.model_validate("ocxo")
    estimators = {
        "window of 10": FiniteTimeEstimator(known, 10),
        "feedback of 3": FiniteTimeEstimator(known, 3, feedback=True),
        "spectral, 10 of 30": FiniteTimeEstimator(known, 30, components=10),
        "adaptive window of 10": FiniteTimeEstimator(Adaptive(1.0), 10),
        "clock phase, window of 300": FiniteTimeEstimator(clock_statistics(ocxo, 1.0), 300),
    }
    changing = FiniteTimeEstimator(Known(np.minimum, 1.0, stationary=False), 10)
    model = NoiseModel.log_ratio(1.0, 1.0, 50.0)
    clock = Oscillator(ocxo, 1, "clock")
    minute_s = (
        best_seconds(lambda: [Oscillator(ocxo, seed, "clock").phase_s(59.0) for seed in range(100)]) / 100
    )
    return [
        _third_order(noise),
        *(_cost(f"Finite-time, {name}", each.run, samples) for name, each in estimators.items()),
        _cost("Finite-time, non-stationary window of 10", changing.run, samples[:1000]),
        _cost("Instrumental variables, 4 parameters", InstrumentalVariables(2, 2).run, noise[0], samples),
        _cost("Noise power, quadrature", NoiseTracker(model, 1, 0, 1).run, noise[0]),
        _cost("Noise power, the paper's update", NoiseTracker(model, 1, 0, 1, "paper").run, noise[0]),
        _cost("Noise power, grid", NoiseTracker(model, 1, 0, 1, "grid").run, noise[0, :5000]),
        _cost(
            "Oscillator's phase",
            lambda times: list(map(clock.phase_s, times)),
            np.linspace(0, 60, 50_000).tolist(),
        ),
        Row("Making an OCXO and a minute of its phase", 1e6 * minute_s),
    ]
