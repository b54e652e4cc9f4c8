"""The simulated critical ratio: the least repair that keeps the risk of collapse at a target."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError, ResultWarning
from jaxcascade.analysis._intervals import BOUNDS, TAIL, likely_counts, share_interval
from jaxcascade.analysis._runner import at_ratios, attributes, model_without_ratio, which_collapse
from jaxcascade.analysis._search import RATIOS_AT_ONCE, Search
from jaxcascade.engines import node_values
from jaxcascade.ensemble import ONEPASS, Job, Point, as_networks, make_plan, nodes_of
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    STEPS,
    THRESHOLD,
    TRIGGER_RATE,
    Model,
    NodeValues,
    as_fraction,
    checked,
)
from jaxcascade.networks._network import Network

_FEWEST_BY_DEFAULT, _MOST_BY_DEFAULT = 128, 10**6
_HORIZON_EFFECT = 0.15  # the change in R_c, on halving the steps, that deserves a warning
_RARE_OUTCOMES = 10  # expected among the default number of realizations


def critical_ratio(
    network: Any,
    *,
    risk: float = 0.5,
    trigger_rate: NodeValues = TRIGGER_RATE,
    threshold: NodeValues = THRESHOLD,
    steps: int = STEPS,
    realizations: int | None = None,
    seed: int = 0,
    collapse_level: float = COLLAPSE_LEVEL,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    **parameters: Any,
) -> xr.Dataset:
    """The least R at which at most a share `risk` of the runs collapse within `steps`.

    Args:
        risk: the chance of collapse to allow.
        realizations: by default 128, or 10 / risk if that is more.
        parameters: any other keywords of `Model`, such as `protected`.

    Returns:
        `critical_ratio`, and its `interval`, which assumes nothing about the shape of the risk
        curve. They are ∞ where no R is enough. Also `collapsed_fraction` and `collapsed_interval`
        at each `ratio` that the search tried.

    Draws are nested in R, so a run that survives at one ratio is never repeated at a higher one,
    nor a run that collapses at a lower one. On a CPU, 15 ratios share each pass over the graph.

    >>> import jaxcascade as jc
    >>> found = critical_ratio(jc.RandomNetwork(jc.poisson(10), nodes=1000), realizations=32)
    >>> lower, upper = found.interval.values.tolist()
    >>> 4 < lower < float(found.critical_ratio) < upper < 5
    True
    """
    if checked("risk", risk).ndim or risk in (0, 1):
        raise InputError(f"risk is {risk!r}; give one number between 0 and 1, such as 0.01.")
    network, model = as_networks(network), model_without_ratio(trigger_rate, threshold, parameters)
    runs = _default_realizations(risk) if realizations is None else realizations
    point = Point(network, model)
    job = Job([point], steps, runs, seed, record="summary", collapse_level=collapse_level)
    runs = job.realizations
    fewest, most = likely_counts(runs, float(risk))
    if fewest == 0 or most == runs:
        needed = math.floor(math.log(TAIL) / math.log1p(-min(risk, 1 - risk))) + 1
        raise InputError(
            f"realizations is {runs:,}, too few for an interval at a risk of {float(risk):g}; "
            f"give at least {needed:,}."
        )
    highest = _highest_ratio(nodes_of(network), model)

    ahead = at_ratios(job, np.linspace(0, min(1, highest / 2), RATIOS_AT_ONCE).tolist())
    chosen = make_plan(ahead, engine, devices, None).engine
    about = attributes(job, chosen, without="ratio")
    engine = chosen if chosen == ONEPASS else engine

    def collapses(
        ratios: Sequence[float], wanted: NDArray[np.bool_], steps: int = job.steps
    ) -> Any:
        trial = at_ratios(replace(job, steps=steps), ratios)
        return which_collapse(trial, wanted, engine, devices, progress)

    # In the other schemes, and with rates that do not follow R, more repair can hurt a given run.
    nested = model.scheme == "alternating" and model.recovery_rate is None
    search = Search(collapses, runs, highest, nested, looks_ahead=chosen == ONEPASS)
    allowed = math.floor(as_fraction(risk) * runs)
    estimate = search.bracket(allowed)[1]
    interval = [search.bracket(most)[0], search.bracket(fewest - 1)[1]]
    message = _about_the_ends(estimate, job.steps, highest)
    if not message and job.steps > 1:
        less = (1 - _HORIZON_EFFECT) * estimate
        early = collapses([less], (search.survived_at > less)[:, None], job.steps // 2)
        if early.sum() <= allowed:
            message = (
                f"The critical ratio depends on the horizon: half of the {job.steps:,} steps needs "
                f"over {_HORIZON_EFFECT:.0%} less repair, so a longer life needs more. Set steps "
                "to the time for which the network must last."
            )
    if message:
        warnings.warn(message, ResultWarning, stacklevel=2)

    ratios, counts = map(np.array, zip(*sorted(search.counts.items()), strict=True))
    variables = {
        "critical_ratio": estimate,
        "interval": ("bound", interval),
        "collapsed_fraction": ("ratio", counts / runs),
        "collapsed_interval": (("ratio", "bound"), share_interval(counts, runs)),
    }
    return xr.Dataset(variables, {"ratio": ratios, "bound": BOUNDS}, about | {"risk": float(risk)})


def _highest_ratio(graph: Network, model: Model) -> float:
    """Where the recovery rate reaches 1."""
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


def _default_realizations(risk: float) -> int:
    runs = math.ceil(_RARE_OUTCOMES / min(as_fraction(risk), 1 - as_fraction(risk)))
    if runs > _MOST_BY_DEFAULT:
        raise InputError(
            f"A risk of {float(risk):g} calls for about {runs:,} realizations; ask for them, or "
            "use analysis.lifetime, which finds the risk at a given ratio by splitting."
        )
    return max(runs, _FEWEST_BY_DEFAULT)


def _about_the_ends(estimate: float, steps: int, highest: float) -> str:
    if estimate == 0:
        return (
            f"The risk is met with no repair at all, but only because {steps:,} steps are too few "
            "to reach the collapse level, or because too many nodes cannot fail."
        )
    if estimate == math.inf:
        return f"The risk is not met even at R = {highest:g}, where the recovery rate reaches 1."
    if estimate > highest / 2:
        return (
            f"The risk is met only at a recovery rate of {estimate / highest:.2g}, where most "
            "failures are repaired before a step is recorded. Read this as: no repair is enough."
        )
    return ""
