import json

import numpy as np
import pytest

from emulator.flight import build_flight, origin_beneath
from scenarios.aircraft import AircraftSpec
from scenarios.flight_logs import load_track, read_fixes
from scenarios.tables import read_table

G = 9.80665
# The most that each aircraft can do: speed in m/s, load factor, jerk in m/s^3.
LOGS = {
    "adsb_calibration_ajaccio.json.gz": (160, 2.0, 5),
    "adsb_zero_gravity.json.gz": (270, 2.5, 15),
    "aerobatic_model_gps_5hz.csv": (45, 4.0, 60),
    "c182_takeoff.gpx": (60, 1.5, 5),
    "fr24_boom_test_flight.csv": (380, 2.5, 5),
    "fr24_boom_test_flight.kml": (380, 2.5, 5),
    "g1000_sr22t_steep_turns.csv": (95, 2.0, 5),
    "glider_new_zealand.igc": (70, 2.0, 5),
    "onspeed_stall_50hz.csv": (50, 1.7, 10),
}


def fly(shared, name, duration_s=20_000.0, **more):
    spec = AircraftSpec.model_validate({"file": shared / "data/flights" / name, "move_range": True, **more})
    frame = origin_beneath(spec, duration_s).frame()
    flight = build_flight(
        spec, frame=frame, seed=0, name="a", duration_s=duration_s, motion_sigma_mps2=1, motion_tau_s=1
    )
    return flight, frame


def load_factors(rows, frame):
    return np.linalg.norm(rows[:, 6:9] + G * frame.axes_at(rows[:, :3])[:, 2], axis=1) / G


@pytest.mark.parametrize("name", LOGS)
def test_every_real_log_gives_a_plausible_path_above_the_range(shared, name):
    flight, frame = fly(shared, name)
    rows = flight.sample(np.arange(0, flight.duration_s, 0.2))
    speeds = np.linalg.norm(rows[:, 3:6], axis=1)
    jerks = np.linalg.norm(np.diff(rows[:, 6:9], axis=0), axis=1) / 0.2
    np.testing.assert_array_less([speeds.max(), load_factors(rows, frame).max(), jerks.max()], LOGS[name])
    heights = frame.to_geodetic(rows[:, :3])[2] - frame.height_m
    assert heights.min() > 0
    assert speeds[0] > 10 and heights[100] > 20
    assert np.hypot(rows[:, 0], rows[:, 1]).min() < 50


def test_steep_turns_match_the_aircrafts_own_attitude(shared):
    path = shared / "data/flights/g1000_sr22t_steep_turns.csv"
    flight, frame = fly(shared, path.name, **{"from": "0 s"})
    table, stamps_ns = read_table(path), read_fixes(path).times_ns
    rows = flight.sample((stamps_ns - stamps_ns[0]) / 1e9)[700:]
    roll_deg, pull_g = (table.numbers(table.find(name))[700:] for name in ("roll", "normac"))
    assert np.sqrt(np.mean((np.degrees(rows[:, 9]) - roll_deg) ** 2)) < 2
    assert np.sqrt(np.mean((load_factors(rows, frame) - 1 - pull_g) ** 2)) < 0.06
    # The airspeed indicator shows when it left the ground.
    flying_s = (stamps_ns[np.argmax(table.numbers(table.find("ias")) > 80)] - stamps_ns[0]) / 1e9
    assert load_track(path).take_off_s == pytest.approx(flying_s, abs=6)


def test_parabolas_are_weightless_though_their_heights_stick(shared):
    flight, frame = fly(shared, "adsb_zero_gravity.json.gz")
    assert np.median(load_factors(flight.sample(np.arange(1462.0, 1478)), frame)) < 0.2


def test_two_exports_of_one_flight_agree(shared):
    (one, frame), (other, other_frame) = (
        fly(shared, f"fr24_boom_test_flight.{end}") for end in ("csv", "kml")
    )
    times = np.arange(2000.0)
    assert frame == other_frame
    np.testing.assert_allclose(one.sample(times)[:, :3], other.sample(times)[:, :3], atol=2)


@pytest.mark.verify
@pytest.mark.parametrize("name", LOGS)
def test_every_real_log_is_tracked_honestly(shared, cli, name):
    outcome = cli("run", "--flight", shared / "data/flights" / name, "--set", "duration=600 s", "--json")
    assert outcome.status == 0, outcome.err
    summary = json.loads(outcome.out)
    assert summary["position_nees"] < 9
    assert summary["duration_s"] == pytest.approx(min(600, fly(shared, name, 600)[0].duration_s), abs=1)
