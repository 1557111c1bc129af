"""The bundled oscillators, written as a user would write them. docs/oscillators.md has the sources."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {},
    # An ordinary quartz part. The 100 s and 1000 s points were measured on a GNSS front end's.
    "tcxo": {
        "adev": {1: 1e-9, 100: 2.9e-10, 1000: 6.3e-10},
        "flicker_frequency": 1.5e-10,
        "ageing": "1e-6 /year",
        "temperature_coefficient": "8e-9 /K",
        "accuracy": 5e-7,
    },
    # SiTime SiT5358. Its sheet has one Allan deviation, taken here as the flicker floor.
    "mems-tcxo": {
        "flicker_frequency": 1.5e-11,
        "ageing": "4e-10 /day",
        "temperature_coefficient": "9e-10 /K",
        "accuracy": 1e-7,
    },
    # Microchip OX-208.
    "ocxo": {
        "adev": {1: 5e-12, 10: 8e-12, 100: 1e-11, 1000: 5e-11},
        "ageing": "1.5e-10 /day",
        "temperature_coefficient": "1.1e-11 /K",
        "accuracy": 1e-8,
    },
    # Microchip SA.45s.
    "csac": {
        "adev": {1: 3e-10, 10: 1e-10, 100: 3e-11, 1000: 1e-11},
        "flicker_frequency": 3e-12,
        "ageing": "9e-10 /month",
        "temperature_coefficient": "1.25e-11 /K",
        "accuracy": 5e-10,
    },
    # SRS PRS10.
    "rubidium": {
        "adev": {1: 2e-11, 10: 1e-11, 100: 2e-12},
        "flicker_frequency": 3e-13,
        "ageing": "5e-11 /month",
        "temperature_coefficient": "2.4e-12 /K",
        "accuracy": 5e-11,
    },
    # 5071A, high-performance tube. Its 1 s figure is the quartz flywheel's, which no power law joins.
    "caesium": {
        "white_frequency": 9.3e-12,
        "flicker_frequency": 1e-14,
        "temperature_coefficient": "3e-15 /K",
        "accuracy": 5e-13,
    },
}
