"""Filling a plan with the best buys, a few in each round."""

import math

import numpy as np
from numpy.typing import NDArray

from jaxcascade.analysis.protection._budget import Budget
from jaxcascade.analysis.protection._race import Move, Race

_MOST_ROUNDS = 12
_MOST_PLACES = 12  # in the order, at which a node from a swap is tried
_FIRST_HEAT = 8  # realizations
_RACING = 2 / 3  # of a round's passes; the rest try its winners together


def greedy(
    race: Race,
    budget: Budget,
    plan: list[int],
    shortlist: NDArray[np.int64],
    hopes: NDArray[np.float64],
    passes: float,
) -> list[int]:
    """Add nodes of the shortlist to the plan until no other fits.

    `hopes` holds each node's gain when last measured, plus its error, and is kept up to date. Only
    the most hopeful nodes enter a round, since a gain seldom grows by much.
    """
    plan = list(plan)
    picks = len(budget.filled(plan, budget.ranked(hopes, shortlist))) - len(plan)
    rounds = min(max(picks, 1), _MOST_ROUNDS)
    passes /= rounds
    while len(open_nodes := _affordable(budget, plan, shortlist)):
        ranking = budget.ranked(hopes, open_nodes)
        wanted = math.ceil((len(budget.filled(plan, ranking)) - len(plan)) / max(rounds, 1))
        racing = passes * (1 if wanted == 1 else _RACING)
        nodes = ranking[: max(race.capacity(racing, _FIRST_HEAT), 4 * wanted)]
        moves, prices = [Move((node,)) for node in nodes.tolist()], budget.costs[nodes]
        gains, order = race.run(plan, moves, prices, racing, keep=2 * wanted)
        if wanted > 1:
            order = order[: max(race.last_heat // 2, 2 * wanted)]
            alone, in_turn = race.together(plan, [moves[i] for i in order], passes - racing)
            gains.add(order, alone)
            # A node counts for less if a better one has done part of its work already.
            overlap = np.maximum((alone - in_turn).mean(axis=1), 0)
            order = order[np.argsort((overlap - gains.mean[order]) / prices[order], kind="stable")]
        hopes[nodes] = gains.mean + gains.error
        plan, rounds = budget.filled(plan, nodes[order])[: len(plan) + wanted], rounds - 1
    return plan


def merged(race: Race, budget: Budget, kept: list[int], new: list[int], passes: float) -> list[int]:
    """One order for both: each new node goes where a greedy choice would have taken it."""
    free = int((budget.costs[kept] == 0).sum())
    places = np.unique(np.geomspace(free + 1, len(kept) + 1, _MOST_PLACES).round().astype(int) - 1)
    # At each place: the plan up to there, with its next node, and with each new node instead.
    plans = [
        plan
        for place in places
        for plan in (kept[:place], kept[: place + 1], *([*kept[:place], node] for node in new))
    ]
    downtimes = race.downtimes(plans, passes).mean(axis=1).reshape(len(places), -1)
    gains = downtimes[:, :1] - downtimes[:, 1:]
    next_worth = gains[:-1, :1] / budget.costs[kept][places[:-1], None]
    worth = gains[:, 1:] / budget.costs[new]
    # Counting the places where it loses is steadier than taking the first where it wins.
    rows = (worth[:-1] < next_worth).sum(axis=0)
    ranks = {node: (place, math.inf) for place, node in enumerate(kept)}
    ranks |= {node: (places[rows[i]], -worth[rows[i], i]) for i, node in enumerate(new)}
    return sorted(ranks, key=ranks.__getitem__)


def _affordable(budget: Budget, plan: list[int], nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    return nodes[~np.isin(nodes, plan) & (budget.costs[nodes] <= budget.left(plan))]
