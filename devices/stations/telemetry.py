"""A telemetry station: it receives the aircraft's three accelerometers and its attitude."""

from typing import Annotated, Any, ClassVar, Literal

from msgspec.structs import replace

from devices.channel_errors import ChannelErrors
from devices.description import StationDescription
from devices.geodesy import Frame
from devices.spec import Acceleration, NotNegative, Seconds
from devices.stations.base import Errors, StationSpec, sheet

_AXES = ("force_x", "force_y", "force_z")


class TelemetryErrors(Errors):
    force_x: ChannelErrors[Acceleration] | None = None
    force_y: ChannelErrors[Acceleration] | None = None
    force_z: ChannelErrors[Acceleration] | None = None


class Telemetry(StationSpec):
    """A telemetry station."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "flight-test": {"errors": {axis: sheet("0.05 m/s^2", "0.03 m/s^2", "2.5 s") for axis in _AXES}},
        # The accelerometers of Burenok, Naidenov and Polyakov (2011).
        "classic": {"errors": {axis: sheet(None, "0.03 m/s^2", "2.5 s") for axis in _AXES}},
    }

    kind: Literal["telemetry"]
    errors: TelemetryErrors
    delay_s: Annotated[Seconds, NotNegative] = 0.0
    """On board and on the ground together. A sample is stamped this long, and its travel time, late."""

    def describe(self, name: str, frame: Frame, aircraft: str) -> StationDescription:
        return replace(super().describe(name, frame, aircraft), delay_s=self.delay_s)
