import math

import pytest

from devices.messages import ClockEstimate, Clocks, Coverage, Hello, Measurement, Track, Truth
from emulator.console.picture import MOST_ROWS, Picture

START_NS = 1_780_000_000 * 10**9
SENT = {"sender": "world", "number": 0}
STATION = {"kind": "radar", "timekeeper": "hut", "aircraft": "a", "position_m": [0, 0, 0], "rate_hz": 10}


def at(t_s):
    return START_NS + round(t_s * 1e9)


@pytest.fixture
def picture():
    picture = Picture("trial")
    stations = [STATION | {"name": name} for name in ("heard", "cut off", "blind")]
    described = {"start_ns": START_NS, "stations": stations, "timekeepers": [{"name": "hut"}]}
    picture.observe("in", START_NS, [Hello(range=described, **SENT)])
    return picture


def add_offset(picture, t_s, offset_s):
    estimates = {"hut": ClockEstimate(offset_s, 1e-8)}
    picture.observe("out", at(t_s), [Clocks(time_ns=at(t_s), estimates=estimates, **SENT)])


def test_a_day_stays_bounded_evenly_covered_and_keeps_its_peak(picture):
    for t_s in range(86_400):
        add_offset(picture, t_s, 1.0 if t_s == 1234 else 1e-8 * math.sin(t_s))
    [(_, _, rows)] = picture.since(0)["histories"]
    assert len(rows) < MOST_ROWS
    assert max(rows, key=lambda row: row[2])[1:3] == (1234, 1.0)
    assert {row[1] // 1800 for row in rows} == set(range(48))


def test_a_browser_gets_only_what_it_lacks(picture):
    add_offset(picture, 1, 0.1)
    serial = picture.since(0)["serial"]
    add_offset(picture, 2, 0.2)
    assert [row[2] for row in picture.since(serial)["histories"][0][2]] == [0.2]


def test_a_station_that_tracks_but_is_not_heard_is_silent(picture):
    lost = Coverage(time_ns=at(9), station="blind", tracking=False, reason="cloud", **SENT)
    picture.observe("truth", at(9), [lost])
    for t_s, name in ((1, "cut off"), (10, "heard")):
        picture.observe("in", at(t_s), [Measurement(sender=name, number=0, stamp_ns=at(t_s), values={})])
    assert [station["state"] for station in picture.since(0)["stations"]] == ["tracking", "silent", "cloud"]


def test_the_error_is_taken_at_the_time_of_the_track(picture):
    truth = Truth(time_ns=at(1), aircraft={"a": [0, 0, 0, 200, 0, 0, 0, 0, 0]}, offsets_s={}, **SENT)
    state = [20, 3, 4, 200, 0, 0, 0, 0, 0]
    track = Track(time_ns=at(1.1), aircraft="a", state=state, sigmas=[1] * 9, covariances_m2=[0] * 3, **SENT)
    picture.observe("truth", at(1), [truth])
    picture.observe("out", at(1.1), [track])
    assert picture.since(0)["tracks"][0]["error_m"] == pytest.approx(5)
