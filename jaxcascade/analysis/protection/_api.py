"""`protect`: which nodes a budget should keep from ever failing."""

from concurrent.futures import ThreadPoolExecutor
from typing import Unpack

import numpy as np
import xarray as xr

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._runner import attributes
from jaxcascade.analysis.protection._budget import checked_budget
from jaxcascade.analysis.protection._measure import doubts, measure, measuring_passes
from jaxcascade.analysis.protection._search import search
from jaxcascade.analysis.protection._trials import FIRST_SEARCHED, Trials
from jaxcascade.ensemble import Job, Point, Results, failed_alone, plan_variants, progress_bar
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
_WITHOUT_SHARING = 8  # times as many, if a pass runs one plan and not 64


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
        realizations: how many measure the result. The search makes 16 passes for each, so this
            sets its thoroughness too. By default from 512 on small graphs to 64 on large ones.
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
        does not see.

    The search is greedy, and then tries swaps. Its cost grows with N and hardly with the budget.

    >>> import networkx, jaxcascade as jc
    >>> plan = protect(networkx.star_graph(5), jc.Model(ratio=4), 1, realizations=32)
    >>> plan.protected.values.tolist(), bool(plan.downtime < plan.downtime_unprotected)
    ([0], True)
    """
    model, graph = model_from(model, keywords), as_networks(network)
    if not isinstance(graph, Network):
        raise InputError(
            f"{graph.name} is a random ensemble, with another graph in each realization, so no "
            "node is the same in two; give one graph, such as a file or network.sample(seed=0)."
        )
    point = Point(graph, model)
    is_shared = model.scheme != "continuous"
    if realizations is None:
        realizations = _default_realizations(graph.nodes, is_shared)
    runs = whole_number("realizations", realizations, 8, FIRST_SEARCHED // 2**10)
    job = Job([point], steps, runs, as_seed(seed), record="summary", runs_to_end=True)
    _ = job.rules  # for their checks
    protected = job.node_parameters.get("protected", np.zeros(graph.nodes, bool))
    allowed = checked_budget(graph, protected, budget, candidates, costs)

    passes = _SEARCH_PASSES * runs * (1 if is_shared else _WITHOUT_SHARING)
    plan = plan_variants(job, devices, Results(_BYTES_A_NODE * graph.nodes, "use fewer nodes"))
    pool = ThreadPoolExecutor(plan.workers)
    trials = Trials(job, plan, pool)
    total = passes + runs * measuring_passes(trials, graph, allowed)
    try:
        with progress_bar(total, progress) as report:
            trials.on_progress = lambda done: report(min(done, total - 1))
            found = search(trials, graph, failed_alone(graph, model), allowed, passes)
            trials.passes_made = passes
            result = measure(trials, graph, allowed, found, range(runs))
    finally:
        pool.shutdown(cancel_futures=True)
    about = attributes(job, plan.engine, without="collapse_level")
    result.attrs = about | {"budget": allowed.total, "candidates": len(allowed.candidates)}
    for message in doubts(result):
        warn(message)
    return result


def _default_realizations(nodes: int, is_shared: bool) -> int:
    """A small graph's runs are noisier, and cheaper."""
    count = 512 if nodes <= 1000 else 256 if nodes <= 2500 else 96 if nodes <= 25_000 else 64
    return count if is_shared else count // 4
