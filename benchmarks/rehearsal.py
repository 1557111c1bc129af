"""A whole rehearsal of `endurance`, per measurement, beside FilterPy's bare step on the same model."""

import tempfile
from pathlib import Path

from benchmarks import peers
from benchmarks.filter import ours, theirs
from benchmarks.harness import Row, best_seconds
from emulator.rehearsal import Rehearsal
from filters.centre import Centre
from hil.links import LocalLink
from scenarios.library import load_scenario


def run():
    scenario, outcomes = load_scenario("endurance", ["duration=10 min"]), []
    with tempfile.TemporaryDirectory() as folder:
        seconds = best_seconds(
            lambda: outcomes.append(Rehearsal(scenario).run(LocalLink(Centre), Path(folder), report=False))
        )
    assert outcomes[-1].summary["position_rms_m"] < 0.6
    # The peer has no travel time or refraction, which costs it nothing.
    recorded = peers.record(load_scenario("endurance", ["duration=60 s", "propagation=none"]))
    peer_us = theirs(peers.filterpy_filter, recorded, recorded.rows, ours(recorded, recorded.rows)[1])
    our_us = seconds / outcomes[-1].summary["measurements"]["received"] * 1e6
    return [
        Row(
            "World, centre, recording and tables of `endurance`, a measurement",
            our_us,
            peer_us,
            "FilterPy's step alone",
            at_least=1,
        )
    ]
