"""After the flight: the best estimate at every instant from the whole record."""

from filters.smoothing.attempts import smooth
from filters.smoothing.iteration import Solution
from filters.smoothing.path import Path

__all__ = ["Path", "Solution", "smooth"]
