"""Quantities on the command line of the bench's commands."""

import math
import re

from devices.errors import InputError
from devices.units import parse_quantity


def quantity_option(option: str, written: str, si_unit: str) -> float:
    try:
        return parse_quantity(written, si_unit)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def duration_option(option: str, written: str | None) -> float:
    """A time above zero, in seconds if it has no unit. None is for ever."""
    if written is None:
        return math.inf
    duration_s = quantity_option(
        option, f"{written} s" if re.fullmatch(r"[-+\d.eE]+", written) else written, "s"
    )
    if duration_s <= 0:
        raise InputError(f"{option} must be above zero.")
    return duration_s
