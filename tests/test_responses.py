"""The distribution of tolerated counts that a response stands for."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxcascade as jc
from jaxcascade._responses import gaussian_thresholds, tolerated_cdf
from jaxcascade.model import tolerated


def test_gaussian_thresholds_are_those_of_nodes_that_draw_their_own():
    drawn = np.clip(np.random.default_rng(0).normal(0.4, 0.3, 40_000), 0, 1)
    for degree, cdf in tolerated_cdf(gaussian_thresholds(0.4, 0.3), [0, 1, 7, 7]).items():
        counts = np.bincount(np.floor(drawn * degree).astype(int), minlength=degree + 1)
        np.testing.assert_allclose(cdf, counts.cumsum() / 40_000, atol=4 * 0.5 / 200)


def test_a_step_is_the_sharp_threshold_in_double_precision():
    cdfs = tolerated_cdf(lambda m, k: jnp.where(m / k > 0.7 + 1e-12, 1, 0), range(100))
    counts = [np.searchsorted(cdf, 0.5, side="right") for cdf in cdfs.values()]
    assert counts == tolerated(0.7, range(100)).tolist()
    assert tolerated_cdf(lambda m, k: m / k / 3, [2])[2].tolist() == [1 / 6, 1 / 3, 1]


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (lambda m, k: 1 - m / k, "never falls"),
        (lambda m, k: m, "lies in"),
        (lambda m, k: m * np.nan, "no distribution"),
        (lambda m, k: 1 if m > 2 else 0, "not if"),
        (lambda m: m, "two arrays"),
    ],
)
def test_what_is_no_response_is_refused(response, message):
    with pytest.raises(jc.InputError, match=message):
        tolerated_cdf(response, [4])


@pytest.mark.parametrize("settings", [(0.5, 0), (2, 0.1), ([0.4, 0.5], 0.1), ("wide", 0.1)])
def test_impossible_gaussians_are_refused(settings):
    with pytest.raises(jc.InputError, match=r"mean|spread"):
        gaussian_thresholds(*settings)
