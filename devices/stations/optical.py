"""An optical tracker: azimuth and elevation, and range if it has a laser."""

from typing import Any, ClassVar, Literal

from devices.channel_errors import ChannelErrors
from devices.spec import Metres, Radians
from devices.stations.base import Errors, StationSpec, sheet

_ANGLES = {channel: sheet("10 arcsec", "5 arcsec", "100 s") for channel in ("azimuth", "elevation")}


class OpticalErrors(Errors):
    range: ChannelErrors[Metres] | None = None
    azimuth: ChannelErrors[Radians] | None = None
    elevation: ChannelErrors[Radians] | None = None


class Optical(StationSpec):
    """An optical tracker."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "theodolite": {"errors": _ANGLES},
        "laser": {"errors": _ANGLES | {"range": sheet("0.5 m", "0.2 m", "100 s")}},
    }
    BAND: ClassVar[str] = "optical"

    kind: Literal["optical"]
    errors: OpticalErrors
