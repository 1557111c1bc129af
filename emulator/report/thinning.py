"""Fewer points with the same peaks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def thin(columns: Sequence[NDArray[np.float64]], limit: int, *, geometric: bool = False) -> NDArray[np.intp]:
    """The rows to keep: about `limit` at most, with each column's extremes and gaps in every stretch.

    Stretches are equally long or, for a logarithmic axis, `geometric`.
    """
    count = len(columns[0])
    if count <= limit:
        return np.arange(count)
    stretches = max(limit // (2 * len(columns)), 1)
    edges = np.geomspace(1, count, stretches + 1) - 1 if geometric else np.linspace(0, count, stretches + 1)
    return extremes(columns, np.unique(edges[:-1].astype(np.intp)))


def extremes(columns: Sequence[NDArray[np.float64]], starts: NDArray[np.intp]) -> NDArray[np.intp]:
    """The ends, and each column's least, greatest and first gap in the stretches that begin at `starts`."""
    count = len(columns[0])
    stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=count))
    kept = [np.array([0, count - 1])]
    for column in columns:
        lowest, highest = np.fmin.reduceat(column, starts), np.fmax.reduceat(column, starts)
        for wanted in (column == lowest[stretch], column == highest[stretch], np.isnan(column)):
            rows = np.flatnonzero(wanted)
            kept.append(rows[np.diff(stretch[rows], prepend=-1) > 0])
    return np.unique(np.concatenate(kept))
