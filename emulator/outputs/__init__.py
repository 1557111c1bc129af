"""From a run's messages to its output folder and its verdict."""

from emulator.outputs.folder import Outputs
from emulator.outputs.outcome import Outcome

__all__ = ["Outcome", "Outputs"]
