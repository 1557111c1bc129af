"""One measurement through the centre's filter, with gating, beside FilterPy and Stone Soup."""

import numpy as np
from scipy.linalg.blas import dsyr

from benchmarks import peers
from benchmarks.harness import Row, best_seconds
from filters.centre import Centre
from filters.tracking import rows as col
from filters.tracking.tracker import Tracker


def ours(recorded, rows):
    """Sorting, checkpoints, gating, noise tracking and the update, for rows that are already unpacked."""
    tracker, given = Tracker(recorded.description), np.vstack([recorded.start, rows])
    tracker.warm_up()

    def work():
        tracker.begin(0.0)
        tracker.advance(given, rows[-1, col.STAMP])

    return best_seconds(work, 7) / len(rows) * 1e6, tracker.belief.mean[:3], len(tracker.belief.mean)


def theirs(peer, recorded, rows, position_m):
    dense, last = peers.DenseModel(recorded), []
    steps = list(dense.steps(rows, recorded.start[col.STAMP]))
    seconds = best_seconds(lambda: last.append(peer(dense, steps)))
    assert np.abs(last[-1][:3] - position_m).max() < 0.05, (last[-1][:3], position_m)
    return seconds / len(rows) * 1e6


def rank_one_us(size):
    matrix, vector = np.eye(size, order="F"), np.full(size, 1e-6)
    return (
        best_seconds(lambda: [dsyr(-1.0, vector, a=matrix, overwrite_a=True) for _ in range(2000)])
        / 2000
        * 1e6
    )


def run():
    results = []
    for stations, duration_s in ((9, 60), (4, 60), (16, 30), (64, 12)):
        recorded = peers.record(peers.sortie(stations, duration_s))
        rows = recorded.rows[: 1500 if stations == 64 else 5000]
        our_us, position_m, states = ours(recorded, rows)
        what = f"A measurement through the filter, {stations} stations, {states} states"
        filterpy_us = theirs(peers.filterpy_filter, recorded, rows, position_m)
        stonesoup_us = theirs(peers.stonesoup_filter, recorded, rows, position_m)
        results += [
            Row(what, our_us, filterpy_us, "FilterPy", at_least=20),
            Row(what, our_us, stonesoup_us, "Stone Soup", at_least=100),
            Row(what, our_us, rank_one_us(states), "one BLAS dsyr, called from Python"),
        ]
        if stations == 9:

            def whole(recorded=recorded):
                centre = Centre(recorded.description)
                for message in recorded.messages:
                    centre.handle(message)

            whole_us = best_seconds(whole) / len(recorded.rows) * 1e6
            results.append(
                Row(
                    "The same through the whole centre, messages in and out",
                    whole_us,
                    filterpy_us,
                    "FilterPy",
                )
            )
    return results
