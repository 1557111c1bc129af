import allantools
import numpy as np
import pytest

from devices.oscillators import Oscillator, OscillatorSpec
from filters.stability.confidence import degrees_of_freedom
from filters.stability.deviations import DEVIATIONS, stability
from filters.stability.model import fit_clock
from filters.stability.phase import Phase

NOISES = {
    2: {"white_phase": "1 ns"},
    1: {"flicker_phase": "1 ns"},
    0: {"white_frequency": 1e-9},
    -1: {"flicker_frequency": 1e-9},
    -2: {"random_walk_frequency": 1e-9},
}


def simulate(figures, count, seed=1):
    clock = Oscillator(OscillatorSpec.model_validate(figures), seed, "a")
    return clock.phases_s(np.arange(count)) + [clock.pulse_jitter_s(second) for second in range(count)]


def nist_frequencies():
    """The 1000-point set of NIST SP 1065, from its recurrence."""
    return np.array([1234567890 * pow(16807, k, 2147483647) % 2147483647 for k in range(1000)]) / 2147483647


def test_published_values_of_the_nist_set():
    (row,) = stability(Phase.from_frequency(nist_frequencies(), 1.0), [10])
    published = [9.965736e-02, 9.159953e-02, 6.172376e-02, 1.052754e-01, 9.581083e-02, 3.563623e-01]
    np.testing.assert_allclose([row.deviations[name].value for name in DEVIATIONS], published, rtol=1e-6)


def test_every_statistic_equals_allantools():
    phases, factors = np.random.default_rng(0).standard_normal(3000).cumsum(), [1, 2, 3, 7, 50, 333]
    rows = stability(Phase(phases, 0.5), factors)
    for name in (*DEVIATIONS, "mtie"):
        _, values, _, counts = getattr(allantools, name)(phases, rate=2.0, taus=np.array(factors) / 2)
        ours = [row.mtie_s if name == "mtie" else row.deviations[name].value for row in rows]
        np.testing.assert_allclose(ours, values, rtol=1e-9)
        assert name == "mtie" or [row.deviations[name].terms for row in rows] == counts.tolist()


def test_too_long_an_averaging_time_gives_nothing():
    rows = stability(Phase(np.random.default_rng(0).standard_normal(10), 1.0), [4, 9, 10, 10**12])
    assert [sorted(row.deviations) for row in rows] == [["adev", "oadev"], [], [], []]
    assert [row.mtie_s is None for row in rows] == [False, False, True, True]


@pytest.mark.parametrize("alpha", NOISES)
def test_degrees_of_freedom_equal_allantools(alpha):
    for order, factor, overlapping, modified in [
        (2, 1, 1, 0),
        (2, 8, 0, 0),
        (2, 300, 1, 0),
        (2, 300, 1, 1),
        (3, 20, 1, 0),
    ]:
        span = factor * (order + modified) + 1 - modified
        terms = 1 + (10_000 - span) // (1 if overlapping else factor)
        theirs = allantools.edf_greenhall(
            alpha, order, factor, 10_000, overlapping=overlapping, modified=modified
        )
        ours = degrees_of_freedom(alpha, order, factor, terms, overlapping=overlapping, modified=modified)
        assert ours == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize("alpha", NOISES)
def test_noise_is_identified(alpha):
    phase = Phase(simulate(NOISES[alpha], 8000) + 1e-6 * np.arange(8000), 1.0)
    assert [row.alpha for row in stability(phase, [1, 8])] == [alpha, alpha]


def test_intervals_hold_the_truth_as_often_as_claimed():
    rng = np.random.default_rng(3)
    found = [
        stability(Phase.from_frequency(rng.standard_normal(2000), 1.0), [20])[0].deviations
        for _ in range(300)
    ]
    for name, truth in {"adev": 20**-0.5, "oadev": 20**-0.5, "hdev": 20**-0.5, "mdev": 40**-0.5}.items():
        assert np.mean([each[name].low < truth < each[name].high for each in found]) == pytest.approx(
            0.683, abs=0.08
        )


def test_gaps_in_phase_equal_the_gap_resistant_estimator():
    phases = simulate(NOISES[0], 3000)
    whole = stability(Phase(phases.copy(), 1.0), [100])[0].deviations["mdev"].value
    phases[np.random.default_rng(0).integers(0, 3000, 30)] = np.nan
    rows = stability(Phase(phases, 1.0), [1, 10, 100])
    theirs = allantools.gradev(phases, taus=[1, 10, 100])[1]
    np.testing.assert_allclose([row.deviations["oadev"].value for row in rows], theirs, rtol=1e-9)
    assert rows[2].deviations["mdev"].value == pytest.approx(whole, rel=0.05, abs=0)


def test_gaps_in_frequency_do_not_bias_any_deviation():
    frequencies = 1e-6 + 1e-11 * np.random.default_rng(0).standard_normal(20_000)
    whole = stability(Phase.from_frequency(frequencies, 1.0), [1, 10, 300])
    frequencies[5000:5400] = frequencies[::97] = np.nan
    for ours, theirs in zip(
        stability(Phase.from_frequency(frequencies, 1.0), [1, 10, 300]), whole, strict=True
    ):
        for name in ("oadev", "mdev", "ohdev"):
            assert ours.deviations[name].value == pytest.approx(
                theirs.deviations[name].value, rel=0.06, abs=0
            )


def test_spikes_and_jumps_are_taken_out():
    clean = simulate(NOISES[0], 2000)
    spoilt = clean + 1e-6 * (np.arange(2000) == 300) + 5e-6 * (np.arange(2000) >= 900)
    phase = Phase(spoilt, 1.0)
    assert np.flatnonzero(phase.outliers(10)).tolist() == [299, 300, 899]
    mended = phase.without_steps(phase.outliers(10))
    assert mended.missing == 2
    assert np.nanmax(np.abs(mended.values_s - clean)) < 5e-9


def test_fit_finds_the_figures_that_made_the_record():
    figures = {
        "white_phase": "0.3 ns",
        "white_frequency": 1e-10,
        "flicker_frequency": 5e-12,
        "ageing": "2e-9 /day",
    }
    model = fit_clock(Phase(simulate(figures, 40_000), 1.0))
    found = OscillatorSpec.model_validate(model.figures())
    ours = [found.white_phase_s, found.white_frequency, found.flicker_frequency, found.ageing_per_s * 86_400]
    np.testing.assert_allclose(ours, [3e-10, 1e-10, 5e-12, 2e-9], rtol=0.2)


def test_random_walk_is_seldom_taken_for_ageing():
    walks = np.random.default_rng(0).standard_normal((12, 2000)).cumsum(axis=1)
    assert sum(bool(fit_clock(Phase.from_frequency(1e-12 * walk, 1.0)).ageing_per_s) for walk in walks) <= 1
