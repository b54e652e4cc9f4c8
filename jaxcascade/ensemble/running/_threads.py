"""Independent tasks on a pool of threads, with progress and a prompt stop."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from jaxcascade.ensemble.running._progress import progress_bar

Result = TypeVar("Result")


class Stopped(Exception):
    """The job was interrupted, or failed elsewhere."""


def in_threads(
    task: Callable[[int, Callable[[int], None]], Result],
    tasks: int,
    steps: int,
    workers: int,
    progress: bool,
) -> list[Result]:
    """`task(number, reached)` for each number. A task calls `reached(step)` as it goes, which
    shows progress, and ends the task if another has failed or the user has interrupted."""
    stopping, done = threading.Event(), np.zeros(tasks, np.int64)

    def run(number: int) -> Result:
        def reached(step: int) -> None:
            if stopping.is_set():
                raise Stopped
            done[number] = step

        return task(number, reached)

    with ThreadPoolExecutor(workers) as pool, progress_bar(tasks * steps, progress) as report:
        futures = [pool.submit(run, number) for number in range(tasks)]
        try:
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                report(int(done.sum()))
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]
