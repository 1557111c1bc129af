"""The slips of a new user: each is understood, refused with its fix, or explained in a note."""

import json

import pytest

import emulator
from devices.errors import InputError
from scenarios.library import load_scenario

RANGE = {
    "duration": "3 s",
    "origin": {"lat": "46.8 deg", "lon": "6.9 deg", "height": "450 m"},
    "timekeepers": {"a": {"master": True, "receiver": True}, "b": {}},
    "stations": {"radar": {"kind": "radar", "timekeeper": "a", "at": {"east": 0, "north": 0, "up": 0}}},
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("stations.radar.errors.range.white=1e300 m", "beyond any sensible size"),
        ("timekeepers.b.link.delay=1e300 s", "beyond any sensible size"),
        ("centre.motion.sigma=1e300 m/s^2", "beyond any sensible size"),
        ("origin.height=-450 km", "at least -12000 m"),
        ("stations.radar.at.east=20000 km", "at most 13000000 m"),
        ("start=2017-12-31T23:59:60Z", "no leap second"),
        ("timekeepers.b.receiver={sigma: 10 ns}", "{white: 10 ns}"),
    ],
)
def test_a_value_that_cannot_be_meant_is_refused(change, words):
    with pytest.raises(InputError) as refusal:
        load_scenario(RANGE, [change])
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *(
            (f"timekeepers.b.receiver={word}", "timekeepers.b.receiver=gnss")
            for word in ("GPS", "GNSS", "yes")
        ),
        ("timekeepers.a.receiver=off", "timekeepers.a.receiver=false"),
        ("timekeepers.a.receiver.white=9 ns", "timekeepers.a.receiver={preset: gnss, white: 9 ns}"),
        ("expect={position_rms: 1 m}", "expect=[{position_rms: 1 m}]"),
        ("faults={kind: centre_restart}", "faults=[{kind: centre_restart}]"),
        ("start=2017-01-01T00:59:60+01:00", "start=2016-12-31T23:59:60Z"),
    ],
)
def test_likely_spellings_are_understood(written, meant):
    assert load_scenario(RANGE, [written]) == load_scenario(RANGE, [meant])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("duration=0.5 s", "Starting one takes"),
        ("settle=1 min", "Nothing was scored"),
        ("faults=[{kind: centre_restart, at: 1 min}]", "before these faults: centre_restart"),
        ("requirements={position_rms: 1 mm}", "`rangelab plan`"),
        ("stations.radar.at={lat: 6.9 deg, lon: 46.8 deg, height: 0}", "radar never had the aircraft: below"),
        ("timekeepers.a.link.loss=1", "no measurement reached the centre"),
    ],
)
def test_what_came_to_nothing_is_noted(change, words):
    assert words in " ".join(emulator.run(load_scenario(RANGE, [change])).summary["notes"])


def test_an_ordinary_run_has_no_notes():
    assert emulator.run(RANGE).summary["notes"] == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run", "range.yaml", "--flight", "gone.gpx"), "Error: --flight: there is no file gone.gpx."),
        (("listen", "range.yaml", "--pivot", "9999-01-01"), "Error: --pivot: expected a year"),
    ],
)
def test_a_wrong_argument_is_named(cli, tmp_path, arguments, words):
    (tmp_path / "range.yaml").write_text(json.dumps(RANGE))
    done = cli(*arguments)
    assert done.status == 2
    assert done.err.startswith(words)
