"""`protect`: which nodes a budget should keep from ever failing.

It checks the budget (`_budget.py`) and searches for a set of nodes (`_search.py`). It then measures
that set on draws that had no part in choosing it, and warns where noise hides the gain. Every
simulation goes through `SetEvaluator`, in `_evaluation.py`, which also says what a pass is.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._intervals import standard_error, student_factor
from jaxcascade.analysis._jobs import attributes
from jaxcascade.analysis.protection._budget import Budget, checked_budget
from jaxcascade.analysis.protection._evaluation import FIRST_SEARCH_REALIZATION, SetEvaluator
from jaxcascade.analysis.protection._search import SearchResult, by_degree, search
from jaxcascade.ensemble import (
    Job,
    Point,
    Results,
    StepCheck,
    check_step,
    failed_alone,
    node_coordinate,
    plan_variants,
    progress_bar,
)
from jaxcascade.model import (
    STEPS,
    Model,
    ModelKeywords,
    NodeSelection,
    NodeValues,
)
from jaxcascade.networks import Network, NetworkSource, as_networks

_SEARCH_PASSES = 16  # for each realization of the measurement
_BYTES_A_NODE = 400  # for the scores, values and links of the search
_WITHOUT_SHARING = 8  # times as many passes in continuous time, where each runs one set and not 64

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
            this sets its thoroughness too. By default from 512 on small graphs to 64 on large ones.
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

    The search is greedy, and then tries swaps. Its cost grows with N and hardly with the budget.

    >>> import networkx, jaxcascade as jc
    >>> best = protect(networkx.star_graph(5), jc.Model(ratio=4), 1, realizations=32)
    >>> best.protected.values.tolist(), bool(best.downtime < best.downtime_unprotected)
    ([0], True)
    """
    model, graph = model_from(model, keywords), as_networks(network)
    if not isinstance(graph, Network):
        raise InputError(
            f"{graph.name} is a random ensemble, with another graph in each realization, so no "
            "node is the same in two; give one graph, such as a file or network.sample(seed=0)."
        )
    point = Point(graph, model)
    model = point.model
    is_shared = model.scheme != "continuous"
    if realizations is None:
        realizations = _default_realizations(graph.nodes, is_shared)
    runs = whole_number("realizations", realizations, 8, FIRST_SEARCH_REALIZATION // 2**10)
    job = Job([point], steps, runs, as_seed(seed), record="summary", runs_to_end=True)
    _ = job.rules  # computing them checks the model against the graph
    protected = job.node_parameters.get("protected", np.zeros(graph.nodes, bool))
    allowed = checked_budget(graph, protected, budget, candidates, costs)

    passes = _SEARCH_PASSES * runs * (1 if is_shared else _WITHOUT_SHARING)
    plan = plan_variants(job, devices, Results(_BYTES_A_NODE * graph.nodes, "use fewer nodes"))
    pool = ThreadPoolExecutor(plan.workers)
    evaluator = SetEvaluator(job, plan, pool)
    total = passes + runs * _measuring_passes(evaluator, graph, allowed)
    try:
        with progress_bar(total, progress) as report:
            evaluator.on_progress = lambda done: report(min(done, total - 1))
            found = search(evaluator, graph, failed_alone(graph, model), allowed, passes)
            evaluator.passes_made = passes
            result = _measure(evaluator, graph, allowed, found, range(runs))
    finally:
        pool.shutdown(cancel_futures=True)
    check = _check_step(job, protected, found.node_set, plan.engine, devices)
    result["stuck"], result["stuck_share"] = ("node", check.stuck), check.stuck_share
    result["downtime_unprotected_at_quarter_step"] = check.shorter[0]
    result["downtime_at_quarter_step"] = check.shorter[1]
    if job.clock:
        result["availability"] = 1 - result.downtime
        result["availability_unprotected"] = 1 - result.downtime_unprotected
    attrs = attributes(job, plan.engine, without="collapse_level")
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


def _default_realizations(nodes: int, is_shared: bool) -> int:
    """More on a small graph, whose runs are noisier and cheaper."""
    count = 512 if nodes <= 1000 else 256 if nodes <= 2500 else 96 if nodes <= 25_000 else 64
    return count if is_shared else count // 4


# Measuring the chosen set


def _measure(
    evaluator: SetEvaluator,
    graph: Network,
    budget: Budget,
    found: SearchResult,
    realizations: range,
) -> xr.Dataset:
    """The result of `protect`: downtime after each pick, against protecting by degree."""
    node_set, values, errors, value_runs = found
    spent, hubs = budget.costs[node_set].cumsum(), by_degree(graph, budget)
    # The highest values are the likeliest to have been lucky, so they are measured anew.
    leaders = np.argsort(-values, kind="stable")[
        : min(_remeasured_count(evaluator), np.isfinite(values).sum())
    ]
    groups = [
        [node_set[:count] for count in range(len(node_set) + 1)],
        [*(by_degree(graph, replace(budget, total=total)) for total in spent), hubs],
        [[node] for node in leaders],
    ]
    downtimes = evaluator.downtimes([each for group in groups for each in group], realizations)
    with_picks, with_hubs, single = np.split(
        downtimes, np.cumsum([len(group) for group in groups[:-1]])
    )
    values[leaders], errors[leaders] = _mean_and_error(with_picks[0] - single)
    value_runs[leaders] = len(realizations)
    time_failed, time_error = evaluator.time_failed(realizations)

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
        "time_failed": ("node", time_failed),
        "time_failed_standard_error": ("node", time_error),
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


def _measuring_passes(evaluator: SetEvaluator, graph: Network, budget: Budget) -> int:
    """About how many passes `_measure` makes for each realization."""
    return 1 + evaluator.passes_for(
        2 + 2 * len(by_degree(graph, budget)) + _remeasured_count(evaluator)
    )


def _remeasured_count(evaluator: SetEvaluator) -> int:
    """How many of the most valuable nodes have their value measured again."""
    return max(evaluator.width // 4, 4)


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
