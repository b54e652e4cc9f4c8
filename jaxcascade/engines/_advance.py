"""`init` and `advance`: the pure pair in front of all engines."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade.engines import _draws, choosing, cuda
from jaxcascade.engines._arguments import (
    MAX_STEPS,
    check_fits,
    check_one_system,
    last_step,
    realization_number,
    seed_words,
    start_states,
)
from jaxcascade.engines._recount import words_on
from jaxcascade.engines._state import Record, Settled, State
from jaxcascade.engines._steps import _ENGINES, _advance, _compiled, _settle
from jaxcascade.engines._system import System


def choose_engine(engine: str, scheme: str = "alternating") -> str:
    """Check an engine's name. `auto` gives the engine for a CPU; `choosing` knows accelerators."""
    if one_of("engine", engine, ("auto", *_ENGINES, "cuda")) == "auto":
        return "event"
    if scheme == "continuous" and engine != "event":
        raise InputError(f"The {engine} engine cannot run continuous time; use the event engine.")
    return engine


def init(
    system: System,
    seed: Any = 0,
    realization: Any = 0,
    *,
    start: Any = None,
    steps_failed: bool = False,
    engine: str = "auto",
) -> State:
    """The state at step 0. It draws what that realization of `simulate` draws for that seed.

    Args:
        seed: a whole number below 2⁶⁴, its high and low 32 bits, or a JAX key. It may be traced.
        realization: a whole number below 2³². It may be traced; use `jax.vmap` for several.
        start: a mask of failed nodes, or `node_states`. Their cascade runs before step 0.
        steps_failed: whether to count, for each node, the steps after which it is failed.
    """
    check_one_system(system)
    keys = _draws.realization_keys(jnp.asarray(seed_words(seed)), realization_number(realization))
    failed, words = jnp.int32(0), jnp.zeros(system.nodes, np.int32)
    if start is not None:
        status = start_states(start, system.nodes)
        failed, words, _ = settle(system, status, engine, with_rounds=False)
        words -= system._tolerated
    return State(
        step=jnp.int32(0),
        collapse_time=jnp.where(failed >= system._rules.collapse_count, np.int32(0), np.int32(-1)),
        steps_failed=jnp.zeros_like(words) if steps_failed else None,
        _words=words,
        _keys=keys,
        _graph=system._edges.digest,
    )


def advance(
    system: System, state: State, steps: int, *, engine: str = "auto", until: Any = MAX_STEPS
) -> tuple[State, Record]:
    """Run `steps` more steps. Neither the engine nor the split into calls changes the result.

    The state may come from a system of other rates, thresholds or edges, on equally many nodes.
    Nodes that the new system overloads fail in the first step's cascade. New edges cost one pass
    over them.

    Args:
        steps: the length of the record, which is static under `jit`.
        engine: `event`, `frontier`, `dense`, `cuda` or `auto`; static too. Under `vmap`, `event`
            runs one realization after another, `cuda` gives each a block of GPU threads, and the
            others run them in lockstep. On an accelerator `auto` takes an engine that has passed
            a trial there and suits the batch, or else visits the host's CPU.
        until: stop early on reaching this step. It may be traced.
    """
    choose_engine(engine, system._rules.scheme)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    check_fits(system, state)
    words = state._words if engine == "cuda" else words_on(system, state)  # it counts loads itself
    state = replace(state, _words=words, _graph=None)
    state, record = _program(_advance, engine, steps)(system, state, last_step(until))
    return replace(state, _graph=system._edges.digest), record


def settle(system: System, status: Array, engine: str, with_rounds: bool) -> Settled:
    """One cascade, from a mask of failed nodes or from node states."""
    return _program(_settle, engine, with_rounds)(system, status)


def _program(function: Callable[..., Any], engine: str, option: Any) -> Callable[..., Any]:
    if engine == "auto" and choosing.runs_on_an_accelerator():
        return _compiled(_automatic, engine, (function, option))
    program = _compiled(function, choose_engine(engine), option)
    if engine == "cuda" and cuda.gpus():
        # A failed launch shows only when its result is awaited.
        explained = cuda.explaining_failures(cuda.gpus()[0])
        return explained(lambda *arrays: jax.block_until_ready(program(*arrays)))
    return program


def _automatic(_: str, task: tuple[Callable[..., Any], Any], system: System, *arrays: Any) -> Any:
    function, option = task
    steps = option if function is _advance else 0
    return choosing.automatic(
        lambda name: _compiled(function, name, option), steps, system, *arrays
    )
