"""Logs of a GNSS receiver's NMEA sentences."""

import re
from datetime import date

from hil.protocols import nmea
from hil.protocols.events import Label, Malformed, Report
from scenarios.flight_logs.fixes import Fixes
from scenarios.tables.stamps import StampParser

SENTENCE = re.compile(
    r"\$(G[A-Z](?:GGA|RMC|ZDA),(\d\d)(\d\d)(\d\d(?:\.\d*)?),[ -#%-)+-~]*)(?:\*(\w\w))?", re.ASCII
)


def read_nmea(text: str) -> Fixes:
    """Places and heights come from GGA, and the day from the first RMC or ZDA."""
    clocks, places, day, damaged = [], [], None, 0
    for body, hour, minute, second, stated in SENTENCE.findall(text):
        try:
            if stated and stated.upper() != f"{nmea.checksum(body.encode()):02X}":
                raise Malformed("bad checksum")
            event = nmea.decode(b"$" + body.encode())
        except Malformed:
            damaged += 1
            continue
        if isinstance(event, Label) and event.valid is not False:
            day = day or date(*event.utc[:3])
        elif isinstance(event, Report) and "height_m" in (facts := event.facts):
            clocks.append(f"{hour}:{minute}:{second}")
            places.append((facts["lat_deg"], facts["lon_deg"], facts["height_m"]))
    parser = StampParser(day or date(2000, 1, 1), None, "dmy", "")
    fixes = Fixes.from_rows("NMEA", map(parser.parse, clocks), places)
    fixes.dated = day is not None
    if damaged:
        fixes.left_out["damaged record"] = damaged
    return fixes
