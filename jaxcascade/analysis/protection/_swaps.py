"""Exchanging nodes of a plan for others, since an early pick can be made needless by later ones."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxcascade.analysis._intervals import standard_error
from jaxcascade.analysis.protection._budget import Budget
from jaxcascade.analysis.protection._race import Move, Race

_ROUNDS = 3
_FIRST_HEAT = 8  # realizations
_WEIGHING, _RACING, _CONFIRMING = 0.15, 0.55, 0.3  # shares of a round's passes
_EVIDENCE = 1.5  # standard errors by which a swap must win, on draws that did not select it


@dataclass(frozen=True)
class Swaps:
    race: Race
    budget: Budget
    shortlist: NDArray[np.int64]
    links: sparse.csr_array  # between neighbours, in both directions
    values: NDArray[np.float64]  # each node's gain when protected alone
    hopes: NDArray[np.float64]  # and on top of the plan, when last measured

    def improve(self, plan: list[int], rivals: Sequence[list[int]], passes: float) -> list[int]:
        """Make the swaps that help. `rivals` are whole plans to try as well."""
        passes /= _ROUNDS
        for _ in range(_ROUNDS):
            moves = [_between(plan, rival) for rival in rivals] + self._moves(plan, passes)
            moves = [move for move in dict.fromkeys(moves) if move.added]
            plan = self._round(plan, moves, passes) if moves else plan
        return plan

    def _round(self, plan: list[int], moves: list[Move], passes: float) -> list[int]:
        _, order = self.race.run(plan, moves, np.ones(len(moves)), _RACING * passes, keep=1)
        leaders: list[Move] = []
        touched: set[int] = set()
        for move in (moves[index] for index in order):
            if touched.isdisjoint(nodes := move.added + move.dropped):
                leaders.append(move)
                touched.update(nodes)
        leaders = leaders[: self.race.last_heat // 2]
        gains = np.array(self.race.together(plan, leaders, _CONFIRMING * passes)).T
        helps = (gains.mean(axis=0) > _EVIDENCE * standard_error(gains)).all(axis=1)
        for move in itertools.compress(leaders, helps):
            if self.budget.left(changed := move.applied_to(plan)) >= 0:
                plan = changed
        return plan

    def _moves(self, plan: list[int], passes: float) -> list[Move]:
        """Every swap if that is affordable, and otherwise the likeliest."""
        others = self.budget.ranked(self.hopes, self.shortlist[~np.isin(self.shortlist, plan)])
        bought = [node for node in plan if self.budget.costs[node] > 0]
        if not (bought and len(others)):
            return []
        without = [Move((), (node,)).applied_to(plan) for node in bought]
        downtimes = self.race.downtimes([plan, *without], _WEIGHING * passes).mean(axis=1)
        losses = (downtimes[1:] - downtimes[0]) / self.budget.costs[bought]
        weakest = [bought[index] for index in np.argsort(losses, kind="stable")]

        room = self.race.capacity(_RACING * passes, _FIRST_HEAT)
        if len(bought) * len(others) > room:
            pairs = itertools.islice(self._likeliest(weakest, others), room)
            wishes = [Move((new,), (old,)) for old, new in pairs]
        else:
            doubles_fit = math.comb(len(bought), 2) * math.comb(len(others), 2) <= room
            wishes = [
                Move(added, dropped)
                for size in ((1, 2) if doubles_fit else (1,))
                for dropped in itertools.combinations(bought, size)
                for added in itertools.combinations(others.tolist(), size)
            ]
        return [self._within_budget(plan, wish, weakest, others[:room]) for wish in wishes]

    def _likeliest(
        self, weakest: list[int], others: NDArray[np.int64]
    ) -> Iterator[tuple[int, int]]:
        """In turn: a node for a neighbour that may do its job better, a weak one for the best."""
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
        self, plan: list[int], wish: Move, weakest: list[int], others: NDArray[np.int64]
    ) -> Move:
        """Where costs differ, give up further weak nodes, or spend what the swap leaves over."""
        changed = wish.applied_to(plan)
        if self.budget.cost(wish.added) == self.budget.cost(wish.dropped):
            return wish
        for node in weakest:
            if self.budget.left(changed) < 0 and node in changed:
                changed.remove(node)
        fits = self.budget.left(changed) >= 0
        return _between(plan, self.budget.filled(changed, others) if fits else plan)


def _between(plan: list[int], other: list[int]) -> Move:
    return Move(tuple(sorted({*other} - {*plan})), tuple(sorted({*plan} - {*other})))
