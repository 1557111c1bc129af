"""How a station spent its time, from the `coverage` that the summary lists for it."""

from collections import defaultdict
from typing import Any

Spent = defaultdict[tuple[bool, str], float]
"""Seconds, by whether it had the aircraft, and by its mode or the reason for the gap."""


def spent_by_state_s(coverage: list[dict[str, Any]], from_s: float, to_s: float) -> Spent:
    spent_s: Spent = defaultdict(float)
    for span in coverage:
        if (length_s := min(span["to_s"], to_s) - max(span["from_s"], from_s)) > 0:
            spent_s[span["tracking"], span["reason"]] += length_s
    return spent_s


def tracking_share(spent_s: Spent) -> float:
    tracking_s = sum(length_s for (tracking, _), length_s in spent_s.items() if tracking)
    return tracking_s and tracking_s / sum(spent_s.values())
