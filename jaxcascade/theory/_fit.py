"""Estimate λ0 and R from observed curves, with intervals and a forecast of the collapse."""

import warnings
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, ResultWarning, one_of
from jaxcascade.model import THRESHOLD
from jaxcascade.networks import NetworkLike
from jaxcascade.theory._ame import stepped_rates
from jaxcascade.theory._inputs import METHODS, Threshold, as_classes, as_degrees
from jaxcascade.theory._likelihood import (
    FitParameters,
    PaddedCurves,
    TrajectoryTable,
    forecast,
    maximize,
    profile,
    trajectory_table,
)
from jaxcascade.theory._observations import Observations, as_curves, check_covered, thinned

_DRAWS = 2000  # from the likelihood, for the intervals of λ0 and of the collapse time
_WIDEST = 3.0  # R counts as identified while its interval spans less than this factor in 1 + R
_POOR_FIT = 0.05  # a root-mean-square misfit in ρ that earns a warning
_FASTEST = 0.5  # the highest rate that a curve in whole steps can show


@dataclass(frozen=True)
class Fit:
    """The rates that `fit` estimated from observed curves. An interval may end at ∞.

    Attributes:
        identified: whether the curves pin R down. If not, `ratio` is NaN, and so is
            `collapse_time` unless a collapse is sure. The intervals still hold.
        ratio: the estimate of R.
        ratio_interval: its confidence interval, from the profile likelihood.
        trigger_rate: the estimate of λ0.
        trigger_rate_interval: its confidence interval.
        collapse_time: the median forecast, in steps from the start. It is for the curve itself if
            one was given, and otherwise for a new run. NaN if a collapse is less likely than not.
        collapse_time_interval: the forecast's interval.
        collapse_probability: the chance that the rates lie in the collapsing phase.

    Examples:
        >>> import jaxcascade as jc
        >>> curve = jc.theory.trajectory(jc.poisson(10), 1.0, range(150))
        >>> found = jc.theory.fit(jc.poisson(10), curve, method="effective")
        >>> found.identified, found.collapse_probability
        (True, 1.0)
    """

    identified: bool
    ratio: float
    ratio_interval: tuple[float, float]
    trigger_rate: float
    trigger_rate_interval: tuple[float, float]
    collapse_time: float
    collapse_time_interval: tuple[float, float]
    collapse_probability: float


def fit(
    degrees: NetworkLike,
    failed_fraction: Observations,
    steps: ArrayLike | None = None,
    *,
    threshold: Threshold = THRESHOLD,
    method: str = "ame",
    confidence: float = 0.95,
) -> Fit:
    """Estimate λ0 and R from curves that start with every node active, and forecast the collapse.

    The theory is tabulated once for a network, so later fits take a fraction of a second. Fits
    run in float64, and cannot be traced.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        failed_fraction: ρ = 1 − activity, as one curve or as [curves, steps] with NaN for gaps;
            or the path of a CSV file; or a result of `simulate`, which is refused unless the theory
            covers it and its degrees and threshold are these.
        steps: the times of an array's columns, by default 0, 1, 2, …
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.
        confidence: the share of cases in which an interval should hold the truth.

    Returns:
        Both rates and the collapse time, as Python numbers, each with an interval.

    Examples:
        >>> import jaxcascade as jc
        >>> curve = jc.theory.trajectory(jc.poisson(10), 1.0, range(150))
        >>> found = jc.theory.fit(jc.poisson(10), curve, method="effective")
        >>> print(f"{found.ratio:.1f} {found.trigger_rate:.4f}")
        1.0 0.0025
    """
    from scipy.special import ndtri, stdtrit

    if not 0.5 <= confidence <= 0.999:
        raise InputError(f"confidence is {confidence!r}; give a number from 0.5 to 0.999.")
    degrees, method = as_degrees(degrees), one_of("method", method, METHODS)
    as_classes(degrees, threshold)
    check_covered(failed_fraction, degrees, threshold, method)
    observed = PaddedCurves(*thinned(as_curves(failed_fraction, steps)))
    z_score = ndtri((1 + confidence) / 2)

    with jax.enable_x64(True):
        table = trajectory_table(
            degrees, threshold if callable(threshold) else float(threshold), method
        )
        best = maximize(table, observed)
        log1p_ratios, nll, log_steps, spreads = _zoomed_profile(table, observed, best)
        # The noise is estimated too, which widens the intervals of short curves.
        widening = stdtrit(observed.mask.sum() - len(best), (1 + confidence) / 2) / z_score
        nll, spreads = nll / widening**2, spreads * widening
        lowest = nll.argmin()
        best = best._replace(log1p_ratio=log1p_ratios[lowest], log_step=log_steps[lowest])
        _warn_if_poor(table, observed, best)

        # Draws from the likelihood, read as a density that is flat in log(1 + R).
        random = np.random.default_rng(0)
        weights = np.exp(nll.min() - nll) * spreads
        picks = np.searchsorted(
            np.cumsum(weights / weights.sum()), (np.arange(_DRAWS) + 0.5) / _DRAWS
        )
        shifts, normals = random.standard_normal((2, _DRAWS))
        draws = jax.tree.map(lambda value: np.full(_DRAWS, value), best)._replace(
            log1p_ratio=log1p_ratios[picks], log_step=log_steps[picks] + spreads[picks] * shifts
        )
        times = np.asarray(forecast(table, observed, draws, normals))

    def rates(log1p_ratio: Any, log_step: Any) -> tuple[Any, Any]:
        """R and λ0, from the fitted parameters."""
        continuous = np.expm1(log1p_ratio), np.exp(log_step)
        return stepped_rates(*continuous) if method == "ame" else continuous

    def interval(values: NDArray[np.float64]) -> tuple[float, float]:
        low, high = np.quantile(
            values, [(1 - confidence) / 2, (1 + confidence) / 2], method="nearest"
        )
        return float(low), float(high)

    ends = np.flatnonzero(nll <= nll.min() + z_score**2 / 2)[[0, -1]]
    ends = np.clip(ends + np.array([-1, 1]), 0, len(nll) - 1)
    low, high = rates(log1p_ratios[ends], log_steps[ends])[0].tolist()
    high = np.inf if log1p_ratios[ends[1]] >= np.asarray(table.log1p_ratios)[-1] else high
    ratio, trigger_rate = rates(best.log1p_ratio, best.log_step)
    if not trigger_rate * max(1, ratio) < _FASTEST:
        warnings.warn(
            "These curves settle within a step or two, so they identify neither rate; observe the "
            "first rise, in shorter steps.",
            ResultWarning,
            stacklevel=2,
        )
        return Fit(False, np.nan, (0, np.inf), np.nan, (0, 1), np.nan, (0, np.inf), np.nan)
    identified = bool(1 + high < _WIDEST * (1 + low))
    if not identified:
        warnings.warn(
            f"These curves cannot identify R: any value from {low:.3g} to {high:.3g} fits them. "
            "R shows in how a curve bends, so observe for longer, or add curves.",
            ResultWarning,
            stacklevel=2,
        )
    median = float(np.quantile(times, 0.5, method="nearest"))
    earliest, latest = interval(times)
    return Fit(
        identified=identified,
        ratio=float(ratio) if identified else np.nan,
        ratio_interval=(low, high),
        trigger_rate=float(trigger_rate),
        trigger_rate_interval=interval(rates(draws.log1p_ratio, draws.log_step)[1]),
        collapse_time=median if median < np.inf and (identified or latest < np.inf) else np.nan,
        collapse_time_interval=(earliest, latest),
        collapse_probability=float(np.isfinite(times).mean()),
    )


def _zoomed_profile(
    table: TrajectoryTable, observed: PaddedCurves, best: FitParameters
) -> list[NDArray[np.float64]]:
    """A grid of log(1 + R) and the `profile` on it, narrowed until the likely values fill it."""
    log1p_ratios = np.linspace(0, float(table.log1p_ratios[-1]), 128)
    for _ in range(5):
        used = log1p_ratios
        nll, log_steps, spreads = map(np.asarray, profile(table, observed, best, used))
        nll = np.nan_to_num(nll, nan=np.inf)
        first, last = np.flatnonzero(nll <= nll.min() + 16)[[0, -1]]
        if last - first > 80:
            break
        log1p_ratios = np.linspace(used[max(first - 1, 0)], used[min(last + 1, 127)], 128)
    return [used, nll, log_steps, spreads]


def _warn_if_poor(table: TrajectoryTable, observed: PaddedCurves, best: FitParameters) -> None:
    """Warn if even the best curve of the theory lies far from the observations."""
    times = np.exp(best.log1p_ratio + best.log_step) * observed.steps
    expected, _ = jax.jit(TrajectoryTable.at)(table, best.log1p_ratio, times)
    misfit = np.sqrt(
        np.average((np.asarray(expected) - observed.failed) ** 2, weights=observed.mask)
    )
    if misfit > _POOR_FIT:
        warnings.warn(
            f"The best theory curve misses the observations by {misfit:.2g} on average, so do not "
            "rely on this fit; check the network, the threshold and that the curves start intact.",
            ResultWarning,
            stacklevel=3,
        )
