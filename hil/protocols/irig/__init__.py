"""IRIG-B time code with the IEEE 1344 control functions: frames, the level signal and 1 kHz AM."""

from hil.protocols.irig.demodulation import Demodulator, Reception
from hil.protocols.irig.frames import BadFrame, Frame, decode_frame, encode_frame, frame_at
from hil.protocols.irig.modulation import modulate

__all__ = [
    "BadFrame", "Demodulator", "Frame", "Reception", "decode_frame", "encode_frame", "frame_at", "modulate",
]  # fmt: skip
