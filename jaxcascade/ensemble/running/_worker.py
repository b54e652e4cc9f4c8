"""Runs batches to their end on a pool of threads.

The engine is called for a few steps at a time, so that a checkpoint or Ctrl-C need not wait long.
`_Batch._run_group` is the loop that makes those calls.
"""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import warn
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import graph_digest
from jaxcascade.ensemble.running import _hosts
from jaxcascade.ensemble.running._choice import ENGINES
from jaxcascade.ensemble.running._engine import Counts, Group, Plan, Position, Stopwatch
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.ensemble.running._metering import start_group
from jaxcascade.ensemble.running._shocks import Runs
from jaxcascade.ensemble.running._threads import Stopped, progress_bar
from jaxcascade.ensemble.storing._checkpoints import Store
from jaxcascade.ensemble.storing._tally import Pause, Rows, Stretch, Tally
from jaxcascade.networks import Network

#: The time between checkpoints. A kill loses at most one call plus twice this time, since a batch
#: waits for its checkpoint while it runs, and again once it has finished.
SAVE_SECONDS = 1.5
_CALL_SECONDS = 0.5
_USUAL_DEGREE = 30  # above this mean degree, a runner is assumed slower in proportion
_WORK_A_SAVE = 4  # where saving is slow, at least this many times as long goes into work


class Worker:
    """Runs a job's batches. All threads share it, and each fills tallies of its own."""

    def __init__(self, job: Job, plan: Plan, store: Store | None = None) -> None:
        self.job, self.plan, self.store = job, plan, store
        self.stopwatch, self.stopping = Stopwatch(), threading.Event()
        engine = ENGINES[plan.engine]
        self.runner = engine.runner(job, plan, self.stopwatch)
        #: For each point, the number of its bundle: the points that run in one group.
        self.bundle_of = np.empty(len(job.points), np.int64)
        for number, points in enumerate(engine.bundles(job, plan.scenarios)):
            self.bundle_of[points] = number
        first = Graphs(job.points[0].network, job.origin.graph_seed)
        self.given = None if first.is_random else first  # a given graph, shared by all threads
        # Steps in a call, for each point: a cautious guess, then what takes _CALL_SECONDS.
        sizes = (
            p.network.nodes * max(1, p.network.mean_degree / _USUAL_DEGREE) for p in job.points
        )
        self.strides = [_CALL_SECONDS * self.runner.speed / size for size in sizes]

    def work_through(
        self, batches: Iterator[Tally], runs: int, into: Tally, progress: bool
    ) -> None:
        """Finish batches of `runs` runs in all. Add each to a tally, and save it, as it ends."""
        job, store, workers = self.job, self.store, self.plan.workers
        running: dict[Future[Tally], Tally] = {}
        unsaved: list[Tally] = []
        done_runs, saved_at = 0, time.monotonic()

        def steps_done(tally: Tally) -> int:
            begun = np.maximum(tally.rows["step"] - job.first_step, 0)
            return int(np.where(tally.finished(job), job.steps, begun).sum())

        shown = progress and jax.process_index() == 0
        with ThreadPoolExecutor(workers) as pool, progress_bar(runs * job.steps, shown) as report:
            try:
                while True:
                    # One batch waits for each worker, so none idles and memory stays bounded.
                    for tally in itertools.islice(batches, 2 * workers - len(running)):
                        running[pool.submit(self.finish, tally)] = tally
                    if not running:
                        break
                    for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                        del running[future]
                        into.add(tally := future.result())
                        done_runs += len(tally.runs)
                        unsaved += [tally] if store else []
                    if store and unsaved and time.monotonic() - saved_at > SAVE_SECONDS:
                        store.save_finished(unsaved)
                        unsaved, saved_at = [], time.monotonic()
                    _hosts.stop_if_another_failed()
                    report(done_runs * job.steps + sum(map(steps_done, running.values())))
            except BaseException:
                self.stopping.set()
                pool.shutdown(cancel_futures=True)
                unsaved += [t for f, t in running.items() if not (f.cancelled() or f.exception())]
                raise
            finally:
                if store and unsaved:
                    store.save_finished(unsaved)

    def finish(self, tally: Tally) -> Tally:
        """Run one batch to its end."""
        _start_again_if_redrawn(self.job, tally)
        _Batch(self, tally).run()
        return tally


class _Cells:
    """Where some rows of a tally stand in a group's arrays of [realization, point]."""

    def __init__(self, job: Job, tally: Tally, rows: Rows) -> None:
        self.rows = rows
        realizations, points = np.divmod(tally.runs[rows], len(job.points))
        self.realizations, down = np.unique(realizations, return_inverse=True)
        self.points, across = np.unique(points, return_inverse=True)
        self.index = down, across

    def filled(self, values: NDArray[Any]) -> NDArray[Any]:
        """Scatter a value for each row into [realization, point]. Other cells are 0."""
        shape = len(self.realizations), len(self.points), *values.shape[1:]
        cells = np.zeros(shape, values.dtype)
        cells[self.index] = values
        return cells

    def picked(self, values: NDArray[Any] | None) -> NDArray[Any] | None:
        """Cut the group's part from the job's [realization, point]. Axes of 1 are broadcast."""
        if values is None:
            return None
        return values[np.ix_(self.realizations % len(values), self.points % values.shape[1])]


class _Batch:
    """A batch while a thread runs it, group by group, and writes the results into its tally."""

    def __init__(self, worker: Worker, tally: Tally) -> None:
        self.worker, self.job, self.tally = worker, worker.job, tally
        self.graphs = worker.given
        self.save_at = time.monotonic() + SAVE_SECONDS

    def run(self) -> None:
        for rows in self._groups():
            while len(rows):
                rows = self._run_group(_Cells(self.job, self.tally, rows))

    def _groups(self) -> list[Rows]:
        """The unfinished runs, by their step, their block of realizations and their bundle.

        Only a batch from a checkpoint has several steps, or more realizations than a group holds.
        """
        rows = np.flatnonzero(~self.tally.finished(self.job))
        realizations, points = np.divmod(self.tally.runs[rows], len(self.job.points))
        blocks = np.unique(realizations, return_inverse=True)[1] // self.worker.plan.width
        keys = np.stack([self.worker.bundle_of[points], blocks, self.tally.rows["step"][rows]])
        order = np.lexsort(keys)
        return np.split(rows[order], np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1)

    def _run_group(self, cells: _Cells) -> Rows:
        """Advance some runs up to the next change or shock. Returns the unfinished rows.

        It stops early if so many have finished that a smaller group would be quicker.
        """
        job, tally, runner, rows = self.job, self.tally, self.worker.runner, cells.rows
        network = job.points[cells.points[0]].network
        if self.graphs is None or self.graphs.network is not network:
            self.graphs = Graphs(network, job.origin.graph_seed)
        is_resumed = rows[0] in tally.paused
        position = self._resumed(cells) if is_resumed else self._at_origin(cells)
        # The first record is made under the job's own model, whatever happens in the next step.
        step, era = position.step, position.step + is_resumed
        runs = Runs(job, runner, self.graphs, cells.realizations, cells.points)
        wanted, end = cells.filled(np.ones(len(rows), bool)), job.timeline.era_end(era)
        if is_resumed and era in job.timeline.shocks:
            times = runs.recovery_times(position, wanted, lambda: self._steps_ahead(cells))
            tally.note_recovery(job, rows, era, times[cells.index])
        start = runs.struck(position, wanted) if is_resumed else (runs.settings_at(era), position)
        group = start_group(job, runner, self.graphs, cells.realizations, *start, wanted)
        if not is_resumed:
            first = group.counts() * wanted[..., None]
            no_sums = np.zeros((*wanted.shape, len(job.periods) - 1), np.int64)
            self._note(cells, group, step, step, Counts(no_sums, first[..., 0], first[..., None]))

        while step < end:
            step += self._advance(cells, group, step, end)
            live = ~tally.finished(job)[rows]
            is_stopping = self.worker.stopping.is_set()
            if self.worker.store and (is_stopping or time.monotonic() > self.save_at):
                self._pause(cells, group, self.graphs)
                self._save(self.worker.store.save_paused)
            if is_stopping:
                raise Stopped
            if not live.any() or runner.is_wasteful(len(rows), live.sum()):
                break
        self._pause(cells, group, self.graphs)
        return rows[~tally.finished(job)[rows]]

    def _at_origin(self, cells: _Cells) -> Position:
        origin = self.job.origin
        states, times = cells.picked(origin.states), cells.picked(origin.collapse_times)
        if origin.share:
            protected = self.job.timeline.protected(0, self.job.points[cells.points[0]].network)
            states = origin.share.masks(protected, self.job.seed, cells.realizations).view(np.int8)
        clocks = cells.picked(origin.clocks)
        return Position(origin.step, states, self._steps_failed(cells), times, clocks)

    def _resumed(self, cells: _Cells) -> Position:
        tally, rows = self.tally, cells.rows
        step = int(tally.rows["step"][rows[0]])
        states = cells.filled(np.stack([tally.paused[row] for row in rows]))
        times = cells.filled(tally.rows["collapse_time"][rows])
        clocks = cells.filled(np.stack([tally.clocks[r] for r in rows])) if tally.clocks else None
        return Position(step, states, self._steps_failed(cells), times, clocks)

    def _steps_failed(self, cells: _Cells) -> NDArray[np.int32] | None:
        so_far = self.tally.rows.get("steps_failed")
        return None if so_far is None else cells.filled(so_far[cells.rows])

    def _steps_ahead(self, cells: _Cells) -> int:
        """The most steps for a call that looks past a shock. Such calls are not saved."""
        if self.worker.stopping.is_set():
            raise Stopped
        return int(min(max(1, self.worker.strides[cells.points[0]]), self.worker.plan.chunk))

    def _advance(self, cells: _Cells, group: Group, step: int, end: int) -> int:
        """Make one call of the engine. Returns how many steps it ran."""
        worker, point = self.worker, cells.points[0]
        stride = worker.strides[point]
        steps = int(min(max(1, stride), worker.plan.chunk, end - step))
        counts = group.advance(steps)
        worker.strides[point] = _next_stride(stride, steps, worker.stopwatch.latest.seconds)
        self._note(cells, group, step + 1, step + steps, counts)
        return steps

    def _note(self, cells: _Cells, group: Group, first: int, last: int, counts: Counts) -> None:
        """Write the counts of the steps `first` to `last` into the tally."""
        job, index = self.job, cells.index
        sums = counts.curves.sum(axis=0, dtype=np.int64) if job.record == "mean" else ()
        stretch = Stretch(
            cells.rows,
            first,
            last,
            collapse_times=group.collapse_times()[index],
            failed_sums=counts.failed_sums[index],
            down=counts.down()[index],
            last_failed=counts.last_failed[index],
            curves=counts.curves[index] if job.needs_each_curve else np.empty(0, np.int32),
            totals=dict(zip(cells.points.tolist(), sums, strict=False)),
        )
        self.tally.note_stretch(job, stretch)

    def _pause(self, cells: _Cells, group: Group, graphs: Graphs) -> None:
        """Write the node states into the tally, so that the runs can be saved or resumed."""

        def graph_digests() -> NDArray[np.int64]:
            digests = [graph_digest(graph) for graph in graphs.of(cells.realizations)]
            return np.array(digests, np.int64)[cells.index[0]]

        pause = Pause(
            cells.rows,
            node_states=lambda: group.node_states()[cells.index],
            steps_failed=lambda: group.steps_failed()[cells.index],
            clocks=lambda: np.asarray(group.clocks())[cells.index],
            graph_digests=graph_digests,
        )
        self.tally.note_pause(self.job, pause)

    def _save(self, save: Callable[[Tally], None]) -> None:
        began = time.monotonic()
        save(self.tally)
        ended = time.monotonic()
        self.save_at = ended + max(SAVE_SECONDS, _WORK_A_SAVE * (ended - began))


def _next_stride(stride: float, steps: int, seconds: float) -> float:
    """The steps for a call of _CALL_SECONDS. Only a call that took longer lowers them."""
    estimate = steps * _CALL_SECONDS / max(seconds, _CALL_SECONDS / 4)
    return estimate if seconds > _CALL_SECONDS else max(stride, estimate)


def _start_again_if_redrawn(job: Job, tally: Tally) -> None:
    """Clear a batch if a paused run's graph may not be the one that is drawn here."""
    realizations, points = np.divmod(tally.runs, len(job.points))
    paused = {
        (job.points[points[row]].network, int(realizations[row]), tally.rows["graph_digest"][row])
        for row in tally.paused
    }
    seed = job.origin.graph_seed
    for network, realization, digest in paused:
        if isinstance(network, Network):
            continue  # the job's fingerprint covers a given graph
        if digest:
            may_differ = graph_digest(network.sample(seed, realization)) != digest
        else:  # a checkpoint of format 1
            may_differ = network._family.had_near_tie(seed, realization)
        if may_differ:
            warn(
                f"Realization {realization} was paused on a graph that may differ from the one "
                "drawn here, so its batch starts again. The result is not affected."
            )
            tally.clear()
            return
