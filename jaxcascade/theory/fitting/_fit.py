"""λ0 and R from observed curves, with intervals and a forecast of the collapse."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, ResultWarning, one_of
from jaxcascade.model import THRESHOLD
from jaxcascade.theory._classes import Threshold, as_classes
from jaxcascade.theory._inputs import METHODS, as_degrees
from jaxcascade.theory._step import stepped_rates
from jaxcascade.theory.fitting._family import Family, family_of

if TYPE_CHECKING:
    from jaxcascade.theory.fitting._likelihood import Observed, Parameters

_DRAWS = 2000
_WIDEST = 3.0  # R counts as identified while its interval spans less than this factor in 1 + R
_POOR_FIT = 0.05
_FASTEST = 0.5  # the highest rate that a curve in whole steps can show


@dataclass(frozen=True)
class Fit:
    """Estimates from observed curves. Each interval is a pair, and may end at ∞.

    Attributes:
        identified: whether the curves pin R down. If not, `ratio` is NaN, and so is
            `collapse_time` unless a collapse is sure. The intervals still hold.
        collapse_time: the median forecast, in steps from the start: for the curve itself if one
            was given, and otherwise for a new run. NaN if a collapse is less likely than not.
        collapse_probability: the chance that the rates lie in the collapsing phase.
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
    degrees: Any,
    failed_fraction: Any,
    steps: ArrayLike | None = None,
    *,
    threshold: Threshold = THRESHOLD,
    method: str = "ame",
    confidence: float = 0.95,
) -> Fit:
    """Estimate λ0 and R from curves that start all active, and forecast the collapse.

    Args:
        failed_fraction: ρ = 1 − activity, as one curve or as [curves, steps] with NaN for gaps;
            or a result of `simulate`; or the path of a CSV file.
        steps: the times of an array's columns, by default 0, 1, 2, …
        confidence: the share of cases in which an interval should hold the truth.

    The theory is tabulated once for a network, so later fits take a fraction of a second. They
    run in float64, return Python numbers, and cannot be traced.
    """
    from scipy.special import ndtri, stdtrit

    from jaxcascade.theory.fitting import _likelihood as likelihood  # it alone needs optax
    from jaxcascade.theory.fitting._observations import as_curves, thinned

    if not 0.5 <= confidence <= 0.999:
        raise InputError(f"confidence is {confidence!r}; give a number from 0.5 to 0.999.")
    degrees, method = as_degrees(degrees), one_of("method", method, METHODS)
    as_classes(degrees, threshold)
    recorded = getattr(failed_fraction, "attrs", {}).get("threshold", threshold)
    if recorded != threshold:
        raise InputError(f"The result's threshold is {recorded}, not {threshold}; give the same.")
    observed = likelihood.Observed(*thinned(as_curves(failed_fraction, steps)))
    reach = ndtri((1 + confidence) / 2)

    with jax.enable_x64(True):
        family = family_of(degrees, threshold if callable(threshold) else float(threshold), method)  # type: ignore[arg-type]
        best = likelihood.maximize(family, observed)
        repairs, costs, log_steps, spreads = _zoomed_profile(family, observed, best)
        # The noise is estimated too, which widens the intervals of short curves.
        widening = stdtrit(observed.counts.sum() - len(best), (1 + confidence) / 2) / reach
        costs, spreads = costs / widening**2, spreads * widening
        peak = costs.argmin()
        best = best._replace(repair=repairs[peak], log_step=log_steps[peak])
        _warn_if_poor(family, observed, best)

        # Draws from the likelihood, read as a density that is flat in log(1 + R).
        random = np.random.default_rng(0)
        weights = np.exp(costs.min() - costs) * spreads
        picks = np.searchsorted(
            np.cumsum(weights / weights.sum()), (np.arange(_DRAWS) + 0.5) / _DRAWS
        )
        shifts, shocks = random.standard_normal((2, _DRAWS))
        draws = jax.tree.map(lambda value: np.full(_DRAWS, value), best)._replace(
            repair=repairs[picks], log_step=log_steps[picks] + spreads[picks] * shifts
        )
        times = np.asarray(likelihood.forecast(family, observed, draws, shocks))

    def rates(repair: Any, log_step: Any) -> tuple[Any, Any]:
        continuous = np.expm1(repair), np.exp(log_step)
        return stepped_rates(*continuous) if method == "ame" else continuous

    def interval(values: NDArray[np.float64]) -> tuple[float, float]:
        low, high = np.quantile(
            values, [(1 - confidence) / 2, (1 + confidence) / 2], method="nearest"
        )
        return float(low), float(high)

    ends = np.flatnonzero(costs <= costs.min() + reach**2 / 2)[[0, -1]]
    ends = np.clip(ends + np.array([-1, 1]), 0, len(costs) - 1)
    low, high = rates(repairs[ends], log_steps[ends])[0].tolist()
    high = np.inf if repairs[ends[1]] >= np.asarray(family.repairs)[-1] else high
    ratio, trigger_rate = rates(best.repair, best.log_step)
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
        trigger_rate_interval=interval(rates(draws.repair, draws.log_step)[1]),
        collapse_time=median if median < np.inf and (identified or latest < np.inf) else np.nan,
        collapse_time_interval=(earliest, latest),
        collapse_probability=float(np.isfinite(times).mean()),
    )


def _zoomed_profile(
    family: Family, observed: "Observed", best: "Parameters"
) -> list[NDArray[np.float64]]:
    """The profile likelihood on a grid that narrows until the likely repairs fill it."""
    from jaxcascade.theory.fitting._likelihood import profile

    repairs = np.linspace(0, float(family.repairs[-1]), 128)
    for _ in range(5):
        used = repairs
        costs, log_steps, spreads = map(np.asarray, profile(family, observed, best, used))
        costs = np.nan_to_num(costs, nan=np.inf)
        first, last = np.flatnonzero(costs <= costs.min() + 16)[[0, -1]]
        if last - first > 80:
            break
        repairs = np.linspace(used[max(first - 1, 0)], used[min(last + 1, 127)], 128)
    return [used, costs, log_steps, spreads]


def _warn_if_poor(family: Family, observed: "Observed", best: "Parameters") -> None:
    expected = jax.jit(Family.at)(
        family, best.repair, np.exp(best.repair + best.log_step) * observed.steps
    )[0]
    misfit = np.sqrt(
        np.average((np.asarray(expected) - observed.failed) ** 2, weights=observed.counts)
    )
    if misfit > _POOR_FIT:
        warnings.warn(
            f"The best theory curve misses the observations by {misfit:.2g} on average, so do not "
            "rely on this fit; check the network, the threshold and that the curves start intact.",
            ResultWarning,
            stacklevel=3,
        )
