"""Takes one batch of runs to its end, in calls that are short enough to save between."""

import threading
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._choice import ONEPASS
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.ensemble.running._lanes import LaneRunner
from jaxcascade.ensemble.running._passes import PassRunner
from jaxcascade.ensemble.running._plan import Plan
from jaxcascade.ensemble.running._resuming import note_nodes, position_of, restart_if_redrawn
from jaxcascade.ensemble.running._runner import Group, Runner
from jaxcascade.ensemble.running._stopwatch import Stopwatch
from jaxcascade.ensemble.running._threads import Stopped
from jaxcascade.ensemble.storing._tally import Tally

#: A kill loses at most one call, and twice this wait: once in a worker, once in the pool.
SAVE_SECONDS = 1.5
_CALL_SECONDS = 0.5
_WORK_A_SAVE = 4  # where saving is slow, at least this many times as long goes into work

Rows = NDArray[np.intp]


class Worker:
    """Shared by all threads, each of which calls `finish` on tallies of its own."""

    def __init__(self, job: Job, plan: Plan, save: Callable[[Tally], None] | None) -> None:
        self.job, self.plan, self.save = job, plan, save
        self.stopwatch, self.stopping = Stopwatch(), threading.Event()
        self.runner: Runner = (
            PassRunner(job, plan.scenarios, self.stopwatch)
            if plan.engine == ONEPASS
            else LaneRunner(job, plan, self.stopwatch)
        )
        first = Graphs(job.points[0].network, job.seed)
        self.given = None if first.is_random else first  # which all threads share
        # Steps in a call, for each point: a cautious guess, then what takes _CALL_SECONDS.
        self.strides = [_CALL_SECONDS * self.runner.speed / p.network.nodes for p in job.points]

    def finish(self, tally: Tally) -> Tally:
        restart_if_redrawn(self.job, tally)
        _Batch(self, tally).run()
        return tally


class _Batch:
    """One tally, as one thread fills it."""

    def __init__(self, worker: Worker, tally: Tally) -> None:
        self.worker, self.job, self.tally = worker, worker.job, tally
        self.realizations, self.points = np.divmod(tally.runs, len(worker.job.points))
        self.graphs = worker.given
        self.save_at = time.monotonic() + SAVE_SECONDS

    def run(self) -> None:
        waiting, steps = ~self.tally.finished(self.job), self.tally.rows["step"].copy()
        for step in np.unique(steps[waiting]):  # only a resumed tally has several
            level = np.flatnonzero(waiting & (steps == step))
            for chosen in self.worker.runner.split(self.points[level], self.realizations[level]):
                rows = level[chosen]
                while len(rows):
                    rows = self._run_group(rows)

    def _run_group(self, rows: Rows) -> Rows:
        """Advance some runs while that pays. Returns those that are paused, and must go on."""
        job, tally, runner = self.job, self.tally, self.worker.runner
        network = job.points[self.points[rows[0]]].network
        if self.graphs is None or self.graphs.network is not network:
            self.graphs = Graphs(network, job.seed)
        position = position_of(job, tally, rows)
        settings = [job.settings[point] for point in self.points[rows]]
        group = runner.start(self.graphs, self.realizations[rows], settings, position)
        if (step := position.step) == 0:
            tally.note_steps(job, rows, 0, group.counts()[..., None], group.collapse_times())
        while True:
            step += self._advance(rows, group, step)
            live = rows[~tally.finished(job)[rows]]
            is_over = not len(live) or runner.is_wasteful(len(rows), len(live))
            is_stopping = self.worker.stopping.is_set()
            is_due = self.worker.save and (is_stopping or time.monotonic() > self.save_at)
            if is_over or is_due:
                note_nodes(job, tally, rows, group, self.graphs)
            if is_due:
                self._save()
            if is_stopping:
                raise Stopped
            if is_over:
                return live

    def _advance(self, rows: Rows, group: Group, step: int) -> int:
        worker, point = self.worker, self.points[rows[0]]
        stride = worker.strides[point]
        steps = int(min(max(1, stride), worker.plan.chunk, self.job.steps - step))
        counts = group.advance(steps)
        worker.strides[point] = _next_stride(stride, steps, worker.stopwatch.latest.seconds)
        self.tally.note_steps(self.job, rows, step + 1, counts, group.collapse_times())
        return steps

    def _save(self) -> None:
        began = time.monotonic()
        if self.worker.save:
            self.worker.save(self.tally)
        ended = time.monotonic()
        self.save_at = ended + max(SAVE_SECONDS, _WORK_A_SAVE * (ended - began))


def _next_stride(stride: float, steps: int, seconds: float) -> float:
    """Aim for calls of _CALL_SECONDS. A quick, short call is no reason to shorten the next."""
    estimate = steps * _CALL_SECONDS / max(seconds, _CALL_SECONDS / 4)
    return estimate if seconds > _CALL_SECONDS else max(stride, estimate)
