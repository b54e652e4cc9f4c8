"""Fits a state to the edges of a system, which need not be those that it ran on."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcascade._errors import is_traced
from jaxcascade.engines._loops import ZERO, for_range, in_any_lane, take
from jaxcascade.engines._state import ACTIVE, STATUS_UNIT, State, status_of
from jaxcascade.engines._system import Edges, System

# XLA allocates for a branch even when it is not taken, so edges are counted in tiles.
_TILE = 2**14


def words_on(system: System, state: State) -> Array:
    """The state's words, with each node's load counted again if the graph is another."""
    theirs, ours = state._graph, system._edges.digest
    if theirs is ours:
        return state._words
    if theirs is None or ours is None:
        return _recounted(system._edges, state._words)
    if is_traced(theirs) or is_traced(ours):
        differs = in_any_lane((theirs != ours).any())
        return lax.cond(differs, _recounted, lambda _, words: words, system._edges, state._words)
    return state._words if np.array_equal(theirs, ours) else _recounted(system._edges, state._words)


@jax.jit
def _recounted(edges: Edges, words: Array) -> Array:
    width = min(_TILE, len(edges.targets))

    def tile(first: Array, counted: Array) -> Array:
        places = first + lax.iota(np.uint32, width)
        sources = jnp.searchsorted(edges.offsets[1:], places, side="right")
        is_failed = (places < edges.offsets[-1]) & (status_of(take(words, sources)) != ACTIVE)
        loads = jnp.int32(1) if edges.weights is None else take(edges.weights, places)
        return counted.at[take(edges.targets, places)].add(jnp.where(is_failed, -loads, 0))

    return for_range(
        ZERO, np.uint32(len(edges.targets)), width, tile, status_of(words) * STATUS_UNIT
    )
