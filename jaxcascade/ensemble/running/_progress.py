"""Progress on standard error: a bar in a terminal, and an occasional line in a log."""

import datetime
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

_LOG_SECONDS = 10.0


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how much of `total` is done."""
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
