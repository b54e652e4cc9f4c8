"""Takes one batch of runs to its end, a chunk of steps at a time."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import State, System, advance, init
from jaxcascade.engines._advance import seed_words
from jaxcascade.engines._state import ACTIVE, SPONTANEOUS, status_of
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._launch import Graphs, Launcher, padded
from jaxcascade.ensemble._plan import Plan
from jaxcascade.ensemble._tally import Tally
from jaxcascade.networks._network import Network

#: A kill loses at most one call, and twice this wait: once in a worker, once in the driver.
SAVE_SECONDS = 1.5
_CALL_SECONDS = 0.5


class Stopped(Exception):
    """The job was interrupted, or failed elsewhere."""


class Worker:
    """Shared by all threads, each of which calls `finish` on tallies of its own."""

    def __init__(self, job: Job, plan: Plan, save: Callable[[Tally], None] | None) -> None:
        self.job, self.plan, self.save = job, plan, save
        self.launcher = Launcher(plan.devices)
        self.stopping = threading.Event()
        self.rules = self.launcher.place(job.rules, by_lane=False)
        self.seed = self.launcher.place(seed_words(job.seed), by_lane=False)
        network = job.points[0].network
        self.given = Graphs(self.launcher, network, 0, []) if isinstance(network, Network) else None
        # Steps in a call, for each point: a cautious guess, then what takes _CALL_SECONDS.
        budget = 2e8 if plan.engine == "event" else 2e6
        self.strides = [budget / (plan.width * point.network.nodes) for point in job.points]

    def finish(self, tally: Tally) -> Tally:
        job, width = self.job, self.plan.width
        realizations, points = np.divmod(tally.runs, len(job.points))
        graphs, graphs_for, saved_at = self.given, None, time.monotonic()

        def between_calls(pause: Callable[[], None]) -> None:
            nonlocal saved_at
            stopping = self.stopping.is_set()
            if self.save and (stopping or time.monotonic() - saved_at > SAVE_SECONDS):
                pause()
                self.save(tally)
                saved_at = time.monotonic()
            if stopping:
                raise Stopped

        # Runs at one point and one step go together. Only a resumed tally has several steps.
        waiting, steps = ~tally.finished(job), tally.rows["step"].copy()
        for point, step in sorted(set(zip(points[waiting], steps[waiting], strict=True))):
            together = np.flatnonzero(waiting & (points == point) & (steps == step))
            for rows in np.split(together, range(width, len(together), width)):
                network, numbers = job.points[point].network, padded(realizations[rows], width)
                if self.given is None and graphs_for != (network, numbers.tolist()):
                    graphs = None  # frees the last graphs before the next are made
                    graphs = Graphs(self.launcher, network, job.seed, numbers.tolist())
                    graphs_for = (network, numbers.tolist())
                self._run(tally, rows, point, numbers, graphs, between_calls)
        return tally

    def _run(
        self,
        tally: Tally,
        rows: NDArray[Any],
        point: int,
        numbers: NDArray[Any],
        graphs: Any,
        between_calls: Callable[[Callable[[], None]], None],
    ) -> None:
        job, plan = self.job, self.plan
        system = System(graphs.edges, graphs.tolerated(job.points[point].model), self.rules[point])
        step = int(tally.rows["step"][rows[0]])
        state = self._first_state(tally, rows, numbers, system, step)
        while True:
            began = time.monotonic() - self.launcher.seconds["compile"] / plan.workers
            count = int(min(max(1, self.strides[point]), plan.chunk, job.steps - step))
            until = np.where(np.arange(len(state.step)) < len(rows), step + count, 0)
            options, lanes = (plan.engine, plan.chunk), (state, until.astype(np.int32))
            state, counts = self.launcher.call(_advance, options, system, (), lanes)
            tally.note_steps(job, rows, step + 1, np.asarray(counts)[: len(rows), :, :count])
            elapsed = time.monotonic() - self.launcher.seconds["compile"] / plan.workers - began
            if count >= int(self.strides[point]) or elapsed > _CALL_SECONDS:
                self.strides[point] = count * _CALL_SECONDS / max(elapsed, _CALL_SECONDS / 4)
            step += count

            for name in ("step", "collapse_time"):
                tally.rows[name][rows] = np.asarray(getattr(state, name))[: len(rows)]
            live = np.flatnonzero(~tally.finished(job)[rows])
            # In lockstep a retired run still costs its lane, so the batch shrinks by halves.
            narrower = len(state.step) // (2 * len(plan.devices)) * len(plan.devices)
            shrinks = plan.engine != "event" and len(live) <= narrower
            if shrinks or not len(live):
                self._note_nodes(tally, rows, state)
            if not len(live):
                between_calls(lambda: None)
                return
            between_calls(lambda: self._note_nodes(tally, rows, state, pausing=True))  # noqa: B023
            if shrinks:
                rows, kept = rows[live], padded(live, narrower)
                state = self._select(state, kept)
                if graphs.by_lane:
                    system = System(
                        *self._select((system._edges, system._tolerated), kept), system._rules
                    )

    def _first_state(
        self, tally: Tally, rows: NDArray[Any], numbers: NDArray[Any], system: System, step: int
    ) -> State:
        job, start, resumed = self.job, self.job.start_states, {}
        if step:
            start = padded([tally.paused[row] for row in rows], len(numbers))
            names = {"step", "collapse_time", "steps_failed"} & set(tally.rows)
            resumed = {name: padded(tally.rows[name][rows], len(numbers)) for name in names}
        elif start is not None:
            start = start[numbers % len(start)]
        options, lanes = (self.plan.engine, job.time_failed), (numbers.astype(np.uint32), start)
        state, counts = self.launcher.call(_init, options, system, self.seed, lanes)
        if not step:
            tally.note_steps(job, rows, 0, np.asarray(counts)[: len(rows), :, None])
        return replace(state, **resumed)

    def _note_nodes(
        self, tally: Tally, rows: NDArray[Any], state: State, pausing: bool = False
    ) -> None:
        for row in rows:
            tally.paused.pop(row, None)
        if pausing or self.job.final_state:
            states = status_of(np.asarray(state._words)[: len(rows)]).astype(np.int8)
            if pausing:
                tally.paused.update(zip(rows, states, strict=True))
            if self.job.final_state:
                tally.rows["final_state"][rows] = states
        if self.job.time_failed:
            tally.rows["steps_failed"][rows] = np.asarray(state.steps_failed)[: len(rows)]

    def _select(self, arrays: Any, lanes: NDArray[Any]) -> Any:
        return self.launcher.place(jax.tree.map(lambda a: np.asarray(a)[lanes], arrays), True)


def _init(engine: str, time_failed: bool, system: System, seed: Any, lane: Any) -> Any:
    state = init(system, seed, lane[0], start=lane[1], steps_failed=time_failed, engine=engine)
    kinds = jnp.stack([state.node_states != ACTIVE, state.node_states == SPONTANEOUS])
    return state, kinds.sum(axis=1, dtype=np.int32)


def _advance(engine: str, chunk: int, system: System, _: Any, lane: Any) -> Any:
    state, record = advance(system, lane[0], chunk, engine=engine, until=lane[1])
    return state, jnp.stack([record.failed, record.spontaneous])
