"""How long bytes take on a serial line."""

BITS_PER_BYTE = 10
"""Eight, between a start bit and a stop bit."""


def line_time_s(size: int, baud: int) -> float:
    return size * BITS_PER_BYTE / baud
