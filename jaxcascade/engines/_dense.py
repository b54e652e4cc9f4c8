"""The `dense` engine: the model's definition. Every micro-step looks at every edge."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.ops import segment_sum

from jaxcascade.engines._draws import Candidates
from jaxcascade.engines._loops import ZERO, for_range
from jaxcascade.engines._state import (
    ACTIVE,
    CASCADE,
    SPONTANEOUS,
    STATUS_UNIT,
    Record,
    Settled,
    status_of,
)
from jaxcascade.engines._system import System


class DenseState(NamedTuple):
    status: Array
    steps_failed: Array | None


class Dense:
    def __init__(self, system: System) -> None:
        offsets, self.targets, self.weights, _ = system._edges
        row_starts = jnp.zeros(len(self.targets), np.int32).at[offsets[1:]].add(1)
        self.sources = row_starts.cumsum(dtype=np.int32)  # N for padding
        self.tolerated, self.dynamics = system._tolerated, system._dynamics

    def step(
        self,
        state: DenseState,
        number: Array,
        triggers: Candidates,
        recoveries: Candidates,
        runs: Array,
    ) -> tuple[DenseState, Record]:
        """One time step. `alternating` is stages (i) to (iii) of the paper's Section 2."""
        if self.dynamics.scheme == "alternating":
            state, cascaded = self.trigger(state, number, triggers, runs)
            return self.repair(state, number, recoveries, runs, cascaded)
        is_triggered = self.mask(triggers) & (state.status == ACTIVE)
        status = self.repaired(state.status, number, recoveries, runs)
        status, rounds = self.cascade(jnp.where(is_triggered, SPONTANEOUS, status), runs)
        return self.recorded(state, status, runs, (rounds > 0).sum(dtype=np.int32))

    def trigger(
        self, state: DenseState, number: Array, triggers: Candidates, runs: Array
    ) -> tuple[DenseState, Array]:
        """Stages (i) and (ii). Also returns the size of the cascade."""
        status = state.status
        status = jnp.where(self.mask(triggers) & (status == ACTIVE), SPONTANEOUS, status)
        status, rounds = self.cascade(status, runs)
        return state._replace(status=status), (rounds > 0).sum(dtype=np.int32)

    def repair(
        self, state: DenseState, number: Array, recoveries: Candidates, runs: Array, cascaded: Array
    ) -> tuple[DenseState, Record]:
        """Stage (iii)."""
        status, _ = self.cascade(self.repaired(state.status, number, recoveries, runs), runs)
        return self.recorded(state, status, runs, cascaded)

    def repaired(self, status: Array, number: Array, recoveries: Candidates, runs: Array) -> Array:
        restarts = runs & self.dynamics.restarts_at(number)
        return jnp.where(self.mask(recoveries) | (restarts & (status == CASCADE)), ACTIVE, status)

    def recorded(
        self, state: DenseState, status: Array, runs: Array, cascaded: Array
    ) -> tuple[DenseState, Record]:
        steps_failed = state.steps_failed
        if steps_failed is not None:
            steps_failed += (runs & (status != ACTIVE)).astype(np.int32)
        failed, spontaneous = (
            x.sum(dtype=np.int32) for x in (status != ACTIVE, status == SPONTANEOUS)
        )
        return DenseState(status, steps_failed), Record(failed, spontaneous, cascaded)

    def cascade(self, status: Array, runs: Array | bool = True) -> tuple[Array, Array]:
        """Run to the fixed point. Also return the round in which each node failed, or 0."""

        def overloaded(status: Array) -> Array:
            return runs & (status == ACTIVE) & (self.failed_neighbours(status) > self.tolerated)

        def micro_step(loop: tuple[Array, ...]) -> tuple[Array, ...]:
            failing, status, rounds, number = loop
            status = jnp.where(failing, CASCADE, status)
            return overloaded(status), status, jnp.where(failing, number, rounds), number + 1

        start: tuple[Array, ...] = (overloaded(status), status, 0 * status, jnp.int32(1))
        _, status, rounds, _ = lax.while_loop(lambda loop: loop[0].any(), micro_step, start)
        return status, rounds

    def failed_neighbours(self, status: Array) -> Array:
        failed = jnp.append(status != ACTIVE, False)[self.sources].astype(np.int32)
        load = failed if self.weights is None else failed * self.weights
        return segment_sum(load, self.targets, len(status))

    def mask(self, candidates: Candidates, width: int = 256) -> Array:
        def mark(first: Array, mask: Array) -> Array:
            return mask.at[candidates.at(first + lax.iota(np.uint32, width))].set(True, mode="drop")

        return for_range(ZERO, candidates.count, width, mark, jnp.zeros(len(self.tolerated), bool))

    def settle(self, status: Array, with_rounds: bool) -> Settled:
        status, rounds = self.cascade(status)
        words, _ = self.leave(DenseState(status, None), ZERO)
        return Settled(
            (status != ACTIVE).sum(dtype=np.int32), words, rounds if with_rounds else None
        )

    def enter(self, words: Array, steps_failed: Array | None, step: Array) -> DenseState:
        return DenseState(status_of(words), steps_failed)

    def leave(self, state: DenseState, step: Array) -> tuple[Array, Array | None]:
        slack = self.tolerated - self.failed_neighbours(state.status)
        return state.status * STATUS_UNIT + slack, state.steps_failed
