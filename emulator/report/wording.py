"""Figures spelt for people."""

import math
from collections.abc import Sequence

DASH = "–"


def format_number(value: float | None, unit: str = "", digits: int = 3) -> str:
    """To `digits` figures, but never "1.2e+04" for twelve thousand. What is missing is a dash."""
    if value is None or math.isnan(value):
        return DASH
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif isinstance(value, int) or 10**digits - 0.5 <= abs(value) < 1e9:
        text = f"{value:,.0f}"
    else:
        text = f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return f"{text} {unit}".rstrip()


def format_elapsed(t_s: float) -> str:
    """A length of time: "42.5 s", "12 min 5 s", "3 h 20 min"."""
    if abs(t_s) < 120:
        return f"{round(t_s, 1) + 0.0:g} s"
    minutes, seconds = divmod(round(t_s), 60)
    hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min"), (seconds, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def counted(count: int, noun: str) -> str:
    """ "1 station", "3 stations"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """As in "north, east and south"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
