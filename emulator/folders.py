"""Choosing an output folder without overwriting earlier results."""

import itertools
import re
from pathlib import Path

from devices.errors import InputError


def output_folder(wanted: Path | str | None, name: str, *, overwrite: bool = False) -> Path:
    """Make `wanted`, or else the first free one of `runs/NAME`, `runs/NAME-2` and so on."""
    if wanted is None:
        stem = re.sub(r"[^\w-]+", "-", name).strip("-") or "run"
        for count in itertools.count(1):
            folder = Path("runs", stem if count == 1 else f"{stem}-{count}")
            try:
                folder.mkdir(parents=True)
            except FileExistsError:
                if not folder.exists():
                    raise
            else:
                return folder
    folder = Path(wanted or "")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} already holds files. Choose another --out, or add --overwrite.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
