"""What every kind of station has in common."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from devices.channel_errors import ChannelErrors
from devices.description import StationDescription
from devices.errors import InputError, suggest
from devices.geodesy import Frame, Site
from devices.link import LinkSpec
from devices.spec import Hertz, KeyMistake, Metres, Name, NotNegative, Spec

MAX_RATE_HZ = 2000.0


def _overlaid(base: Any, own: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    return base | {key: _overlaid(base.get(key), value) for key, value in own.items()}


class Errors(Spec):
    """The base of a station's `errors:`. A station measures just the channels that are given."""

    def channels(self) -> dict[str, ChannelErrors[Any]]:
        return {channel: errors for channel, errors in self if errors is not None}

    @model_validator(mode="after")
    def _not_empty(self) -> "Errors":
        if not self.channels():
            raise InputError(f"expected at least one of: {', '.join(type(self).model_fields)}.")
        return self


class StationSpec(Spec):
    """A station. Each kind narrows `kind` and `errors`, and adds its own keys."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]]
    """Keys to start from, by name. The first serves a station that gives no `errors`."""
    BAND: ClassVar[str] = "radio"

    kind: str
    preset: str | None = None
    """A typical instrument. Figures given here replace its figures."""
    at: Site
    timekeeper: Name
    rate_hz: Annotated[Hertz, Field(ge=0.01, le=MAX_RATE_HZ)] = 10.0
    errors: Errors
    aircraft: Name | None = None
    """The one that it follows, where there are several."""
    survey_sigma_m: Annotated[Metres, NotNegative] = 0.0
    """How far, along each axis, it may truly stand from `at`."""
    link: LinkSpec | None = None
    """Its link with the centre, if that differs from its timekeeper's."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, written: Any) -> Any:
        if not isinstance(written, dict) or ("errors" in written and written.get("preset") is None):
            return written
        name = str(written.get("preset") or next(iter(cls.PRESETS)))
        if name not in cls.PRESETS:
            raise KeyMistake(("preset",), f"there is no preset '{name}'. {suggest(name, cls.PRESETS)}")
        return _overlaid(cls.PRESETS[name], written)

    def describe(self, name: str, frame: Frame, aircraft: str) -> StationDescription:
        """What the centre is told of it. `aircraft` is the one that it follows unless it names its own."""
        east_m, north_m, up_m = self.at.position_m(frame).tolist()
        return StationDescription(
            name=name,
            kind=self.kind,
            timekeeper=self.timekeeper,
            aircraft=self.aircraft or aircraft,
            position_m=(east_m, north_m, up_m),
            rate_hz=self.rate_hz,
            channels=tuple(errors.describe(channel) for channel, errors in self.errors.channels().items()),
            band=self.BAND,
            survey_sigma_m=self.survey_sigma_m,
        )


def sheet(white: str | None, slow: str, tau: str, **others: Any) -> dict[str, Any]:
    """One channel of a preset."""
    return {"white": white, "slow": {"sigma": slow, "tau": tau}, **others}
