"""Reading a long clock record, beside NumPy's reader for untidy text."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, best_seconds
from scenarios.tables import read_table

_ROWS = 500_000


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "phase.txt")
        np.savetxt(path, np.random.default_rng(0).normal(0, 1e-8, _ROWS), header="phase, in seconds")
        assert np.array_equal(read_table(path).numbers(0), np.genfromtxt(path))
        ours_s = best_seconds(lambda: read_table(path).numbers(0))
        peer_s = best_seconds(lambda: np.genfromtxt(path))
    return [Row("A row of a clock record", ours_s / _ROWS * 1e6, peer_s / _ROWS * 1e6, "numpy.genfromtxt")]
