"""The report of a run that was killed, or is still going, from its recording."""

import shutil
import tempfile
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from devices.errors import InputError
from devices.messages import End, Tick, Truth
from emulator.observers import Observers
from emulator.outputs import Outputs
from emulator.recording import Recording
from scenarios.library import load_saved


def report_from_recording(folder: Path) -> Path:
    """Only report.html is written, so that whatever else survived stays as it is."""
    recording = Recording(folder / "run.mcap")
    scenario = load_saved(recording.scenario_yaml)
    with suppress(OSError, InputError, UnicodeDecodeError):  # Only this copy has the injected faults.
        saved = load_saved((folder / "scenario.yaml").read_text(encoding="utf-8"))
        scenario = scenario.model_copy(update={"faults": saved.faults})
    first = next((message for _, _, message in recording if isinstance(message, Truth | Tick | End)), None)
    if first is None:
        raise InputError(f"the run in {folder} stopped before it had recorded anything. Run it again.")
    kind = "rehearsal" if isinstance(first, Truth) else "process"
    notes = ["This report was rebuilt from the recording alone."]
    with tempfile.TemporaryDirectory() as scratch:
        with Outputs(scenario, scenario.describe(), Path(scratch), kind, notes, record=False) as outputs:
            watching = Observers(outputs.observers)
            for (direction, time_ns), entries in groupby(recording, key=itemgetter(0, 1)):
                watching.observe(direction, time_ns, [message for _, _, message in entries])
        return Path(shutil.copyfile(Path(scratch, "report.html"), folder / "report.html"))
