"""Where a job's time goes, over all threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = {"networks": 0.0, "compile": 0.0, "simulate": 0.0}
        self.latest = threading.local()  # `.seconds`: the last thing that this thread timed
        self._counting = threading.Lock()

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.latest.seconds = time.perf_counter() - start
        with self._counting:
            self.seconds[name] += self.latest.seconds
