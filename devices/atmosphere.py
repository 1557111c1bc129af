"""The exponential troposphere that bends and delays a ray."""

import math
from typing import Annotated

from pydantic import Field

from devices.spec import Metres, Number, Spec


class Atmosphere(Spec):
    """Refractivity, (n - 1) in millionths, at sea level, and the height over which it falls by e."""

    radio_refractivity: Annotated[Number, Field(ge=0, le=600)] = 315.0
    radio_scale_height_m: Annotated[Metres, Field(ge=1000)] = 7350.0
    """With the refractivity, the mean atmosphere of ITU-R P.453."""
    optical_refractivity: Annotated[Number, Field(ge=0, le=600)] = 278.0
    optical_scale_height_m: Annotated[Metres, Field(ge=1000)] = 9500.0
    """Light hardly feels water vapour, so this follows the density of the air."""

    def at_site(self, height_m: float, *, radio: bool) -> tuple[float, float]:
        """n - 1 at a height, and the scale height in metres."""
        refractivity = self.radio_refractivity if radio else self.optical_refractivity
        scale_m = self.radio_scale_height_m if radio else self.optical_scale_height_m
        return 1e-6 * refractivity * math.exp(-height_m / scale_m), scale_m
