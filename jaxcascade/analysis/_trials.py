"""Runs that differ from one model at some nodes, on its draws: for `protect` and `sensitivity`.

Work is counted in passes: one pass runs one realization in as many scenarios as the engine takes at
once. A *trial* is one realization, unchanged and in 63 scenarios. To measure more nodes than that,
either make several trials, which is exact, or change many nodes in each scenario, and credit each
difference to the nearest of them (`engines/onepass/_credit.py`).
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.engines import onepass
from jaxcascade.ensemble import (
    ENGINES,
    Graphs,
    Job,
    Point,
    Position,
    Results,
    Setting,
    Stopwatch,
    plan_variants,
    progress_bar,
    start_group,
    warn_of_unused_settings,
)
from jaxcascade.model import Model, state_dependence
from jaxcascade.networks import Network, NetworkSource, as_networks

Task = TypeVar("Task")
Found = TypeVar("Found")
#: Makes the setting in which the nodes at some positions are changed.
Change = Callable[[NDArray[np.int64]], Setting]

SCENARIOS = 63  # of a trial, beside the unchanged one
LONE_PASS = 0.3  # about what a pass with one scenario costs, in full ones
_FIRST_FRESH = 2**31  # realizations that choose something start here, and those that measure at 0
_TASK_NODE_STEPS, _CALL_NODE_STEPS = 10**8, 5 * 10**8  # so that Ctrl-C and progress are prompt
_RESULT_BYTES = 400  # a node


def job_on_one_graph(
    network: NetworkSource, model: Model, steps: int, realizations: int | None, seed: Seed
) -> tuple[Network, Job]:
    """The graph, and the checked job of running the model on it."""
    graph = as_networks(network)
    if not isinstance(graph, Network):
        raise InputError(
            f"{graph.name} is a random ensemble, with another graph in each realization, so no "
            "node is the same in two; give one graph, such as a file or network.sample(seed=0)."
        )
    if realizations is None:  # more on a small graph, whose runs are noisier and cheaper
        sizes = {1000: 512, 2500: 256, 10_000: 96, 50_000: 48, 250_000: 24, math.inf: 16}
        realizations = next(count for most, count in sizes.items() if graph.nodes <= most)
        if model.scheme == "continuous" or state_dependence(model):  # a pass has one scenario
            realizations = max(8, realizations // 4)
    runs = whole_number("realizations", realizations, 8, _FIRST_FRESH // 2**10)
    job = Job([Point(graph, model)], steps, runs, as_seed(seed), record="summary", runs_to_end=True)
    _ = job.dynamics  # computing them checks the model against the graph
    warn_of_unused_settings(job)
    return graph, job


class Effects(NamedTuple):
    """What changing each of some nodes adds to the downtime, in one realization."""

    credited: NDArray[np.float64]
    #: What no changed node of its scenario was credited with. `credited` has an equal share of it.
    untraced: NDArray[np.float64]
    #: The part of `credited`, in magnitude, that may be another node's.
    doubtful: NDArray[np.float64]


class Moments:
    """The mean and its standard error for each of some quantities, as runs come in."""

    def __init__(self, size: int) -> None:
        self.runs, self._sums, self._squares = np.zeros((3, size))

    def add(self, run: NDArray[np.float64], which: NDArray[np.int64] | slice = slice(None)) -> None:
        self.runs[which] += 1
        self._sums[which] += run
        self._squares[which] += run**2

    def forget(self, most: float) -> None:
        """Let the runs so far count for no more than so many."""
        share = np.minimum(most / np.maximum(self.runs, 1), 1)
        for sums in (self.runs, self._sums, self._squares):
            sums *= share

    @property
    def mean(self) -> NDArray[np.float64]:
        """NaN where there is no run."""
        return self._sums / np.where(self.runs, self.runs, np.nan)

    @property
    def error(self) -> NDArray[np.float64]:
        runs = np.where(self.runs > 1, self.runs, np.nan)
        return np.sqrt(np.maximum(self._squares / runs - self.mean**2, 0) / (runs - 1))


class _Progress:
    """How far the threads have come, in steps of a pass, and whether they should stop."""

    def __init__(self) -> None:
        self.steps, self._counting, self.stopping = 0.0, threading.Lock(), threading.Event()
        self.report: Callable[[], None] = lambda: None

    def add(self, steps: float) -> None:
        if self.stopping.is_set():
            raise InterruptedError
        with self._counting:
            self.steps += steps


class Trials:
    """Runs a job's one point with changes to some nodes, within the driver's `Plan`."""

    def __init__(self, graph: Network, job: Job, devices: int | None) -> None:
        self.graph, self.job, self._next = graph, job, _FIRST_FRESH
        results = Results(_RESULT_BYTES * graph.nodes, "use fewer nodes")
        self.plan = plan_variants(replace(job, time_failed=True), devices, results)  # for crediting
        engine = ENGINES[self.plan.engine]
        self._runner = engine.runner(job, self.plan, Stopwatch())
        self._graphs = Graphs(graph, job.seed)
        self.plain = job.timeline.settings[0][0]
        service = job.services.get(graph)
        self._weights = service.weights if service else np.ones(graph.nodes, np.int32)
        self._whole = job.steps * job.total_weight(graph)  # what a downtime of 1 sums to
        #: How many scenarios count as one pass. Where memory is short, a pass is made in parts, so
        #: that every result stays the same.
        self.width = engine.group_sizes[0]
        self.progress = _Progress()

    @contextmanager
    def showing(self, passes: float, shown: bool) -> Iterator[None]:
        """Show the progress of about so many passes."""
        parts = math.ceil(self.width / self.plan.scenarios)
        total, self.progress.steps = math.ceil(passes * parts) * self.job.steps, 0
        with progress_bar(total, shown) as report:
            self.progress.report = lambda: report(min(int(self.progress.steps), total - 1))
            yield

    def fresh(self, count: int) -> range:
        """Realizations that nothing has used yet."""
        self._next += count
        return range(self._next - count, self._next)

    def passes_for(self, scenarios: int) -> int:
        """How many passes one realization takes for that many scenarios."""
        return math.ceil(scenarios / self.width)

    def protecting(self, nodes: Iterable[int]) -> Setting:
        return replace(self.plain, also_protected=tuple(nodes))

    def downtimes(self, settings: Sequence[Setting], realizations: range) -> NDArray[np.float64]:
        """The downtime in each setting, as [setting, realization]."""

        def run(task: tuple[int, range]) -> NDArray[np.int64]:
            parts = self._parts(settings[task[0] : task[0] + self.width], task[1], False)
            return np.hstack([down for down, _ in parts]).T

        sums = np.empty((len(settings), len(realizations)))
        firsts = range(0, len(settings), self.width)
        tasks = list(itertools.product(firsts, self._blocks(realizations)))
        for (first, block), found in zip(tasks, self._each(run, tasks), strict=True):
            column = block.start - realizations.start
            sums[first : first + self.width, column : column + len(block)] = found
        return sums / self._whole

    def times_failed(self, realizations: range) -> Iterator[NDArray[np.float64]]:
        """Each node's share of time failed with no change, for one realization after another."""

        def run(block: range) -> NDArray[np.float64]:
            return next(self._parts([self.plain], block, True, 1))[1][:, 0] / self.job.steps

        return itertools.chain.from_iterable(self._each(run, self._blocks(realizations)))

    def effects(
        self, change: Change, nodes: NDArray[np.int64], trials: int, realizations: range
    ) -> Iterator[Effects]:
        """Measure each node once in each realization, in so many trials. Yields one at a time."""
        scenarios = min(len(nodes), SCENARIOS * trials)
        is_exact = scenarios == len(nodes)

        def run(task: tuple[range, int]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
            block, first = task
            order = np.arange(len(nodes))
            if not is_exact:  # each node has other company in each realization
                order = np.random.default_rng([self.job.seed, block.start]).permutation(order)
            shares = [order[s::scenarios] for s in range(first, min(first + SCENARIOS, scenarios))]
            changed = [nodes[:0], *(nodes[share] for share in shares)]
            return np.concatenate(shares), self._trial(change, changed, block, is_exact)

        blocks = list(self._blocks(realizations, None if is_exact else 1))
        firsts = range(0, scenarios, SCENARIOS)
        found = self._each(run, itertools.product(blocks, firsts))
        for block in blocks:
            whole = np.empty((len(Effects._fields), len(block), len(nodes)))
            for places, effects in itertools.islice(found, len(firsts)):
                whole[..., places] = effects / self._whole
            yield from (Effects(*whole[:, row]) for row in range(len(block)))

    def _trial(
        self, change: Change, changed: list[NDArray[np.int64]], block: range, is_exact: bool
    ) -> NDArray[np.float64]:
        """The fields of `Effects` for the changed nodes, in steps. The first scenario has none."""
        downs, credits, first = [], [], 0
        for down, steps in self._parts([*map(change, changed)], block, not is_exact):
            downs.append(down)
            if not is_exact:
                if not first:
                    unchanged = steps[0, 0].copy()
                own, first = changed[first : first + down.shape[1]], first + down.shape[1]
                credits.append(onepass.credit(self.graph, self._weights, unchanged, steps[0], own))
        totals = np.hstack(downs)
        totals = totals[:, 1:] - totals[:, :1]
        if is_exact:
            return np.stack([totals, 0.0 * totals, 0.0 * totals])
        effects, merged = map(np.concatenate, zip(*credits, strict=True))
        sizes = np.array([len(each) for each in changed[1:]])
        untraced = np.repeat(totals[0] - np.add.reduceat(effects, sizes.cumsum() - sizes), sizes)
        share = untraced / np.repeat(sizes, sizes)
        return np.stack([effects + share, untraced, abs(effects) * merged + abs(share)])[:, None]

    def _parts(
        self, settings: Sequence[Setting], block: range, by_node: bool, points: int | None = None
    ) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int32]]]:
        """Run groups to their end. Yields what is down over all steps, and `steps_failed`.

        A group is padded to `points` scenarios. A narrower one would be little quicker, and would
        need a kernel of its own, which is slow to compile.
        """
        job, nodes, points = self.job, self.graph.nodes, points or self.plan.scenarios
        length = int(np.clip(_CALL_NODE_STEPS // nodes, 1, self.plan.chunk))
        effort = 1 if points == self.plan.scenarios else LONE_PASS
        for first in range(0, len(settings), points):
            part = list(settings[first : first + points])
            wanted = np.tile(np.arange(points) < len(part), (len(block), 1))
            # In this order of axes, `onepass` copies them without a stride.
            zeros = np.zeros((len(block), nodes * by_node, points), np.int32).swapaxes(1, 2)
            position = Position(steps_failed=zeros if by_node else None)
            padded = part + part[:1] * (points - len(part))
            group = start_group(
                job, self._runner, self._graphs, np.array(block), padded, position, wanted
            )
            down = np.zeros(wanted.shape, np.int64)
            for step in range(0, job.steps, length):
                down += group.advance(steps := min(length, job.steps - step)).down()
                self.progress.add(steps * len(block) * effort)
            yield down[:, : len(part)], group.steps_failed() if by_node else zeros

    def _blocks(self, realizations: range, size: int | None = None) -> Iterator[range]:
        """Split realizations into short tasks for the threads."""
        fitting = _TASK_NODE_STEPS // (self.job.steps * self.graph.nodes)
        size = size or int(np.clip(fitting, 1, self.plan.width))
        return (realizations[first : first + size] for first in range(0, len(realizations), size))

    def _each(self, run: Callable[[Task], Found], tasks: Iterable[Task]) -> Iterator[Found]:
        """`map` on the plan's threads, with progress. Only a few results wait in memory."""
        with ThreadPoolExecutor(self.plan.workers) as pool:
            submitted = (pool.submit(run, task) for task in tasks)
            waiting = list(itertools.islice(submitted, 2 * self.plan.workers))
            try:
                while waiting:
                    if wait(waiting[:1], timeout=0.2).done:
                        waiting += itertools.islice(submitted, 1)
                        yield waiting.pop(0).result()
                    self.progress.report()
            finally:
                if waiting:
                    self.progress.stopping.set()
