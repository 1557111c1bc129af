"""The two verbs of the Python API that mirror `rangelab run` and `rangelab process`."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

from emulator.controls import Controls
from emulator.folders import output_folder
from emulator.logic import LogicChoice, ProgramChoice, connect
from emulator.outputs import Outcome
from emulator.rehearsal import Rehearsal
from scenarios.library import Source, load_scenario
from scenarios.loading.overrides import Overrides

PathLike = str | os.PathLike[str]


def run(
    scenario: Source = "first-flight",
    *,
    overrides: Overrides = (),
    seed: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    logic: LogicChoice = None,
    program: ProgramChoice = None,
    link: str = "inproc",
    speed: float = math.inf,
    timeout_s: float | None = None,
) -> Outcome:
    """Rehearse a scenario, and check its expectations. Files are written only if `out` names a folder."""
    rehearsal = Rehearsal(load_scenario(scenario, overrides, seed))
    controls = Controls(rehearsal.scenario, speed)
    with connect(logic, program, link, timeout_s) as centre:
        folder = None if out is None else output_folder(Path(out), "", overwrite=overwrite)
        return rehearsal.run(centre, folder, controls=controls)


def process(
    scenario: Source,
    files: PathLike | Iterable[PathLike],
    *,
    overrides: Overrides = (),
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Filter and smooth recorded measurements."""
    from emulator.processing import process_table
    from scenarios.measurements import read_measurements

    loaded = load_scenario(scenario, overrides)
    paths = [files] if isinstance(files, str | os.PathLike) else files
    table = read_measurements(map(Path, paths), loaded.describe())
    return process_table(
        loaded, table, None if out is None else output_folder(Path(out), "", overwrite=overwrite)
    )
