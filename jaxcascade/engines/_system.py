"""A network and a model as arrays: all that the engines read and never change.

The arrays have the types that the engines see. They are NumPy's until `jit` or `device_put` moves
them to a device.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike, NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.engines import _node_values
from jaxcascade.engines._draws import Rate, rate_table
from jaxcascade.engines._real_time import with_clock
from jaxcascade.engines._rules import Feedback, feedback_of
from jaxcascade.engines._state import State
from jaxcascade.model import COLLAPSE_LEVEL, Model, as_fraction, check_is_model, one_value
from jaxcascade.networks import Degrees, Network, NetworkSource, RandomNetwork, as_network

#: The event engine reads edges in runs of this many, so every list has that much padding.
RUN = 16
_CACHE_LINE = 64


class Edges(NamedTuple):
    """An edge list sorted by source. Entries from `offsets[-1]` on are padding."""

    offsets: Array
    targets: Array
    weights: Array | None  # whole numbers, or None if all are 1
    digest: Array | None = None  # tells graphs apart; None if a state never meets another


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Dynamics:
    """The part of a system that all graphs of one size can share."""

    trigger: Rate
    recovery: Rate
    collapse_count: Array | np.int32
    stop_at_collapse: Array | np.bool_
    restart_every: Array | np.uint32 | None  # in steps; 1 in the effective scheme
    scheme: str = field(metadata={"static": True})
    feedback: Feedback | None = None  # for rules, crews and fixed repairs

    def restarts_at(self, step: Array) -> Array:
        """Whether this step's recovery stage also makes all cascade failures active."""
        return jnp.bool_(False) if self.restart_every is None else step % self.restart_every == 0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class System:
    """A padded edge list with its thresholds and rates: a pytree, made by `prepare`.

    >>> system = prepare([(0, 1), (1, 2)], Model(ratio=6))
    >>> jax.device_put(system).nodes
    3
    """

    _edges: Edges
    _tolerated: Array | NDArray[np.int32]
    _dynamics: Dynamics

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return int(self._tolerated.shape[-1])


def prepare(
    network: NetworkSource,
    model: Model,
    *,
    collapse_level: float | None = COLLAPSE_LEVEL,
    stop_at_collapse: bool = False,
    seed: Seed | None = None,
    realization: int | None = None,
) -> System:
    """Check a model against one graph and turn both into arrays. Call it outside `jit`.

    Systems for new rates and thresholds have the same shapes, and so reuse compiled code.

    Args:
        network: one graph, as anything that `as_network` takes.
        model: the model's parameters.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        stop_at_collapse: whether `advance` leaves a collapsed run as it is.
        seed: for random thresholds only, the seed of `simulate` whose thresholds to draw.
        realization: likewise, the realization whose thresholds to draw.

    Returns:
        The `System` to give to `init` and `advance`.

    >>> prepare([(0, 1), (1, 2)], Model(ratio=6)).nodes
    3
    """
    if isinstance(network, RandomNetwork | Degrees):
        ensemble = "network" if isinstance(network, RandomNetwork) else "RandomNetwork(degrees)"
        raise InputError(
            f"prepare takes one graph, and {network!r} stands for many; give it "
            f"{ensemble}.sample(seed, realization), and `stack` several such systems for jax.vmap."
        )
    graph = as_network(network)
    dynamics = dynamics_of(graph, model, collapse_level, stop_at_collapse)
    edges = edges_of([graph], batched=False)
    edges = edges._replace(digest=_digest(edges))
    drawn_for = None
    if seed is not None and realization is not None:
        drawn_for = as_seed(seed), whole_number("realization", realization, 0, 2**32 - 1)
    return System(edges, _node_values.tolerated(graph, model, drawn_for), dynamics)


def stack(systems: Sequence[System]) -> System:
    """Pad systems with equally many nodes to one shape, and stack them for `vmap`.

    Args:
        systems: results of `prepare`. They must agree in their number of nodes, their scheme, their
            rules, and in having weights, restarts, crews or rates by node.

    Returns:
        One `System` whose arrays have a new first axis.

    >>> import jaxcascade as jc
    >>> systems = stack([prepare([(0, 1), (1, 2)], Model(ratio)) for ratio in (4, 6)])
    >>> jax.vmap(jc.engines.init)(systems).node_states.shape
    (2, 3)
    """
    kinds = {(system.nodes, jax.tree.structure(system)) for system in systems}
    if len(kinds) != 1:
        raise InputError(
            f"The systems are of {len(kinds)} kinds; stack one or more that agree in their "
            "number of nodes, their scheme, their rules, and in having weights, restarts, crews or "
            "rates by node."
        )

    def padded(*arrays: Any) -> Any:
        if not np.ndim(arrays[0]):
            return np.stack(arrays)
        return _rows(arrays, max(map(len, arrays)), arrays[0].dtype)

    return jax.tree.map(padded, *systems)


def is_ruled(system: System, state: object) -> bool:
    """Whether a run goes through `Ruled`, which only the engines in JAX can do."""
    return isinstance(state, State) and bool(state._clocks or system._dynamics.feedback)


def edges_of(graphs: Sequence[Network], batched: bool = True, room: int = 0) -> Edges:
    """The padded edge lists of some graphs, with room for at least `room` entries."""
    for graph in graphs:
        _node_values.check_degrees(graph)
    length = padded_length(max(room, *(len(graph._targets) for graph in graphs)))
    weights = [_node_values.whole_weights(graph)[0] for graph in graphs if graph.weighted]
    edges = Edges(
        _rows([graph._offsets for graph in graphs], graphs[0].nodes + 1, np.uint32),
        _rows([graph._targets for graph in graphs], length, np.uint32),
        _rows(weights, length, np.int32) if weights else None,
    )
    return edges if batched else jax.tree.map(lambda rows: rows[0], edges)


def padded_length(entries: int) -> int:
    """Rounded up by at most 1/16, so that similar graphs share compiled code."""
    unit = max(64, 2 ** (entries.bit_length() - 5))
    return unit * math.ceil((entries + RUN) / unit)


def dynamics_of(
    graph: Network, model: Model, collapse_level: float | None, stop_at_collapse: bool
) -> Dynamics:
    check_is_model(model)
    model = with_clock(graph, model)
    if collapse_level is not None and one_value("collapse_level", collapse_level) == 0:
        raise InputError("collapse_level is 0; give a share of failed nodes above 0, such as 0.8.")
    trigger_rates, recovery_rates = _node_values.rates(graph, model)
    feedback = feedback_of(graph, model, recovery_rates)
    trigger, recovery = (
        rate_table(rates, graph.nodes, model.scheme == "continuous")
        # A fixed repair ends at a step of its own, so every node is a candidate.
        for rates in (trigger_rates, np.ones(()) if model.fixed_repair else recovery_rates)
    )
    count = graph.nodes + 1
    if collapse_level is not None:
        count = math.ceil(as_fraction(collapse_level) * graph.nodes)
    period = _node_values.restart_steps(model)
    restart = None if period is None else np.uint32(min(period, 2**31))
    ending = np.int32(count), np.bool_(stop_at_collapse)
    return Dynamics(trigger, recovery, *ending, restart, model.scheme, feedback)


def _digest(edges: Edges) -> Any:
    hashed = hashlib.sha256()
    for array in jax.tree.leaves(edges):
        hashed.update(array)
    return np.frombuffer(hashed.digest()[:16], np.uint32)


def _rows(arrays: Sequence[Any], length: int, dtype: DTypeLike) -> Any:
    rows = aligned((len(arrays), length), dtype)
    for row, array in zip(rows, arrays, strict=True):
        row[: len(array)], row[len(array) :] = array, 0
    return rows


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Like `np.empty`, from the start of a cache line, which spares JAX a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)
