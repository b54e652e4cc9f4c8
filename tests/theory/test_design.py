import itertools

import numpy as np
import pytest
from theory.plain_theory import padded

import jaxcascade as jc
from jaxcascade import theory

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.slow
def test_the_design_is_no_worse_than_any_pair_of_degrees():
    mean, support = 10.5, tuple(range(7, 15))
    designed = theory.design(mean, 7, 14, method="effective")
    assert designed.mean == pytest.approx(mean)
    assert set(designed.support) <= set(support)

    def critical_ratio(shares):
        return theory.critical_ratio(
            jc.Degrees(support, np.array([shares.get(k, 0.0) for k in support]))
        )

    pairs = [
        critical_ratio({low: (high - mean) / (high - low), high: (mean - low) / (high - low)})
        for low, high in itertools.product(range(7, 11), range(11, 15))
    ]
    ours = critical_ratio(dict(zip(designed.support, designed.probabilities, strict=True)))
    assert ours <= min(pairs) * 1.001


def test_a_mean_outside_the_range_is_refused():
    with pytest.raises(jc.InputError, match="from 3 to 8"):
        theory.design(9, 3, 8)


@pytest.mark.slow
def test_the_default_method_nears_the_best_pair_that_the_master_equations_know():
    def critical_ratio(shares):
        return float(theory.critical_ratio(padded(shares), method="ame"))

    designed = theory.design(7, 4, 16, iterations=30)
    assert designed.mean == pytest.approx(7)
    ours = critical_ratio(dict(zip(designed.support, designed.probabilities, strict=True)))
    pairs = {
        (low, high): critical_ratio({low: high - 7, high: 7 - low})
        for low, high in itertools.product((4, 5, 6), (8, 12, 16))
    }
    assert ours <= min(pairs.values()) * 1.03
    assert ours < 0.95 * pairs[6, 8]  # which is the choice of the paper's theory
