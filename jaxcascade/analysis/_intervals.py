"""Standard errors and 95% intervals."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special  # scipy.stats takes half a second to import

TAIL = 0.025  # the chance left out at each end of an interval
BOUNDS = ["lower", "upper"]


def share_interval(count: NDArray[np.int64], trials: int) -> NDArray[np.float64]:
    """Clopper and Pearson's interval for a binomial share, along a new last axis."""
    lower = special.betaincinv(count, trials - count + 1, TAIL)
    upper = special.betainccinv(count + 1, trials - count, TAIL)
    return np.stack([np.where(count == 0, 0, lower), np.where(count == trials, 1, upper)], axis=-1)


def likely_counts(trials: int, chance: float) -> tuple[int, int]:
    """The fewest and the most successes that a binomial count is likely to show."""

    def at_most(count: int) -> float:
        return float(special.betaincc(count + 1, trials - count, chance))

    fewest, most = (bisect_left(range(trials), share, key=at_most) for share in (TAIL, 1 - TAIL))
    return fewest, most


def standard_error(values: NDArray[Any]) -> Any:
    """The standard error of the mean over the first axis, whose entries are independent."""
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def mean_band(shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """The lower bound of the mean of independent shares, that mean, and its upper bound."""
    half_width = student_factor(len(shares)) * standard_error(shares)
    return np.clip(shares.mean() + half_width * np.array([-1, 0, 1]), 0, 1)


def jackknife(statistic: Callable[[NDArray[Any]], Any], rows: NDArray[Any]) -> tuple[Any, Any]:
    """A function of the mean of independent rows, and its standard error."""
    count, total = len(rows), rows.sum(axis=0)
    # Subtracting a row that dwarfs the others would leave rounding noise, so the rest are added.
    zero = np.zeros_like(rows[:1])
    before = np.concatenate([zero, rows[:-1].cumsum(axis=0)])
    after = np.concatenate([rows[:0:-1].cumsum(axis=0)[::-1], zero])
    left_out = np.array([statistic(rest / (count - 1)) for rest in before + after])
    return statistic(total / count), left_out.std(axis=0) * np.sqrt(count - 1)


def student_factor(samples: int, tail: float = TAIL) -> float:
    """How many standard errors an interval reaches to each side."""
    return -float(special.stdtrit(samples - 1, tail))
