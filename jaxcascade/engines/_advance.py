"""`init` and `advance`: the pure pair in front of all three engines."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade.engines import _draws
from jaxcascade.engines._continuous import Continuous
from jaxcascade.engines._dense import Dense
from jaxcascade.engines._event import Event
from jaxcascade.engines._frontier import Frontier
from jaxcascade.engines._loops import ZERO, as_one_kernel, get, lockstep_while, put
from jaxcascade.engines._state import Record, Settled, State
from jaxcascade.engines._system import System

MAX_STEPS = 2**31 - 2
_ENGINES: dict[str, Any] = {"event": Event, "frontier": Frontier, "dense": Dense}


def choose_engine(engine: str, scheme: str = "alternating") -> str:
    """Resolve `auto`: scalar loops suit a CPU, and lockstep suits an accelerator."""
    if one_of("engine", engine, ("auto", *_ENGINES)) == "auto":
        return "event" if jax.default_backend() == "cpu" or scheme == "continuous" else "frontier"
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
        start: a mask of failed nodes, or `node_states`. Their cascade runs before step 0.
        steps_failed: whether to count, for each node, the steps after which it is failed.
    """
    if isinstance(realization, int):
        whole_number("realization", realization, 0, 2**32 - 1)
    failed, words = jnp.int32(0), jnp.asarray(system._tolerated)
    if start is not None:
        status = _checked_start(start, system.nodes)
        failed, words, _ = settle(system, status, choose_engine(engine), with_rounds=False)
    return State(
        step=jnp.int32(0),
        collapse_time=jnp.where(failed >= system._rules.collapse_count, np.int32(0), np.int32(-1)),
        steps_failed=jnp.zeros_like(words) if steps_failed else None,
        _words=words,
        _keys=_draws.realization_keys(seed_words(seed), jnp.asarray(realization, np.uint32)),
    )


def advance(
    system: System, state: State, steps: int, *, engine: str = "auto", until: Any = MAX_STEPS
) -> tuple[State, Record]:
    """Run `steps` more steps. Neither the engine nor the split into calls changes the result.

    Args:
        steps: the length of the record, which is static under `jit`.
        engine: `event`, `frontier`, `dense` or `auto`; static too. Under `vmap`, `event` runs
            one realization after another, and the others run them in lockstep.
        until: stop early on reaching this step. It may be traced.
    """
    engine = choose_engine(engine, system._rules.scheme)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    if state._words.shape != system._tolerated.shape or state._words.ndim != 1:
        raise InputError(
            f"The system has shape {system._tolerated.shape} and the state {state._words.shape}; "
            "give one system with its own state, and use jax.vmap for a batch."
        )
    return _compiled(_advance, engine, steps)(system, state, jnp.asarray(until, np.int32))


def settle(system: System, status: Array, engine: str, with_rounds: bool) -> Settled:
    """One cascade, from a mask of failed nodes or from node states."""
    return _compiled(_settle, engine, with_rounds)(system, status)


def seed_words(seed: Any) -> Any:
    """A seed as its high and low 32 bits."""
    if isinstance(seed, Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
        seed = jax.random.key_data(seed)[-2:]
    if np.shape(seed) == (2,):
        return jnp.asarray(seed, np.uint32)
    if isinstance(seed, Array):
        high = seed >> 32 if seed.dtype.itemsize == 8 else 0
        return jnp.stack([jnp.asarray(high, np.uint32), seed.astype(np.uint32)])
    return np.array(divmod(whole_number("seed", seed, 0, 2**64 - 1), 2**32), np.uint32)


@functools.lru_cache(maxsize=256)
def _compiled(function: Callable[..., Any], engine: str, option: Any) -> Callable[..., Any]:
    bound = functools.partial(function, engine, option)
    return jax.jit(sequential_vmap(as_one_kernel(bound)) if engine == "event" else bound)


def _settle(engine: str, with_rounds: bool, system: System, status: Array) -> Settled:
    return _ENGINES[engine](system).settle(status.astype(np.int32), with_rounds)


def _advance(
    name: str, steps: int, system: System, state: State, until: Array
) -> tuple[State, Record]:
    rules, keys = system._rules, state._keys
    continuous = rules.scheme == "continuous"
    engine = Continuous(system, keys[_draws.ORDER_KEY]) if continuous else _ENGINES[name](system)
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
        index, step, collapse_time, board, record = loop
        # In lockstep a finished realization idles: it draws no candidates.
        runs = jnp.bool_(True) if name == "event" else is_running(loop)
        triggers, recoveries = (
            _draws.candidates(
                *stream, first + index, jnp.where(runs, get(n, index), 0), system.nodes, continuous
            )
            for stream, n in zip(streams, counts, strict=True)
        )
        board, counted = engine.step(board, first + index, triggers, recoveries, runs)
        step += runs.astype(np.int32)
        collapses = runs & (collapse_time < 0) & (counted.failed >= rules.collapse_count)
        record = jax.tree.map(lambda r, n: put(r, index, jnp.where(runs, n, -1)), record, counted)
        return index + 1, step, jnp.where(collapses, step, collapse_time), board, record

    board = engine.enter(state._words, state.steps_failed, state.step)
    blank = Record(*[jnp.full(steps, -1, np.int32)] * 3)
    loop = lax.while_loop if name == "event" else lockstep_while
    _, step, collapse_time, board, record = loop(
        is_running, one_step, (ZERO, state.step, state.collapse_time, board, blank)
    )
    words, steps_failed = engine.leave(board, step)
    return State(step, collapse_time, steps_failed, words, keys), record


def _checked_start(start: Any, nodes: int) -> Array:
    if np.shape(start) != (nodes,):
        raise InputError(
            f"start has shape {np.shape(start)}; give one value for each of {nodes} nodes."
        )
    if not isinstance(start, jax.core.Tracer) and not np.isin(start, (0, 1, 2)).all():
        raise InputError("start holds values other than 0, 1 and 2; give a mask or `node_states`.")
    return jnp.asarray(start)
