"""What happened in a run, in words."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from devices.units import format_seconds
from emulator.report.wording import counted, format_elapsed

Entry = Mapping[str, Any]
# What a healthy run does as well. These are listed, but not told as trouble.
ROUTINE = frozenset(
    {"correction", "clock_corrected", "clock_locked", "locked", "track_started", "track_start"}
)
_MOST_SENTENCES = 10
_TARGET_KEYS = ("timekeeper", "station")


def spoken(key: str) -> str:
    return key.replace("_", " ")


def sentence(text: str) -> str:
    """Ends `text` with a full stop. Its start is left alone, since it may be a name."""
    return text if text.endswith((".", "!", "?")) else text + "."


def fault_target(fault: Entry) -> str:
    return next((str(fault[key]) for key in _TARGET_KEYS if fault.get(key) not in (None, "null")), "")


def fault_words(fault: Entry) -> str:
    """From a fault as a scenario spells it: "phase step at north (size 1 s)"."""
    rest = ", ".join(
        f"{spoken(key)} {value}"
        for key, value in fault.items()
        if key not in ("kind", "at", *_TARGET_KEYS) and value not in (None, "null", "both")
    )
    target = fault_target(fault)
    return spoken(fault["kind"]) + (f" at {target}" if target else "") + (f" ({rest})" if rest else "")


def event_words(event: Entry) -> str:
    """The centre's own account, with the subject's name if that lacks it."""
    size = f" of {format_seconds(event['value_s'], signed=True)}" if event.get("value_s") else ""
    words = str(event.get("detail") or spoken(event["kind"]) + size)
    return sentence(words if event["subject"] in words else f"{event['subject']}: {words}")


def story(faults: list[tuple[float, Entry]], events: list[Entry], gaps: list[tuple[float, str]]) -> list[str]:
    """Faults, the centre's findings and stations' gaps in order of time. What recurs is told once."""
    told = [(at_s, f"Fault injected: {fault_words(fault)}.") for at_s, fault in faults]
    alike: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
    for event in events:
        if event["kind"] not in ROUTINE:
            alike[event["kind"], event["subject"]].append(event)
    for first, *others in alike.values():
        if len(others) > 1:
            again = f"Likewise {len(others):,} more times, until {format_elapsed(others[-1]['t_s'])}."
            told.append((first["t_s"], f"{event_words(first)} {again}"))
        else:
            told += [(event["t_s"], event_words(event)) for event in (first, *others)]
    told += gaps
    # When there is too much to tell, faults come before findings, and findings before gaps.
    kept = sorted(told[:_MOST_SENTENCES], key=lambda each: each[0])
    sentences = [f"{format_elapsed(at_s)} — {words}" for at_s, words in kept]
    if len(told) > len(kept):
        sentences.append(f"And {counted(len(told) - len(kept), 'other matter')}: see the tables below.")
    return sentences
