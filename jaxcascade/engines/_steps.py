"""The loop over time steps, which `advance` compiles for one of the engines in JAX."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcascade.engines import _draws, cuda
from jaxcascade.engines._dense import Dense
from jaxcascade.engines._draws import Candidates
from jaxcascade.engines._event import Continuous, Event
from jaxcascade.engines._frontier import Frontier
from jaxcascade.engines._loops import ZERO, as_one_kernel, get, lockstep_while, put
from jaxcascade.engines._state import Record, Settled, State
from jaxcascade.engines._system import System

Inner = TypeVar("Inner")


class JaxEngine(Protocol[Inner]):
    """What the loop needs of an engine. `Inner` is a realization's state in the engine's form.

    `enter` makes that form from the nodes' words (`_state.py`), and `leave` turns it back. `step`
    runs one time step; its `runs` is false in a lane that has finished and must not change.
    `settle` runs one cascade from given failures. `_dense.py` is the plainest example.
    """

    def enter(self, words: Array, steps_failed: Array | None, step: Array) -> Inner: ...

    def step(
        self, state: Inner, number: Array, triggers: Candidates, recoveries: Candidates, runs: Array
    ) -> tuple[Inner, Record]: ...

    def leave(self, state: Inner, step: Array) -> tuple[Array, Array | None]: ...

    def settle(self, status: Array, with_rounds: bool) -> Settled: ...


JAX_ENGINES: dict[str, Callable[[System], JaxEngine[Any]]] = {
    "event": Event,
    "frontier": Frontier,
    "dense": Dense,
}


@functools.lru_cache(maxsize=256)
def compiled(function: Callable[..., Any], engine: str, option: Any) -> Callable[..., Any]:
    """`function` under `jit`, for one engine and one value of its static option."""
    bound = functools.partial(function, engine, option)
    return jax.jit(sequential_vmap(as_one_kernel(bound)) if engine == "event" else bound)


def settle_once(engine: str, with_rounds: bool, system: System, status: Array) -> Settled:
    """One cascade, from given node states."""
    if engine == "cuda":
        return cuda.settle(with_rounds, system, status)
    return JAX_ENGINES[engine](system).settle(status.astype(np.int32), with_rounds)


def advance_steps(
    name: str, steps: int, system: System, state: State, until: Array
) -> tuple[State, Record]:
    """One `while_loop`. It carries `inner`, the state in the engine's own form."""
    if name == "cuda":
        return cuda.advance(steps, system, state, until)
    rules, keys = system._rules, state._keys
    continuous = rules.scheme == "continuous"
    engine = Continuous(system, keys[_draws.ORDER_KEY]) if continuous else JAX_ENGINES[name](system)
    streams = (
        (rules.trigger, keys[_draws.TRIGGER_KEYS]),
        (rules.recovery, keys[_draws.RECOVERY_KEYS]),
    )
    first = state.step.astype(np.uint32) + 1
    counts = [_draws.candidate_counts(*s, first + lax.iota(np.uint32, steps)) for s in streams]

    def is_running(loop: tuple[Any, ...]) -> Array:
        index, step, collapse_time = loop[:3]
        return (index < steps) & (step < until) & ~(rules.stop_at_collapse & (collapse_time >= 0))

    def one_step(loop: tuple[Any, ...]) -> tuple[Any, ...]:
        index, step, collapse_time, inner, record = loop
        # In lockstep a finished realization idles: it draws no candidates.
        runs = jnp.bool_(True) if name == "event" else is_running(loop)
        triggers, recoveries = (
            _draws.candidates(
                *stream, first + index, jnp.where(runs, get(n, index), 0), system.nodes, continuous
            )
            for stream, n in zip(streams, counts, strict=True)
        )
        inner, counted = engine.step(inner, first + index, triggers, recoveries, runs)
        step += runs.astype(np.int32)
        collapses = runs & (collapse_time < 0) & (counted.failed >= rules.collapse_count)
        record = jax.tree.map(lambda r, n: put(r, index, jnp.where(runs, n, -1)), record, counted)
        return index + 1, step, jnp.where(collapses, step, collapse_time), inner, record

    inner = engine.enter(state._words + system._tolerated, state.steps_failed, state.step)
    blank = Record(*[jnp.full(steps, -1, np.int32)] * 3)
    loop = lax.while_loop if name == "event" else lockstep_while
    _, step, collapse_time, inner, record = loop(
        is_running, one_step, (ZERO, state.step, state.collapse_time, inner, blank)
    )
    words, steps_failed = engine.leave(inner, step)
    words -= system._tolerated
    return State(step, collapse_time, steps_failed, words, keys, None), record
