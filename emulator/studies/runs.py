"""One run of a campaign, in a form that can be sent to another process or machine."""

import hashlib
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from devices.errors import RangelabError, RangelabWarning
from emulator.outputs.series import Series, Stretch
from emulator.rehearsal import Rehearsal
from emulator.studies.verdicts import Limit, points_s
from filters.centre import Centre
from hil.links import LocalLink
from scenarios.library import load_scenario
from scenarios.schema import Scenario

POINTS = 100
# A cluster's worker may have many threads. Runs gain nothing by them, and share its files and caches.
_ONE_AT_A_TIME = threading.Lock()

Record = dict[str, Any]
Files = Mapping[str, Mapping[str, bytes]]
"""For each path that a scenario names, the files there by their path from its parent."""


class Job(NamedTuple):
    variant: int
    seed: int
    scenario: bytes
    """As JSON."""
    limits: tuple[Limit, ...]

    def failed(self, error: str) -> Record:
        return {"variant": self.variant, "seed": self.seed, "error": error}


def as_json(scenario: Scenario) -> bytes:
    return msgspec.json.encode(scenario.model_dump(mode="json", exclude_unset=True, exclude={"seed"}))


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple) or hasattr(type(value), "model_fields"):
        parts = value if isinstance(value, list | tuple) else dict(value).values()
        for part in parts:
            yield from _paths(part)


def files_of(scenarios: list[Scenario]) -> Files:
    return {
        str(path): {
            file.relative_to(path.parent).as_posix(): file.read_bytes()
            for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
            if file.is_file()
        }
        for path in sorted(set(_paths(scenarios)))
    }


def digest(parts: Any) -> str:
    return hashlib.sha256(msgspec.msgpack.encode(parts)).hexdigest()[:24]


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="rangelab-")


def _unpacked(scenario: bytes, files: Files) -> bytes:
    """The scenario with its paths turned to copies, which last as long as this process."""
    for path, contents in files.items():
        folder = Path(_scratch().name, digest(contents))
        if not folder.is_dir():
            for name, content in contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        theirs, ours = (msgspec.json.encode(str(one)) for one in (path, folder / Path(path).name))
        scenario = scenario.replace(theirs, ours)
    return scenario


@lru_cache(maxsize=8)
def _loaded(scenario: bytes) -> Scenario:
    return load_scenario(msgspec.json.decode(scenario))


class _Samples:
    """The track's error at a few instants, and its squares under each limit."""

    def __init__(self, scenario: Scenario, limits: tuple[Limit, ...]) -> None:
        self._limits = limits
        self._times_s = points_s(scenario, POINTS) if scenario.fleet else np.zeros(0)
        self.errors = np.full((len(self._times_s), len(scenario.fleet), 10), np.nan)
        self.squares = np.zeros((len(limits), 2))

    def add(self, stretch: Stretch) -> None:
        tracks = stretch.tracks
        if not len(tracks.t_s):
            return
        errors = np.column_stack([tracks.state - tracks.true, tracks.nees()])
        places = np.minimum(self._times_s.searchsorted(tracks.t_s - 1e-6), len(self._times_s) - 1)
        hit = np.abs(self._times_s[places] - tracks.t_s) < 1e-6
        self.errors[places[hit], tracks.aircraft[hit]] = errors[hit]
        for limit, sums in zip(self._limits, self.squares, strict=True):
            for aircraft in range(self.errors.shape[1]):
                chosen = (tracks.aircraft == aircraft) & limit.covers(tracks.t_s, aircraft)
                sums += np.square(errors[chosen, 3 * limit.quantity :][:, :3]).sum(), chosen.sum()


def _fly(job: Job, files: Files) -> Record:
    rehearsal = Rehearsal(load_scenario(_loaded(_unpacked(job.scenario, files)), seed=job.seed))
    samples = _Samples(rehearsal.scenario, job.limits)
    series = Series(rehearsal.description, [samples.add])
    summary = rehearsal.run(LocalLink(Centre), observers=[series]).summary
    series.close()
    return {
        "variant": job.variant,
        "seed": job.seed,
        "error": None,
        **{
            key: summary.get(key) for key in ("passed", "position_rms_m", "position_worst_m", "position_nees")
        },
        "expectations": [
            {key: check[key] for key in ("what", "limit", "passed", "value")}
            for check in summary["expectations"]
        ],
        "clock_rms_s": {name: entry.get("true_rms_s") for name, entry in summary["timekeepers"].items()},
        "squares": samples.squares.tolist(),
        "errors": [float(f"{error:.5g}") for error in samples.errors.ravel().tolist()],
    }


def fly(job: Job, files: Files | None = None) -> bytes:
    """The run's record as a line of JSON. Whatever goes wrong in it is recorded, and ends no other."""
    try:
        # Warnings were given once, on loading.
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore", category=RangelabWarning):
            record = _fly(job, files or {})
    except Exception as error:
        record = job.failed(
            str(error) if isinstance(error, RangelabError) else f"{type(error).__name__}: {error}"
        )
    return msgspec.json.encode(record)
