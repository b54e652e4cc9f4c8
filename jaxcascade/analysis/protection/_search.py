"""The search for a good set of nodes to protect.

It screens the candidates, values each alone, chooses greedily, tries swaps, and puts the set in
order. `search` runs those five stages, and gives each a share of the passes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxcascade.analysis._intervals import standard_error
from jaxcascade.analysis.protection._budget import Budget
from jaxcascade.analysis.protection._evaluation import (
    FEWEST_REALIZATIONS,
    Move,
    SetEvaluator,
    SuccessiveHalving,
)
from jaxcascade.networks import Network

# Shares of the search's passes.
_SCREENING, _VALUING, _CHOOSING, _SWAPPING, _ORDERING = 0.03, 0.25, 0.4, 0.26, 0.06

_LINKS_BACK = 3  # how many edges back screening follows a node's downtime

_MOST_GREEDY_ROUNDS = 12
_MOST_PLACES = 12  # positions in the order of picks at which a swapped-in node is tried
_FIRST_RUNG = 8  # realizations for each move, in the first rung of a halving
_GREEDY_HALVING = 2 / 3  # of a round's passes; the rest try its winners together

_SWAP_ROUNDS = 3
# Shares of a round of swaps: to find the weakest nodes, select swaps, and confirm them.
_WEIGHING, _SWAP_HALVING, _CONFIRMING = 0.15, 0.55, 0.3
_EVIDENCE = 1.5  # standard errors by which a swap must win, on draws that did not select it


class SearchResult(NamedTuple):
    """The chosen nodes in order, and what the search learnt about each node of the graph."""

    node_set: list[int]
    values: NDArray[np.float64]  # each node's gain when protected alone; NaN if not tried
    errors: NDArray[np.float64]
    runs: NDArray[np.int64]  # how many measured each value


def search(
    evaluator: SetEvaluator,
    graph: Network,
    without_spread: NDArray[np.float64],
    budget: Budget,
    passes: float,
) -> SearchResult:
    """Choose the nodes to protect, in about that many passes.

    `without_spread` is each node's share of time failed if no failure spread.
    """
    halving = SuccessiveHalving(evaluator)
    screened = evaluator.fresh_realizations(max(FEWEST_REALIZATIONS, int(_SCREENING * passes)))
    scores = attributed_downtime(graph, evaluator.time_failed(screened)[0], without_spread)
    baselines = [by_degree(graph, budget), budget.filled([], budget.ranked(scores))]
    room = int(_VALUING * passes / FEWEST_REALIZATIONS) * evaluator.width
    likeliest = budget.ranked(scores)[: max(room, 2 * len(baselines[1]), halving.finalists)]
    shortlist = np.union1d(likeliest, np.array(baselines[0], np.int64))

    moves = [Move((node,)) for node in shortlist.tolist()]
    gains, _ = halving.run([], moves, np.ones(len(moves)), _VALUING * passes, keep=1)
    (values, errors), runs = np.full((2, graph.nodes), np.nan), np.zeros(graph.nodes, np.int64)
    values[shortlist], errors[shortlist], runs[shortlist] = gains.mean, gains.error, gains.runs
    upper_bounds = values + errors

    # What costs nothing is taken at once, and the rest of the search is about the others.
    free = budget.candidates[budget.costs[budget.candidates] == 0].tolist()
    shortlist = shortlist[budget.costs[shortlist] > 0]
    chosen = greedy(halving, budget, free, shortlist, upper_bounds, _CHOOSING * passes)
    links = dependency_matrix(graph)
    swaps = Swaps(halving, budget, shortlist, links + links.T, values, upper_bounds)
    node_set = swaps.improve(chosen, baselines, _SWAPPING * passes)
    kept, new = [n for n in chosen if n in node_set], [n for n in node_set if n not in chosen]
    node_set = insert_in_order(halving, budget, kept, new, _ORDERING * passes) if new else kept
    return SearchResult(budget.filled(node_set, budget.ranked(scores)), values, errors, runs)


def by_degree(graph: Network, budget: Budget) -> list[int]:
    """The set that the budget buys by degree: the nodes with most dependants for their cost."""
    return budget.filled([], budget.ranked(np.diff(graph._offsets)))


# Screening: a cheap guess at the value of each node, for when not all can be simulated


def attributed_downtime(
    graph: Network, time_failed: NDArray[np.float64], without_spread: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Each node's own downtime, plus the downtime that it probably causes in others.

    A node's downtime beyond `without_spread` was caused by cascades. It is attributed to the nodes
    that it depends on, in proportion to their own downtime. They in turn pass on the share that
    others caused in them.
    """
    links = dependency_matrix(graph)
    pressure = links.T @ time_failed
    own_share = np.divide(
        without_spread, time_failed, out=np.ones(graph.nodes), where=time_failed > without_spread
    )
    total = passed = time_failed
    for _ in range(_LINKS_BACK):
        caused = passed * (1 - own_share) / np.where(pressure > 0, pressure, 1)
        passed = time_failed * (links @ caused)
        total = total + passed
    return total


def dependency_matrix(graph: Network) -> sparse.csr_array:
    """The adjacency matrix: entry [u, v] is the weight with which v depends on u."""
    weights = np.ones(len(graph._targets)) if graph._weights is None else graph._weights
    return sparse.csr_array((weights, graph._targets, graph._offsets), (graph.nodes,) * 2)


# Choosing greedily


def greedy(
    halving: SuccessiveHalving,
    budget: Budget,
    node_set: list[int],
    shortlist: NDArray[np.int64],
    upper_bounds: NDArray[np.float64],
    passes: float,
) -> list[int]:
    """Add nodes of the shortlist to the set, a few in each round, until no other fits.

    `upper_bounds` holds each node's gain when last measured, plus its error, and is updated in
    place. Only the nodes with the highest bounds enter a round, since a gain seldom grows by much.
    """
    node_set = list(node_set)
    picks = len(budget.filled(node_set, budget.ranked(upper_bounds, shortlist))) - len(node_set)
    rounds = min(max(picks, 1), _MOST_GREEDY_ROUNDS)
    passes /= rounds
    while len(open_nodes := _affordable(budget, node_set, shortlist)):
        ranking = budget.ranked(upper_bounds, open_nodes)
        wanted = math.ceil((len(budget.filled(node_set, ranking)) - len(node_set)) / max(rounds, 1))
        halving_passes = passes * (1 if wanted == 1 else _GREEDY_HALVING)
        nodes = ranking[: max(halving.capacity(halving_passes, _FIRST_RUNG), 4 * wanted)]
        moves, prices = [Move((node,)) for node in nodes.tolist()], budget.costs[nodes]
        gains, order = halving.run(node_set, moves, prices, halving_passes, keep=2 * wanted)
        if wanted > 1:
            order = order[: max(halving.finalists // 2, 2 * wanted)]
            alone, in_turn = halving.alone_and_in_turn(
                node_set, [moves[i] for i in order], passes - halving_passes
            )
            gains.add(order, alone)
            # A node counts for less if a better one has done part of its work already.
            overlap = np.maximum((alone - in_turn).mean(axis=1), 0)
            order = order[np.argsort((overlap - gains.mean[order]) / prices[order], kind="stable")]
        upper_bounds[nodes] = gains.mean + gains.error
        node_set, rounds = (
            budget.filled(node_set, nodes[order])[: len(node_set) + wanted],
            rounds - 1,
        )
    return node_set


def _affordable(budget: Budget, node_set: list[int], nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Those of the nodes that are not in the set, and fit in what is left of the budget."""
    return nodes[~np.isin(nodes, node_set) & (budget.costs[nodes] <= budget.left(node_set))]


# Swapping, since later picks can make an early one needless


@dataclass(frozen=True)
class Swaps:
    """Improves a set by exchanging some of its nodes for others of the shortlist."""

    halving: SuccessiveHalving
    budget: Budget
    shortlist: NDArray[np.int64]
    links: sparse.csr_array  # between neighbours, in both directions
    values: NDArray[np.float64]  # each node's gain when protected alone
    # Each node's gain on top of the set when last measured, plus its error.
    upper_bounds: NDArray[np.float64]

    def improve(
        self, node_set: list[int], baselines: Sequence[list[int]], passes: float
    ) -> list[int]:
        """Make the swaps that help. `baselines` are whole sets to try as well."""
        passes /= _SWAP_ROUNDS
        for _ in range(_SWAP_ROUNDS):
            moves = [_move_between(node_set, baseline) for baseline in baselines] + self._moves(
                node_set, passes
            )
            moves = [move for move in dict.fromkeys(moves) if move.added]
            node_set = self._round(node_set, moves, passes) if moves else node_set
        return node_set

    def _round(self, node_set: list[int], moves: list[Move], passes: float) -> list[int]:
        """Select the best moves that share no node, and make those that win again on new draws."""
        _, order = self.halving.run(
            node_set, moves, np.ones(len(moves)), _SWAP_HALVING * passes, keep=1
        )
        leaders: list[Move] = []
        touched: set[int] = set()
        for move in (moves[index] for index in order):
            if touched.isdisjoint(nodes := move.added + move.dropped):
                leaders.append(move)
                touched.update(nodes)
        leaders = leaders[: self.halving.finalists // 2]
        gains = np.array(self.halving.alone_and_in_turn(node_set, leaders, _CONFIRMING * passes)).T
        helps = (gains.mean(axis=0) > _EVIDENCE * standard_error(gains)).all(axis=1)
        for move in itertools.compress(leaders, helps):
            if self.budget.left(changed := move.applied_to(node_set)) >= 0:
                node_set = changed
        return node_set

    def _moves(self, node_set: list[int], passes: float) -> list[Move]:
        """The swaps to try: all of them if the passes allow, and otherwise the likeliest."""
        others = self.budget.ranked(
            self.upper_bounds, self.shortlist[~np.isin(self.shortlist, node_set)]
        )
        bought = [node for node in node_set if self.budget.costs[node] > 0]
        if not (bought and len(others)):
            return []
        without = [Move((), (node,)).applied_to(node_set) for node in bought]
        downtimes = self.halving.downtimes([node_set, *without], _WEIGHING * passes).mean(axis=1)
        losses = (downtimes[1:] - downtimes[0]) / self.budget.costs[bought]
        weakest = [bought[index] for index in np.argsort(losses, kind="stable")]

        room = self.halving.capacity(_SWAP_HALVING * passes, _FIRST_RUNG)
        if len(bought) * len(others) > room:
            pairs = itertools.islice(self._likeliest(weakest, others), room)
            swaps = [Move((new,), (old,)) for old, new in pairs]
        else:
            doubles_fit = math.comb(len(bought), 2) * math.comb(len(others), 2) <= room
            swaps = [
                Move(added, dropped)
                for size in ((1, 2) if doubles_fit else (1,))
                for dropped in itertools.combinations(bought, size)
                for added in itertools.combinations(others.tolist(), size)
            ]
        return [self._within_budget(node_set, swap, weakest, others[:room]) for swap in swaps]

    def _likeliest(
        self, weakest: list[int], others: NDArray[np.int64]
    ) -> Iterator[tuple[int, int]]:
        """Promising pairs (old node, new node), of two kinds in turn.

        One kind replaces a node by another within two edges, which may do its job better. The other
        replaces the weakest nodes of the set by the best outside it.
        """
        nearby = []
        for old in weakest:
            first = self.links[[old]].indices
            near = np.intersect1d(np.union1d(first, self.links[first].indices), others)
            nearby.append([(old, new) for new in self.budget.ranked(self.values, near).tolist()])
        near_pairs = filter(None, itertools.chain.from_iterable(itertools.zip_longest(*nearby)))
        far_pairs = (
            (weakest[rank], int(others[total - rank]))
            for total in range(len(weakest) + len(others) - 1)
            for rank in range(max(0, total - len(others) + 1), min(total + 1, len(weakest)))
        )
        in_turn = itertools.zip_longest(near_pairs, far_pairs)
        return filter(None, itertools.chain.from_iterable(in_turn))

    def _within_budget(
        self, node_set: list[int], swap: Move, weakest: list[int], others: NDArray[np.int64]
    ) -> Move:
        """Fit a swap to the budget: drop further weak nodes, or spend what it leaves over."""
        changed = swap.applied_to(node_set)
        if self.budget.cost(swap.added) == self.budget.cost(swap.dropped):
            return swap
        for node in weakest:
            if self.budget.left(changed) < 0 and node in changed:
                changed.remove(node)
        fits = self.budget.left(changed) >= 0
        return _move_between(node_set, self.budget.filled(changed, others) if fits else node_set)


def _move_between(node_set: list[int], other: list[int]) -> Move:
    """The move that turns one set into the other."""
    return Move(tuple(sorted({*other} - {*node_set})), tuple(sorted({*node_set} - {*other})))


# Putting the set in order


def insert_in_order(
    halving: SuccessiveHalving, budget: Budget, kept: list[int], new: list[int], passes: float
) -> list[int]:
    """Insert each new node among the kept ones, where a greedy choice would have taken it."""
    free = int((budget.costs[kept] == 0).sum())
    places = np.unique(np.geomspace(free + 1, len(kept) + 1, _MOST_PLACES).round().astype(int) - 1)
    # At each place: the set up to there, with its next node, and with each new node instead.
    node_sets = [
        node_set
        for place in places
        for node_set in (kept[:place], kept[: place + 1], *([*kept[:place], node] for node in new))
    ]
    downtimes = halving.downtimes(node_sets, passes).mean(axis=1).reshape(len(places), -1)
    gains = downtimes[:, :1] - downtimes[:, 1:]
    next_worth = gains[:-1, :1] / budget.costs[kept][places[:-1], None]
    worth = gains[:, 1:] / budget.costs[new]
    # Counting the places at which a new node loses is less noisy than taking its first win.
    rows = (worth[:-1] < next_worth).sum(axis=0)
    ranks = {node: (place, math.inf) for place, node in enumerate(kept)}
    ranks |= {node: (places[rows[i]], -worth[rows[i], i]) for i, node in enumerate(new)}
    return sorted(ranks, key=ranks.__getitem__)
