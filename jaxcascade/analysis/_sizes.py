"""`fit_sizes`: fits to a distribution of sizes, with a test that allows for serial correlation.

Sizes are whole numbers from 0. A continuous distribution is rounded to the nearest whole number,
so all are compared on equal terms.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special, stats

from jaxcascade._errors import InputError, warn
from jaxcascade.analysis._intervals import standard_error
from jaxcascade.ensemble import provenance

_BINS = 12
_FEWEST_SERIES = 2 * _BINS
_LARGEST = 10**5
_POWERS = (1.01, 1.99)

PARAMETERS = ("mean", "dispersion", "power")


def fit_sizes(sizes: ArrayLike) -> xr.Dataset:
    """Fit Tweedie's compound Poisson distribution, and five simpler ones, by maximum likelihood.

    Args:
        sizes: whole numbers from 0, in at least 24 independent series of equal length, as
            [realization, step]. The values within a series may be correlated in any way.

    Returns:
        By `distribution`: its `mean`, `dispersion` and `power` where it has them; `distance`,
        the largest gap between its cumulative distribution and the data's; `p_value`, for the
        hypothesis that the data follow it, NaN if they have too few distinct values to test; and
        `fitted_probability` by `size`. The data's own `probability` and
        `probability_standard_error` by `size`.

    >>> counts = np.random.default_rng(0).poisson(6, size=(32, 500))
    >>> p_value = fit_sizes(counts).p_value
    >>> [bool(p_value.sel(distribution=name) > 0.01) for name in ("poisson", "geometric")]
    [True, False]
    """
    series = _checked(sizes)
    support = np.arange(series.max() + 1)
    shares = (
        np.array([np.bincount(row, minlength=len(support)) for row in series]) / series.shape[1]
    )
    observed = shares.mean(axis=0)

    columns: dict[str, list[float]] = {name: [] for name in (*PARAMETERS, "distance", "p_value")}
    curves = []
    for name, distribution in DISTRIBUTIONS.items():
        found = fit(name, observed)
        above = distribution.above(support, *found)
        curves.append(np.maximum(-np.diff(above, prepend=1), 0))
        distance = np.abs(1 - above - observed.cumsum()).max()
        row = (*found, *[np.nan] * (3 - len(found)), distance, p_value(distribution, found, shares))
        for column, value in zip(columns.values(), row, strict=True):
            column.append(value)

    variables: dict[str, Any] = {name: ("distribution", v) for name, v in columns.items()}
    variables |= {
        "fitted_probability": (("distribution", "size"), curves),
        "probability": ("size", observed),
        "probability_standard_error": ("size", standard_error(shares)),
    }
    attrs = {name: value for name, value in provenance("").items() if name != "engine"}
    attrs |= {"realizations": len(series), "samples": series.size}
    return xr.Dataset(variables, {"distribution": list(DISTRIBUTIONS), "size": support}, attrs)


def _checked(sizes: ArrayLike) -> NDArray[np.int64]:
    try:
        series = np.asarray(sizes, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"sizes must be a table of numbers: {error}.") from None
    if series.ndim != 2 or len(series) < _FEWEST_SERIES or not series.size:
        raise InputError(
            f"sizes has shape {series.shape}; give at least {_FEWEST_SERIES} independent series, "
            "as [realization, step]."
        )
    if (bad := ~((series >= 0) & (series <= _LARGEST) & (series == np.rint(series)))).any():
        raise InputError(
            f"sizes holds {series[bad][0]:g}; give whole numbers from 0 to {_LARGEST:,}, such as "
            "cascade_size or abs(deviation)."
        )
    if series.min() == series.max():
        raise InputError(f"Every size is {series.max():g}; give sizes that vary.")
    return series.astype(np.int64)


# The distributions


class Distribution(NamedTuple):
    """A distribution to fit. Its parameters are the first few of `PARAMETERS`."""

    #: P(size > k), from an array of k ≥ 0 and the parameters.
    above: Callable[..., NDArray[np.float64]]
    #: Parameters to start a fit from, given the sample's mean and variance.
    guess: Callable[[float, float], tuple[float, ...]]
    #: Whether that guess already has the greatest likelihood.
    is_exact: bool = False


def tweedie_above(
    sizes: NDArray[np.int64], mean: float, dispersion: float, power: float
) -> NDArray[np.float64]:
    """P(size > k) for a sum of a Poisson number of gamma jumps.

    Its variance is dispersion · mean^power, with 1 < power < 2.
    """
    rate = mean ** (2 - power) / (dispersion * (2 - power))
    shape, scale = (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
    reach = 8 * math.sqrt(rate) + 25
    # A wide Poisson distribution is smooth enough to sum on a coarse grid.
    stride = max(1, int(math.sqrt(rate * min(1, 1 / shape)) / 2)) if rate > 200 else 1
    jumps = np.arange(max(1, int(rate - reach)), rate + reach, stride)
    chances = stride * np.exp(special.xlogy(jumps, rate) - rate - special.gammaln(jumps + 1))
    return special.gammaincc(jumps * shape, (sizes[:, None] + 0.5) / scale) @ chances


def _gamma_above(sizes: NDArray[np.int64], mean: float, dispersion: float) -> NDArray[np.float64]:
    return special.gammaincc(1 / dispersion, (sizes + 0.5) / (mean * dispersion))


def _negative_binomial_above(
    sizes: NDArray[np.int64], mean: float, dispersion: float
) -> NDArray[np.float64]:
    """P(size > k), with variance mean + dispersion · mean²."""
    return special.betainc(sizes + 1, 1 / dispersion, mean / (mean + 1 / dispersion))


def _half_normal_above(sizes: NDArray[np.int64], mean: float) -> NDArray[np.float64]:
    return special.erfc((sizes + 0.5) / (mean * math.sqrt(math.pi)))


DISTRIBUTIONS = {
    "tweedie": Distribution(tweedie_above, lambda mean, var: (mean, var / mean**1.4, 1.4)),
    "negative_binomial": Distribution(
        _negative_binomial_above, lambda mean, var: (mean, max(var - mean, var / 100) / mean**2)
    ),
    "gamma": Distribution(_gamma_above, lambda mean, var: (mean, var / mean**2)),
    "poisson": Distribution(special.pdtrc, lambda mean, _: (mean,), is_exact=True),
    "geometric": Distribution(
        lambda k, mean: (mean / (1 + mean)) ** (k + 1), lambda mean, _: (mean,), is_exact=True
    ),
    "half_normal": Distribution(_half_normal_above, lambda mean, _: (mean,)),
}


# Fitting and testing


def fit(name: str, observed: NDArray[np.float64]) -> NDArray[np.float64]:
    """The parameters under which the observed shares of the sizes 0, 1, … are likeliest."""
    distribution, seen = DISTRIBUTIONS[name], np.flatnonzero(observed)
    mean = float(seen @ observed[seen])
    guess = np.log(distribution.guess(mean, float((seen - mean) ** 2 @ observed[seen])))
    if distribution.is_exact:
        return np.asarray(np.exp(guess))
    edges = np.union1d(seen[seen > 0] - 1, seen)
    places = np.searchsorted(edges, seen)

    def chances(logarithms: NDArray[np.float64]) -> NDArray[np.float64]:
        return -np.diff(distribution.above(edges, *np.exp(logarithms)), prepend=1)[places]

    def negative_log_likelihood(logarithms: NDArray[np.float64]) -> float:
        return float(-observed[seen] @ np.log(np.maximum(chances(logarithms), 1e-300)))

    bounds = [*((value - 8, value + 8) for value in guess[:2]), np.log(_POWERS)][: len(guess)]
    simplex = guess + 0.1 * np.eye(len(guess) + 1, len(guess), k=-1)
    options = {"xatol": 1e-5, "fatol": 1e-9, "maxiter": 2000, "initial_simplex": simplex}
    result = optimize.minimize(
        negative_log_likelihood, guess, method="Nelder-Mead", bounds=bounds, options=options
    )
    if not result.success or chances(result.x).min() <= 0:
        message = (
            f"The fit of the {name} distribution did not converge, or gives no chance at all to "
            "some of the sizes; do not rely on its parameters."
        )
        warn(message)
    return np.asarray(np.exp(result.x))


def p_value(
    distribution: Distribution, parameters: NDArray[np.float64], shares: NDArray[np.float64]
) -> float:
    """Hotelling's test that the series' shares of some bins have the fitted shares as their mean.

    The scatter between independent series holds whatever correlation there is within them. The
    directions in which the fit could move the shares are left out, one for each parameter.
    """
    cumulative = shares.cumsum(axis=1)
    pooled = cumulative.mean(axis=0)
    # Bins of equal share, and a smaller one for the tail. A bin ends at one of `ends`.
    ends = np.unique(np.searchsorted(pooled, [*np.arange(1, _BINS - 1) / (_BINS - 1), 0.98]))
    ends = ends[ends < len(pooled) - 1]
    series, free = len(shares), len(ends) - len(parameters)
    if free < 1:
        return np.nan
    slopes = optimize.approx_fprime(
        np.log(parameters), lambda x: distribution.above(ends, *np.exp(x)), 1e-6
    )
    contrasts = np.linalg.svd(slopes)[0][:, len(parameters) :]
    residuals = (cumulative[:, ends] - 1 + distribution.above(ends, *parameters)) @ contrasts
    mean, scatter = residuals.mean(axis=0), np.atleast_2d(np.cov(residuals.T))
    if np.linalg.matrix_rank(scatter, tol=1e-20) < free:
        return np.nan
    statistic = series * mean @ np.linalg.solve(scatter, mean)
    return float(
        stats.f.sf(statistic * (series - free) / (free * (series - 1)), free, series - free)
    )
