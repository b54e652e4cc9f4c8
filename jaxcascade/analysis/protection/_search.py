"""The whole search: screen, value each node alone, choose greedily, swap, and put in order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.analysis.protection._budget import Budget
from jaxcascade.analysis.protection._greedy import greedy, merged
from jaxcascade.analysis.protection._race import FEWEST_REALIZATIONS, Move, Race
from jaxcascade.analysis.protection._screen import blame, influence
from jaxcascade.analysis.protection._swaps import Swaps
from jaxcascade.analysis.protection._trials import Trials
from jaxcascade.networks import Network

# Shares of the search's passes.
_SCREENING, _VALUING, _CHOOSING, _SWAPPING, _ORDERING = 0.03, 0.25, 0.4, 0.26, 0.06


class Found(NamedTuple):
    plan: list[int]
    values: NDArray[np.float64]  # each node's gain when protected alone; NaN if not tried
    errors: NDArray[np.float64]
    runs: NDArray[np.int64]  # behind each value


def search(
    trials: Trials, graph: Network, alone: NDArray[np.float64], budget: Budget, passes: float
) -> Found:
    race = Race(trials)
    screened = trials.unseen(max(FEWEST_REALIZATIONS, int(_SCREENING * passes)))
    scores = blame(graph, trials.time_failed(screened)[0], alone)
    rivals = [by_degree(graph, budget), budget.filled([], budget.ranked(scores))]
    room = int(_VALUING * passes / FEWEST_REALIZATIONS) * trials.width
    likeliest = budget.ranked(scores)[: max(room, 2 * len(rivals[1]), race.last_heat)]
    shortlist = np.union1d(likeliest, np.array(rivals[0], np.int64))

    moves = [Move((node,)) for node in shortlist.tolist()]
    gains, _ = race.run([], moves, np.ones(len(moves)), _VALUING * passes, keep=1)
    (values, errors), runs = np.full((2, graph.nodes), np.nan), np.zeros(graph.nodes, np.int64)
    values[shortlist], errors[shortlist], runs[shortlist] = gains.mean, gains.error, gains.runs
    hopes = values + errors

    # What costs nothing is taken at once, and the rest of the search is about the others.
    free = budget.candidates[budget.costs[budget.candidates] == 0].tolist()
    shortlist = shortlist[budget.costs[shortlist] > 0]
    chosen = greedy(race, budget, free, shortlist, hopes, _CHOOSING * passes)
    links = influence(graph)
    swaps = Swaps(race, budget, shortlist, links + links.T, values, hopes)
    plan = swaps.improve(chosen, rivals, _SWAPPING * passes)
    kept, new = [n for n in chosen if n in plan], [n for n in plan if n not in chosen]
    plan = merged(race, budget, kept, new, _ORDERING * passes) if new else kept
    return Found(budget.filled(plan, budget.ranked(scores)), values, errors, runs)


def by_degree(graph: Network, budget: Budget) -> list[int]:
    """The nodes on which most others depend, for their cost."""
    return budget.filled([], budget.ranked(np.diff(graph._offsets)))
