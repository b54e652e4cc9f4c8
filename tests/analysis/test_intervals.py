import numpy as np
import pytest
from scipy import stats

from jaxcascade.analysis._intervals import likely_counts, share_interval, student_factor


@pytest.mark.parametrize("trials", [2, 7, 128, 10**9])
def test_intervals_are_those_of_scipy_stats(trials):
    for chance in (0.001, 0.05, 0.5, 0.99):
        assert likely_counts(trials, chance) == tuple(
            stats.binom.ppf([0.025, 0.975], trials, chance)
        )
    assert student_factor(trials) == pytest.approx(stats.t.isf(0.025, trials - 1))
    counts = np.array([0, 1, min(trials, 128)])
    exact = [stats.binomtest(count, min(trials, 128)).proportion_ci() for count in counts]
    np.testing.assert_allclose(share_interval(counts, min(trials, 128)), exact, rtol=1e-8)
