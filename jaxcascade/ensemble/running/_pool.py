"""Hands batches to a worker's threads, gathers their results, and saves those as they come."""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import jax
import numpy as np

from jaxcascade.ensemble.running import _hosts, _worker
from jaxcascade.ensemble.running._progress import progress_bar
from jaxcascade.ensemble.running._worker import Worker
from jaxcascade.ensemble.storing._checkpoints import Store
from jaxcascade.ensemble.storing._tally import Tally


def work_through(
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
        begun = np.maximum(tally.rows["step"] - job.first_step, 0)
        return int(np.where(tally.finished(job), job.steps, begun).sum())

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
                if store and unsaved and time.monotonic() - saved_at > _worker.SAVE_SECONDS:
                    store.save_finished(unsaved)
                    unsaved, saved_at = [], time.monotonic()
                _hosts.stop_if_another_failed()
                report(done_runs * job.steps + sum(map(steps_done, running.values())))
        except BaseException:
            worker.stopping.set()
            pool.shutdown(cancel_futures=True)
            unsaved += [t for f, t in running.items() if not f.cancelled() and not f.exception()]
            raise
        finally:
            if store and unsaved:
                store.save_finished(unsaved)
