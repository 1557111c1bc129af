"""Every message of a run, in an MCAP file: JSON on topics such as /in/measurement."""

from emulator.recording.reader import Recording
from emulator.recording.writer import Recorder

__all__ = ["Recorder", "Recording"]
