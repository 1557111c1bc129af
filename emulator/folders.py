"""Choosing an output folder without overwriting earlier results."""

import itertools
import re
from contextlib import suppress
from pathlib import Path

from devices.errors import InputError


def free_folder(parent: Path, name: str) -> Path:
    """Make the first free one of `NAME`, `NAME-2` and so on."""
    parent.mkdir(parents=True, exist_ok=True)
    stem = re.sub(r"[^\w-]+", "-", name).strip("-") or "run"
    folder = parent / stem
    for count in itertools.count(2):
        with suppress(FileExistsError):
            folder.mkdir()
            break
        folder = parent / f"{stem}-{count}"
    return folder


def output_folder(wanted: Path | str | None, name: str, *, overwrite: bool = False) -> Path:
    """Make `wanted`, or else a new folder in `runs`."""
    if wanted is None:
        return free_folder(Path("runs"), name)
    folder = Path(wanted)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} already holds files. Choose another --out, or add --overwrite.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
