"""The centre: a state machine that takes the range's messages and gives tracks, corrections and events."""

from filters.centre.centre import Centre

__all__ = ["Centre"]
