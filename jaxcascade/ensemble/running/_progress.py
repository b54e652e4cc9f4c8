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

    def report(done: int) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - began) >= due and done < total:
            left = datetime.timedelta(seconds=round(elapsed * (total - done) / max(done, 1)))
            outlook = f"about {left} left" if done else "still setting up the first runs"
            print(f"Simulating: {done / total:.0%} done, {outlook}", file=sys.stderr)
            due = elapsed + max(_LOG_SECONDS, min(elapsed / 2, 600))

    return report
