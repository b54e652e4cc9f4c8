"""Batched calls to the engines: compiled once, sharded over devices, and timed."""

import functools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcascade._caching import kept_program
from jaxcascade.engines import Rules, System, cuda, edges_of
from jaxcascade.ensemble.running._graphs import Graphs, Map
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.ensemble.running._stopwatch import Stopwatch
from jaxcascade.model import Model
from jaxcascade.networks import Network, RandomNetwork

_EACH, _ALL = PartitionSpec("realizations"), PartitionSpec()
_compiling = threading.Lock()


class Launcher:
    """Runs `function(system, common, lane)` for many lanes at once."""

    def __init__(self, devices: tuple[Any, ...], stopwatch: Stopwatch | None = None) -> None:
        self.mesh = Mesh(np.array(devices), ("realizations",))
        self.timing = (stopwatch or Stopwatch()).timing
        # A CPU's cores all have batches of their own. An accelerator's host has them to spare.
        self._each: Map = map if devices[0].platform == "cpu" else _on_all_cores

    def place(self, arrays: Any, by_lane: bool) -> Any:
        return jax.device_put(arrays, NamedSharding(self.mesh, _EACH if by_lane else _ALL))

    def system(
        self, graphs: Graphs, realizations: Any, model: Model, rules: Rules, room: int = 0
    ) -> System:
        """The lanes' graphs on the devices, for placed rules. A given graph is stored once."""

        def edges() -> Any:
            length = max(room, room_for(graphs.network))
            lists = edges_of(graphs.of(realizations, self._each), graphs.is_random, length)
            return self.place(lists, graphs.is_random)

        def tolerated() -> Any:
            rows = graphs.tolerated(model, realizations, self._each)
            return self.place(rows if graphs.vary(model) else rows[0], graphs.vary(model))

        with self.timing("networks"):
            return System(
                graphs.kept("edges", graphs.key(realizations), edges),
                graphs.kept("tolerated", graphs.key(realizations, model), tolerated),
                rules,
            )

    def call(
        self, function: Callable[..., Any], options: Any, system: System, common: Any, lanes: Any
    ) -> Any:
        """`options` are static. The system has one graph for all lanes, or one for each."""
        leaves, tree = jax.tree.flatten((system, common, lanes))
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        with cuda.explaining_failures(self.mesh.devices[0]):
            with self.timing("compile"), _compiling:
                x64 = jax.config.values["jax_enable_x64"]
                compiled = _compile(function, options, self.mesh, tree, shapes, x64)
            with self.timing("simulate"):
                return jax.block_until_ready(compiled(system, common, lanes))


def _on_all_cores(function: Callable[..., Any], items: Iterable[Any]) -> list[Any]:
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


@functools.lru_cache(maxsize=64)
def _compile(
    function: Callable[..., Any], options: Any, mesh: Mesh, tree: Any, shapes: Any, _x64: bool
) -> Any:
    arguments = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(*shape) for shape in shapes])
    system = arguments[0]
    own_graphs, own_thresholds = (a.ndim == 2 for a in (system._edges.offsets, system._tolerated))

    def layout(each: Any, shared: Any) -> tuple[Any, ...]:
        parts = each if own_graphs else shared, each if own_thresholds else shared
        return System(*parts, shared), shared, each

    batched = jax.vmap(functools.partial(function, *options), in_axes=layout(0, None))
    if mesh.size > 1:
        specs = layout(_EACH, _ALL)
        batched = jax.shard_map(
            batched, mesh=mesh, in_specs=specs, out_specs=_EACH, check_vma=False
        )
    each, shared = NamedSharding(mesh, _EACH), NamedSharding(mesh, _ALL)
    jitted = jax.jit(batched, in_shardings=layout(each, shared), out_shardings=each)
    return kept_program((function, options, tree, shapes), lambda: jitted.lower(*arguments))


def room_for(network: Network | RandomNetwork) -> int:
    """The arcs that an ensemble's edge lists are padded to, so that they have one length."""
    return 0 if isinstance(network, Network) else network._family.most_arcs


def padded(values: Any, width: int) -> Any:
    """Fill a short batch with copies of its last lane."""
    return np.asarray(values)[np.minimum(np.arange(width), len(values) - 1)]
