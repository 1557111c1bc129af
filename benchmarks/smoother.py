"""The smoother against FilterPy's on sortie-a's model, and the memory that an hour of it takes."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import emulator
from benchmarks import peers
from benchmarks.harness import Row, in_turns
from filters.smoothing import smooth
from filters.smoothing.iteration import settle
from filters.smoothing.record import Record
from filters.smoothing.refilter import refilter
from filters.tracking import rows as col

_PEAK = """
import re, sys, emulator
run, out = sys.argv[1:]
summary = emulator.process(run + "/scenario.yaml", run + "/measurements.csv", out=out).summary
assert summary["smoothing"]["settled"] and summary["smoothing"]["used"] > 250_000
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def filterpy_smoother(dense, steps):
    """FilterPy's extended filter and its Rauch-Tung-Striebel smoother. Returns every state."""
    from filterpy.kalman import ExtendedKalmanFilter, rts_smoother

    peer, means, covariances = ExtendedKalmanFilter(dense.size, 3), [], []
    peer.x, peer.P = dense.mean.copy(), dense.covariance.copy()
    for peer.F, peer.Q, measured, noise, source, attitude in steps:
        peer.predict()
        predicted, jacobian = dense.measure(peer.x, source, attitude, measured)
        peer.update(measured, lambda _, h=jacobian: h, lambda _, z=predicted: z, noise)
        means.append(peer.x)
        covariances.append(peer.P)
    onward = [*steps[1:], steps[-1]]
    transitions, noises = ([step[part] for step in onward] for part in range(2))
    return rts_smoother(np.array(means), np.array(covariances), transitions, noises)[0]


def speed() -> list[Row]:
    recorded = peers.record(peers.sortie())
    description, dense = recorded.description, peers.DenseModel(recorded)
    steps = list(dense.steps(recorded.rows, recorded.start[col.STAMP]))
    rows, live = refilter(description, recorded.rows)
    theirs, ours, end_s = [], [], recorded.rows[-1:, col.STAMP]
    peer_s, whole_s, pass_s = in_turns(
        lambda: theirs.append(filterpy_smoother(dense, steps)),
        lambda: ours.append(smooth(description, rows, live, 10.0, end_s)),
        lambda: settle(Record(description, rows, live), most_passes=1),
    )

    # The peer is linearised once, about its filter, so the two agree only to a share of their sigmas.
    solution, later = ours[-1], recorded.rows[:, col.STAMP] > 5
    path = solution.paths[0].near(recorded.rows[later, col.STAMP])
    apart = (theirs[-1][later, :3] - path.states[:, :3]) ** 2 / path.variances[:, :3]
    assert np.sqrt(apart.mean()) < 0.25, np.sqrt(apart.mean())
    offsets_s = theirs[-1][-1, dense.place[[11, 13, 15]]]
    assert (np.abs(offsets_s - solution.offsets_s[0, 1:]) < 0.5 * solution.sigmas_s[0, 1:]).all()
    each = 1e6 / len(steps)
    return [
        Row("Smoother, one pass, a row", pass_s * each, peer_s * each, "FilterPy", at_least=10),
        Row(
            f"Smoother, all {solution.passes} passes, a row",
            whole_s * each,
            peer_s * each,
            "FilterPy, one pass",
        ),
    ]


def memory() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        run = emulator.run(peers.sortie(duration_s=3600), out=Path(folder, "run"), export=True).folder
        command = [sys.executable, "-c", _PEAK, run, Path(folder, "process")]
        peak_kib = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return Row(
        "Processing an hour of sortie-a's range, peak", peak_kib * 1024 / 1e6, 1000, "the limit", "MB", 1
    )


def run() -> list[Row]:
    return [*speed(), memory()]
