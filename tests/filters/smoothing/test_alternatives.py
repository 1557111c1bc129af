import numpy as np
import pytest
from scipy.signal import savgol_filter

from filters.smoothing import Path
from filters.smoothing.alternatives import sliding_polynomials


def fixes(t_s, positions_m):
    path = Path(t_s, np.ones((len(t_s), 21)))
    path.states[:, :3] = positions_m
    return path


@pytest.mark.parametrize("degree", range(2, 7))
def test_sliding_polynomials_agree_with_savitzky_and_golay(degree):
    t_s = np.arange(200) / 10
    positions_m = 1e4 + np.random.default_rng(1).standard_normal((200, 3)).cumsum(axis=0)
    ours = sliding_polynomials(fixes(t_s, positions_m), t_s, degree, 3.0).states
    peer = np.hstack([savgol_filter(positions_m - 1e4, 31, degree, order, 0.1, axis=0) for order in range(3)])
    peer[:, :3] += 1e4
    assert ours[15:-15] == pytest.approx(peer[15:-15], abs=1e-5)


def test_sliding_polynomials_do_not_reach_into_a_gap():
    t_s = np.arange(200) / 10
    known_s = t_s[(t_s <= 5) | (t_s >= 12)]
    path = sliding_polynomials(fixes(known_s, known_s[:, None] ** 2), t_s, 2, 3.0)
    assert path.t_s.tolist() == known_s.tolist()
    assert path.states[:, 6] == pytest.approx(2.0)
