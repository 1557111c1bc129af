"""The stability estimators beside allantools."""

from pathlib import Path

import allantools
import numpy as np

from benchmarks.harness import Row, best_seconds
from devices.oscillators import Oscillator, OscillatorSpec, PhaseRecordSpec
from filters.stability.deviations import octaves, stability
from filters.stability.phase import Phase
from scenarios.clock_records import read_clock_record

RECORDS = Path(__file__).resolve().parents[2] / "shared" / "data" / "clocks"
_DEVIATIONS = ("adev", "oadev", "mdev", "hdev", "tdev")


def recorded(name: str) -> Phase | None:
    """One of the outside recordings, if they stand beside the checkout."""
    path = RECORDS / name
    return read_clock_record(PhaseRecordSpec.model_validate({"file": path})).phase if path.exists() else None


def _compare(what: str, phase: Phase, factors: list[int], names: tuple[str, ...]) -> Row:
    theirs, target = {}, 1 if "mtie" in names else None

    def peer() -> None:
        for name in names:
            theirs[name] = getattr(allantools, name)(phase.values_s, taus=np.array(factors, float))[1]

    peer_s = best_seconds(peer, repeats=2)
    rows = stability(phase, factors)
    for name, values in theirs.items():
        ours = [row.mtie_s if name == "mtie" else row.deviations[name].value for row in rows]
        np.testing.assert_allclose(ours, values, rtol=1e-6)
    return Row(
        what, 1e3 * best_seconds(lambda: stability(phase, factors)), 1e3 * peer_s, "allantools", "ms", target
    )


def run() -> list[Row]:
    name, phase = "caesium record", recorded("cs5071a")
    if phase is None:
        clock = Oscillator(OscillatorSpec.model_validate("caesium"), 1, "clock")
        name, phase = "simulated caesium", Phase(clock.phases_s(np.arange(556_990)), 1.0)
    # Ours always includes MTIE, OHDEV and the intervals. The peer's MTIE is too slow at the long times.
    return [
        _compare(
            f"Stability of the {name}, with MTIE, to 1024 s",
            phase,
            octaves(phase)[:11],
            (*_DEVIATIONS, "mtie"),
        ),
        _compare("The same at every octave, the peer without MTIE", phase, octaves(phase)[:-1], _DEVIATIONS),
    ]
