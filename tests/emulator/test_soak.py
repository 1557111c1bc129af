"""The short form of `python -m benchmarks.soak`."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.soak import soak, soundness
from emulator.report import tables


@pytest.mark.verify
def test_an_hour_stays_sound_in_the_memory_of_six_minutes(tmp_path):
    soak(60, tmp_path / "warm")
    short, long = soak(360, tmp_path / "short"), soak(3600, tmp_path / "long")
    assert [
        (what, figure) for what, figure, least, most in soundness(long) if not least <= figure <= most
    ] == []
    assert long.peak_mb <= 1.2 * short.peak_mb


def test_a_long_table_keeps_its_peaks_gaps_and_counts_in_little_memory(tmp_path, monkeypatch):
    for name, value in {"_PIECE_BYTES": 1 << 16, "_WHOLE_BYTES": 1 << 18, "_STRETCHES": 50}.items():
        monkeypatch.setattr(tables, name, value)
    t_s = np.delete(np.arange(30_000.0), np.s_[9000:9100])
    errors_m = np.random.default_rng(1).normal(size=(3, len(t_s))).round(3)
    errors_m[1, 20_000] = 40
    names = ["t_s", *(f"{kind}{axis}_m" for kind in ("", "true_", "sigma_") for axis in tables.AXES)]
    table = np.column_stack([t_s, *(t_s + errors_m).round(3), *[t_s] * 3, *[np.full_like(t_s, 0.7001)] * 3])
    np.savetxt(tmp_path / "track.csv", table, "%.4f", ",", header=",".join(names), comments="")

    np.median(t_s)  # The first call imports more of NumPy.
    tracemalloc.start()
    track = tables.read_groups(tmp_path / "track.csv", "aircraft", names, [15_000])[""]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.nbytes / 2 and len(track["t_s"]) < 2000
    assert np.nanmax(track["north_m"] - track["true_north_m"]) == 40
    assert np.isnan(track["t_s"]).sum() == 1 and np.isin(np.arange(15_000, 15_120), track["t_s"]).all()
    assert (track["judged"].sum(), track["inside"].sum()) == (errors_m.size, (abs(errors_m) < 2.1003).sum())
