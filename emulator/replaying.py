"""Running a recording through a centre again, and finding where two results first differ."""

import math
import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import merge
from pathlib import Path
from typing import Any

from msgspec import to_builtins
from msgspec.structs import replace

from devices.description import RangeDescription
from devices.errors import InputError
from devices.messages import End, Hello, Message, Tick
from emulator.controls import Controls
from emulator.folders import output_folder
from emulator.logic import LogicChoice, ProgramChoice, connect
from emulator.observers import Observer, Observers
from emulator.outputs import Outcome, Outputs
from emulator.recording import Recording
from hil.links import CentreLink
from hil.pacing import Pacer
from scenarios.library import load_saved, load_scenario
from scenarios.loading.overrides import Overrides

# Two machines round differently, and a filter carries that along.
TOLERANCE = 1e-6
_ZERO = 1e-13


def open_recording(source: str | os.PathLike[str]) -> Recording:
    path = Path(source, "run.mcap") if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(f"there is no recording {path}. Give the output folder of a run, or its run.mcap.")
    return Recording(path)


def _first_unlike(one: Any, other: Any, tolerance: float, path: str = "") -> tuple[str, Any, Any] | None:
    if isinstance(one, dict) and isinstance(other, dict):
        parts = [
            (f"{path}.{key}", one.get(key), other.get(key)) for key in one | other if path or key != "number"
        ]
    elif isinstance(one, list) and isinstance(other, list):
        parts = [(f"{path}[{place}]", *pair) for place, pair in enumerate(zip(one, other, strict=False))]
    elif isinstance(one, float) and isinstance(other, float):
        floor = tolerance if path.startswith((".state", ".cov")) else _ZERO * bool(tolerance)
        return None if math.isclose(one, other, rel_tol=tolerance, abs_tol=floor) else (path[1:], one, other)
    else:
        return None if one == other else (path[1:], one, other)
    return next(filter(None, (_first_unlike(a, b, tolerance, key) for key, a, b in parts)), None)


class Difference:
    """Compares two centres' answers, type by type, since either may lag the other."""

    def __init__(self, start_ns: int, tolerance: float = TOLERANCE) -> None:
        self._start_ns, self._tolerance = start_ns, tolerance
        self._waiting: dict[type, tuple[deque[tuple[int, Message]], ...]] = defaultdict(
            lambda: (deque(), deque())
        )
        self._found: dict[type, dict[str, Any]] = {}

    def add(self, side: int, time_ns: int, messages: Iterable[Message]) -> None:
        for message in messages:
            if type(message) in self._found:
                continue
            queues = self._waiting[type(message)]
            queues[side].append((time_ns, message))
            if all(queues):
                (first_ns, one), (second_ns, other) = (queue.popleft() for queue in queues)
                if one != other and (
                    unlike := _first_unlike(to_builtins(one), to_builtins(other), self._tolerance)
                ):
                    self._note(min(first_ns, second_ns), one, *unlike)

    def _note(self, time_ns: int, message: Message, field: str, first: Any, second: Any) -> None:
        where = {"t_s": (time_ns - self._start_ns) / 1e9, "message": message.__struct_config__.tag}
        self._found.setdefault(type(message), where | {"field": field, "first": first, "second": second})

    def first(self, until_ns: float = math.inf) -> dict[str, Any] | None:
        """At the end: the earliest difference, if there is one. Answers after `until_ns` may be missing."""
        for queues in self._waiting.values():
            for side, queue in enumerate(queues):
                if queue and queue[0][0] < until_ns:
                    self._note(*queue[0], "", *(("sent", "not sent") if side == 0 else ("not sent", "sent")))
        return min(self._found.values(), key=lambda found: found["t_s"], default=None)


def compare_recordings(
    one: Recording, other: Recording, tolerance: float = TOLERANCE
) -> dict[str, Any] | None:
    def answers(side: int, recording: Recording) -> Iterator[tuple[int, int, Message]]:
        return ((time_ns, side, message) for direction, time_ns, message in recording if direction == "out")

    difference = Difference(load_saved(one.scenario_yaml).start_ns, tolerance)
    for time_ns, side, message in merge(answers(0, one), answers(1, other), key=lambda answer: answer[0]):
        difference.add(side, time_ns, [message])
    return difference.first()


class Replay:
    def __init__(self, source: str | os.PathLike[str], overrides: Overrides = ()) -> None:
        self.recording = open_recording(source)
        saved = load_saved(self.recording.scenario_yaml)
        self.scenario = load_scenario(saved, overrides)
        # With no overrides the centre is told just what it was told then, whatever a preset has become.
        self._description = self.scenario.describe() if overrides else None
        kinds = (type(message).__name__ for direction, _, message in self.recording if direction != "out")
        self._truth = next((kind for kind in kinds if kind in ("Truth", "Tick", "End")), "") == "Truth"

    def run(
        self,
        link: CentreLink,
        folder: Path | None,
        *,
        tolerance: float = TOLERANCE,
        controls: Controls | None = None,
        observers: Sequence[Observer] = (),
        on_progress: Callable[[float], object] | None = None,
    ) -> Outcome:
        scenario, controls = self.scenario, controls or Controls(self.scenario)
        description: RangeDescription = self._description or scenario.describe()
        notes = [
            "This is a replay: the timekeepers do what they did in the recording, whatever the centre says."
        ]
        difference, pacer, closed_ns = Difference(scenario.start_ns, tolerance), Pacer(controls.speed), 0
        with Outputs(
            scenario, description, folder, "rehearsal" if self._truth else "process", notes
        ) as outputs:
            watching, batch = Observers([*outputs.observers, *observers]), list[Message]()
            ended = False
            for direction, time_ns, message in self.recording:
                if direction == "out":
                    difference.add(0, time_ns, [message])
                elif direction == "truth":
                    watching.observe(direction, time_ns, [message])
                else:
                    if isinstance(message, Hello) and self._description:
                        message = replace(message, range=description.to_plain())
                    batch.append(message)
                    ended = isinstance(message, End)
                if direction == "in" and isinstance(message, Hello | Tick | End):
                    controls.hold_back(pacer, (time_ns - scenario.start_ns) / 1e9)
                    watching.observe("in", time_ns, batch)
                    answers, batch, closed_ns = link.exchange(batch), [], time_ns
                    watching.observe("out", time_ns, answers)
                    difference.add(1, time_ns, answers)
                    if on_progress:
                        on_progress((time_ns - scenario.start_ns) / 1e9)
            # An interrupted run finishes its file, but may lack the answers to its last tick.
            whole = self.recording.complete and ended
            if not whole:
                notes.append("The recording was cut short. All that it holds was replayed.")
            outputs.extras["difference"] = difference.first(math.inf if whole else closed_ns)
        return outputs.outcome


def replay(
    recording: str | os.PathLike[str],
    *,
    overrides: Overrides = (),
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    logic: LogicChoice = None,
    program: ProgramChoice = None,
) -> Outcome:
    """Run a recording through a centre again. `summary["difference"]` is where its answers first differ."""
    again = Replay(recording, overrides)
    with connect(logic, program) as link:
        inputs = [again.recording.path]
        folder = None if out is None else output_folder(Path(out), "", overwrite=overwrite, inputs=inputs)
        return again.run(link, folder)
