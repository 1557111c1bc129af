"""What a person probably meant, where spelling alone would mislead."""

import math
import re
from collections.abc import Collection, Iterator

from scenarios.loading.tree import KeyPath, Node

_OTHER_WORDS = {
    "lat": "latitude",
    "lon": "longitude long lng",
    "height": "alt altitude elevation",
    "east": "x e",
    "north": "y n",
    "up": "z u",
    "at": "position location site place time start when",
    "for": "duration length lasting",
    "kind": "type",
    "size": "amount magnitude value",
    "timekeeper": "clock",
    "timekeepers": "clocks",
    "stations": "sensors instruments sites",
    "aircraft": "flight target trajectory",
    "receiver": "gps gnss",
    "rate": "frequency sample_rate update_rate",
    "white": "sigma noise std rms",
    "azimuth": "az bearing",
    "elevation": "el",
    "load_factor": "g bank",
    "climb": "descend descent dive",
    "optical": "theodolite cinetheodolite kinetheodolite optics",
    "pod": "gps gnss",
    "phase_step": "clock_step step jump",
}
REMARKS = {
    "height": " It is above the ellipsoid.",
    "climb": " A negative one descends.",
    "load_factor": " 2 is a bank of 60 deg.",
}
_NANOMETRES = re.compile(r"[-+\d.eE]+ *nm")


def other_word(written: str, valid: Collection[str]) -> str | None:
    """The valid name for which `written` is another word."""
    spelt = written.lower().replace("-", "_")
    return next((name for name in valid if spelt in _OTHER_WORDS.get(name, "").split()), None)


def in_degrees(key: str | int, written: object) -> str | None:
    """How to write a surveyor's 35°42'10"N."""
    from scenarios.tables.cells import parse_sexagesimal

    if key not in ("lat", "lon") or math.isnan(degrees := parse_sexagesimal(str(written))):
        return None
    return f"expected signed degrees. Write '{degrees:.10g} deg'."


def nanometres(node: Node, path: KeyPath = ()) -> Iterator[str]:
    """A pilot's `5 nm` is a valid length, and would pass unseen."""
    if isinstance(node.value, dict | list):
        for key, child in node.value.items() if isinstance(node.value, dict) else enumerate(node.value):
            yield from nanometres(child, (*path, key))
    elif isinstance(node.value, str) and _NANOMETRES.fullmatch(node.value) and path[-1] != "wavelength":
        yield f"{node.place}: {'.'.join(map(str, path))}: nm is nanometres. Nautical miles are NM or nmi."
