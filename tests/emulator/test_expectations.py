"""Each limit against a clock whose offset is known in closed form."""

import math

import pytest

import emulator

# 1 us a second for 100 s, unsteered, and a step back to zero at 70 s that holds it there.
RAMP = {
    "duration": "100 s",
    "timekeepers": {
        "main": {"oscillator": "ideal", "master": True},
        "site": {"oscillator": "ideal", "offset": "0 s", "frequency": 1e-6},
    },
    "faults": [
        {"kind": "phase_step", "timekeeper": "site", "at": "70 s", "size": "-70 us"},
        {"kind": "frequency_jump", "timekeeper": "site", "at": "70 s", "size": -1e-6},
    ],
}


def verdict(**expectation):
    [check] = emulator.run(RAMP, overrides={"expect": [expectation]}).summary["expectations"]
    return check


@pytest.mark.parametrize(
    ("limit", "others", "value_s"),
    [
        ("clock_worst", {"to": "50 s"}, 50e-6),
        ("clock_rms", {"from": "0 s", "to": "60 s"}, 60e-6 / math.sqrt(3)),
        ("estimate_worst", {}, 69e-6),
        ("mtie", {"window": "20 s", "to": "69 s"}, 20e-6),
        ("mtie", {"window": "1 s"}, 69.9e-6),
        ("lock_within", {"tolerance": "1 us", "from": "10 s"}, 60),
    ],
)
def test_a_limit_measures_what_it_says(limit, others, value_s):
    assert verdict(**{limit: f"{1.01 * value_s} s"}, **others)["value"] == pytest.approx(value_s, rel=2e-3)
    assert verdict(**{limit: f"{1.01 * value_s} s"}, **others)["passed"]
    assert not verdict(**{limit: f"{0.99 * value_s} s"}, **others)["passed"]


@pytest.mark.parametrize(
    "expectation",
    [
        {"clock_worst": "1 s", "from": "200 s"},
        {"no_event": "alarm", "from": "200 s"},
        {"position_rms": "1 km"},
        {"event": "clock_step"},
        {"lock_within": "100 s", "tolerance": "1 us", "to": "60 s"},
    ],
)
def test_nothing_to_measure_is_a_failure(expectation):
    assert not verdict(**expectation)["passed"]


@pytest.mark.parametrize(
    ("expectation", "words"),
    [
        ({"from": "1 s"}, "at least one limit"),
        ({"mtie": "1 us"}, "give `window`"),
        ({"no_event": "clock_stop"}, "Did you mean 'clock_step'"),
        ({"clock_rms": "1 us", "timekeeper": "sight"}, "Did you mean 'site'"),
        ({"position_rms": "1 m", "timekeeper": "site"}, "goes only with"),
        ({"clock_rms": "1 m"}, "clock_rms"),
    ],
)
def test_a_mistaken_expectation(expectation, words):
    with pytest.raises(emulator.InputError, match=words):
        verdict(**expectation)
