"""Virtual twins of the timing instruments. They keep their own time, in seconds from a whole GNSS second."""

from hil.twins.base import Twin
from hil.twins.counters import ScpiTwin, TiccTwin
from hil.twins.csac import CsacTwin
from hil.twins.prs10 import Prs10Twin
from hil.twins.receivers import NmeaTwin, ThunderboltTwin, UbloxTwin

TWINS: dict[str, type[Twin]] = {
    "nmea": NmeaTwin,
    "ublox": UbloxTwin,
    "thunderbolt": ThunderboltTwin,
    "prs10": Prs10Twin,
    "csac": CsacTwin,
    "ticc": TiccTwin,
    "scpi-counter": ScpiTwin,
}
