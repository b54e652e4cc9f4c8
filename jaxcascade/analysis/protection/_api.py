"""`protect`: which nodes a budget should keep from ever failing.

It checks the budget (`_budget.py`) and searches for a set of nodes (`_search.py`). It then measures
that set on draws that had no part in choosing it, and warns where noise hides the gain. Every
simulation goes through `Trials`, in `analysis/_trials.py`, which also says what a pass is.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import warn
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed
from jaxcascade.analysis._intervals import standard_error, student_factor
from jaxcascade.analysis._jobs import attributes
from jaxcascade.analysis._trials import LONE_PASS, Moments, Trials, job_on_one_graph
from jaxcascade.analysis.protection._budget import Budget, checked_budget
from jaxcascade.analysis.protection._search import SearchResult, by_degree, search
from jaxcascade.ensemble import Job, StepCheck, check_step, node_coordinate
from jaxcascade.model import STEPS, Model, ModelKeywords, NodeSelection, NodeValues, is_local
from jaxcascade.networks import NetworkSource

# The search's passes for each realization of the measurement. Where nodes share scenarios, a large
# graph needs few, and gets as many as cost no more than one pass over `_SEARCH_NODES` nodes.
_MOST_PASSES, _FEWEST_PASSES, _SEARCH_NODES = 16, 3, 50_000
_WITHOUT_SHARING = 8  # times as many passes in an engine that runs one set at a time, and not 64

_MEANINGS = {
    "protected": "the chosen nodes, in the order chosen",
    "spent": "the cost of the picks so far",
    "downtime_after": "downtime with the picks so far",
    "gain_standard_error": "of the fall in downtime at this pick",
    "downtime_after_by_degree": "downtime if as much is spent on nodes of highest degree",
    "advantage_standard_error": "of downtime_by_degree - downtime, which share their draws",
    "saving_standard_error": "of downtime_unprotected - downtime, which share their draws",
    "time_failed": "share of time failed",
    "value": "downtime saved by protecting this node alone",
}


@checks_keywords
def protect(
    network: NetworkSource,
    model: Model | None = None,
    budget: float | None = None,
    *,
    candidates: NodeSelection | None = None,
    costs: NodeValues | None = None,
    steps: int = STEPS,
    realizations: int | None = None,
    seed: Seed = 0,
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[ModelKeywords],
) -> xr.Dataset:
    """Choose the nodes whose protection lowers downtime most.

    Downtime is the failed fraction, averaged over steps 1 to `steps` and over all realizations. A
    protected node never fails. Nodes that the model protects already stay so, at no cost.

    Args:
        network: one graph, as anything that `as_network` takes.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        budget: how many nodes to protect or, with `costs`, how much to spend. It is required.
        candidates: the nodes to choose from, as labels, a mask or an attribute's name.
        costs: an array in node order, a mapping from labels, or an attribute's name.
        steps: the time over which downtime is averaged.
        realizations: how many runs measure the result. The search's effort is in proportion, so
            this sets its thoroughness too. By default from 512 on small graphs down to 16.
        seed: a whole number below 2⁶⁴, or a JAX key.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model`, such as `ratio=6`. They replace the values of `model`.

    Returns:
        `protected`, the labels in the order chosen, with `spent` and `downtime_after` each `pick`.
        `downtime` with all of them, `downtime_unprotected` with none, and `downtime_by_degree` for
        the same budget. By `node`, `time_failed`, and the `value` of protecting that node alone,
        which is NaN if it is no candidate or was screened out. docs/protection.md lists the
        standard errors. Downtimes are those of `simulate` for this seed, whose draws the search
        does not see. `stuck` is the share of runs that a node ends in a stuck group. Where such
        groups are common, `downtime_at_quarter_step` and its unprotected twin say what they do.

    The search follows each node's marginal gain, and then tries swaps. Its cost grows with N, and
    hardly with the budget.

    >>> import networkx, jaxcascade as jc
    >>> best = protect(networkx.star_graph(5), jc.Model(ratio=4), 1, realizations=32)
    >>> best.protected.values.tolist(), bool(best.downtime < best.downtime_unprotected)
    ([0], True)
    """
    graph, job = job_on_one_graph(network, model_from(model, keywords), steps, realizations, seed)
    protected = job.node_parameters.get("protected", np.zeros(graph.nodes, bool))
    allowed = checked_budget(graph, protected, budget, candidates, costs)

    trials = Trials(graph, job, devices)
    passes, engine = _search_passes(trials), trials.plan.engine
    picks = len(allowed.filled([], by_degree(graph, allowed)))
    measuring = LONE_PASS + trials.passes_for(_measured_sets(trials, picks))
    with trials.showing(passes + job.realizations * measuring, progress):
        result = _measure(trials, allowed, found := search(trials, allowed, passes))
    check = _check_step(job, protected, found.node_set, engine, devices)
    result["stuck"], result["stuck_share"] = ("node", check.stuck), check.stuck_share
    result["downtime_unprotected_at_quarter_step"] = check.shorter[0]
    result["downtime_at_quarter_step"] = check.shorter[1]
    if job.clock:
        result["availability"] = 1 - result.downtime
        result["availability_unprotected"] = 1 - result.downtime_unprotected
    attrs = attributes(job, engine, without="collapse_level")
    result.attrs = attrs | {"budget": allowed.total, "candidates": len(allowed.candidates)}
    for message in filter(None, [check.warning, *_noise_warnings(result)]):
        warn(message)
    return result


def _check_step(
    job: Job, protected: NDArray[np.bool_], chosen: list[int], engine: str, devices: int | None
) -> StepCheck:
    """Whether the downtimes without and with the chosen nodes survive a shorter step."""
    model, with_plan = job.points[0].model, protected.copy()
    with_plan[chosen] = True
    return check_step(job, [model, replace(model, protected=with_plan)], engine, devices)


def _search_passes(trials: Trials) -> float:
    each: float = _MOST_PASSES
    if trials.width == 1:
        each *= _WITHOUT_SHARING
    elif is_local(trials.plain.model):
        each = np.clip(_SEARCH_NODES / trials.graph.nodes, _FEWEST_PASSES, _MOST_PASSES)
    return each * trials.job.realizations


# Measuring the chosen set


def _measure(trials: Trials, budget: Budget, found: SearchResult) -> xr.Dataset:
    """The result of `protect`: downtime after each pick, against protecting by degree."""
    graph, node_set, realizations = trials.graph, found.node_set, range(trials.job.realizations)
    values, errors, value_runs = (
        found.values.mean,
        found.values.error,
        found.values.runs.astype(int),
    )
    ranking = by_degree(graph, budget)
    spent, hubs = budget.costs[node_set].cumsum(), budget.filled([], ranking)
    # The highest values are the likeliest to have been lucky, so they are measured anew, each node
    # by itself. So are as many picks as fill the pass.
    highest = np.argsort(-values, kind="stable")[: min(_leaders(trials), np.isfinite(values).sum())]
    room = _measured_sets(trials, len(node_set)) - 2 * len(node_set) - 2
    leaders = list(dict.fromkeys([*highest.tolist(), *node_set]))[:room]
    groups = [
        [node_set[:count] for count in range(len(node_set) + 1)],
        [*(replace(budget, total=total).filled([], ranking) for total in spent), hubs],
        [[node] for node in leaders],
    ]
    settings = [trials.protecting(each) for group in groups for each in group]
    with_picks, with_hubs, single = np.split(
        trials.downtimes(settings, realizations), np.cumsum([len(group) for group in groups[:-1]])
    )
    values[leaders], errors[leaders] = _mean_and_error(with_picks[0] - single)
    value_runs[leaders] = len(realizations)
    time_failed = Moments(graph.nodes)
    for shares in trials.times_failed(realizations):
        time_failed.add(shares)

    labels = node_coordinate(graph)
    variables: dict[str, Any] = {
        "protected": ("pick", labels[node_set]),
        "spent": ("pick", spent),
        "downtime_after": ("pick", with_picks[1:].mean(axis=1)),
        "gain_standard_error": ("pick", _mean_and_error(np.diff(with_picks, axis=0))[1]),
        "downtime_after_by_degree": ("pick", with_hubs[:-1].mean(axis=1)),
        "protected_by_degree": ("hub", labels[hubs]),
        "saving_standard_error": standard_error(with_picks[0] - with_picks[-1]),
        "advantage_standard_error": standard_error(with_hubs[-1] - with_picks[-1]),
        "time_failed": ("node", time_failed.mean),
        "time_failed_standard_error": ("node", time_failed.error),
        "value": ("node", values),
        "value_standard_error": ("node", errors),
        "value_realizations": ("node", value_runs),
    }
    for suffix, runs in {
        "": with_picks[-1],
        "_unprotected": with_picks[0],
        "_by_degree": with_hubs[-1],
    }.items():
        name = f"downtime{suffix}"
        variables[name], variables[f"{name}_standard_error"] = _mean_and_error(runs)
    result = xr.Dataset(variables, {"pick": np.arange(1, len(node_set) + 1), "node": labels})
    for name, meaning in _MEANINGS.items():
        result[name].attrs["description"] = meaning
    return result


def _measured_sets(trials: Trials, picks: int) -> int:
    """How many sets `_measure` runs, in whole passes."""
    return trials.width * trials.passes_for(2 + 2 * picks + _leaders(trials))


def _leaders(trials: Trials) -> int:
    """How many of the most valuable nodes have their value measured again."""
    return max(trials.width // 4, 4)


def _mean_and_error(runs: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return runs.mean(axis=-1), standard_error(runs.T)


def _noise_warnings(result: xr.Dataset) -> Iterator[str]:
    """A warning for each difference in the result that noise could explain."""
    if not (picks := result.sizes["pick"]):
        return
    factor, downtime = student_factor(result.attrs["realizations"]), float(result.downtime)
    saving, error = float(result.downtime_unprotected) - downtime, result.saving_standard_error
    if saving <= factor * error:
        yield (
            f"Protection saves nothing that can be told from noise ({saving:.2g} ± {error:.2g}), "
            "so the choice of nodes means little. Raise the budget or the realizations."
        )
        return
    lead, error = float(result.downtime_by_degree) - downtime, result.advantage_standard_error
    if lead < -factor * error:
        yield (
            f"Protecting by degree does better than this plan, by {-lead:.2g} ± {error:.2g}: the "
            "search was too noisy. Use protected_by_degree, or raise the realizations."
        )
    elif lead <= factor * error and {*result.protected.values} != {
        *result.protected_by_degree.values
    }:
        yield (
            f"The noise hides any difference from protecting by degree ({lead:.2g} ± {error:.2g} "
            "in this plan's favour). Either plan will do; more realizations may tell them apart."
        )
    gains = -np.diff(result.downtime_after, prepend=float(result.downtime_unprotected))
    if len(hidden := result.pick.values[gains <= factor * result.gain_standard_error.values]):
        yield (
            f"The noise hides the gain of {len(hidden)} of the {picks} picks, first of pick "
            f"{hidden[0]}, so other nodes may do as well there. More realizations can tell."
        )
