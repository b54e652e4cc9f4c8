"""Telling good changes of a plan from poor ones, with most runs spent on the good."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.analysis.protection._trials import NodeSet, Trials

FEWEST_REALIZATIONS = 4
_THINNING = 4  # each heat keeps about one move in this many


class Move(NamedTuple):
    added: tuple[int, ...]
    dropped: tuple[int, ...] = ()

    def applied_to(self, plan: NodeSet) -> list[int]:
        return [node for node in plan if node not in self.dropped] + list(self.added)


class Gains:
    """By how much each of some moves lowered the downtime, in the runs made so far."""

    def __init__(self, moves: int) -> None:
        self.runs, self._sums, self._squares = np.zeros((3, moves))

    def add(self, which: NDArray[np.int64], gains: NDArray[np.float64]) -> None:
        self.runs[which] += gains.shape[1]
        self._sums[which] += gains.sum(axis=1)
        self._squares[which] += (gains**2).sum(axis=1)

    @property
    def mean(self) -> NDArray[np.float64]:
        return self._sums / self.runs

    @property
    def error(self) -> NDArray[np.float64]:
        return np.sqrt(np.maximum(self._squares / self.runs - self.mean**2, 0) / (self.runs - 1))


class Race:
    """Successive halving (Karnin, Koren and Somekh 2013): heats of equal cost and falling size."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        #: With the unchanged plan beside them, the moves of a last heat fill one pass.
        self.last_heat = max(trials.width, 8) - 1

    def capacity(self, passes: float, realizations: int) -> int:
        """How many moves can enter, if the first heat is to give each that many realizations."""
        heats = len(self._heats(int(passes * self.trials.width / realizations), 0))
        plans = int(passes / heats / realizations) * self.trials.width
        return max(plans - 1, self.last_heat)

    def run(
        self,
        plan: NodeSet,
        moves: Sequence[Move],
        prices: NDArray[np.float64],
        passes: float,
        keep: int,
    ) -> tuple[Gains, NDArray[np.int64]]:
        """Each move's gain, and the last heat's moves (`keep` or more), the best buy first."""
        gains, order, heats = (
            Gains(len(moves)),
            np.arange(len(moves)),
            self._heats(len(moves), keep),
        )
        for size in heats:
            order = order[:size]
            plans = [plan, *(moves[index].applied_to(plan) for index in order.tolist())]
            downtimes = self.downtimes(plans, passes / len(heats))
            gains.add(order, downtimes[0] - downtimes[1:])
            order = order[np.argsort(-gains.mean[order] / prices[order], kind="stable")]
        return gains, order

    def together(
        self, plan: NodeSet, moves: Sequence[Move], passes: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each move's gain alone, and after all the moves before it, as [move, realization].

        On shared draws the two are equal, run for run, unless the moves affect each other.
        """
        in_turn = itertools.accumulate(moves, lambda so_far, m: m.applied_to(so_far), initial=plan)
        downtimes = self.downtimes([*in_turn, *(move.applied_to(plan) for move in moves)], passes)
        after, alone = np.split(downtimes, [len(moves) + 1])
        return after[0] - alone, -np.diff(after, axis=0)

    def downtimes(self, plans: Sequence[NodeSet], passes: float) -> NDArray[np.float64]:
        count = max(FEWEST_REALIZATIONS, int(passes / self.trials.passes_for(len(plans))))
        return self.trials.downtimes(plans, self.trials.unseen(count))

    def _heats(self, moves: int, keep: int) -> list[int]:
        sizes = [self.last_heat]
        while sizes[-1] < moves:
            sizes.append((sizes[-1] + 1) * _THINNING - 1)
        return [moves, *(size for size in sizes[::-1] if keep <= size <= moves / 2)]
