"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or the name of a bundled scenario.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change one value, as in 'duration=60 s'. Repeatable."),
]
SeedOption = Annotated[int | None, typer.Option("--seed", min=0, help="Replace the scenario's seed.")]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The output folder; a new one in runs/ by default."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that place.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
