"""What may be bought: the candidates, their costs and the budget."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade.engines import node_mask, node_values
from jaxcascade.model import NodeSelection, NodeValues, checked, is_keyed, is_labelled
from jaxcascade.networks import Network
from jaxcascade.records import counted, shown

_ROUNDING = 1e-9  # so that costs of 0.1 and 0.2 fit a budget of 0.3


@dataclass(frozen=True)
class Budget:
    """How much may be spent, on which nodes, and what each costs."""

    total: float
    candidates: NDArray[np.int64]  # positions
    costs: NDArray[np.float64]  # of every node; NaN for one that is no candidate

    def cost(self, node_set: Iterable[int]) -> float:
        return float(self.costs[list(node_set)].sum())

    def left(self, node_set: Iterable[int]) -> float:
        """What remains after buying a set; negative if it costs too much."""
        return self.total * (1 + _ROUNDING) - self.cost(node_set)

    def filled(self, node_set: Iterable[int], ranking: NDArray[np.int64]) -> list[int]:
        """The set, followed by each node of the ranking that still fits."""
        node_set = list(node_set)
        left, ranking = self.left(node_set), ranking[~np.isin(ranking, node_set)]
        while len(ranking := ranking[self.costs[ranking] <= left]):
            count = int(np.searchsorted(self.costs[ranking].cumsum(), left, side="right"))
            node_set += ranking[:count].tolist()
            left, ranking = self.left(node_set), ranking[count:]
        return node_set

    def ranked(
        self, scores: NDArray[np.number], among: NDArray[np.int64] | None = None
    ) -> NDArray[np.int64]:
        """Candidates by falling score for their cost. Those that are free come first."""
        among = self.candidates if among is None else among
        costs = self.costs[among]
        worth = np.divide(scores[among], costs, out=np.full(len(among), np.inf), where=costs > 0)
        return among[np.argsort(-worth, kind="stable")]


def checked_budget(
    graph: Network,
    protected: NDArray[np.bool_],
    budget: float | None,
    candidates: NodeSelection | None,
    costs: NodeValues | None,
) -> Budget:
    """Check the arguments of `protect`. `protected` marks the nodes that the model protects."""
    chosen = np.ones(graph.nodes, bool)
    if candidates is not None:
        chosen = node_mask(graph, "candidates", candidates)
    chosen = chosen & ~protected
    if not chosen.any():
        raise InputError("There is no candidate that is not protected already; name some.")
    prices = np.where(chosen, 1.0 if costs is None else _costs(graph, costs, chosen), np.nan)
    everything, cheapest = np.nansum(prices), np.nanmin(prices)
    if costs is None:
        budget = whole_number("budget", budget, 0)
    elif not (isinstance(budget, numbers.Real) and float(budget) >= 0):
        raise InputError(f"budget is {budget!r}; give a number of at least 0.")
    if budget > everything * (1 + _ROUNDING):
        them = counted(int(chosen.sum()), "candidate")
        limit = f"there are only {them}" if costs is None else f"all {them} together cost less"
        raise InputError(f"budget is {budget:g}, but {limit}; give at most {everything:.12g}.")
    if 0 < budget * (1 + _ROUNDING) < cheapest:
        raise InputError(f"budget is {budget:g}, which buys nothing; give at least {cheapest:g}.")
    return Budget(float(budget), np.flatnonzero(chosen), prices)


def _costs(graph: Network, given: Any, chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Every node's cost. The candidates, marked in `chosen`, must each have one."""
    if is_labelled(given):
        given = given.to_series()
    elif not (isinstance(given, str) or is_keyed(given)):
        given = checked("cost", given)
    costs = np.broadcast_to(node_values(graph, "cost", given, may_lack=True), graph.nodes)
    if (lacking := chosen & np.isnan(costs)).any():
        raise InputError(
            f"The node {shown(graph.labels[lacking][0])} has no cost; give one for every "
            "candidate, or name the candidates."
        )
    return costs
