"""The twin of a Microchip SA.45s chip-scale atomic clock, with its phase meter and disciplining."""

import re
from functools import partial

from hil.protocols import csac
from hil.protocols.events import Malformed
from hil.protocols.lines import MAX_LINE
from hil.twins.base import Twin

_ESCAPE = "\x1b"
_PULSE_MODES = csac.MODE_BITS["M"] | csac.MODE_BITS["S"] | csac.MODE_BITS["D"]
_COMMAND = re.compile(r"(FA|FD|DC|TA|TD|D)([-+]?\d{1,12})|M([A-Za-z])|[FMDUT]\?|DC[?L]|FL|[6^S]")
_FINE_S, _COARSE_S, _FINE_RANGE_S = 450e-12, 100e-9, 1e-6
_SYNC_TIMEOUT_S = 3.0
_CABLE_UNIT_S = 100e-12


def _clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class CsacTwin(Twin):
    ROLE = "standard"
    BAUD = csac.BAUD
    OSCILLATOR = "csac"

    # These survive a loss of power.
    mode = 0
    _latched = 0.0
    _time_constant_s = 10
    _cable = 0

    def _power_up(self) -> None:
        self._typed: str | None = None
        self._time_of_day = 0
        self._locked_s = self._pulse_s = self.now_s
        self._lead: float | None = None
        self._syncs = self._syncs_answered = 0
        self._time_wanted = False
        self._integral: float | None = None
        self._tune(0.0)

    def _has(self, letter: str) -> bool:
        return bool(self.mode & csac.MODE_BITS[letter])

    def _tune(self, steer: float) -> None:
        self._steer = _clamp(steer, csac.ABSOLUTE_LIMIT)
        self.clock.steer(self.now_s, self._latched + round(self._steer / csac.REPLY_UNIT) * csac.REPLY_UNIT)

    def _reply(self, body: object) -> None:
        self._say(csac.encode_reply(str(body), checked=self._has("C")), 0.002)

    def _clock_pulse(self, second: int, early_s: float) -> None:
        self._time_of_day = (self._time_of_day + 1) % 2**32
        if self._time_wanted:
            self._time_wanted = False
            self._reply(self._time_of_day)

    def _reference_pulse(self, second: int, early_s: float) -> None:
        lead_s = self._lead_s(second, early_s)
        asked, self._syncs_answered = self._syncs > self._syncs_answered, self._syncs
        if asked or self._has("S") or (self._has("D") and self._integral is None):
            # The pulse can only move by whole cycles of 10 MHz.
            jump_s = round(lead_s / _COARSE_S) * _COARSE_S
            self.clock.step(self.now_s, -jump_s)
            lead_s -= jump_s
        if asked:
            self._reply("S")
        grain_s = _FINE_S if abs(lead_s) < _FINE_RANGE_S else _COARSE_S
        self._lead, self._pulse_s = round(lead_s / grain_s) * grain_s, self.now_s
        if self._has("D"):
            error_s, tau_s = self._lead - self._cable * _CABLE_UNIT_S, self._time_constant_s
            self._integral = (self._steer if self._integral is None else self._integral) - error_s / tau_s**2
            self._tune(self._integral - 2 * error_s / tau_s)

    def _give_up_sync(self, number: int) -> None:
        if self._syncs_answered < number:
            self._syncs_answered = number
            self._reply("E")

    def _hear(self, data: bytes) -> None:
        for letter in data.decode("ascii", "replace"):
            if letter in ("!", _ESCAPE):
                self._typed = "" if letter == "!" else None
            elif self._typed is None:
                if letter in csac.SHORTCUTS and not self._has("C"):
                    self._obey(csac.SHORTCUTS[letter])
            elif letter in "\r\n":
                line, self._typed = self._typed, None
                self._check_and_obey(line)
            else:
                self._typed = (self._typed + letter)[:MAX_LINE]

    def _check_and_obey(self, line: str) -> None:
        try:
            body, checked = csac.unseal(line)
            if self._has("C") and not checked:
                raise Malformed("no checksum")
        except Malformed:
            self._say(csac.encode_reply(csac.WRONG_CHECKSUM))
        else:
            self._obey(body)

    def _obey(self, body: str) -> None:
        match = _COMMAND.fullmatch(body)
        if match is None:
            self._reply(csac.WRONG_COMMAND)
        elif match[1]:
            self._reply(self._set(match[1], int(match[2])))
        elif match[3]:
            self._reply(self._set_mode(match[3]))
        elif body == "S":
            self._syncs += 1
            self._at(self.now_s + _SYNC_TIMEOUT_S, partial(self._give_up_sync, self._syncs))
        elif body == "T?":
            self._time_wanted = True
        elif body in ("FL", "DCL"):
            self._latch(body)
        else:
            self._reply(self._read(body))

    def _latch(self, body: str) -> None:
        self.counts["writes to non-volatile memory"] += 1
        if body == "DCL":
            self._reply("Phase comp latched")
            return
        self._latched += self._steer
        self._tune(0.0)
        self._reply("Steer Latched")
        self._reply(self._read("F?"))

    def _read(self, body: str) -> object:
        answers = {
            "6": csac.FIELDS,
            "F?": f"Steer = {round(self._steer / csac.REPLY_UNIT)}",
            "M?": f"0x{self.mode:04X}",
            "D?": self._time_constant_s,
            "DC?": self._cable,
            "U?": "1800,10",
        }
        return self._telemetry() if body == "^" else answers[body]

    def _set(self, name: str, value: int) -> object:
        if name in ("FA", "FD"):
            asked = value * csac.COMMAND_UNIT
            self._tune(asked if name == "FA" else self._steer + _clamp(asked, csac.RELATIVE_LIMIT))
            return self._read("F?")
        if name in ("TA", "TD"):
            self._time_of_day = (value + self._time_of_day * (name == "TD")) % 2**32
            return f"TimeOfDay = {self._time_of_day}"
        if name == "DC" and abs(value) <= 1000:
            self._cable = value
        elif name == "D" and 10 <= value <= 10_000:
            self.counts["writes to non-volatile memory"] += value != self._time_constant_s
            self._time_constant_s = value
        else:
            return csac.WRONG_COMMAND
        return value

    def _set_mode(self, letter: str) -> object:
        bit = csac.MODE_BITS.get(letter.upper())
        if bit is None:
            return csac.WRONG_COMMAND
        mode = self.mode & ~bit
        if letter.isupper():
            mode = (mode & ~_PULSE_MODES if bit & _PULSE_MODES else mode) | bit
        if mode != self.mode:
            self.counts["writes to non-volatile memory"] += 1
            self.mode, self._integral = mode, None
        return self._read("M?")

    def _telemetry(self) -> str:
        lead_s = self._lead if self.now_s - self._pulse_s < 2 else None
        phase, discipline = "---", "---"
        if self._has("M") or self._has("D"):
            phase = "NEEDREFPPS" if lead_s is None else str(round(-lead_s * 1e9))
        if self._has("D"):
            discipline = "2" if lead_s is None else str(int(abs(lead_s) < 20e-9))
        return (
            f"0,0x0000,1209CS00909,0x{self.mode:04X},4381,0.86,1.573,17.62,0.996,28.26,"
            f"{round(self._steer / csac.REPLY_UNIT)},{'1.250' if self._has('A') else '---'},{phase},"
            f"{discipline},{self._time_of_day},{int(self.now_s - self._locked_s)},1.09"
        )
