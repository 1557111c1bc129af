"""A tracking radar: range, azimuth and elevation, and optionally range rate."""

from typing import Any, ClassVar, Literal

from devices.channel_errors import ChannelErrors
from devices.spec import Metres, Radians, Speed
from devices.stations.base import Errors, StationSpec, sheet


class RadarErrors(Errors):
    range: ChannelErrors[Metres] | None = None
    azimuth: ChannelErrors[Radians] | None = None
    elevation: ChannelErrors[Radians] | None = None
    range_rate: ChannelErrors[Speed] | None = None


class Radar(StationSpec):
    """A tracking radar."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "precision": {
            "errors": {
                "range": sheet("2 m", "1.5 m", "200 s"),
                "azimuth": sheet("60 arcsec", "30 arcsec", "100 s"),
                "elevation": sheet("60 arcsec", "30 arcsec", "80 s"),
            }
        },
        # The tracking radar of Burenok, Naidenov and Polyakov (2011).
        "classic": {
            "errors": {
                "range": sheet(None, "15 m", "200 s", fast={"sigma": "10 m", "tau": "0.2 s"}),
                "azimuth": sheet(None, "3 arcmin", "100 s", fast={"sigma": "2 arcmin", "tau": "0.5 s"}),
                "elevation": sheet(None, "3 arcmin", "80 s", fast={"sigma": "1 arcmin", "tau": "1.2 s"}),
            }
        },
        "rangefinder": {"errors": {"range": sheet("2 m", "1.5 m", "200 s")}},
    }

    kind: Literal["radar"]
    errors: RadarErrors
