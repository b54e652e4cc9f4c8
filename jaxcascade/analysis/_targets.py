"""The least ratio that meets a target, which is a risk of collapse or a downtime."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.analysis._downtime import Outcomes, outcomes
from jaxcascade.analysis._intervals import (
    BOUNDS,
    TAIL,
    likely_counts,
    share_interval,
    standard_error,
    student_factor,
)
from jaxcascade.analysis._runner import at_ratios, which_collapse
from jaxcascade.analysis._search import RATIOS_AT_ONCE, Search
from jaxcascade.engines import node_values
from jaxcascade.ensemble import ENGINES, Job, Point, make_plan
from jaxcascade.model import as_fraction, is_nested
from jaxcascade.networks import nodes_of

HORIZON_EFFECT = 0.15  # the change in R, on halving the steps, that deserves a warning
_DOWNTIME_TOLERANCE = 1e-3  # of R. Every step of that search runs all realizations


class Ratios:
    """A job of one point, to be run at any ratios."""

    def __init__(self, job: Job, engine: str, devices: int | None, progress: bool) -> None:
        self.job, self.highest = job, _highest_ratio(job.points[0])
        ahead = np.linspace(0, min(1, self.highest / 2), RATIOS_AT_ONCE).tolist()
        self.engine = make_plan(at_ratios(job, ahead), engine, devices).engine
        self.share_a_pass = ENGINES[self.engine].shares_work
        self._options = self.engine if self.share_a_pass else engine, devices, progress

    def collapses(
        self, ratios: Sequence[float], wanted: NDArray[np.bool_], steps: int | None = None
    ) -> NDArray[np.bool_]:
        job = replace(self.job, steps=steps or self.job.steps)
        return which_collapse(at_ratios(job, ratios), wanted, *self._options)

    def outcomes(self, ratios: Sequence[float], steps: int | None = None) -> Outcomes:
        job = replace(self.job, steps=steps or self.job.steps)
        models = [point.model for point in at_ratios(job, ratios).points]
        return outcomes(job, models, *self._options)


def for_risk(ratios: Ratios, risk: float) -> tuple[xr.Dataset, bool]:
    """The answer with the risks on the way to it, and whether it depends on the horizon."""
    job, model = ratios.job, ratios.job.points[0].model
    runs = job.realizations
    fewest, most = likely_counts(runs, float(risk))
    if fewest == 0 or most == runs:
        needed = math.floor(math.log(TAIL) / math.log1p(-min(risk, 1 - risk))) + 1
        raise InputError(
            f"realizations is {runs:,}, too few for an interval at a risk of {float(risk):g}; "
            f"give at least {needed:,}."
        )
    search = Search(ratios.collapses, runs, ratios.highest, is_nested(model), ratios.share_a_pass)
    allowed = math.floor(as_fraction(risk) * runs)
    estimate = search.bracket(allowed)[1]
    interval = [search.bracket(most)[0], search.bracket(fewest - 1)[1]]
    depends = False
    if less := _less(ratios, estimate):
        early = ratios.collapses([less], (search.survived_at > less)[:, None], job.steps // 2)
        depends = bool(early.sum() <= allowed)
    return _found(estimate, interval, search.counts, runs), depends


def for_downtime(ratios: Ratios, target: float) -> tuple[xr.Dataset, bool]:
    """The same for a downtime. The interval ends where the bounds of the mean meet the target."""
    runs = ratios.job.realizations
    bands: dict[float, Any] = {}  # the lower bound, the mean and the upper bound
    collapsed: dict[float, int] = {}

    def exceed(tried: Sequence[float], _: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if new := [ratio for ratio in tried if ratio not in bands]:
            found = ratios.outcomes(new)
            # Equal sums in any order, so that the ratios run alongside change no digit.
            for ratio, each, fell in zip(
                new, found.downtime.T.copy(), found.collapsed.T, strict=True
            ):
                reach = student_factor(runs) * standard_error(each)
                bands[ratio] = np.clip(each.mean() + reach * np.array([-1, 0, 1]), 0, 1)
                collapsed[ratio] = int(fell.sum())
        return np.column_stack([bands[ratio] for ratio in tried]) > target

    # To the search, the three curves are three runs that fall short below some ratio.
    search = Search(exceed, 3, ratios.highest, nested=False, looks_ahead=ratios.share_a_pass)
    estimate = search.bracket(1, _DOWNTIME_TOLERANCE)[1]
    interval = [
        search.bracket(2, _DOWNTIME_TOLERANCE)[0],
        search.bracket(0, _DOWNTIME_TOLERANCE)[1],
    ]
    depends = False
    if less := _less(ratios, estimate):
        depends = bool(ratios.outcomes([less], ratios.job.steps // 2).downtime.mean() <= target)
    found = _found(estimate, interval, {ratio: collapsed[ratio] for ratio in search.counts}, runs)
    curves = np.array([bands[ratio] for ratio in found.ratio.values.tolist()])
    found["downtime_curve"] = "ratio", curves[:, 1]
    found["downtime_interval"] = ("ratio", "bound"), curves[:, ::2]
    return found, depends


def _less(ratios: Ratios, estimate: float) -> float | None:
    """The ratio to try on half the steps, unless the answer is at an end of the range."""
    is_inside = 0 < estimate <= ratios.highest / 2 and ratios.job.steps > 1
    return (1 - HORIZON_EFFECT) * estimate if is_inside else None


def _found(
    estimate: float, interval: list[float], collapsed: dict[float, int], runs: int
) -> xr.Dataset:
    tried, counts = map(np.array, zip(*sorted(collapsed.items()), strict=True))
    variables = {
        "critical_ratio": estimate,
        "interval": ("bound", interval),
        "collapsed_fraction": ("ratio", counts / runs),
        "collapsed_interval": (("ratio", "bound"), share_interval(counts, runs)),
    }
    return xr.Dataset(variables, {"ratio": tried, "bound": BOUNDS})


def _highest_ratio(point: Point) -> float:
    """Where the recovery rate reaches 1."""
    graph, model = nodes_of(point.network), point.model
    fastest = float(np.max(node_values(graph, "trigger_rate", model.trigger_rate)))
    if fastest == 0:
        raise InputError("trigger_rate is 0, so nothing ever fails; give a rate above 0.")
    if model.recovery_rate is not None:
        own = node_values(graph, "recovery_rate", model.recovery_rate, may_lack=True)
        if not np.isnan(own).any():
            raise InputError(
                "recovery_rate is given for every node, so the ratio changes nothing; leave it "
                "out for the nodes whose repair is to be found."
            )
    return 1 / fastest
