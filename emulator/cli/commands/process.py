"""`rangelab process`: the definitive result from what the stations recorded."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli import options as o
from emulator.cli.table_options import with_table_options

if TYPE_CHECKING:
    from scenarios.tables import TableOptions


@with_table_options
def command(
    scenario: o.ScenarioArgument,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Measurements: one file, or one for each station.")
    ],
    table: "TableOptions",
    overrides: o.SetOption = None,
    seed: o.SeedOption = None,
    out: o.OutOption = None,
    overwrite: o.OverwriteOption = False,
    as_json: o.JsonOption = False,
) -> None:
    """Filter and smooth recorded measurements."""
    from emulator.cli.terminal import conclude, progress
    from emulator.folders import output_folder
    from emulator.processing import process_table
    from scenarios.library import load_scenario
    from scenarios.measurements import read_measurements

    loaded = load_scenario(scenario, overrides or (), seed)
    measurements = read_measurements(files, loaded.describe(), table)
    folder = output_folder(out, loaded.name, overwrite=overwrite)
    with progress(loaded.name, 1.0) as on_progress:
        outcome = process_table(loaded, measurements, folder, on_progress=on_progress)
    conclude(outcome, as_json)
