"""A Doppler station: range rate."""

from typing import Any, ClassVar, Literal

from devices.channel_errors import ChannelErrors
from devices.spec import Speed
from devices.stations.base import Errors, StationSpec, sheet


class DopplerErrors(Errors):
    range_rate: ChannelErrors[Speed]


class Doppler(StationSpec):
    """A Doppler station."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "precision": {"errors": {"range_rate": sheet("0.1 m/s", "0.02 m/s", "50 s")}},
        "coarse": {"errors": {"range_rate": {"white": "0.5 m/s"}}},
    }

    kind: Literal["doppler"]
    errors: DopplerErrors
