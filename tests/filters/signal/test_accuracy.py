import numpy as np
import pytest

from benchmarks.signal_accuracy import prediction_errors, single_precision_errors
from benchmarks.stability import recorded


def test_factors_keep_more_digits_than_the_plain_recursion_in_single_precision():
    condition, ours, plain = np.median(
        [single_precision_errors(0.999, 1e8, seed) for seed in range(5)], axis=0
    )
    assert condition > 1e8
    assert 3 * ours < plain


@pytest.mark.verify
@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["gps_1pps", "tcxo"])
def test_prediction_of_real_clocks_is_about_as_good_as_a_tuned_kalman_filters(name):
    for ours, _, tuned in prediction_errors(recorded(name), 300, (1, 10)):
        assert ours < 1.1 * tuned
