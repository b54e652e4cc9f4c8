"""Runs a job from start to finish: resume, share out, simulate, gather, store."""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from jaxcascade.ensemble._fingerprints import digest
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._reach import warn_if_out_of_reach
from jaxcascade.ensemble.running import _hosts
from jaxcascade.ensemble.running._plan import batches, make_plan
from jaxcascade.ensemble.running._progress import progress_bar
from jaxcascade.ensemble.running._worker import SAVE_SECONDS, Worker
from jaxcascade.ensemble.storing._checkpoints import Store
from jaxcascade.ensemble.storing._dataset import to_dataset
from jaxcascade.ensemble.storing._tally import Tally


class Outcome(NamedTuple):
    dataset: xr.Dataset
    engine: str
    seconds: dict[str, float]


def run_job(
    job: Job,
    engine: str = "auto",
    devices: int | None = None,
    memory_gb: float | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Outcome:
    with ExitStack() as cleanup:
        store = None
        with _hosts.failing_together():
            plan = make_plan(job, engine, devices, memory_gb)
            _ = job.rules, job.parameters
            if jax.process_index() == 0:
                warn_if_out_of_reach(job.points, job.collapse_level)
            if out is not None:
                store = cleanup.enter_context(Store(Path(out).expanduser(), job, overwrite))
        whole, paused = Tally.blank(job, np.arange(job.runs)), []
        with _hosts.failing_together():
            if store:
                paused = store.restore(whole)
        wanted = ~whole.finished(job)
        for tally in paused:
            wanted[tally.runs] = False
        plan = _hosts.agree(plan, digest(job.parameters, wanted, [t.runs.tolist() for t in paused]))

        # Each host takes every n-th batch, and generates only the networks of those.
        work: Iterator[Any] = itertools.chain(paused, batches(job, plan, wanted))
        share = list(itertools.islice(work, jax.process_index(), None, jax.process_count()))
        worker = Worker(job, plan, store.save_paused if store else None)
        mine = whole
        with _hosts.failing_together():
            runs = [item.runs if isinstance(item, Tally) else item for item in share]
            if jax.process_count() > 1:
                mine = Tally.blank(job, np.sort(np.concatenate([np.empty(0, np.int64), *runs])))
            tallies = (t if isinstance(t, Tally) else Tally.blank(job, t) for t in share)
            _work_through(tallies, sum(map(len, runs)), worker, mine, store, progress)
        if mine is not whole:
            for data in _hosts.gather(mine.to_bytes()):
                whole.add(Tally.from_bytes(data))

        dataset = to_dataset(job, whole, plan.engine)
        with _hosts.failing_together():
            if store:
                store.finish(dataset)
    seconds = {name: spent / plan.workers for name, spent in worker.launcher.seconds.items()}
    return Outcome(dataset, plan.engine, seconds)


def _work_through(
    tallies: Iterator[Tally],
    runs: int,
    worker: Worker,
    results: Tally,
    store: Store | None,
    progress: bool,
) -> None:
    job, workers = worker.job, worker.plan.workers
    running: dict[Future[Tally], Tally] = {}
    unsaved: list[Tally] = []
    done_runs, saved_at = 0, time.monotonic()

    def steps_done(tally: Tally) -> int:
        return int(np.where(tally.finished(job), job.steps, tally.rows["step"]).sum())

    shown = progress and jax.process_index() == 0
    with ThreadPoolExecutor(workers) as pool, progress_bar(runs * job.steps, shown) as report:
        try:
            while True:
                # One batch waits for each worker, so none idles and memory stays bounded.
                for tally in itertools.islice(tallies, 2 * workers - len(running)):
                    running[pool.submit(worker.finish, tally)] = tally
                if not running:
                    break
                for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    del running[future]
                    results.add(tally := future.result())
                    done_runs += len(tally.runs)
                    unsaved += [tally] if store else []
                if store and unsaved and time.monotonic() - saved_at > SAVE_SECONDS:
                    store.save_finished(unsaved)
                    unsaved, saved_at = [], time.monotonic()
                report(done_runs * job.steps + sum(map(steps_done, running.values())))
        except BaseException:
            worker.stopping.set()
            pool.shutdown(cancel_futures=True)
            unsaved += [t for f, t in running.items() if not f.cancelled() and not f.exception()]
            raise
        finally:
            if store and unsaved:
                store.save_finished(unsaved)
