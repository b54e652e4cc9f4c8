"""Downtime with different sets of nodes protected, on shared draws."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxcascade.ensemble import ENGINES, Graphs, Group, Job, Plan, Position, Stopwatch

#: Positions of the nodes that are protected beyond those of the model.
NodeSet = Sequence[int]

#: The search draws its realizations from here on, and the measurement from 0.
FIRST_SEARCHED = 2**31
_TASK_NODE_STEPS = 10**8  # about 50 ms, so that Ctrl-C and the progress bar are prompt


class Trials:
    """Runs the one point of `job` with further nodes protected, on the driver's plan."""

    def __init__(self, job: Job, plan: Plan, pool: Executor) -> None:
        self._job, self._plan, self._pool, self._next = job, plan, pool, FIRST_SEARCHED
        engine, network = ENGINES[plan.engine], job.points[0].network
        self._runner, self._graphs = (
            engine.runner(job, plan, Stopwatch()),
            Graphs(network, job.seed),
        )
        self._steps, self._nodes = job.steps, network.nodes
        #: How many sets count as one pass over the graph. Where memory is short, a pass is made in
        #: parts, so that the search and its result stay the same.
        self.width = engine.group_sizes[0]
        self.passes_made = 0
        self.on_progress: Callable[[int], None] = lambda passes_made: None

    def unseen(self, count: int) -> range:
        """Realizations that nothing has used yet."""
        self._next += count
        return range(self._next - count, self._next)

    def passes_for(self, plans: int) -> int:
        return math.ceil(plans / self.width)

    def downtimes(self, plans: Sequence[NodeSet], realizations: range) -> NDArray[np.float64]:
        """As [set, realization]."""

        def run(task: tuple[int, range]) -> NDArray[np.int64]:
            sets, most = plans[task[0] : task[0] + self.width], self._plan.scenarios
            parts = (sets[first : first + most] for first in range(0, len(sets), most))
            return np.hstack(
                [self._run(part, most, task[1], Position())[1][:, : len(part)] for part in parts]
            ).T

        firsts, sums = range(0, len(plans), self.width), np.empty((len(plans), len(realizations)))
        tasks = [(first, block) for first in firsts for block in self._blocks(realizations)]
        for (first, block), found in zip(tasks, self._pool.map(run, tasks), strict=True):
            column = block.start - realizations.start
            sums[first : first + self.width, column : column + len(block)] = found
            self._count(len(block))
        return sums / (self._steps * self._nodes)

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
        size = int(np.clip(_TASK_NODE_STEPS // (self._steps * self._nodes), 1, self._plan.width))
        return (realizations[first : first + size] for first in range(0, len(realizations), size))

    def _count(self, passes: int) -> None:
        self.passes_made += passes
        self.on_progress(self.passes_made)

    def _run(
        self, sets: Sequence[NodeSet], points: int, block: range, position: Position
    ) -> tuple[Group, NDArray[np.int64]]:
        """Run a group to its end. Returns it, and its failed nodes summed over the steps.

        It is filled up to `points`: a narrower pass would be little quicker, and slow to compile.
        """
        plain = self._job.timeline.settings[0][0]
        settings = [replace(plain, also_protected=tuple(nodes)) for nodes in sets]
        settings += [plain] * (points - len(sets))
        wanted = np.tile(np.arange(points) < len(sets), (len(block), 1))
        group = self._runner.start(self._graphs, np.array(block), settings, position, wanted)
        lengths = np.diff([*range(0, self._steps, self._plan.chunk), self._steps]).tolist()
        return group, np.sum([group.advance(n).failed_sums for n in lengths], axis=(0, -1))
