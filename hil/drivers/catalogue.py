"""The driver of each model of instrument."""

from hil.drivers.base import Driver
from hil.drivers.scpi import ScpiDriver
from hil.drivers.standards import CsacDriver, Prs10Driver
from hil.drivers.streams import StreamDriver, TiccDriver

DRIVERS: dict[str, type[Driver]] = {
    "nmea": StreamDriver,
    "ublox": StreamDriver,
    "thunderbolt": StreamDriver,
    "prs10": Prs10Driver,
    "csac": CsacDriver,
    "ticc": TiccDriver,
    "scpi-counter": ScpiDriver,
}
