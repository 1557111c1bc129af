"""Cutting a dialogue into lines, for the instruments that answer commands."""

import re

MAX_LINE = 1024
_FLOW_CONTROL = b"\x00\x11\x13"


class Lines:
    """Takes CR, LF or both as a line end. An overlong line is cut short, and so fails to parse."""

    def __init__(self) -> None:
        self.unfinished = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = re.split(rb"[\r\n]", self.unfinished + data.translate(None, _FLOW_CONTROL))
        self.unfinished = rest[:MAX_LINE]
        return [text for line in lines if (text := line[:MAX_LINE].decode("ascii", "replace").strip())]
