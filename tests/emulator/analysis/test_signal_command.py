import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from devices.oscillators import Oscillator, OscillatorSpec


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def write(heading, *columns):
    np.savetxt("log.csv", np.column_stack(columns), delimiter=",", header=heading, comments="")


def run(cli, method, *arguments, file="log.csv"):
    """The summary and the estimates, once the terminal and the report have been written too."""
    outcome = cli("signal", method, file, *arguments, "--out", "out", "--overwrite")
    assert (outcome.status, outcome.err) == (0, "")
    assert "±" in outcome.out or method == "noise-power"
    assert Path("out/report.html").stat().st_size > 100_000
    estimates = np.genfromtxt("out/estimates.csv", delimiter=",", names=True)
    return json.loads(Path("out/summary.json").read_text()), estimates


def test_quick_look_of_one_station_through_north_a_gap_and_a_coast(cli):
    t = np.arange(620) / 10
    truth = 350 + 0.5 * t + 0.002 * t**2
    measured = (truth + 0.01 * noise(620)) % 360
    rows = [f"{t[n]},radar,{measured[n]}\n{t[n]},optics,{n}\n" for n in range(600) if not 300 <= n < 320]
    Path("log.csv").write_text("t_s,station,azimuth_deg\n" + "".join(rows))
    summary, estimates = run(cli, "third-order", "--station", "radar", "--coast", "2")
    assert summary["noise_sigma"] == pytest.approx(0.01, rel=0.1)
    assert summary["last"]["acceleration"] == pytest.approx(0.004, rel=0.02)
    assert (np.abs(estimates["value"] - truth) < 4 * estimates["value_sigma"])[2:].all()
    assert np.abs(estimates["rate"] - 0.5 - 0.004 * t)[200:].max() < 0.005


def test_quick_look_of_an_outside_radar(cli, shared):
    file = shared / "cases/sortie-a/measurements.csv"
    summary, estimates = run(cli, "third-order", "--station", "radar-1", "--column", "range_m", file=file)
    assert summary["innovation_ratio"] == pytest.approx(1, abs=0.05)
    assert 100 < np.nanmax(np.abs(estimates["rate"][50:])) < 300


@pytest.mark.parametrize(
    "form",
    [
        [],
        ["--feedback", "--length", "3", "--noise-sigma", "1"],
        ["--length", "20", "--components", "10"],
        ["--signal-tau", "19.5", "--signal-sigma", "2", "--noise-sigma", "1", "--feedback"],
    ],
)
def test_finite_time_forms_give_honest_estimates_at_their_own_instants(cli, form):
    truth = 50 + lfilter([2 * (1 - 0.95**2) ** 0.5], [1, -0.95], noise(8000))
    write("x", truth + noise(8000, 1))
    summary, estimates = run(cli, "finite-time", *form, "--back", "2", "--ahead", "3", "--limit", "48,52")
    assert summary["prior_within"] == pytest.approx(0.683, abs=0.04)
    rms = {}
    for name in ("smoothed", "value", "predicted"):
        rms[name] = np.sqrt(np.mean((estimates[name][2000:7990] - truth[2000:7990]) ** 2))
        assert rms[name] == pytest.approx(estimates[f"{name}_sigma"][2000:7990].mean(), rel=0.15)
    assert rms["smoothed"] < rms["value"] < 0.8 < rms["predicted"]


def test_clock_holds_its_limit_for_as_long_as_white_frequency_noise_allows(cli):
    spec = OscillatorSpec.model_validate({"white_frequency": 1e-9})
    phases = Oscillator(spec, 1, "a").phases_s(np.arange(3000))
    write("phase_ns", 1e9 * (phases - phases[-1]))
    Path("own.yaml").write_text("oscillator: {white_frequency: 1e-9}")
    for model in ([], ["--oscillator", "own.yaml"]):
        summary, _ = run(cli, "clock-phase", "--ahead", "10", "--limit", "10 ns", "--length", "100", *model)
        assert summary["prediction"]["value_sigma"] == pytest.approx(1e-9 * (10 + 100 / 99) ** 0.5, rel=0.1)
        assert summary["prediction_rms"] == pytest.approx(summary["prediction_claimed_rms"], rel=0.15)
        assert 12 <= summary["holds_for_s"] <= 22


def test_servo_from_a_log(cli):
    command = np.repeat(noise(100), 20)
    angle = lfilter([0, 0, 0.12, 0.08], [1, -1.5, 0.7], command) + 0.03 * noise(2000, 1)
    write("t_s,demand_deg,current,encoder_deg", np.arange(2000) / 50, command % 360, 0 * command, angle % 360)
    summary, _ = run(cli, "instrumental", "--input", "demand_deg", "--output", "encoder_deg")
    assert summary["delay"] == 2
    np.testing.assert_allclose(summary["a"] + summary["b"], [1, -1.5, 0.7, 0.12, 0.08], atol=0.01)
    np.testing.assert_allclose(list(summary["running"].values()), [-1.5, 0.7, 0.12, 0.08], atol=0.05)
    assert summary["modes"][0]["frequency_hz"] == pytest.approx(3.91, rel=0.02)


def test_steering_from_a_log(cli):
    steps = np.repeat(100 * np.sign(noise(40)), 10)
    write(
        "t,command,phase (ns)",
        2 * np.arange(400),
        steps,
        np.r_[0, 2 * 0.8e-3 * steps.cumsum()[:-1]] + 0.02 * noise(400),
    )
    summary, _ = run(cli, "steering")
    assert summary["gain"] == pytest.approx(0.8e-12, rel=0.02, abs=0)
    assert abs(summary["lag_s"]) < 0.1


@pytest.mark.parametrize("update", ["quadrature", "paper", "grid"])
@pytest.mark.parametrize("speed", [0, 200])
def test_a_noisy_stretch_is_found_with_or_without_a_signal(cli, update, speed):
    t = np.arange(3000) / 10
    write("t_s,range_m", t, 9000 + speed * t + noise(3000) * np.where((t >= 100) & (t < 130), 30, 3))
    summary, estimates = run(cli, "noise-power", "--update", update)
    (event,) = summary["events"]
    assert 100 <= event["from_s"] < 101
    assert 130 < event["to_s"] < 140
    assert np.median(estimates["sigma"][1100:1300]) == pytest.approx(30, rel=0.15)


def test_steady_noise_raises_nothing_and_json_stands_alone(cli):
    write("x", noise(20_000))
    assert json.loads(cli("signal", "noise-power", "log.csv", "--json").out)["events"] == []
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    "method", ["third-order", "finite-time", "clock-phase", "noise-power", "instrumental", "steering"]
)
@pytest.mark.parametrize(
    "values", [np.zeros(60), np.arange(60.0), noise(4), np.where(np.arange(90) % 2, np.nan, noise(90))]
)
def test_degenerate_columns_give_a_result_or_a_reason(cli, method, values):
    write(
        *(("input,output", values, values[::-1]) if method in ("instrumental", "steering") else ("x", values))
    )
    outcome = cli("signal", method, "log.csv")
    assert (outcome.status, outcome.err[:6]) in ((0, ""), (2, "Error:"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["third-order"], "--column"),
        (["third-order", "--column", "a", "--alpha", "1"], "alpha"),
        (["third-order", "--column", "a", "--coast", "1e9"], "--coast"),
        (["finite-time", "--column", "a", "--limit", "3,1"], "--limit"),
        (["finite-time", "--column", "a", "--noise-sigma", "nan"], "positive"),
        (["clock-phase", "--column", "a", "--oscillator", "oxco"], "Did you mean 'ocxo'"),
        (["instrumental", "--input", "nothing"], "no column 'nothing'"),
        (["instrumental", "--forgetting", "2"], "forgetting"),
    ],
)
def test_mistakes_are_named(cli, arguments, message):
    write("a,b", noise(200), noise(200, 1))
    outcome = cli("signal", arguments[0], "log.csv", *arguments[1:])
    assert outcome.status == 2
    assert message in outcome.err
