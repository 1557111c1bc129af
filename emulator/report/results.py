"""Reads an output folder back."""

import csv
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from devices import geodesy
from devices.arrays import Floats
from devices.errors import InputError
from emulator.report.plots import Site, Span, Status
from scenarios.tables.cells import plain_text

AXES = ("east", "north", "up")
_TRACK_COLUMNS = ("t_s", *(f"{kind}{axis}_m" for kind in ("", "sigma_", "true_") for axis in AXES))
_CLOCK_COLUMNS = ("t_s", "offset_s", "sigma_s", "true_offset_s", "smoothed_offset_s", "smoothed_sigma_s")
_STATES: dict[str, Status] = {
    "master": "pass", "locked": "pass", "acquiring": "info", "holdover": "warn", "suspect": "fail",
    "silent": "fail",
}  # fmt: skip

Columns = dict[str, Floats]


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder} holds no summary.json. Give the folder that a command wrote.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path} is not a summary that Rangelab wrote.")
    return summary


def read_columns(path: Path, names: list[str], dtype: type) -> dict[str, Any]:
    """Those of the named columns that the file has."""
    if not path.is_file():
        return {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = next(csv.reader(file), [])
    names = [name for name in names if name in header]
    if not names:
        return {}
    options: dict[str, Any] = {
        "delimiter": ",", "quotechar": '"', "comments": None, "skiprows": 1, "ndmin": 2, "encoding": "utf-8",
        "usecols": [header.index(name) for name in names], "dtype": dtype,
    }  # fmt: skip
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # A table may have no rows.
        try:
            try:
                table = np.loadtxt(path, **options)
            except ValueError:  # Empty cells need this slower way.
                table = np.loadtxt(path, converters=lambda cell: dtype(cell or "nan"), **options)
        except ValueError as error:
            raise InputError(f"{path} is damaged: {str(error).rstrip('.')}.") from None
    return dict(zip(names, table.T, strict=True))


def read_groups(path: Path, key: str, names: tuple[str, ...]) -> dict[str, Columns]:
    """A table split by its column `key`, with a row of NaN in each break of time. Empty columns go."""
    columns = read_columns(path, list(names), float)
    if "t_s" not in columns:
        return {}
    keys = read_columns(path, [key], object).get(key, np.full(len(columns["t_s"]), ""))
    groups = {}
    for name in dict.fromkeys(keys.tolist()):
        rows = keys == name
        steps_s = np.diff(columns["t_s"][rows])
        breaks = np.flatnonzero(steps_s > 5 * (np.median(steps_s) if len(steps_s) else 0)) + 1
        own = {column: np.insert(values[rows], breaks, np.nan) for column, values in columns.items()}
        groups[plain_text(name)] = {
            column: values for column, values in own.items() if not np.isnan(values).all()
        }
    return groups


def _states(path: Path) -> dict[str, list[Span]]:
    words = read_columns(path, ["timekeeper", "state"], object)
    if len(words) < 2:
        return {}
    all_s, spans = read_columns(path, ["t_s"], float)["t_s"], {}
    for name in dict.fromkeys(words["timekeeper"].tolist()):
        rows = words["timekeeper"] == name
        states, times_s = words["state"][rows], all_s[rows]
        starts = np.flatnonzero(np.append(True, states[1:] != states[:-1]))
        ends_s = np.append(times_s[starts[1:]], times_s[-1])
        spans[plain_text(name)] = [
            Span(float(times_s[at]), float(end_s), states[at], _STATES.get(states[at], "info"))
            for at, end_s in zip(starts, ends_s, strict=True)
        ]
    return spans


def vectors(columns: Columns, prefix: str = "") -> Floats | None:
    """East, north and up as rows: of the estimate, or with the prefix "sigma_" or "true_"."""
    if any(f"{prefix}{axis}_m" not in columns for axis in AXES):
        return None
    return np.array([columns[f"{prefix}{axis}_m"] for axis in AXES])


@dataclass(frozen=True)
class Results:
    """A rehearsal's or a processed flight's folder. Tables are split by aircraft or timekeeper."""

    summary: dict[str, Any]
    scenario_yaml: str
    scenario: dict[str, Any]
    tracks: dict[str, Columns]
    smoothed: dict[str, Columns]
    clocks: dict[str, Columns]
    states: dict[str, list[Span]]

    @classmethod
    def read(cls, folder: Path) -> "Results":
        path = folder / "scenario.yaml"
        text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
        # Not as a Scenario, since the files that it names may be gone. Every value stays a string.
        try:
            scenario = yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        except yaml.YAMLError as error:
            raise InputError(f"{path} is damaged: {error}") from None
        return cls(
            summary=read_summary(folder),
            scenario_yaml=text,
            scenario=scenario or {},
            tracks=read_groups(folder / "track.csv", "aircraft", _TRACK_COLUMNS),
            smoothed=read_groups(folder / "smoothed.csv", "aircraft", _TRACK_COLUMNS),
            clocks=read_groups(folder / "clocks.csv", "timekeeper", _CLOCK_COLUMNS),
            states=_states(folder / "clocks.csv"),
        )

    def flights(self) -> list[tuple[str, Columns, Columns]]:
        """Each aircraft's name, live track and smoothed path. It may lack either."""
        names = self.tracks | self.smoothed
        return [(name, self.tracks.get(name, {}), self.smoothed.get(name, {})) for name in names]

    def sites(self) -> list[Site]:
        if "origin" not in self.scenario:
            return []
        frame = geodesy.Origin.model_validate(self.scenario["origin"]).frame()
        return [
            Site(name, east_m, north_m, station.get("kind", ""))
            for name, station in self.scenario.get("stations", {}).items()
            if isinstance(station.get("at"), dict)
            for east_m, north_m, _ in [geodesy.Site.model_validate(station["at"]).position_m(frame).tolist()]
        ]
