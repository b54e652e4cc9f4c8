"""Tasks on a pool of threads, with a prompt stop, and their progress on standard error."""

import datetime
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

Result = TypeVar("Result")
_LOG_SECONDS = 10.0


class Stopped(Exception):
    """The job was interrupted, or failed elsewhere."""


def in_threads(
    task: Callable[[int, Callable[[int], None]], Result],
    tasks: int,
    steps: int,
    workers: int,
    progress: bool,
) -> list[Result]:
    """Run `task(number, reached)` for each number below `tasks`, and return the results in order.

    A task calls `reached(step)` as it goes. That shows progress, and ends the task if another has
    failed or the user has interrupted.
    """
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


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """A bar in a terminal, or an occasional line in a log. Yields a function of the work done."""
    console = Console(stderr=True)
    if not (shown and total):
        yield lambda done: None
    elif console.is_terminal:
        columns = ("Simulating", BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield _log_lines(total)


def _log_lines(total: int) -> Callable[[int], None]:
    began, due = time.monotonic(), _LOG_SECONDS
    # The pace is taken from the first progress on, which leaves out compiling.
    first_done, first_time = 0, 0.0

    def report(done: int) -> None:
        nonlocal due, first_done, first_time
        elapsed = time.monotonic() - began
        if not first_done:
            first_done, first_time = done, elapsed
        if elapsed >= due and done < total:
            outlook = "still setting up the first runs"
            if done > first_done:
                seconds = (elapsed - first_time) * (total - done) / (done - first_done)
                outlook = f"about {datetime.timedelta(seconds=round(seconds))} left"
            print(f"Simulating: {done / total:.0%} done, {outlook}", file=sys.stderr)
            due = elapsed + max(_LOG_SECONDS, min(elapsed / 2, 600))

    return report
