"""Some runs at one point, advancing side by side on the devices."""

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
from jaxcascade.ensemble.running._launch import Launcher, padded
from jaxcascade.ensemble.running._plan import Plan
from jaxcascade.ensemble.storing._tally import Tally


class Lanes:
    """Lane i fills `rows[i]` of a tally. Lanes past the last row are padding, and stand still."""

    def __init__(
        self,
        job: Job,
        plan: Plan,
        launcher: Launcher,
        system: System,
        tally: Tally,
        rows: NDArray[Any],
    ) -> None:
        self.job, self.plan, self.launcher = job, plan, launcher
        self.system, self.tally, self.rows = system, tally, rows
        self.step = int(tally.rows["step"][rows[0]])
        self.state = self._first_state()

    @property
    def live(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.tally.finished(self.job)[self.rows])

    def advance(self, steps: int) -> None:
        is_used = np.arange(len(self.state.step)) < len(self.rows)
        lanes = (self.state, np.where(is_used, self.step + steps, 0).astype(np.int32))
        options = (self.plan.engine, self.plan.chunk)
        self.state, counts = self.launcher.call(_advance, options, self.system, (), lanes)
        self.tally.note_steps(self.job, self.rows, self.step + 1, self._used(counts)[..., :steps])
        self.step += steps
        for name in ("step", "collapse_time"):
            self.tally.rows[name][self.rows] = self._used(getattr(self.state, name))

    def note_nodes(self, pausing: bool = False) -> None:
        """Enter the results for each node; with `pausing`, also all that resuming needs."""
        for row in self.rows:
            self.tally.paused.pop(row, None)
        if pausing or self.job.final_state:
            states = status_of(self._used(self.state._words)).astype(np.int8)
            if pausing:
                self.tally.paused.update(zip(self.rows, states, strict=True))
            if self.job.final_state:
                self.tally.rows["final_state"][self.rows] = states
        if self.job.time_failed:
            self.tally.rows["steps_failed"][self.rows] = self._used(self.state.steps_failed)

    def drop_retired(self) -> None:
        """In lockstep a retired run still costs its lane, so the batch shrinks by halves."""
        devices, live = len(self.plan.devices), self.live
        narrower = len(self.state.step) // (2 * devices) * devices
        if self.plan.engine == "event" or len(live) > narrower:
            return
        self.note_nodes()
        kept = padded(live, narrower)

        def select(arrays: Any) -> Any:
            return self.launcher.place(jax.tree.map(lambda a: np.asarray(a)[kept], arrays), True)

        self.rows, self.state, system = self.rows[live], select(self.state), self.system
        if system._tolerated.ndim == 2:
            self.system = System(select(system._edges), select(system._tolerated), system._rules)

    def _first_state(self) -> State:
        job, tally, width = self.job, self.tally, self.plan.width
        numbers = padded(tally.runs[self.rows] // len(job.points), width).astype(np.uint32)
        start, resumed = job.start_states, {}
        if self.step:
            start = padded([tally.paused[row] for row in self.rows], width)
            names = {"step", "collapse_time", "steps_failed"} & set(tally.rows)
            resumed = {name: padded(tally.rows[name][self.rows], width) for name in names}
        elif start is not None:
            start = start[numbers % len(start)]
        options, seed = (self.plan.engine, job.time_failed), seed_words(job.seed)
        state, counts = self.launcher.call(_init, options, self.system, seed, (numbers, start))
        if not self.step:
            tally.note_steps(job, self.rows, 0, self._used(counts)[..., None])
        return replace(state, **resumed)

    def _used(self, values: Any) -> NDArray[Any]:
        return np.asarray(values)[: len(self.rows)]


def _init(engine: str, time_failed: bool, system: System, seed: Any, lane: Any) -> Any:
    realization, start = lane
    state = init(system, seed, realization, start=start, steps_failed=time_failed, engine=engine)
    kinds = jnp.stack([state.node_states != ACTIVE, state.node_states == SPONTANEOUS])
    return state, kinds.sum(axis=1, dtype=np.int32)


def _advance(engine: str, chunk: int, system: System, _: Any, lane: Any) -> Any:
    state, until = lane
    state, record = advance(system, state, chunk, engine=engine, until=until)
    return state, jnp.stack([record.failed, record.spontaneous])
