"""A rubidium on a real GPS receiver's pulses: the filter's policy against the best PI loop."""

import itertools

import numpy as np
import pytest

import emulator
from devices.oscillators import Oscillator, OscillatorSpec, PhaseRecordSpec
from scenarios.clock_records import load_record

DAY_S, SETTLE_S = 86_400, 10_000


def pi_rms_s(free_s, receiver_s, loop_times_s, dampings):
    """A textbook loop on the raw pulses, for every pair of settings at once. It starts on time."""
    steered_s, integral, squares = (np.zeros(len(loop_times_s)) for _ in range(3))
    for second, (own_s, error_s) in enumerate(zip(free_s, receiver_s, strict=True)):
        squares += (own_s + steered_s) ** 2 * (second >= SETTLE_S)
        measured_s = own_s + steered_s + error_s
        integral += measured_s / loop_times_s**2
        steered_s = steered_s - integral - 2 * dampings * measured_s / loop_times_s
    return np.sqrt(squares / (len(free_s) - SETTLE_S))


def compare(folder, seed, duration_s):
    """RMS time errors on the second day: of the filter, of a PI tuned on the first, and of the pulses."""
    spec = PhaseRecordSpec.model_validate({"file": folder, "detrend": False})
    pulses_s = load_record(spec).phases_s(np.arange(DAY_S + duration_s, dtype=float))
    cable_s = load_record(spec).phases_s(np.arange(241_000.0)).mean()
    rubidium, times_s = OscillatorSpec.model_validate("rubidium"), np.arange(DAY_S, dtype=float)
    grid = np.array(list(itertools.product(np.geomspace(30, 20_000, 24), (0.5, 0.7, 1, 1.5, 2, 3, 5)))).T
    tuning_s = Oscillator(rubidium, 100 + seed, "site").phases_s(times_s)
    best = grid[:, [pi_rms_s(tuning_s, pulses_s[:DAY_S] - cable_s, *grid).argmin()]]
    free_s = Oscillator(rubidium, seed, "site").phases_s(times_s[:duration_s])
    pi_s = pi_rms_s(free_s, pulses_s[DAY_S:] - cable_s, *best)[0]

    record = {"file": str(folder), "detrend": False, "skip": f"{DAY_S} s"}
    receiver = {"record": record, "bias": {"mean": f"{cable_s} s"}}
    timekeepers = {
        "maser": {"oscillator": "ideal", "master": True, "receiver": "ideal"},
        "site": {"oscillator": "rubidium", "receiver": receiver},
    }
    scenario = {"duration": f"{duration_s} s", "settle": f"{SETTLE_S} s", "timekeepers": timekeepers}
    outcome = emulator.run(scenario, seed=seed)
    assert not outcome.events("receiver_suspect")
    return (
        outcome.summary["timekeepers"]["site"]["true_rms_s"],
        pi_s,
        (pulses_s[DAY_S:] - cable_s).std(),
        best,
    )


@pytest.mark.verify
def test_the_filter_holds_a_rubidium_as_well_as_the_best_pi_loop(shared):
    filter_s, pi_s, pulses_s, best = compare(shared / "data/clocks/gps_1pps", 1, DAY_S)
    print(f"filter {filter_s:.3g} s, PI {pi_s:.3g} s with {best.ravel()}, pulses {pulses_s:.3g} s")
    assert filter_s < 1.1 * pi_s
