"""Batched calls to the engines: compiled once, sharded over devices, and timed."""

import functools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcascade._caching import kept_program
from jaxcascade.engines import _node_values
from jaxcascade.engines._system import Edges, System, edges_of
from jaxcascade.model import Model
from jaxcascade.networks._network import Network
from jaxcascade.networks._random import RandomNetwork

_EACH, _ALL = PartitionSpec("realizations"), PartitionSpec()
_compiling = threading.Lock()


class Launcher:
    """Runs `function(system, common, lane)` for many lanes at once."""

    def __init__(self, devices: tuple[Any, ...]) -> None:
        self.mesh = Mesh(np.array(devices), ("realizations",))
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

    def place(self, arrays: Any, by_lane: bool) -> Any:
        return jax.device_put(arrays, NamedSharding(self.mesh, _EACH if by_lane else _ALL))

    def call(
        self, function: Callable[..., Any], options: Any, system: System, common: Any, lanes: Any
    ) -> Any:
        """`options` are static. The system has one graph for all lanes, or one for each."""
        leaves, tree = jax.tree.flatten((system, common, lanes))
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        with self.timing("compile"), _compiling:
            compiled = _compile(function, options, self.mesh, tree, shapes)
        with self.timing("simulate"):
            return jax.block_until_ready(compiled(system, common, lanes))


@functools.lru_cache(maxsize=64)
def _compile(function: Callable[..., Any], options: Any, mesh: Mesh, tree: Any, shapes: Any) -> Any:
    arguments = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(*shape) for shape in shapes])
    own_graphs = arguments[0]._tolerated.ndim == 2

    def layout(each: Any, shared: Any) -> tuple[Any, ...]:
        graph = each if own_graphs else shared
        return System(graph, graph, shared), shared, each

    batched = jax.vmap(functools.partial(function, *options), in_axes=layout(0, None))
    if mesh.size > 1:
        specs = layout(_EACH, _ALL)
        batched = jax.shard_map(
            batched, mesh=mesh, in_specs=specs, out_specs=_EACH, check_vma=False
        )
    each, shared = NamedSharding(mesh, _EACH), NamedSharding(mesh, _ALL)
    jitted = jax.jit(batched, in_shardings=layout(each, shared), out_shardings=each)
    return kept_program((function, options, tree, shapes), lambda: jitted.lower(*arguments))


class Graphs:
    """The graphs of some realizations, on the devices. A given graph is stored once for all."""

    def __init__(
        self,
        launcher: Launcher,
        network: Network | RandomNetwork,
        seed: int,
        realizations: Sequence[int],
        room: int = 0,
    ) -> None:
        self.launcher, self.by_lane = launcher, isinstance(network, RandomNetwork)
        self._tolerated: dict[Any, Any] = {}
        with launcher.timing("networks"):
            if isinstance(network, RandomNetwork):
                drawn = {number: network.sample(seed, number) for number in set(realizations)}
                self.graphs = [drawn[number] for number in realizations]
            else:
                self.graphs = [network]
            edges = edges_of(self.graphs, self.by_lane, max(room, room_for(network)))
            self.edges: Edges = launcher.place(edges, self.by_lane)

    def tolerated(self, model: Model) -> Any:
        """Kept for the last thresholds only, which successive points of a sweep share."""
        given = (model.threshold, model.threshold_count, model.protected)
        key = tuple(value if isinstance(value, float) else id(value) for value in given)
        if (placed := self._tolerated.get(key)) is None:
            with self.launcher.timing("networks"):
                rows = np.stack([_node_values.tolerated(graph, model) for graph in self.graphs])
                placed = self.launcher.place(rows if self.by_lane else rows[0], self.by_lane)
            self._tolerated = {key: placed}
        return placed


def room_for(network: Network | RandomNetwork) -> int:
    """Six standard deviations above the mean, so that an ensemble's lists have one length."""
    if isinstance(network, Network):
        return 0
    degrees, mean = network.degrees, network.mean_degree
    variance = degrees.probabilities @ (np.asarray(degrees.support) - mean) ** 2
    return int(network.nodes * mean + 6 * math.sqrt(2 * network.nodes * variance))


def padded(values: Any, width: int) -> Any:
    """Fill a short batch with copies of its last lane."""
    return np.asarray(values)[np.minimum(np.arange(width), len(values) - 1)]
