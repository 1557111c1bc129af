"""The serial commands of the Microchip SA.45s chip-scale atomic clock."""

import re
from typing import NamedTuple

from hil.protocols.events import Malformed
from hil.protocols.nmea import checksum

BAUD = 57_600
END = b"\r\n"
SHORTCUTS = {"6": "6", "^": "^", "F": "F?", "M": "M?", "S": "S", "D": "D?", "U": "U?", "T": "T?"}
FIELDS = "Status,Alarm,SN,Mode,Contrast,LaserI,TCXO,HeatP,Sig,Temp,Steer,ATune,Phase,DiscOK,TOD,LTime,Ver"
MODE_BITS = {"A": 0x01, "M": 0x04, "S": 0x08, "D": 0x10, "U": 0x20, "C": 0x40}
WRONG_CHECKSUM, WRONG_COMMAND = "*", "?"

# A steer is sent in one unit and reported in another.
COMMAND_UNIT, REPLY_UNIT = 1e-15, 1e-12
ABSOLUTE_LIMIT, RELATIVE_LIMIT = 2e-6, 2e-8


class Telemetry(NamedTuple):
    locked: bool
    alarm: int
    serial: str
    mode: int
    steer: float
    second: int
    offset_s: float | None
    """How far the unit is ahead of its input pulse, while it is set to measure that."""


def _sealed(body: str, checked: bool) -> bytes:
    return body.encode() + (b"*%02X" % checksum(body.encode()) if checked else b"") + END


def encode_command(body: str, *, checked: bool = False) -> bytes:
    return b"!" + _sealed(body, checked)


def encode_reply(body: str, *, checked: bool = False) -> bytes:
    return _sealed(body, checked)


def unseal(line: str) -> tuple[str, bool]:
    """The body of a command or a reply, and whether it carried a checksum."""
    body, star, digits = line.partition("*")
    if star and digits.upper() != f"{checksum(body.encode()):02X}":
        raise Malformed("wrong checksum")
    return body, bool(star)


def parse_steer(reply: str) -> float:
    match = re.fullmatch(r"Steer *= *([-+]?\d{1,12})", unseal(reply)[0])
    if match is None:
        raise Malformed("not a steer")
    return int(match[1]) * REPLY_UNIT


def parse_synchronised(reply: str) -> bool:
    """The reply to `!S`: whether there was an input pulse to jump to."""
    body = unseal(reply)[0]
    if body not in ("S", "E"):
        raise Malformed("not a result of synchronising")
    return body == "S"


def parse_header(reply: str) -> str:
    body = unseal(reply)[0]
    if not body.startswith("Status"):
        raise Malformed("not a header")
    return body


def parse_telemetry(header: str, reply: str) -> Telemetry:
    """The replies to `!6` and `!^`, matched by name because the columns vary with the firmware."""
    try:
        row = dict(
            zip(*(map(str.strip, line.split(",")) for line in (header, unseal(reply)[0])), strict=True)
        )
        measuring = re.fullmatch(r"[-+]?\d{1,12}(\.\d+)?", row["Phase"])
        return Telemetry(
            locked=int(row["Status"]) == 0,
            alarm=int(row["Alarm"], 16),
            serial=row["SN"],
            mode=int(row["Mode"], 16),
            steer=int(row["Steer"]) * REPLY_UNIT,
            second=int(row["TOD"]),
            # The user guide has a unit that leads its input by 50 ns read -50.
            offset_s=-float(row["Phase"]) / 1e9 if measuring else None,
        )
    except (KeyError, ValueError):
        raise Malformed("not telemetry") from None
