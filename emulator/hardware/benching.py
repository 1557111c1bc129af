"""The work of `rangelab bench`: a scenario's clocks without its flight."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from devices.errors import InputError, suggest
from emulator.controls import Controls
from emulator.files import SUMMARY_FORMAT, write_scenario, write_summary
from emulator.hardware.identifying import LEAST_DURATION_S, analyse, plan
from emulator.hardware.rack import Measured
from emulator.rehearsal import Rehearsal
from hil.chrony import ChronyFeed
from hil.pacing import Pacer
from scenarios.hardware import TWIN, AnyTimekeeper
from scenarios.schema import Scenario

_GNSS = {"oscillator": "ideal", "master": True, "offset_sigma": 0, "frequency_sigma": 0}


def without_flight(scenario: Scenario) -> Scenario:
    """Only the timekeepers are left. A lone instrument gets GNSS time as its master, to be steered to."""
    timekeepers = scenario.timekeepers
    if (
        len(timekeepers) == 1
        and timekeepers[scenario.master].is_measured
        and not timekeepers[scenario.master].master
    ):
        name = "gnss" if scenario.master != "gnss" else "gnss-time"
        timekeepers = {name: AnyTimekeeper.model_validate(_GNSS), **timekeepers}
    update = {
        "timekeepers": timekeepers,
        "stations": {},
        "aircraft": Scenario.model_fields["aircraft"].default,
        "faults": tuple(fault for fault in scenario.faults if getattr(fault, "station", None) is None),
        # Limits that were set with a flight may rest on it, since a trajectory also measures clocks.
        "expect": () if scenario.stations else scenario.expect,
    }
    return scenario.model_copy(update=update)


def host_clock(scenario: Scenario) -> str:
    """The timekeeper that is this computer's clock, measured against a real receiver."""
    for name, keeper in scenario.timekeepers.items():
        if keeper.receiver and keeper.receiver.pulses not in (None, TWIN):
            return name
    raise InputError(
        "--chrony needs this computer's clock measured: give a timekeeper a `receiver` with a `port` and "
        "`pulses`. A scenario's own twin will not do, because its time is not the true time."
    )


def feed_chrony(rehearsal: Rehearsal, name: str, feed: ChronyFeed) -> None:
    receiver = rehearsal.scenario.timekeepers[name].receiver
    delay_ns = round(receiver.cable_delay_s * 1e9) if receiver else 0
    if rack := rehearsal.hardware.racks.get(name):
        rack.on_second = lambda second: feed.send(second.stamp_ns - delay_ns, second.tai_ns)
    rehearsal.hardware.extras["chrony"] = feed.counts


def for_identifying(scenario: Scenario, name: str) -> Scenario:
    """That timekeeper and a master alone, so that no other instrument is touched."""
    if name not in scenario.timekeepers:
        raise InputError(
            f"--identify: there is no timekeeper '{name}'. {suggest(name, scenario.timekeepers)}"
        )
    if not (scenario.timekeepers[name].steer and scenario.timekeepers[name].port):
        raise InputError(
            f"--identify steers '{name}', so it needs a prs10 or a csac on `port`, and `steer: true`."
        )
    if scenario.duration_s < LEAST_DURATION_S:
        raise InputError(f"--identify needs a `duration` of at least {LEAST_DURATION_S:g} s.")
    keeper = scenario.timekeepers[name].model_copy(
        update={"master": False, "fallback": False, "steering_gain": 1.0}
    )
    faults = tuple(fault for fault in scenario.faults if getattr(fault, "timekeeper", None) == name)
    return without_flight(
        scenario.model_copy(update={"timekeepers": {name: keeper}, "faults": faults, "expect": ()})
    )


def identify(
    rehearsal: Rehearsal, name: str, folder: Path, speed: float, on_progress: Callable[[float], object] | None
) -> dict[str, Any]:
    """Steer the standard by a plan for the scenario's duration, and give the summary."""
    scenario, hardware = rehearsal.scenario, rehearsal.hardware
    rack, controls = hardware.racks[name], Controls(scenario, speed)
    standard = rack.instruments.standard
    assert standard
    write_scenario(folder, scenario)
    summary: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "kind": "bench",
        "name": scenario.name,
        "seed": scenario.seed,
    }
    summary |= {"version": version("rangelab"), "duration_s": scenario.duration_s, "notes": rehearsal.notes}
    readings: list[Measured] = []
    with hardware.attached(folder, controls, summary):
        pacer = Pacer(controls.speed)
        hardware.start(controls.speed)
        for second, frequency in zip(
            range(int(scenario.duration_s)), plan(standard, scenario.seed), strict=False
        ):
            pacer.wait_until(second)
            if on_progress:
                on_progress(second)
            for reading in rack.advance(second):
                hardware.log(name, reading)
                readings.append(reading)
            if standard.connected and not standard.busy:
                standard.order(frequency)
    response = analyse(readings)
    found = {key: getattr(response, key) for key in ("gain", "gain_sigma", "lag_s", "lag_sigma_s")}
    events = [
        {"t_s": t_s, "kind": kind, "subject": name, "detail": detail} for t_s, kind, detail in rack.notices
    ]
    summary |= {
        "passed": True,
        "complete": True,
        "identification": {"timekeeper": name, **found},
        "events": events,
    }
    write_summary(folder, summary)
    return summary
