"""Warnings about results that are right, and would mislead all the same."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import warn
from jaxcascade.engines import node_mask, rates, tolerated, whole_weights
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import Point, is_user_defined
from jaxcascade.ensemble._timeline import DAMAGE_LEFT
from jaxcascade.model import Model, has_rule
from jaxcascade.networks import Network, nodes_of

_BACK_BELOW = 0.75  # of the collapse level: a run that is down by no more has come back
_SETTLING = 3  # relaxation times


def warn_if_misleading(job: Job, result: xr.Dataset) -> None:
    if late := [step for step in job.timeline.events if step > job.quarters[0]]:
        if result.censored.any():
            warn(
                f"The event at step {late[0]:,} falls in the second half of the run, over which "
                "steady_failed_fraction is averaged, so that is no steady state. Read the curves, "
                "or run more steps."
            )
    else:
        warn_if_drifting(result)
    _warn_if_back_from_collapse(job, result)
    _warn_if_queue_grows(job, result)
    if job.timeline.shocks:
        _warn_if_shocked_too_early(job)
        _warn_of_recovery_times(job, result)


def warn_if_drifting(result: xr.Dataset) -> None:
    if count := int(result.drifting.sum()):
        drifts = result.drift.values[result.drifting.values]
        where = f" at {count} of {result.drifting.size} points" if result.drifting.ndim else ""
        warn(
            f"The failed fraction is still drifting{where}: it moved by "
            f"{drifts[np.abs(drifts).argmax()]:+.2g} from the third quarter of the run to the "
            "fourth, so steady_failed_fraction is no steady state yet. "
            + ("Give a longer horizon." if "horizon" in result.attrs else "Run more steps.")
        )


def _warn_if_back_from_collapse(job: Job, result: xr.Dataset) -> None:
    remedy = "To follow them, set collapse_level=None (--collapse-level none)."
    if result.censored.values.all():
        return
    if job.retires:
        count = np.count_nonzero(result.collapse_time.values <= job.first_step * job.step_length)
        if count and not job.stop_at_collapse:
            warn(
                f"{count:,} of {job.runs:,} runs count as collapsed from the start, so they were "
                f"not run, and may well recover. {remedy}"
            )
        return
    nodes = result.coords.get("nodes", job.points[0].network.nodes)
    last = result.quarter_sums.sel(quarter=4) / (job.quarters[2] - job.quarters[1]) / nodes
    if (is_back := ~result.censored & (last < _BACK_BELOW * job.level)).any():
        warn(
            f"{int(is_back.sum()):,} of {job.runs:,} runs count as collapsed and have no steady "
            f"state, but came back: in the last quarter their failed fraction is "
            f"{float(last.where(is_back).mean()):.2g}. {remedy}"
        )


def crews_in_demand(point: Point) -> float:
    """How many crews the triggers alone would keep busy, if all nodes worked; 0 under a rule."""
    if has_rule(point.model):
        return 0.0
    trigger, recovery = rates(nodes_of(point.network), point.model)
    work = trigger / np.where(recovery > 0, recovery, np.inf)
    return float(np.broadcast_to(work, point.network.nodes).sum())


def _warn_if_queue_grows(job: Job, result: xr.Dataset) -> None:
    """It may be plain from the rates, even in a short run. Otherwise cascades may be the cause."""
    if job.timeline.models[-1][0].crews is None:
        return
    last = result.quarter_sums.sel(quarter=4).mean("realization").transpose(*job.axes)
    failed = last.values.ravel() / max(job.quarters[2] - job.quarters[1], 1)
    is_rising = (result.drifting & (result.drift > 0)).transpose(*job.axes).values.ravel()
    fell = result.collapsed_fraction.transpose(*job.axes).values.ravel()
    found = {}
    for place, (point, model) in enumerate(zip(job.points, job.timeline.models[-1], strict=True)):
        crews, nodes = int(model.crews or 0), point.network.nodes
        demand = crews_in_demand(Point(point.network, model))
        if demand > crews and nodes * (1 - crews / demand) > crews:
            found[place] = (
                f"failures bring work for {demand:.3g} crews, so it grows until "
                f"{1 - crews / demand:.0%} of the nodes or more are down. Add crews, or speed up "
                "repairs"
            )
        elif fell[place] and crews < job.level * nodes:
            found[place] = (
                f"{fell[place]:.0%} of the runs collapse with nodes waiting. Run without crews to "
                "see whether more of them would prevent that"
            )
        elif is_rising[place] and failed[place] > crews:
            found[place] = (
                f"{failed[place]:,.0f} nodes are down near the end, and more follow, so a longer "
                "run would have more downtime"
            )
    if found:
        place = max(found)
        where = f" at {len(found)} of {len(job.points)} points" * (len(job.points) > 1)
        warn(
            f"The queue for repair keeps growing{where}: with crews = "
            f"{job.timeline.models[-1][place].crews:,}, {found[place]}."
        )


def _warn_if_shocked_too_early(job: Job) -> None:
    step, first = min(job.timeline.shocks), job.points[0]
    trigger, recovery = (float(each.mean()) for each in rates(nodes_of(first.network), first.model))
    if trigger and step < (settled := _SETTLING / (trigger + recovery)):
        warn(
            f"The network had not settled by the shock at step {step:,}, so the shock may do "
            f"more harm later. For the steady state, strike after step {settled:,.0f}."
        )


def _warn_of_recovery_times(job: Job, result: xr.Dataset) -> None:
    shocks, nodes = job.timeline.shocks, min(point.network.nodes for point in job.points)
    for step in shocks:
        if count := int((result.collapse_time < step * job.step_length).sum()):
            warn(
                f"{count:,} of {job.runs:,} runs had collapsed before the shock at step {step:,}, "
                "and count as not recovered from it. Strike earlier, or give more repair."
            )
            break
    for step, shock in shocks.items():
        if shock.named is None and shock.count(nodes) < DAMAGE_LEFT:
            warn(
                f"The shock at step {step:,} strikes only {shock.count(nodes)} of {nodes:,} nodes, "
                "so its recovery time is the wait for the last of them, and is shorter for fewer. "
                f"To compare sizes, strike well over {DAMAGE_LEFT} nodes."
            )
            break


# Whether enough nodes can be down at once for a collapse to be counted


class Reach(NamedTuple):
    """Shares of all nodes."""

    ceiling: float  # what is down on average when every node that can be held down is
    protected: float
    isolated: float


def warn_if_out_of_reach(points: list[Point], collapse_level: float | None) -> None:
    """Warn if protected and isolated nodes take up half of the room above the level, or more."""
    if collapse_level is None:
        return
    # Of points that differ only in their ratio, the highest leaves the fewest nodes down.
    ascending = sorted(points, key=lambda point: point.model.ratio or 0)
    distinct = {(p.network, _identity(p.model.threshold)): p for p in ascending}
    worst = min(map(reach, distinct.values()))
    if worst.ceiling >= (1 + collapse_level) / 2:
        return
    shares = {"are protected": worst.protected, "depend on no other node": worst.isolated}
    causes = " and ".join(f"{share:.1%} {what}" for what, share in shares.items() if share)
    verdict = "out of reach" if worst.ceiling < collapse_level else "nearly out of reach"
    message = (
        f"The collapse level of {100 * collapse_level:g}% is {verdict}: of the nodes, {causes}, so "
        f"even a network that has failed as far as it can has about {worst.ceiling:.1%} down. A "
        "run that does not collapse may be dead all the same; judge by the failed fraction or "
        "the downtime, or lower collapse_level."
    )
    warn(message)


def reach(point: Point) -> Reach:
    network, model, graph = point.network, point.model, nodes_of(point.network)
    is_at_hand = isinstance(network, Network) or is_user_defined(
        network
    )  # the first stands for the others
    protected = np.zeros(graph.nodes, bool)
    if model.protected is not None:
        protected = node_mask(graph, "protected", model.protected)
    if is_at_hand:
        isolated = float(np.mean((graph.degrees == 0) & ~protected))
    else:
        degrees = network.degree_distribution()
        isolated = float(degrees.probabilities[0]) * (degrees.support[0] == 0)
        isolated *= 1 - float(protected.mean())
    if not (isolated or protected.any()):
        return Reach(1.0, 0.0, 0.0)
    alone = failed_alone(graph, model)
    if is_at_hand:
        ceiling = np.where(_can_be_held_down(graph, model, protected), 1, alone).mean()
    else:
        ceiling = (
            1 - protected.mean() - isolated * (1 - alone[~protected].mean() if isolated else 0)
        )
    return Reach(float(ceiling), float(protected.mean()), isolated)


def failed_alone(graph: Network, model: Model) -> NDArray[np.float64]:
    """Each node's share of time failed if no failure spread, 1 / (1 + R) in the plain model."""
    trigger, recovery = rates(graph, model)
    return np.broadcast_to(trigger / np.where(trigger > 0, trigger + recovery, 1), graph.nodes)


def _can_be_held_down(
    graph: Network, model: Model, protected: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The nodes that fail when all their unprotected neighbours have."""
    failable = graph.degrees
    if protected.any() or graph.weighted:
        weights: NDArray[Any] = np.repeat(~protected, np.diff(graph._offsets))
        if graph.weighted:
            weights = weights * whole_weights(graph)[0]
        failable = np.bincount(graph._targets, weights, graph.nodes)
    return failable > tolerated(graph, model, drawn_for=(0, 0))


def _identity(threshold: object) -> object:
    return threshold if isinstance(threshold, float) else id(threshold)
