"""Stuck groups, and whether they make an answer depend on the length of a step.

A stuck group is a set of failed nodes, each of which has more failed neighbours in the set than it
survives. A repaired member fails again at once, so the group comes back only if several repairs
fall in one step. The shorter the step, the rarer that is.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._durations import Duration, as_duration
from jaxcascade._errors import warn
from jaxcascade.engines import rates, restart_steps, tolerated, whole_weights
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import Point
from jaxcascade.ensemble.running._driver import run_some
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.model import Model, has_rule, state_dependence
from jaxcascade.networks import Network, nodes_of

_RUN_NODES, _FEWEST_RUNS, _MOST_RUNS = 500_000, 16, 256
_NOTABLE_SHARE = 0.1  # of the failed nodes that are stuck, from which a shorter step is tried
# So many of the runs with most stuck nodes are left out of that share. Near its critical ratio even
# a random network has a few runs that are in the middle of their collapse.
_OUTLIERS = 1 / 8
_NOTABLE_CHANGE, _EVIDENCE = 0.05, 3  # of the downtime, and in standard errors


class StepCheck(NamedTuple):
    """What some further runs of a model show. Arrays have an entry for each model checked."""

    stuck_share: float  # of the first model's failed nodes
    stuck: NDArray[np.float64]  # for each node, the share of those runs that it ends in a group
    #: The downtime at a quarter of the step; NaN where few nodes are stuck, and it was not run.
    shorter: NDArray[np.float64]
    shorter_error: NDArray[np.float64]
    warning: str  # empty if the step hardly matters


def warn_if_step_matters(job: Job, devices: int | None) -> None:
    """For a simulation with durations, whose answers are meant to hold in real time."""
    if job.clock and len(job.points) == 1:
        check = check_step(job, [job.points[0].model], "auto", devices)
        if check.warning:
            warn(check.warning)


def stuck_nodes(
    graph: Network, limits: NDArray[np.int32], failed: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The union of all stuck groups among the failed nodes, by [run, node]."""
    from scipy import sparse

    weights = whole_weights(graph)[0] if graph.weighted else np.ones(len(graph._targets), np.int32)
    loads = sparse.csr_array((weights, graph._targets, graph._offsets), (graph.nodes,) * 2).T
    stuck = np.ascontiguousarray(failed.T)
    while ((held := stuck & (loads @ stuck > limits.T)) != stuck).any():
        stuck = held
    return stuck.T


def check_step(job: Job, models: Sequence[Model], engine: str, devices: int | None) -> StepCheck:
    """Find the stuck groups of some models on a job's network, and what a shorter step does.

    The first model is the network as it is; a second is the same with a plan. The runs start with
    all nodes active, and have no events.
    """
    network, graph = job.points[0].network, nodes_of(job.points[0].network)
    points, unknown = [Point(network, model) for model in models], np.full(len(models), np.nan)
    period = restart_steps(points[0].model)
    # The first two have no lucky steps, and a rule means nothing at another step.
    if period == 1 or models[0].scheme == "continuous" or has_rule(models[0]):
        return StepCheck(0.0, np.zeros(network.nodes), unknown, unknown, "")
    work = _RUN_NODES // (16 if state_dependence(models[0]) else 1)  # such runs cost that much more
    runs = int(np.clip(work // network.nodes, _FEWEST_RUNS, _MOST_RUNS))
    runs = runs if isinstance(network, Network) else min(runs, job.realizations)
    level = job.collapse_level
    job = Job(points, job.steps, runs, job.seed, record="summary", collapse_level=level)

    def run(job: Job, **kept: bool) -> Tally:
        job = replace(job, runs_to_end=True, **kept)  # type: ignore[arg-type]
        return run_some(job, np.ones(job.runs, bool), engine, devices, progress=False)[0]

    whole = probe = run(job, final_state=True)
    # A collapsed network is all one group, and a restart has just freed them: so look earlier.
    times = whole.rows["collapse_time"][:: len(models)]
    step = (
        job.steps if np.mean(times < 0) > 1 / 4 else max(1, int(np.median(times[times >= 0])) // 2)
    )
    step -= bool(period and step > 1 and step % period == 0)
    if step < job.steps:
        probe = run(job.shortened(step), final_state=True)
    stuck, share = _stuck_in(job, probe)
    if share < _NOTABLE_SHARE or 4 * job.steps >= 2**31 - 2:
        return StepCheck(share, stuck, unknown, unknown, "")

    points = [Point(network, _at_a_quarter(graph, point.model)) for point in points]
    quarter = replace(job, points=points, steps=4 * job.steps)
    each = np.stack([whole.downtimes(job), run(quarter).downtimes(quarter)])
    (usual, shorter), errors = each.mean(axis=1), each.std(axis=1) / np.sqrt(max(runs - 1, 1))
    least = np.maximum(_NOTABLE_CHANGE * usual, _EVIDENCE * np.hypot(*errors))
    warning = _warning(share, usual, shorter, bool(period)) * bool(
        (abs(shorter - usual) > least).any()
    )
    if not (warning or period) and models[0].crews:
        warning = (
            f"Of the nodes that end up failed, {share:.0%} are in stuck groups, which crews free "
            "only by repairing several at once. Such groups pile up, so the downtime grows with "
            "the horizon. Say how often operators restart them, with --restart-every "
            "(restart_every=)."
        )
    return StepCheck(share, stuck, shorter, errors[1], warning)


def _stuck_in(job: Job, tally: Tally) -> tuple[NDArray[np.float64], float]:
    """Of the first point's runs that have not collapsed: how often each node is stuck, and the
    share of the failed nodes that are."""
    network, model, first = (
        job.points[0].network,
        job.points[0].model,
        slice(0, None, len(job.points)),
    )
    numbers = np.flatnonzero(tally.rows["collapse_time"][first] < 0).tolist()
    if not numbers:
        return np.zeros(network.nodes), 0.0
    failed = tally.rows["final_state"][first][numbers] > 0
    if isinstance(network, Network):
        drawn = numbers if callable(model.threshold) else [0]
        limits = np.stack([tolerated(network, model, (job.seed, number)) for number in drawn])
        stuck = stuck_nodes(network, limits, failed)
    else:
        stuck = np.empty_like(failed)
        for row, number in enumerate(numbers):
            graph = network.sample(job.seed, number)
            limits = tolerated(graph, model, (job.seed, number))
            stuck[row] = stuck_nodes(graph, limits[None], failed[row, None])[0]
    usual = np.argsort(stuck.sum(axis=1))[: len(stuck) - int(_OUTLIERS * len(stuck))]
    return stuck.mean(axis=0), float(stuck[usual].sum() / max(failed[usual].sum(), 1))


def _at_a_quarter(graph: Network, model: Model) -> Model:
    """The same in real time, with steps a quarter as long."""
    period = model.restart_every
    period = 4 * period if isinstance(period, int) else period
    if model.mttf is not None:
        step = Duration.of(as_duration("step", model.step).seconds / 4)
        return replace(model, step=step, restart_every=period)
    trigger, recovery = (each / 4 for each in rates(graph, replace(model, protected=None)))
    values = {"trigger_rate": trigger, "recovery_rate": recovery, "restart_every": period}
    return replace(model, ratio=None, **values)  # type: ignore[arg-type]


def _warning(
    share: float, usual: NDArray[np.float64], shorter: NDArray[np.float64], restarts: bool
) -> str:
    with_plan = f" With the plan it is {shorter[-1]:.3g} for {usual[-1]:.3g}." * (len(usual) > 1)
    remedy = (
        "Use a shorter step for this --restart-every; with durations, leave out --step."
        if restarts
        else "Say how often operators restart such groups, with --restart-every (restart_every=); "
        "answers then settle as the step shrinks."
    )
    return (
        f"The answer depends on the length of a step. Of the nodes that end up failed, {share:.0%} "
        "are in stuck groups, which hold each other down until several repairs fall in one step. "
        f"At a quarter of the step, the downtime is {shorter[0]:.3g} in place of {usual[0]:.3g}."
        f"{with_plan} {remedy}"
    )
