"""Connects the driver to the engines in JAX: a run is a lane of a `vmap`, sharded over devices.

The outer `vmap` is over realizations. For `cuda` an inner one is over points, which share their
realization's graph, so that one launch holds them all. `_compile` builds both. Each lane calls
`engines.advance`, whose loop over steps is in `engines/_steps.py`.
"""

import functools
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import ArrayLike, NDArray

from jaxcascade._caching import kept_program
from jaxcascade._internals import jax_option
from jaxcascade.engines import (
    ACTIVE,
    SLACK_LIMIT,
    SPONTANEOUS,
    Clocks,
    Dynamics,
    Edges,
    Fault,
    State,
    System,
    advance_or_stop,
    cuda,
    dynamics_of,
    edges_of,
    init,
    raise_first,
    refusal,
    seed_words,
    settle,
    status_of,
)
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._engine import (
    Cascades,
    Counts,
    Engine,
    Memory,
    Plan,
    Position,
    Stopwatch,
    by_period,
    graph_memory,
)
from jaxcascade.ensemble.running._graphs import Graphs, Map
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.model import Model
from jaxcascade.networks import Network, RandomNetwork, nodes_of

Tree = TypeVar("Tree")
_EACH, _ALL = PartitionSpec("realizations"), PartitionSpec()
_RULE_COST = 30  # a cautious guess, in plain steps
_compiling = threading.Lock()


@dataclass(frozen=True)
class LaneEngine(Engine):
    name: str
    speed: float  # a cautious guess at the node-steps a second, of a whole group
    stays_on_host: bool = False
    group_sizes: tuple[int, ...] = (1,)
    in_lockstep: bool = False  # all lanes step together, so an idle one costs as much as any
    arc_bytes: int = 0  # of working memory in each lane

    def refuses(self, job: Job) -> str | None:
        if job.needs_supply and self.group_sizes != (1,):
            return (
                f"The {self.name} engine cannot find nodes that are cut off; use the engine auto."
            )
        return refusal(self.name, job.points[0].model.scheme, job.state_dependence)

    def sharing_key(self, dynamics: Dynamics) -> Hashable:
        leaves, tree = jax.tree.flatten(dynamics)
        return tree, *(leaf.shape for leaf in leaves)

    def memory(self, job: Job, network: Network | RandomNetwork, points: int, chunk: int) -> Memory:
        graphs = graph_memory(network)
        node = 40 + 120 * bool(job.state_dependence)  # for clocks, chances and a rule's own arrays
        lane = (node + self.arc_bytes * network.mean_degree) * network.nodes + 64 * chunk
        return graphs._replace(realization=graphs.realization + points * lane)

    def runner(self, job: Job, plan: Plan, stopwatch: Stopwatch) -> "LaneRunner":
        return LaneRunner(self, job, plan, stopwatch)


class LaneRunner:
    def __init__(self, engine: LaneEngine, job: Job, plan: Plan, stopwatch: Stopwatch) -> None:
        self.engine, self.job, self.plan = engine, job, plan
        self.launcher = Launcher(plan.devices, stopwatch)
        self.speed = engine.speed / (plan.width * plan.scenarios)
        self.speed /= _RULE_COST if job.state_dependence else 1
        kept = 16 + len(job.points) * len(job.timeline.models)
        self._placed = functools.lru_cache(kept)(self._place)
        # Networks of one size are padded alike, so that a sweep over them compiles once.
        networks = {point.network for point in job.points}
        self._room = {n.nodes: _room_for(n) for n in sorted(networks, key=_room_for)}

    def start(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
        wanted: NDArray[np.bool_],
    ) -> "LaneGroup":
        numbers = _padded(realizations, self._width(len(realizations)))
        system = self._system(graphs, numbers, settings)
        return LaneGroup(self, system, graphs.network, numbers, position, wanted)

    def cascades(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        triggers: NDArray[np.bool_],
        with_states: bool,
        with_rounds: bool,
    ) -> Cascades:
        numbers, triggers = (_padded(a, self.plan.width) for a in (realizations, triggers))
        system = self._system(graphs, numbers, self.job.timeline.settings[0][:1])
        options = self.plan.engine, with_states, with_rounds
        found = self.launcher.call(_one_cascade, options, system, (), triggers)
        return jax.tree.map(lambda lanes: np.asarray(lanes)[: len(realizations)], found)

    def is_wasteful(self, realizations: int, live: int) -> bool:
        return self._width(live) < self._width(realizations)

    def _width(self, realizations: int) -> int:
        """The number of lanes: the plan's width, which in lockstep is halved while all fit."""
        width, devices = self.plan.width, len(self.plan.devices)
        while self.engine.in_lockstep and realizations <= width // (2 * devices) * devices:
            width = width // (2 * devices) * devices
        return width

    def _system(
        self, graphs: Graphs, numbers: NDArray[np.int64], settings: Sequence[Setting]
    ) -> System:
        models, dynamics = self._placed(tuple(settings))
        return self.launcher.system(
            graphs, numbers, models, dynamics, self._room[graphs.network.nodes]
        )

    def _place(self, settings: tuple[Setting, ...]) -> tuple[list[Model], Dynamics]:
        """The models of some points, and their dynamics on devices: stacked, if points share."""
        settings = tuple(map(self._with_protection_in_model, settings))
        settings += settings[-1:] * (self.plan.scenarios - len(settings))
        dynamics = settings[0].dynamics
        if len(settings) > 1:
            dynamics = jax.tree.map(
                lambda *rows: np.stack(rows), *(each.dynamics for each in settings)
            )
        return [each.model for each in settings], self.launcher.place(dynamics, by_lane=False)

    def _with_protection_in_model(self, setting: Setting) -> Setting:
        if setting.also_protected is None:
            return setting
        job, graph = self.job, nodes_of(self.job.points[0].network)
        protected = np.zeros(graph.nodes, bool) | job.node_parameters.get("protected", False)
        protected[list(setting.also_protected)] = True
        model = replace(setting.model, protected=protected)
        return Setting(model, dynamics_of(graph, model, job.collapse_level, job.retires))


class LaneGroup:
    """Lanes past the last realization, or past the last point, are padding and stand still."""

    most_samples = 1

    def __init__(
        self,
        runner: LaneRunner,
        system: System,
        network: Network | RandomNetwork,
        numbers: NDArray[np.int64],
        position: Position,
        wanted: NDArray[np.bool_],
    ) -> None:
        self.job, self.plan, self.launcher = runner.job, runner.plan, runner.launcher
        self.system, self.network, self.step = system, network, position.step
        self._shape, self._padded_shape = wanted.shape, (len(numbers), self.plan.scenarios)
        is_wanted = np.zeros(self._padded_shape, bool)
        is_wanted[: wanted.shape[0], : wanted.shape[1]] = wanted
        self._is_wanted = self._lanes(is_wanted)

        is_fresh = position.collapse_times is None
        self.state, self._counts = self.launcher.call(
            _init,
            (self.plan.engine, position.steps_failed is not None),
            system,
            (seed_words(self.job.seed), np.bool_(is_fresh)),
            (self._lanes(numbers.astype(np.uint32)[:, None]), self._lanes(position.node_states)),
        )
        if not is_fresh:
            self.state = replace(
                self.state,
                step=self._lanes(np.full((1, 1), self.step, np.int32)),
                collapse_time=self._lanes(position.collapse_times),
                steps_failed=self._lanes(position.steps_failed),
            )
        if self.job.keeps_clocks:
            clocks = Clocks.new(status_of(np.asarray(self.state._words)) != ACTIVE)
            if position.clocks is not None:
                rows = np.moveaxis(self._lanes(position.clocks), -2, 0)
                clocks = Clocks._make(r.astype(c.dtype) for r, c in zip(rows, clocks, strict=True))
            self.state = replace(self.state, _clocks=clocks)

    def counts(self) -> NDArray[np.int32]:
        return self._used(self._counts)

    def advance(self, steps: int, samples: Sequence[int] = ()) -> Counts:
        periods = by_period(self.job, self.step, steps)
        self.step += steps
        lanes = (self.state, np.where(self._is_wanted, self.step, 0).astype(np.int32))
        options = (self.plan.engine, self.plan.chunk, max(1, self.job.counted_kinds))
        self.state, records, faults = self.launcher.call(_advance, options, self.system, (), lanes)
        if feedback := self.system._dynamics.feedback:
            raise_first(feedback, faults, nodes_of(self.network).labels)
        curves = np.maximum(self._used(records)[..., :steps], 0)  # −1 marks steps that did not run
        sums = [curves[:, :, 0, within].sum(axis=-1, dtype=np.int64) for within in periods]
        masks = (self.node_states() != ACTIVE).view(np.uint8) if samples else None  # of one point
        return Counts(np.stack(sums, axis=-1), curves[:, :, 0, -1], curves, masks)

    def collapse_times(self) -> NDArray[np.int32]:
        return self._used(self.state.collapse_time)

    def node_states(self) -> NDArray[np.int8]:
        return status_of(self._used(self.state._words)).astype(np.int8)

    def steps_failed(self) -> NDArray[np.int32]:
        return self._used(self.state.steps_failed)

    def clocks(self) -> NDArray[np.int32] | None:
        if self.state._clocks is None:
            return None
        return np.stack([*map(self._used, self.state._clocks)], axis=-2, dtype=np.int32)

    def _lanes(self, values: NDArray[Any] | None) -> Any:
        """Values by [realization, point], padded, and with no axis for a lone point."""
        if values is None:
            return None
        for axis, length in enumerate(self._padded_shape):
            values = _padded(values, length, axis)
        return values if self.plan.scenarios > 1 else values[:, 0]

    def _used(self, lanes: ArrayLike | None) -> NDArray[Any]:
        """The reverse of `_lanes`."""
        values = np.asarray(lanes) if self.plan.scenarios > 1 else np.asarray(lanes)[:, None]
        return values[: self._shape[0], : self._shape[1]]


# What one lane does. Each function takes its static options, then the system, the arguments that
# are common to all lanes, and the lane's own.


def _init(
    engine: str,
    time_failed: bool,
    system: System,
    common: tuple[Array, Array],
    lane: tuple[Array, Array | None],
) -> tuple[State, Array]:
    (seed, is_fresh), (realization, start) = common, lane
    if start is not None:
        # A resumed run must not cascade yet, so for `init` its nodes tolerate any load.
        system = replace(system, _tolerated=jnp.where(is_fresh, system._tolerated, SLACK_LIMIT - 1))
    state = init(system, seed, realization, start=start, steps_failed=time_failed, engine=engine)
    kinds = jnp.stack([state.node_states != ACTIVE, state.node_states == SPONTANEOUS])
    return state, kinds.sum(axis=1, dtype=np.int32)


def _advance(
    engine: str, chunk: int, kinds: int, system: System, _: tuple[()], lane: tuple[State, Array]
) -> tuple[State, Array, list[Fault]]:
    state, until = lane
    state, record, faults = advance_or_stop(system, state, chunk, engine, until)
    return state, jnp.stack(record[:kinds]), faults


def _one_cascade(
    engine: str, with_states: bool, with_rounds: bool, system: System, _: tuple[()], triggers: Array
) -> Cascades:
    failed, words, rounds = settle(system, triggers, engine, with_rounds)
    states = status_of(words).astype(np.int8) if with_states else None
    return Cascades._make((failed, states, rounds))


class Launcher:
    """Runs `function(system, common, lane)` for many lanes at once: compiled once, and timed."""

    def __init__(self, devices: tuple[Device, ...], stopwatch: Stopwatch) -> None:
        self.mesh, self.timing = Mesh(np.array(devices), ("realizations",)), stopwatch.timing
        # On a CPU every core has its own batch. Beside an accelerator they are free to draw graphs.
        self._each: Map = map if devices[0].platform == "cpu" else _on_all_cores

    def place(self, arrays: Tree, by_lane: bool) -> Tree:
        return jax.device_put(arrays, NamedSharding(self.mesh, _EACH if by_lane else _ALL))

    def system(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        models: Sequence[Model],
        dynamics: Dynamics,
        room: int,
    ) -> System:
        """Put the graphs on the devices, where `dynamics` is already. Shared arrays go once."""

        def edges() -> Edges:
            lists = edges_of(graphs.of(realizations, self._each), graphs.is_random, room)
            return self.place(lists, graphs.is_random)

        def tolerated() -> NDArray[np.int32]:
            rows, vary = graphs.tolerated(models, realizations, self._each), graphs.vary(models)
            rows = rows if len(models) > 1 else rows[:, 0]
            return self.place(rows if vary else rows[0], vary)

        with self.timing("networks"):
            return System(
                graphs.kept("edges", graphs.key(realizations), edges),
                graphs.kept("tolerated", graphs.key(realizations, models), tolerated),
                dynamics,
            )

    def call(
        self,
        function: Callable[..., Tree],
        options: tuple[Hashable, ...],
        system: System,
        common: object,
        lanes: object,
    ) -> Tree:
        leaves, tree = jax.tree.flatten((system, common, lanes))
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        with cuda.explaining_failures(self.mesh.devices[0]):
            with self.timing("compile"), _compiling:
                x64 = jax_option("jax_enable_x64")
                compiled = _compile(function, options, self.mesh, tree, shapes, x64)
            with self.timing("simulate"):
                return jax.block_until_ready(compiled(system, common, lanes))


@functools.lru_cache(maxsize=64)
def _compile(
    function: Callable[..., Any], options: Any, mesh: Mesh, tree: Any, shapes: Any, _x64: bool
) -> Callable[..., Any]:
    """`jit(vmap(function))` over realizations, sharded over the mesh, for these shapes."""
    arguments = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(*shape) for shape in shapes])
    system, one_realization = arguments[0], functools.partial(function, *options)
    point_axes = system._dynamics.collapse_count.ndim
    if point_axes:
        one_realization = functools.partial(_at_each_point, one_realization)
    own_graphs = system._edges.offsets.ndim == 2
    own_thresholds = system._tolerated.ndim == 2 + point_axes

    def layout(each: Any, shared: Any) -> tuple[Any, ...]:
        parts = each if own_graphs else shared, each if own_thresholds else shared
        return System(*parts, shared), shared, each

    batched = jax.vmap(one_realization, in_axes=layout(0, None))
    if mesh.size > 1:
        specs = layout(_EACH, _ALL)
        batched = jax.shard_map(
            batched, mesh=mesh, in_specs=specs, out_specs=_EACH, check_vma=False
        )
    each, shared = NamedSharding(mesh, _EACH), NamedSharding(mesh, _ALL)
    jitted = jax.jit(batched, in_shardings=layout(each, shared), out_shardings=each)
    return kept_program((function, options, tree, shapes), lambda: jitted.lower(*arguments))


def _at_each_point(
    function: Callable[..., Tree], system: System, common: object, lanes: object
) -> Tree:
    """`vmap` over points. They share the edges, and the thresholds if those have one row."""
    in_axes: Any = System(*(None, 0, 0))  # type: ignore[arg-type]
    if len(system._tolerated) == 1:
        system = replace(system, _tolerated=system._tolerated[0])
        in_axes = replace(in_axes, _tolerated=None)
    return jax.vmap(function, (in_axes, None, 0))(system, common, lanes)


def _on_all_cores(function: Callable[..., Tree], items: Iterable[object]) -> list[Tree]:
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


def _room_for(network: Network | RandomNetwork) -> int:
    """The arcs that an ensemble's edge lists are padded to, so that they have one length."""
    return 0 if isinstance(network, Network) else network._family.most_arcs


def _padded(values: NDArray[Any], length: int, axis: int = 0) -> NDArray[Any]:
    """Filled up with copies of the last entry."""
    if values.shape[axis] == length:
        return values
    return values.take(np.arange(length), axis, mode="clip")
