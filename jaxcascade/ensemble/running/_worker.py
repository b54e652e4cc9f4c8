"""Takes one batch of runs to its end, in calls that are short enough to save between."""

import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from jaxcascade.engines import System
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._lanes import Lanes
from jaxcascade.ensemble.running._launch import Graphs, Launcher, padded, room_for
from jaxcascade.ensemble.running._plan import Plan
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.networks._network import Network

#: A kill loses at most one call, and twice this wait: once in a worker, once in the driver.
SAVE_SECONDS = 1.5
_CALL_SECONDS = 0.5
_FIRST_CALL_NODE_STEPS = 2e8


class Stopped(Exception):
    """The job was interrupted, or failed elsewhere."""


class Worker:
    """Shared by all threads, each of which calls `finish` on tallies of its own."""

    def __init__(self, job: Job, plan: Plan, save: Callable[[Tally], None] | None) -> None:
        self.job, self.plan, self.save = job, plan, save
        self.launcher = Launcher(plan.devices)
        self.stopping = threading.Event()
        self.rules = self.launcher.place(job.rules, by_lane=False)
        network = job.points[0].network
        self.given = Graphs(self.launcher, network, 0, []) if isinstance(network, Network) else None
        # Networks of one size are padded alike, so that a sweep over them compiles once.
        networks = {point.network for point in job.points}
        self.room = {n.nodes: room_for(n) for n in sorted(networks, key=room_for)}
        # Steps in a call, for each point: a cautious guess, then what takes _CALL_SECONDS.
        budget = _FIRST_CALL_NODE_STEPS / (1 if plan.engine == "event" else 100)
        self.strides = [budget / (plan.width * point.network.nodes) for point in job.points]

    def finish(self, tally: Tally) -> Tally:
        saved_at = time.monotonic()
        for point, lanes in self._groups(tally):
            is_live = True
            while is_live:
                self._advance(point, lanes)
                is_live, is_stopping = bool(len(lanes.live)), self.stopping.is_set()
                is_due = is_stopping or time.monotonic() - saved_at > SAVE_SECONDS
                if not is_live or (self.save and is_due):
                    lanes.note_nodes(pausing=is_live)
                if self.save and is_due:
                    self.save(tally)
                    saved_at = time.monotonic()
                if is_stopping:
                    raise Stopped
                if is_live:
                    lanes.drop_retired()
            del lanes  # frees its graphs before the next are made
        return tally

    def _groups(self, tally: Tally) -> Iterator[tuple[int, Lanes]]:
        """Runs at one point and one step go together. Only a resumed tally has several steps."""
        job, width = self.job, self.plan.width
        realizations, points = np.divmod(tally.runs, len(job.points))
        waiting, steps = ~tally.finished(job), tally.rows["step"].copy()
        graphs, graphs_for = self.given, None
        for point, step in sorted(set(zip(points[waiting], steps[waiting], strict=True))):
            network, model = job.points[point].network, job.points[point].model
            together = np.flatnonzero(waiting & (points == point) & (steps == step))
            for rows in np.split(together, range(width, len(together), width)):
                numbers = padded(realizations[rows], width).tolist()
                if graphs is None or (graphs.by_lane and graphs_for != (network, numbers)):
                    graphs, graphs_for = None, (network, numbers)
                    graphs = Graphs(
                        self.launcher, network, job.seed, numbers, self.room[network.nodes]
                    )
                system = System(graphs.edges, graphs.tolerated(model), self.rules[point])
                yield point, Lanes(job, self.plan, self.launcher, system, tally, rows)
                del system

    def _advance(self, point: int, lanes: Lanes) -> None:
        stride = self.strides[point]
        steps = int(min(max(1, stride), self.plan.chunk, self.job.steps - lanes.step))
        lanes.advance(steps)
        self.strides[point] = _next_stride(stride, steps, self.launcher.latest.seconds)


def _next_stride(stride: float, steps: int, seconds: float) -> float:
    """Aim for calls of _CALL_SECONDS. A quick, short call is no reason to shorten the next."""
    estimate = steps * _CALL_SECONDS / max(seconds, _CALL_SECONDS / 4)
    return estimate if seconds > _CALL_SECONDS else max(stride, estimate)
