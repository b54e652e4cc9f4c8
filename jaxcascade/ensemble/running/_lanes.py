"""The engines in JAX as a runner: a group is many realizations at one point, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import (
    ACTIVE,
    SLACK_LIMIT,
    SPONTANEOUS,
    State,
    System,
    advance,
    init,
    seed_words,
    status_of,
)
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._devices import Launcher, padded, room_for
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.ensemble.running._plan import Plan
from jaxcascade.ensemble.running._runner import Position
from jaxcascade.ensemble.running._stopwatch import Stopwatch

_LOCKSTEP = ("frontier", "dense")
_CAUTIOUS_SPEEDS = {"event": 4e8, "cuda": 4e9}  # node-steps a second, of a whole batch


class LaneRunner:
    def __init__(self, job: Job, plan: Plan, stopwatch: Stopwatch) -> None:
        self.job, self.plan, self.launcher = job, plan, Launcher(plan.devices, stopwatch)
        self.speed = _CAUTIOUS_SPEEDS.get(plan.engine, 4e6) / plan.width
        self.rules: dict[Setting, Any] = {}  # on the devices
        # Networks of one size are padded alike, so that a sweep over them compiles once.
        networks = {point.network for point in job.points}
        self.room = {n.nodes: room_for(n) for n in sorted(networks, key=room_for)}

    def split(
        self, points: NDArray[np.int64], realizations: NDArray[np.int64]
    ) -> Iterator[NDArray[np.intp]]:
        for point in np.unique(points):
            together = np.flatnonzero(points == point)
            yield from np.split(together, range(self.plan.width, len(together), self.plan.width))

    def start(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
    ) -> "Lanes":
        setting, launcher = settings[0], self.launcher
        if setting not in self.rules:
            self.rules[setting] = launcher.place(setting.rules, by_lane=False)
        numbers = padded(realizations, self._width(len(realizations)))
        room = self.room[graphs.network.nodes]
        system = launcher.system(graphs, numbers, setting.model, self.rules[setting], room)
        return Lanes(self, system, numbers, len(realizations), position)

    def is_wasteful(self, runs: int, live: int) -> bool:
        return self._width(live) < self._width(runs)

    def _width(self, runs: int) -> int:
        """In lockstep an idle lane costs as much as any, so a batch shrinks, by halves."""
        width, devices = self.plan.width, len(self.plan.devices)
        while self.plan.engine in _LOCKSTEP and runs <= width // (2 * devices) * devices:
            width = width // (2 * devices) * devices
        return width


class Lanes:
    """Lanes past the last run are padding, and stand still."""

    def __init__(
        self, runner: LaneRunner, system: System, numbers: Any, runs: int, position: Position
    ) -> None:
        self.plan, self.launcher = runner.plan, runner.launcher
        self.system, self.runs, self.step = system, runs, position.step

        def lanes(values: Any) -> Any:
            return None if values is None else padded(values, len(numbers))

        is_fresh = position.collapse_times is None
        self.state, self._counts = self.launcher.call(
            _init,
            (self.plan.engine, position.steps_failed is not None),
            system,
            (seed_words(runner.job.seed), np.bool_(is_fresh)),
            (numbers.astype(np.uint32), lanes(position.node_states)),
        )
        if not is_fresh:
            self.state = replace(
                self.state,
                step=np.full(len(numbers), self.step, np.int32),
                collapse_time=lanes(position.collapse_times),
                steps_failed=lanes(position.steps_failed),
            )

    def counts(self) -> NDArray[np.int32]:
        return self._used(self._counts)

    def advance(self, steps: int) -> NDArray[np.int32]:
        self.step += steps
        is_used = np.arange(len(self.state.step)) < self.runs
        lanes = (self.state, np.where(is_used, self.step, 0).astype(np.int32))
        options = (self.plan.engine, self.plan.chunk)
        self.state, counts = self.launcher.call(_advance, options, self.system, (), lanes)
        return self._used(counts)[..., :steps]

    def collapse_times(self) -> NDArray[np.int32]:
        return self._used(self.state.collapse_time)

    def node_states(self) -> NDArray[np.int8]:
        return status_of(self._used(self.state._words)).astype(np.int8)

    def steps_failed(self) -> NDArray[np.int32]:
        return self._used(self.state.steps_failed)

    def _used(self, values: Any) -> NDArray[Any]:
        return np.asarray(values)[: self.runs]


def _init(
    engine: str, time_failed: bool, system: System, common: Any, lane: Any
) -> tuple[State, Any]:
    (seed, is_fresh), (realization, start) = common, lane
    if start is not None:
        # Where nodes tolerate any load, a start sets off no cascade.
        system = replace(system, _tolerated=jnp.where(is_fresh, system._tolerated, SLACK_LIMIT - 1))
    state = init(system, seed, realization, start=start, steps_failed=time_failed, engine=engine)
    kinds = jnp.stack([state.node_states != ACTIVE, state.node_states == SPONTANEOUS])
    return state, kinds.sum(axis=1, dtype=np.int32)


def _advance(engine: str, chunk: int, system: System, _: Any, lane: Any) -> tuple[State, Any]:
    state, until = lane
    state, record = advance(system, state, chunk, engine=engine, until=until)
    return state, jnp.stack([record.failed, record.spontaneous])
