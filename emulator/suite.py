"""Checking many scenarios' expectations, side by side, and the result as JUnit XML."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from devices.errors import InputError, PeerError
from emulator.hardware.stopping import interrupt_on_termination
from emulator.logic import LogicChoice, ProgramChoice, connect, load_logic
from emulator.pools import worker_pool
from emulator.rehearsal import Rehearsal
from scenarios.library import BUNDLED
from scenarios.schema import Scenario


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    logic: LogicChoice = None
    program: ProgramChoice = None
    timeout_s: float | None = None
    folder: Path | None = None


@dataclass
class Verdict:
    name: str
    seed: int
    status: str
    """`passed`, `failed`, `error` (the centre broke down) or `skipped` (nothing is expected)."""
    seconds: float = 0.0
    expectations: list[dict[str, Any]] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)


def find_scenarios(paths: Sequence[str]) -> list[str]:
    """Files as they are, and folders as the YAML files in and below them. With none, the bundled suite."""
    if not paths:
        return [str(path) for path in sorted(BUNDLED.glob("*/*.yaml"))]
    found = []
    for path in paths:
        if not Path(path).is_dir():
            found.append(path)
        elif files := sorted(
            file for file in Path(path).rglob("*") if file.suffix.lower() in (".yaml", ".yml")
        ):
            found += map(str, files)
        else:
            raise InputError(f"{path} holds no .yaml file.")
    return found


def _check(case: Case) -> Verdict:
    scenario, began_s = case.scenario, time.perf_counter()
    if not scenario.expect:
        return Verdict(scenario.name, scenario.seed, "skipped", messages=["it has no `expect:`"])
    try:
        rehearsal = Rehearsal(scenario)
        with connect(case.logic, case.program, timeout_s=case.timeout_s) as link:
            outcome = rehearsal.run(link, case.folder)
    except PeerError as error:
        return Verdict(
            scenario.name, scenario.seed, "error", time.perf_counter() - began_s, messages=[str(error)]
        )
    status, checks = "passed" if outcome.passed else "failed", outcome.summary["expectations"]
    return Verdict(
        scenario.name, scenario.seed, status, time.perf_counter() - began_s, checks, outcome.failures()
    )


def _check_in_worker(case: Case) -> Verdict:
    """A worker that is told to end first finishes its recording."""
    try:
        with interrupt_on_termination():
            return _check(case)
    except KeyboardInterrupt:
        os._exit(1)


def check_cases(cases: Sequence[Case], jobs: int | None = None) -> Iterator[Verdict]:
    """The verdicts, in the order of the cases."""
    jobs = min(jobs or os.cpu_count() or 1, len(cases) - 1)
    if cases:
        load_logic(cases[0].logic)
        # The first runs here, so that kernels are compiled once and not by every worker.
        yield _check(cases[0])
    if jobs < 2:
        yield from map(_check, cases[1:])
        return
    try:
        with worker_pool(jobs) as pool:
            # Not `pool.map`: it cancels what is left, and a pool whose workers then end trips over that.
            for future in [pool.submit(_check_in_worker, case) for case in cases[1:]]:
                yield future.result()
    except BrokenProcessPool:
        raise PeerError("a worker process died. Run again with --jobs 1 to see in which scenario.") from None


def _xml_text(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", text)


def write_junit(path: Path, verdicts: Sequence[Verdict]) -> None:
    statuses = [verdict.status for verdict in verdicts]
    counts = {
        "tests": len(statuses),
        "failures": statuses.count("failed"),
        "errors": statuses.count("error"),
        "skipped": statuses.count("skipped"),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", {key: str(count) for key, count in counts.items()}, name="rangelab"
    )
    suite.set("time", f"{sum(verdict.seconds for verdict in verdicts):.3f}")
    for verdict in verdicts:
        name = _xml_text(verdict.name)
        case = ElementTree.SubElement(
            suite,
            "testcase",
            classname=name,
            name=f"{name}[seed {verdict.seed}]",
            time=f"{verdict.seconds:.3f}",
        )
        if verdict.status != "passed":
            tag, text = (
                "failure" if verdict.status == "failed" else verdict.status,
                _xml_text("\n".join(verdict.messages)),
            )
            ElementTree.SubElement(case, tag, message=text.partition("\n")[0]).text = text
        lines = (f"{check['what']}: {check['measured']} ({check['limit']})" for check in verdict.expectations)
        ElementTree.SubElement(case, "system-out").text = _xml_text("\n".join(lines))
    ElementTree.indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
