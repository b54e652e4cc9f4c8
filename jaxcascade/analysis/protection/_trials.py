"""Downtime with different sets of nodes protected, on shared draws."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxcascade import engines
from jaxcascade.engines.onepass import MOST_SCENARIOS, OnePass, Scenarios, Wiring, sharing_key
from jaxcascade.ensemble import Job, resources
from jaxcascade.networks import nodes_of

#: Positions of the nodes that are protected beyond those of the model.
Plan = Sequence[int]
#: Takes a realization, and gives each plan's failed nodes, summed over the steps.
Runner = Callable[[int], Any]

#: The search draws its realizations from here on, and the measurement from 0.
FIRST_SEARCHED = 2**31
_LEG = 4096  # steps in one call, which bounds the memory of its record
_LARGE = 50_000  # nodes, from which a pass's memory matters more than the time to compile it
_TASK_NODE_STEPS = 10**8  # about 50 ms, so that Ctrl-C and the progress bar are prompt


class Trials:
    """Runs the one point of `job` with further nodes protected."""

    def __init__(self, job: Job, pool: Executor) -> None:
        self._pool, self._next = pool, FIRST_SEARCHED
        self.engine = _OneByOne(job) if sharing_key(job.rules[0]) is None else _SideBySide(job)
        self._steps, self._nodes = job.steps, job.points[0].network.nodes
        #: How many plans one pass over the graph serves.
        self.width = self.engine.width
        self.passes_made = 0
        self.on_progress: Callable[[int], None] = lambda passes_made: None

    def unseen(self, count: int) -> range:
        """Realizations that nothing has used yet."""
        self._next += count
        return range(self._next - count, self._next)

    def passes_for(self, plans: int) -> int:
        return math.ceil(plans / self.width)

    def downtimes(self, plans: Sequence[Plan], realizations: range) -> NDArray[np.float64]:
        """As [plan, realization]."""

        def run(task: tuple[int, range]) -> NDArray[np.int64]:
            runner = self.engine.runner(plans[task[0] : task[0] + self.width])
            return np.column_stack([runner(realization) for realization in task[1]])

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
            shares = np.array([self.engine.steps_failed(r) for r in block]) / self._steps
            return np.array([shares.sum(axis=0), (shares**2).sum(axis=0)]), len(block)

        moments = np.zeros((2, self._nodes))
        for found, count in self._pool.map(run, self._blocks(realizations)):
            moments += found / len(realizations)
            self._count(count)
        mean, square = moments
        return mean, np.sqrt(np.maximum(square - mean**2, 0) / (len(realizations) - 1))

    def _blocks(self, realizations: range) -> Iterator[range]:
        size = int(np.clip(_TASK_NODE_STEPS // (self._steps * self._nodes), 1, 32))
        return (realizations[first : first + size] for first in range(0, len(realizations), size))

    def _count(self, passes: int) -> None:
        self.passes_made += passes
        self.on_progress(self.passes_made)


class _SideBySide:
    name, width = "onepass", MOST_SCENARIOS

    def __init__(self, job: Job) -> None:
        self._job, self._scenarios = job, Scenarios.of(job.rules, job.points[0].network.nodes)
        is_drawn = callable(job.points[0].model.threshold)
        self._wiring = None if is_drawn else self._wired(0)

    def runner(self, plans: Sequence[Plan]) -> Runner:
        scenarios = self._widened(plans)
        return lambda number: self._finish(self._start(scenarios, number))[: len(plans)]

    def steps_failed(self, number: int) -> NDArray[np.int32]:
        is_large = self._job.points[0].network.nodes > _LARGE
        run = self._start(self._scenarios if is_large else self._widened([()]), number, 0)
        self._finish(run)
        return run.steps_failed()[0].copy()

    def _start(self, scenarios: Scenarios, number: int, steps_failed: int | None = None) -> OnePass:
        wiring = self._wiring or self._wired(number)
        return OnePass(wiring, scenarios, self._job.seed, number, steps_failed=steps_failed)

    def _wired(self, number: int) -> Wiring:
        graph, model = nodes_of(self._job.points[0].network), self._job.points[0].model
        return Wiring(graph, engines.tolerated(graph, model, (self._job.seed, number)))

    def _widened(self, plans: Sequence[Plan]) -> Scenarios:
        # A narrower pass would be little quicker, and take seconds to compile.
        return self._scenarios.protecting([*plans, *[plans[0]] * (self.width - len(plans))])

    def _finish(self, run: OnePass) -> Any:
        legs = _legs(self._job.steps)
        return sum(run.advance(steps, kinds=1)[:, 0].sum(axis=0, dtype=np.int64) for steps in legs)


class _OneByOne:
    """For continuous time, in which the order of events depends on their number."""

    name, width = "event", 1

    def __init__(self, job: Job) -> None:
        self._job, self._point = job, job.points[0]
        self._seed, self._unprotected = engines.seed_words(job.seed), self._systems(())

    def runner(self, plans: Sequence[Plan]) -> Runner:
        system = self._systems(plans[0])
        return lambda number: [self._steps_failed(system(number), number).sum(dtype=np.int64)]

    def steps_failed(self, number: int) -> NDArray[np.int32]:
        return self._steps_failed(self._unprotected(number), number)

    def _systems(self, plan: Plan) -> Callable[[int], engines.System]:
        """By realization, since each draws its own thresholds if they are random."""
        graph, model = self._point.network, self._point.model
        protected = np.zeros(graph.nodes, bool)
        protected[list(plan)] = True
        protected |= self._job.node_parameters.get("protected", False)
        model = replace(model, protected=protected)
        host = resources(None)[0][0]  # continuous time is slow on an accelerator

        def placed(**drawn_for: Any) -> engines.System:
            return jax.device_put(engines.prepare(graph, model, **drawn_for), host)

        if callable(model.threshold):
            return lambda number: placed(seed=self._job.seed, realization=number)
        system = placed()
        return lambda number: system

    def _steps_failed(self, system: engines.System, number: int) -> NDArray[np.int32]:
        state = _start(system, self._seed, np.uint32(number))
        for steps in _legs(self._job.steps):
            state, _ = engines.advance(system, state, steps, engine=self.name)
        return np.asarray(state.steps_failed)


@jax.jit
def _start(system: engines.System, seed: Any, realization: Any) -> engines.State:
    return engines.init(system, seed, realization, steps_failed=True)


def _legs(steps: int) -> list[int]:
    return [min(_LEG, steps - done) for done in range(0, steps, _LEG)]
