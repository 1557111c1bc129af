import json
from pathlib import Path
from typing import Annotated

import typer

from emulator.cli.options import JsonOption, OverwriteOption


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")] = Path("keys"),
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Make keys for a world and a centre on different machines."""
    from hil.links.keys import make_keys

    files = make_keys(folder, overwrite=overwrite)
    if as_json:
        print(json.dumps({"files": [str(file) for file in files]}))
        return
    print(
        f"Wrote four files to {folder}.\n"
        "  The world's machine needs world.key_secret and centre.key.\n"
        "  The centre's machine needs centre.key_secret and world.key.\n"
        "Give --keys DIR at both ends, and keep the secret files out of version control."
    )
