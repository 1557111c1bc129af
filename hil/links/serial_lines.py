"""Messages on a line that corrupts and loses bytes: numbered lines with a CRC, sent again when missed.

Bytes in and bytes out, with no I/O. docs/wire.md defines the format.
"""

import re
import zlib
from collections import Counter

from devices.messages import MAX_MESSAGE_BYTES

# A longer message goes in pieces: on a noisy line a whole Hello might never get through.
PIECE_BYTES = 700
WINDOW_LINES = 1024
_MAX_AHEAD = 1 << 17
_MAX_LISTED = 40
_LINE = re.compile(rb"([wc])([0-9a-f]{4}) ([0-9]{1,15})([ +?!])(.*)\*([0-9a-fA-F]{8})\r*", re.DOTALL)
_NUMBERS = re.compile(rb"[0-9]{1,15}(?: [0-9]{1,15})*")


class LineProtocol:
    """One end. The world chooses the session, and the centre follows it."""

    def __init__(self, session: bytes | None) -> None:
        self._side = b"w" if session else b"c"
        self.counts: Counter[str] = Counter()
        self.heard = False
        """Whether any sound line has come from the other end."""
        self._unfinished = b""
        self._begin(session or b"")

    def _begin(self, session: bytes) -> None:
        self.session = session
        self.output = bytearray()
        self.messages: list[bytes] = []
        self.unconfirmed: dict[int, bytes] = {}
        self._next_out = self._next_in = 0
        self._early: dict[int, tuple[bytes, bytes]] = {}
        self._pieces = b""
        self._asked = self._settled = 0

    def _line(self, number: int, mark: bytes, text: bytes) -> bytes:
        body = b"%s%s %d%s%s" % (self._side, self.session, number, mark, text)
        return b"%s*%08x\n" % (body, zlib.crc32(body))

    def has_room(self) -> bool:
        return self._next_out - next(iter(self.unconfirmed), self._next_out) < WINDOW_LINES

    def send(self, frame: bytes) -> None:
        for message in filter(None, frame.split(b"\n")):
            for start in range(0, len(message), PIECE_BYTES):
                mark = b"+" if start + PIECE_BYTES < len(message) else b" "
                line = self._line(self._next_out, mark, message[start : start + PIECE_BYTES])
                self.unconfirmed[self._next_out] = line
                self.output += line
                self._next_out += 1
        if self._asked == self._settled:
            self.ask()

    def ask(self) -> None:
        """Ask what is missing. Call it again whenever no report comes."""
        if self.unconfirmed:
            self._asked += 1
            self.output += self._line(self._next_out, b"?", b"%d" % self._asked)

    def feed(self, data: bytes) -> None:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest if len(rest) <= MAX_MESSAGE_BYTES + 100 else b"?"
        for line in filter(bytes.strip, lines):
            match = _LINE.fullmatch(line)
            if match is None or zlib.crc32(line[: match.end(5)]) != int(match[6], 16):
                self.counts["corrupted"] += 1
                continue
            side, session, number, mark, text, _ = match.groups()
            if side == b"w" != self._side and session != self.session:
                self._begin(session)
            # Anything else is an echo, or is left over from another run.
            if side != self._side and session == self.session:
                self.heard = True
                self._take(int(number), mark, text)

    def _take(self, number: int, mark: bytes, text: bytes) -> None:
        if number > self._next_in + _MAX_AHEAD and mark != b"!":
            self.counts["unexpected_line"] += 1
        elif mark == b"?":
            self._report(number, text)
        elif mark == b"!":
            if _NUMBERS.fullmatch(text):
                self._settle(number, *map(int, text.split()))
        elif number < self._next_in or number in self._early:
            self.counts["repeated_line"] += 1
        else:
            self._early[number] = mark, text
            while self._next_in in self._early:
                mark, text = self._early.pop(self._next_in)
                self._next_in += 1
                # Just enough is kept of an oversized message for it to be refused as one.
                self._pieces = (self._pieces + text)[: MAX_MESSAGE_BYTES + 1]
                if mark == b" ":
                    self.messages.append(self._pieces)
                    self._pieces = b""

    def _report(self, below: int, query: bytes) -> None:
        # Withholding the report holds back a sender whose messages are not being read.
        if len(self.messages) > 8 * WINDOW_LINES:
            return
        missing = [number for number in range(self._next_in, below) if number not in self._early]
        below = missing[_MAX_LISTED] if len(missing) > _MAX_LISTED else below
        listed = b"".join(b" %d" % number for number in missing[:_MAX_LISTED])
        self.output += self._line(below, b"!", query[:15] + listed)

    def _settle(self, below: int, query: int, *missing: int) -> None:
        # A report on a query from before the last resending would have those lines sent yet again.
        if query <= self._settled:
            return
        for number in [number for number in self.unconfirmed if number < below]:
            if number in missing:
                self.output += self.unconfirmed[number]
                self.counts["resent"] += 1
            else:
                del self.unconfirmed[number]
        self._settled = self._asked
        self.ask()

    @property
    def reports(self) -> int:
        """Grows with each report that is acted on."""
        return self._settled
