"""The TAPR TICC counter's lines, in its timestamp, interval, TimeLab and debug modes."""

import re

from hil.protocols.events import Event, Interval, Protocol, Stamp, format_picoseconds, parse_picoseconds

BAUD = 115_200
LINE = re.compile(
    rb"(?:(?:\d+[ \t]+){6}-?\d+\.\d+[ \t]+)?(-?\d{1,12}(?:\.\d{1,12})?)[ \t]+"
    rb"(?:ch([AB])|(chC).*|TI\(A->B\))\s*"
)


def decode(line: bytes) -> Event | None:
    match = LINE.fullmatch(line)
    # TimeLab mode's third channel is made from the other two.
    if match is None or match[3]:
        return None
    picoseconds = parse_picoseconds(match[1].decode())
    return Stamp(match[2].decode(), picoseconds) if match[2] else Interval(picoseconds)


def encode(stamp: Stamp) -> bytes:
    return f"{format_picoseconds(stamp.picoseconds, 11)} ch{stamp.channel}\r\n".encode()


PROTOCOL = Protocol("ticc", LINE, lambda _: "TICC line", lambda: decode)
