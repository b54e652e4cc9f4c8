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
_USUAL_DEGREE = 30  # up to which a runner keeps the speed that it states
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
        first = Graphs(job.points[0].network, job.origin.graph_seed)
        self.given = None if first.is_random else first  # which all threads share
        # Steps in a call, for each point: a cautious guess, then what takes _CALL_SECONDS.
        sizes = (
            p.network.nodes * max(1, p.network.mean_degree / _USUAL_DEGREE) for p in job.points
        )
        self.strides = [_CALL_SECONDS * self.runner.speed / size for size in sizes]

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
        """Advance some runs to the next event, or while that pays. Returns the unfinished."""
        job, tally, runner = self.job, self.tally, self.worker.runner
        network = job.points[self.points[rows[0]]].network
        if self.graphs is None or self.graphs.network is not network:
            self.graphs = Graphs(network, job.origin.graph_seed)
        is_resumed, position = rows[0] in tally.paused, position_of(job, tally, rows)
        # The first record is made under the job's own model, whatever happens in the next step.
        step, era = position.step, position.step + is_resumed
        settings, end = job.timeline.settings_at(era), job.timeline.era_end(era)
        chosen = [settings[point] for point in self.points[rows]]
        group = runner.start(self.graphs, self.realizations[rows], chosen, position)
        if not is_resumed:
            tally.note_steps(job, rows, step, group.counts()[..., None], group.collapse_times())
        while step < end:
            step += self._advance(rows, group, step, end)
            live = rows[~tally.finished(job)[rows]]
            is_stopping = self.worker.stopping.is_set()
            if self.worker.save and (is_stopping or time.monotonic() > self.save_at):
                note_nodes(job, tally, rows, group, self.graphs)
                self._save(self.worker.save)
            if is_stopping:
                raise Stopped
            if not len(live) or runner.is_wasteful(len(rows), len(live)):
                break
        note_nodes(job, tally, rows, group, self.graphs)
        return rows[~tally.finished(job)[rows]]

    def _advance(self, rows: Rows, group: Group, step: int, end: int) -> int:
        worker, point = self.worker, self.points[rows[0]]
        stride = worker.strides[point]
        steps = int(min(max(1, stride), worker.plan.chunk, end - step))
        counts = group.advance(steps)
        worker.strides[point] = _next_stride(stride, steps, worker.stopwatch.latest.seconds)
        self.tally.note_steps(self.job, rows, step + 1, counts, group.collapse_times())
        return steps

    def _save(self, save: Callable[[Tally], None]) -> None:
        began = time.monotonic()
        save(self.tally)
        ended = time.monotonic()
        self.save_at = ended + max(SAVE_SECONDS, _WORK_A_SAVE * (ended - began))


def _next_stride(stride: float, steps: int, seconds: float) -> float:
    """Aim for calls of _CALL_SECONDS. A quick, short call is no reason to shorten the next."""
    estimate = steps * _CALL_SECONDS / max(seconds, _CALL_SECONDS / 4)
    return estimate if seconds > _CALL_SECONDS else max(stride, estimate)
