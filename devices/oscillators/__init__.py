"""Oscillators: their figures, and the time error that follows from them."""

from devices.oscillators.oscillator import Oscillator
from devices.oscillators.presets import PRESETS
from devices.oscillators.record import PhaseRecord, PhaseRecordField, PhaseRecordSpec
from devices.oscillators.spec import OscillatorField, OscillatorSpec

__all__ = [
    "PRESETS",
    "Oscillator",
    "OscillatorField",
    "OscillatorSpec",
    "PhaseRecord",
    "PhaseRecordField",
    "PhaseRecordSpec",
]
