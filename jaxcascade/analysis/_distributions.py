"""Families of distributions for sizes, which are whole numbers from 0.

A continuous family is rounded to the nearest whole number, so all are compared on equal terms.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

PARAMETERS = ("mean", "dispersion", "power")


class Family(NamedTuple):
    """Its parameters are the first few of `PARAMETERS`."""

    #: P(size > k), from an array of k ≥ 0 and the parameters.
    above: Callable[..., NDArray[np.float64]]
    #: Parameters to start a fit from, given the sample's mean and variance.
    guess: Callable[[float, float], tuple[float, ...]]
    #: Whether that guess already has the greatest likelihood.
    is_exact: bool = False


def tweedie_above(sizes: NDArray[Any], mean: float, dispersion: float, power: float) -> Any:
    """A Poisson number of gamma jumps, with variance dispersion · mean^power, 1 < power < 2."""
    rate = mean ** (2 - power) / (dispersion * (2 - power))
    shape, scale = (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
    reach = 8 * math.sqrt(rate) + 25
    # A wide Poisson distribution is smooth enough to sum on a coarse grid.
    stride = max(1, int(math.sqrt(rate * min(1, 1 / shape)) / 2)) if rate > 200 else 1
    jumps = np.arange(max(1, int(rate - reach)), rate + reach, stride)
    chances = stride * np.exp(special.xlogy(jumps, rate) - rate - special.gammaln(jumps + 1))
    return special.gammaincc(jumps * shape, (sizes[:, None] + 0.5) / scale) @ chances


def _gamma_above(sizes: NDArray[Any], mean: float, dispersion: float) -> Any:
    return special.gammaincc(1 / dispersion, (sizes + 0.5) / (mean * dispersion))


def _negative_binomial_above(sizes: NDArray[Any], mean: float, dispersion: float) -> Any:
    """With variance mean + dispersion · mean²."""
    return special.betainc(sizes + 1, 1 / dispersion, mean / (mean + 1 / dispersion))


def _half_normal_above(sizes: NDArray[Any], mean: float) -> Any:
    return special.erfc((sizes + 0.5) / (mean * math.sqrt(math.pi)))


FAMILIES = {
    "tweedie": Family(tweedie_above, lambda mean, var: (mean, var / mean**1.4, 1.4)),
    "negative_binomial": Family(
        _negative_binomial_above, lambda mean, var: (mean, max(var - mean, var / 100) / mean**2)
    ),
    "gamma": Family(_gamma_above, lambda mean, var: (mean, var / mean**2)),
    "poisson": Family(special.pdtrc, lambda mean, _: (mean,), is_exact=True),
    "geometric": Family(
        lambda k, mean: (mean / (1 + mean)) ** (k + 1), lambda mean, _: (mean,), is_exact=True
    ),
    "half_normal": Family(_half_normal_above, lambda mean, _: (mean,)),
}
