"""The loop over time steps, which `advance` compiles for one of the engines in JAX."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcascade.engines import _draws, cuda
from jaxcascade.engines._dense import Dense
from jaxcascade.engines._draws import Candidates, Rate
from jaxcascade.engines._event import Continuous, Event
from jaxcascade.engines._frontier import Frontier
from jaxcascade.engines._loops import ZERO, as_one_kernel, get, lockstep_while, put
from jaxcascade.engines._rules import Fault, Offer, Ruled
from jaxcascade.engines._state import Clocks, Record, Settled, State
from jaxcascade.engines._system import System, is_ruled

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

    def program(system: System, *arrays: Any) -> Any:
        if feedback := system._dynamics.feedback:
            dynamics = replace(system._dynamics, feedback=feedback.with_degrees(system._edges))
            system = replace(system, _dynamics=dynamics)
        is_whole = engine == "event" and _fits_one_kernel(system)
        return (as_one_kernel(bound) if is_whole else bound)(system, *arrays)

    return jax.jit(sequential_vmap(program) if engine == "event" else program)


def _fits_one_kernel(system: System) -> bool:
    """XLA cannot put a sum or a sort there. For a rule with one, each step is a kernel instead."""
    feedback = system._dynamics.feedback
    return feedback is None or all(rule.is_elementwise for rule in feedback.rules if rule)


def settle_once(engine: str, with_rounds: bool, system: System, status: Array) -> Settled:
    """One cascade, from given node states."""
    if engine == "cuda":
        return cuda.settle(with_rounds, system, status)
    return JAX_ENGINES[engine](system).settle(status.astype(np.int32), with_rounds)


class _Loop(NamedTuple):
    index: Array  # type: ignore[assignment]
    step: Array
    collapse_time: Array
    is_stopped: Array  # by a rule's wrong chance
    inner: Any  # the state in the engine's own form
    clocks: Clocks | None
    record: Record


def advance_steps(
    name: str, steps: int, system: System, state: State, until: Array
) -> tuple[State, Record, list[Fault]]:
    """One `while_loop` over the steps."""
    if name == "cuda":
        return *cuda.advance(steps, system, state, until), []
    dynamics, keys, ruled = system._dynamics, state._keys, None
    engine, stage = _engine(name, system, keys), functools.partial(_stage, name, system, keys)
    if is_ruled(system, state):
        ruled = Ruled(system, stage, lambda inner: engine.leave(inner, ZERO)[0])
    first = state.step.astype(np.uint32) + 1
    numbers = first + lax.iota(np.uint32, steps)
    counts = [_draws.candidate_counts(*stream, numbers) for stream in _streams(system, keys)]

    def is_running(loop: _Loop) -> Array:
        has_ended = loop.is_stopped | (dynamics.stop_at_collapse & (loop.collapse_time >= 0))
        return (loop.index < steps) & (loop.step < until) & ~has_ended

    def one_step(loop: _Loop) -> _Loop:
        index, step, collapse_time, is_stopped, inner, clocks, record = loop
        # In lockstep a finished realization idles: it draws no candidates.
        runs = jnp.bool_(True) if name == "event" else is_running(loop)
        drawn = [jnp.where(runs, get(each, index), 0) for each in counts]
        if ruled:
            inner, clocks, counted, ran = ruled.step(inner, clocks, first + index, drawn, runs)
            is_stopped, runs = is_stopped | (runs & ~ran), ran
        else:
            offers = {place: (count, None) for place, count in enumerate(drawn)}
            inner, counted = stage("step", inner, first + index, offers, runs)
        step += runs.astype(np.int32)
        collapses = runs & (collapse_time < 0) & (counted.failed >= dynamics.collapse_count)
        collapse_time = jnp.where(collapses, step, collapse_time)
        record = jax.tree.map(lambda r, n: put(r, index, jnp.where(runs, n, -1)), record, counted)
        return _Loop(index + 1, step, collapse_time, is_stopped, inner, clocks, record)

    inner = engine.enter(state._words + system._tolerated, state.steps_failed, state.step)
    blank = Record(*[jnp.full(steps, -1, np.int32)] * 3)
    start = state.step, state.collapse_time, jnp.bool_(False), inner, state._clocks, blank
    loop = lax.while_loop if name == "event" else lockstep_while
    end = loop(is_running, one_step, _Loop(ZERO, *start))
    faults = ruled.faults(end.inner, end.clocks, end.step + 1, end.is_stopped) if ruled else []
    words, steps_failed = engine.leave(end.inner, end.step)
    words -= system._tolerated
    after = State(end.step, end.collapse_time, steps_failed, words, keys, None, end.clocks)
    return after, end.record, faults


def _engine(name: str, system: System, keys: Array) -> JaxEngine[Any]:
    if system._dynamics.scheme == "continuous":
        return Continuous(system, keys[_draws.ORDER_KEY])
    return JAX_ENGINES[name](system)


def _streams(system: System, keys: Array) -> tuple[tuple[Rate, Array], ...]:
    dynamics = system._dynamics
    return (dynamics.trigger, keys[_draws.TRIGGER_KEYS]), (
        dynamics.recovery,
        keys[_draws.RECOVERY_KEYS],
    )


def _stage(name: str, system: System, keys: Array, method: str, *arguments: Any) -> Any:
    """Draw the candidates that some offers ask for, and run a method of the engine with them."""

    def run(
        system: System, keys: Array, inner: Any, number: Array, offers: dict[int, Offer], *rest: Any
    ) -> Any:
        streams, continuous = _streams(system, keys), system._dynamics.scheme == "continuous"
        drawn = [
            _draws.candidates(*streams[place], number, count, system.nodes, continuous, shares)
            for place, (count, shares) in offers.items()
        ]
        return getattr(_engine(name, system, keys), method)(inner, number, *drawn, *rest)

    is_kernel = name == "event" and not _fits_one_kernel(system)
    return (as_one_kernel(run) if is_kernel else run)(system, keys, *arguments)
