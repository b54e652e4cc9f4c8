"""The `frontier` engine: lockstep array operations on the edges of the nodes that changed.

Work comes in tiles of fixed width. More work takes more trips, so nothing can overflow, and the
edges of many small nodes or of part of a hub fill a tile alike.
"""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcascade.engines._draws import Candidates
from jaxcascade.engines._loops import ZERO, lockstep_while, take
from jaxcascade.engines._queued import OVERLOAD, Change, Queued, QueueState
from jaxcascade.engines._state import ACTIVE, SPONTANEOUS, status_of, with_status
from jaxcascade.engines._system import System

FrontierState: TypeAlias = QueueState[Array]


class Frontier(Queued[Array]):
    overhang = 0

    def __init__(self, system: System) -> None:
        super().__init__(system)
        # An accelerator pays by the trip, so there a tile holds about what a step changes at the
        # usual rates. A CPU pays by the slot, empty or not.
        share = 1 / 4 if jax.default_backend() == "cpu" else 1
        self.draw_width = _tile_width(share * self.nodes / 40, least=8)
        self.node_width = _tile_width(share * self.nodes / 160, least=8)
        self.edge_width = _tile_width(share * len(self.edges.targets) / 400, least=32)

    def new_scratch(self) -> Array:
        return jnp.zeros(self.nodes + 1, np.int32)

    def change_candidates(
        self, state: FrontierState, candidates: Candidates, change: Change
    ) -> FrontierState:
        def tile(state: FrontierState, positions: Array) -> FrontierState:
            return self.change(state, candidates.at(positions), change)

        return _in_tiles(ZERO, candidates.count, self.draw_width, tile, state)

    def change_queued(self, state: FrontierState, start: Array, change: Change) -> FrontierState:
        def tile(current: FrontierState, positions: Array) -> FrontierState:
            return self.change(current, self.queued(current, positions, state.end), change)

        return _in_tiles(start, state.end, self.node_width, tile, state._replace(end=start))

    def spread(self, state: FrontierState, start: Array) -> FrontierState:
        return self.shift_slack(state, start, -1)

    def relieve(self, state: FrontierState, start: Array) -> FrontierState:
        return self.shift_slack(state, start, 1)

    def queued(self, state: FrontierState, positions: Array, stop: Array) -> Array:
        return jnp.where(positions < stop, take(state.queue, positions), self.nodes)

    def shift_slack(self, state: FrontierState, start: Array, sign: int) -> FrontierState:
        """Walk the edges of the queued nodes, a tile at a time."""
        offsets, targets, weights, _ = self.edges
        stop = state.end

        def tile(loop: tuple[Array, Array, FrontierState]) -> tuple[Array, Array, FrontierState]:
            head, done, state = loop  # `done` edges of the node at `head` are behind us
            rows = self.queued(state, head + lax.iota(np.uint32, self.node_width), stop)
            row_ends = take(offsets, rows + 1)
            ends = _running_total(row_ends - take(offsets, rows))
            slots = done + lax.iota(np.uint32, self.edge_width)
            owners = _count_at_most(ends, slots)
            edges = take(row_ends - ends, owners) + slots
            is_edge = slots < ends[-1]

            nodes = jnp.where(is_edge, take(targets, edges), self.nodes)
            load = is_edge.astype(np.int32) * (1 if weights is None else take(weights, edges))
            state = state._replace(words=_add(state.words, nodes, sign * load))
            if sign < 0:
                state = self.change(state, nodes, OVERLOAD)

            reached = jnp.minimum(done + self.edge_width, ends[-1])
            finished = ends <= reached
            head += finished.sum(dtype=np.uint32)
            return jnp.minimum(head, stop), reached - jnp.where(finished, ends, 0).max(), state

        return lockstep_while(lambda loop: loop[0] < stop, tile, (start, ZERO, state))[2]

    def change(self, state: FrontierState, nodes: Array, change: Change) -> FrontierState:
        """Apply a change to a tile of nodes, once to each."""
        words, slots = take(state.words, nodes), lax.iota(np.int32, len(nodes))
        applies = change.applies(words) & (nodes < self.nodes)
        # Slots that hold the same node all write their number and its old status. One wins.
        claims = _set(state.scratch, nodes, jnp.where(applies, slots << 2 | status_of(words), -1))
        claim = take(claims, nodes)
        wins = claim >> 2 == slots

        places = _running_total(wins.astype(np.uint32))
        queue = _set(state.queue, jnp.where(wins, state.end + places - 1, self.nodes), nodes)
        shift = with_status(jnp.int32(0), change.status - (claim & 3))
        state = state._replace(
            words=_add(state.words, nodes, jnp.where(wins, shift, 0)),
            queue=queue,
            scratch=claims,
        )
        if change.status == ACTIVE:
            repaired = (wins & (claim & 3 == SPONTANEOUS)).sum(dtype=np.int32)
            state = state._replace(spontaneous=state.spontaneous - repaired)
        if state.clock is not None:
            stamps = jnp.where(wins, -change.failures * state.now, 0)
            state = state._replace(clock=_add(state.clock, nodes, stamps))
        return self.tallied(state, state.end + places[-1], change)


def _in_tiles(
    start: Array,
    stop: Array,
    width: int,
    tile: Callable[[FrontierState, Array], FrontierState],
    state: FrontierState,
) -> FrontierState:
    def trip(loop: tuple[Array, FrontierState]) -> tuple[Array, FrontierState]:
        return loop[0] + width, tile(loop[1], loop[0] + lax.iota(np.uint32, width))

    return lockstep_while(lambda loop: loop[0] < stop, trip, (start, state))[1]


def _add(array: Array, indices: Array, values: Array) -> Array:
    return array.at[indices].add(values, mode="drop", wrap_negative_indices=False)


def _set(array: Array, indices: Array, values: Array) -> Array:
    return array.at[indices].set(values, mode="drop", wrap_negative_indices=False)


def _tile_width(wanted: float, least: int) -> int:
    return min(max(least, 2 ** round(np.log2(max(wanted, 1)))), 2**14)


def _running_total(values: Array) -> Array:
    return values.cumsum(dtype=np.uint32)


def _count_at_most(ascending: Array, queries: Array) -> Array:
    method = "compare_all" if len(ascending) <= 64 else "scan_unrolled"
    return jnp.searchsorted(ascending, queries, side="right", method=method)
