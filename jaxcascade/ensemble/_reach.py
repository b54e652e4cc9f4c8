"""Whether enough nodes can be down at once for a collapse to be counted."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import warn
from jaxcascade.engines import node_mask, rates, tolerated, whole_weights
from jaxcascade.ensemble._own_graphs import is_own
from jaxcascade.ensemble._points import Point
from jaxcascade.model import Model
from jaxcascade.networks import Network, nodes_of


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
    is_at_hand = isinstance(network, Network) or is_own(network)  # the first stands for the others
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
