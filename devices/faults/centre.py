"""Faults at the heart of the range."""

from typing import Literal

from devices.faults.base import Fault, SpanFault
from devices.faults.timekeepers import PowerLoss


class MasterLoss(SpanFault):
    """The master timekeeper and its stations fall silent."""

    kind: Literal["master_loss"]

    def as_power_loss(self, master: str) -> PowerLoss:
        return PowerLoss.model_construct(
            kind="power_loss", timekeeper=master, at_s=self.at_s, for_s=self.for_s
        )


class CentreRestart(Fault):
    """The centre starts afresh, remembering nothing."""

    kind: Literal["centre_restart"]
