"""The downtime with different sets of nodes protected, and the best of many changes to a set.

`SetEvaluator` runs many sets on the same draws, so that their differences have little noise.
`SuccessiveHalving` decides how many runs each change deserves. Work is counted in passes: one pass
runs one realization for as many sets as the engine takes at once.

`SetEvaluator._run` is where the engine is called. It is `onepass`, with a scenario for each set
(`ensemble/running/_passes.py`), or `event` in continuous time.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.ensemble import ENGINES, Graphs, Group, Job, Plan, Position, Stopwatch, start_group

#: Positions of the nodes that are protected beyond those of the model.
NodeSet = Sequence[int]

#: The search draws its realizations from here on, and the measurement from 0.
FIRST_SEARCH_REALIZATION = 2**31
_TASK_NODE_STEPS = 10**8  # about 50 ms, so that Ctrl-C and the progress bar are prompt

FEWEST_REALIZATIONS = 4
_REDUCTION = 4  # each rung keeps about one move in this many


class SetEvaluator:
    """Runs a job's one point with further nodes protected, within the driver's `Plan`."""

    def __init__(self, job: Job, plan: Plan, pool: Executor) -> None:
        self._job, self._plan, self._pool, self._next = job, plan, pool, FIRST_SEARCH_REALIZATION
        engine, network = ENGINES[plan.engine], job.points[0].network
        self._runner = engine.runner(job, plan, Stopwatch())
        self._graphs = Graphs(network, job.seed)
        self._steps, self._nodes = job.steps, network.nodes
        #: How many sets count as one pass over the graph. Where memory is short, a pass is made in
        #: parts, so that the search and its result stay the same.
        self.width = engine.group_sizes[0]
        self.passes_made = 0
        self.on_progress: Callable[[int], None] = lambda passes_made: None

    def fresh_realizations(self, count: int) -> range:
        """Realizations that nothing has used yet."""
        self._next += count
        return range(self._next - count, self._next)

    def passes_for(self, sets: int) -> int:
        """How many passes one realization takes for that many sets."""
        return math.ceil(sets / self.width)

    def downtimes(self, node_sets: Sequence[NodeSet], realizations: range) -> NDArray[np.float64]:
        """The downtime with each set protected, as [set, realization]."""

        def run(task: tuple[int, range]) -> NDArray[np.int64]:
            sets, most = node_sets[task[0] : task[0] + self.width], self._plan.scenarios
            parts = (sets[first : first + most] for first in range(0, len(sets), most))
            return np.hstack(
                [self._run(part, most, task[1], Position())[1][:, : len(part)] for part in parts]
            ).T

        firsts, sums = (
            range(0, len(node_sets), self.width),
            np.empty((len(node_sets), len(realizations))),
        )
        tasks = [(first, block) for first in firsts for block in self._blocks(realizations)]
        for (first, block), found in zip(tasks, self._pool.map(run, tasks), strict=True):
            column = block.start - realizations.start
            sums[first : first + self.width, column : column + len(block)] = found
            self._count(len(block))
        return sums / (self._steps * self._job.total_weight(self._graphs.network))

    def time_failed(self, realizations: range) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each node's share of time failed with no further protection, and its standard error."""

        def run(block: range) -> tuple[NDArray[np.float64], int]:
            from_zero = Position(steps_failed=np.zeros((len(block), 1, self._nodes), np.int32))
            shares = self._run([()], 1, block, from_zero)[0].steps_failed()[:, 0] / self._steps
            return np.array([shares.sum(axis=0), (shares**2).sum(axis=0)]), len(block)

        moments = np.zeros((2, self._nodes))
        for found, count in self._pool.map(run, self._blocks(realizations)):
            moments += found / len(realizations)
            self._count(count)
        mean, square = moments
        return mean, np.sqrt(np.maximum(square - mean**2, 0) / (len(realizations) - 1))

    def _blocks(self, realizations: range) -> Iterator[range]:
        """Split realizations into short tasks for the threads."""
        size = int(np.clip(_TASK_NODE_STEPS // (self._steps * self._nodes), 1, self._plan.width))
        return (realizations[first : first + size] for first in range(0, len(realizations), size))

    def _count(self, passes: int) -> None:
        self.passes_made += passes
        self.on_progress(self.passes_made)

    def _run(
        self, sets: Sequence[NodeSet], points: int, block: range, position: Position
    ) -> tuple[Group, NDArray[np.int64]]:
        """Run a group to its end. Returns it, and what is down summed over the steps.

        The group is padded to `points` sets. A narrower one would be little quicker, and would need
        a kernel of its own, which is slow to compile.
        """
        plain = self._job.timeline.settings[0][0]
        settings = [replace(plain, also_protected=tuple(nodes)) for nodes in sets]
        settings += [plain] * (points - len(sets))
        wanted = np.tile(np.arange(points) < len(sets), (len(block), 1))
        group = start_group(
            self._job, self._runner, self._graphs, np.array(block), settings, position, wanted
        )
        lengths = np.diff([*range(0, self._steps, self._plan.chunk), self._steps]).tolist()
        return group, np.sum([group.advance(n).down() for n in lengths], axis=0)


# Finding the best changes to a set


class Move(NamedTuple):
    """A change to a set of protected nodes."""

    added: tuple[int, ...]
    dropped: tuple[int, ...] = ()

    def applied_to(self, node_set: NodeSet) -> list[int]:
        return [node for node in node_set if node not in self.dropped] + list(self.added)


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


class SuccessiveHalving:
    """Finds the best of many moves, with most runs spent on the good ones.

    This is successive halving (Karnin, Koren and Somekh 2013). All moves get a few runs in the
    first rung. Each later rung costs as much, and spends that on the best quarter.
    """

    def __init__(self, evaluator: SetEvaluator) -> None:
        self.evaluator = evaluator
        #: The moves in the last rung. With the unchanged set, they fill one pass.
        self.finalists = max(evaluator.width, 8) - 1

    def capacity(self, passes: float, realizations: int) -> int:
        """How many moves can enter, if the first rung is to give each that many realizations."""
        rungs = len(self._rung_sizes(int(passes * self.evaluator.width / realizations), 0))
        sets = int(passes / rungs / realizations) * self.evaluator.width
        return max(sets - 1, self.finalists)

    def run(
        self,
        node_set: NodeSet,
        moves: Sequence[Move],
        prices: NDArray[np.float64],
        passes: float,
        keep: int,
    ) -> tuple[Gains, NDArray[np.int64]]:
        """Try moves on a set, for about that many passes.

        Returns every move's gain, and the indices of the moves in the last rung, which are `keep`
        or more. Those are sorted by gain over price, the best first.
        """
        gains, order = Gains(len(moves)), np.arange(len(moves))
        rungs = self._rung_sizes(len(moves), keep)
        for size in rungs:
            order = order[:size]
            node_sets = [node_set, *(moves[index].applied_to(node_set) for index in order.tolist())]
            downtimes = self.downtimes(node_sets, passes / len(rungs))
            gains.add(order, downtimes[0] - downtimes[1:])
            order = order[np.argsort(-gains.mean[order] / prices[order], kind="stable")]
        return gains, order

    def alone_and_in_turn(
        self, node_set: NodeSet, moves: Sequence[Move], passes: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each move's gain alone, and after all the moves before it, as [move, realization].

        On shared draws the two are equal, run for run, unless the moves affect each other.
        """
        in_turn = itertools.accumulate(
            moves, lambda so_far, m: m.applied_to(so_far), initial=node_set
        )
        downtimes = self.downtimes(
            [*in_turn, *(move.applied_to(node_set) for move in moves)], passes
        )
        after, alone = np.split(downtimes, [len(moves) + 1])
        return after[0] - alone, -np.diff(after, axis=0)

    def downtimes(self, node_sets: Sequence[NodeSet], passes: float) -> NDArray[np.float64]:
        """The downtimes as [set, realization], on as many fresh realizations as `passes` buy."""
        count = max(FEWEST_REALIZATIONS, int(passes / self.evaluator.passes_for(len(node_sets))))
        return self.evaluator.downtimes(node_sets, self.evaluator.fresh_realizations(count))

    def _rung_sizes(self, moves: int, keep: int) -> list[int]:
        """How many moves each rung has."""
        sizes = [self.finalists]
        while sizes[-1] < moves:
            sizes.append((sizes[-1] + 1) * _REDUCTION - 1)
        return [moves, *(size for size in sizes[::-1] if keep <= size <= moves / 2)]
