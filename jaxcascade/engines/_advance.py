"""`init` and `advance`: the pure pair in front of all engines in JAX."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxcascade._errors import InputError, is_traced, one_of, whole_number
from jaxcascade._seeds import as_seed, is_key
from jaxcascade.engines import _draws, choosing, cuda
from jaxcascade.engines._loops import ZERO, for_range, in_any_lane, take
from jaxcascade.engines._rules import Fault, raise_first
from jaxcascade.engines._state import ACTIVE, STATUS_UNIT, Clocks, Record, Settled, State, status_of
from jaxcascade.engines._steps import JAX_ENGINES, advance_steps, compiled, settle_once
from jaxcascade.engines._system import Edges, System

MAX_STEPS = 2**31 - 2
_NAMES = ("auto", *JAX_ENGINES, "cuda")


def refusal(engine: str, scheme: str, feedback: str = "") -> str | None:
    """Why an engine cannot run a scheme, or what `state_dependence` names; or None if it can."""
    if feedback and engine not in ("auto", *JAX_ENGINES):
        return f"The {engine} engine cannot run {feedback}; use the engine auto."
    if scheme == "continuous" and engine not in ("event", "auto"):
        return f"The {engine} engine cannot run continuous time; use the event engine."
    return None


def init(
    system: System,
    seed: ArrayLike = 0,
    realization: int | Array = 0,
    *,
    start: ArrayLike | None = None,
    steps_failed: bool = False,
    engine: str = "auto",
) -> State:
    """The state at step 0. It draws what that realization of `simulate` draws for that seed.

    Args:
        system: what `prepare` returns.
        seed: a whole number below 2⁶⁴, its high and low 32 bits, or a JAX key. It may be traced.
        realization: a whole number below 2³². It may be traced; use `jax.vmap` for several.
        start: a mask of failed nodes, or `node_states`. Their cascade runs before step 0.
        steps_failed: whether to count, for each node, the steps after which it is failed.
        engine: the engine for the cascade of `start`, as in `advance`.

    Returns:
        The `State` to give to `advance`.

    >>> import jaxcascade as jc
    >>> system = jc.engines.prepare([(0, 1), (1, 2)], jc.Model(ratio=6))
    >>> init(system, start=[False, True, False]).node_states.tolist()
    [2, 1, 2]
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
        collapse_time=jnp.where(
            failed >= system._dynamics.collapse_count, np.int32(0), np.int32(-1)
        ),
        steps_failed=jnp.zeros_like(words) if steps_failed else None,
        _words=words,
        _keys=keys,
        _graph=system._edges.digest,
        _clocks=_clocks_for(system, words),
    )


def advance(
    system: System,
    state: State,
    steps: int,
    *,
    engine: str = "auto",
    until: float | Array = MAX_STEPS,
) -> tuple[State, Record]:
    """Run `steps` more steps. Neither the engine nor the split into calls changes the result.

    The state may come from a system of other rates, thresholds or edges, on equally many nodes.
    Nodes that the new system overloads fail in the first step's cascade. New edges cost one pass
    over them. A rule's wrong chance is an `InputError`, which under `jit` or `vmap` reaches you
    inside one of JAX's.

    Args:
        system: what `prepare` returns.
        state: what `init` or an earlier `advance` returned.
        steps: the length of the record, which is static under `jit`.
        engine: `event`, `frontier`, `dense`, `cuda` or `auto`; static too. Under `vmap`, `event`
            runs one realization after another, `cuda` gives each a block of GPU threads, and the
            others run them in lockstep. On an accelerator `auto` takes an engine that has passed
            a trial there and suits the batch, or else visits the host's CPU.
        until: stop early on reaching this step. It may be traced.

    Returns:
        The new `State`, and a `Record` with the counts of failed nodes after each step.

    >>> import jaxcascade as jc
    >>> system = jc.engines.prepare([(0, 1), (1, 2)], jc.Model(ratio=6))
    >>> state, record = advance(system, init(system), steps=100)
    >>> int(state.step), record.failed.shape
    (100, (100,))
    """
    state, record, faults = advance_or_stop(system, state, steps, engine, until)
    if faults and (feedback := system._dynamics.feedback):
        report = functools.partial(raise_first, feedback)
        if is_traced(happened := jnp.stack([fault.happened for fault in faults]).any()):
            tell = functools.partial(jax.debug.callback, report, faults)
            lax.cond(in_any_lane(happened), tell, lambda: None)
        else:
            report(faults)
    return state, record


def advance_or_stop(
    system: System, state: State, steps: int, engine: str, until: float | Array
) -> tuple[State, Record, list[Fault]]:
    """`advance`, which leaves it to the caller to report a rule's wrong chance."""
    check_fits(system, state)
    if state._clocks is None:
        state = replace(state, _clocks=_clocks_for(system, state._words))
    feedback = "" if state._clocks is None else "a state that a rule or crews have run"
    feedback = system._dynamics.feedback.what if system._dynamics.feedback else feedback
    if reason := refusal(one_of("engine", engine, _NAMES), system._dynamics.scheme, feedback):
        raise InputError(reason)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    words = state._words if engine == "cuda" else words_on(system, state)  # it counts loads itself
    state = replace(state, _words=words, _graph=None)
    state, record, faults = _program(advance_steps, engine, steps)(system, state, last_step(until))
    return replace(state, _graph=system._edges.digest), record, faults


def _clocks_for(system: System, words: Array) -> Clocks | None:
    feedback = system._dynamics.feedback
    return Clocks.new(status_of(words) != ACTIVE) if feedback and feedback.needs_clocks else None


def settle(system: System, status: Array, engine: str, with_rounds: bool) -> Settled:
    """One cascade, from a mask of failed nodes or from node states."""
    return _program(settle_once, engine, with_rounds)(system, status)


def _program(function: Callable[..., Any], engine: str, option: Any) -> Callable[..., Any]:
    if one_of("engine", engine, _NAMES) == "auto" and choosing.runs_on_an_accelerator():
        return compiled(_automatic, engine, (function, option))
    program = compiled(function, "event" if engine == "auto" else engine, option)
    if engine == "cuda" and cuda.gpus():
        # A failed launch shows only when its result is awaited.
        explained = cuda.explaining_failures(cuda.gpus()[0])
        return explained(lambda *arrays: jax.block_until_ready(program(*arrays)))
    return program


def _automatic(_: str, task: tuple[Callable[..., Any], Any], system: System, *arrays: Any) -> Any:
    function, option = task
    steps = option if function is advance_steps else 0
    return choosing.automatic(lambda name: compiled(function, name, option), steps, system, *arrays)


# Fitting a state to edges that it did not run on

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


# Checks of the arguments, any of which may be traced


def seed_words(seed: Any) -> Any:
    """A seed as its high and low 32 bits."""
    if is_key(seed):
        _check_one("seed", seed)
        return jax.random.key_data(seed)[-2:]
    if isinstance(seed, list | tuple) and len(seed) == 2:
        return jnp.stack([_word("A half of seed", half) for half in seed])
    if np.shape(seed) == (2,):
        return jnp.asarray(seed, np.uint32) if _is_bits(seed) else seed_words(list(seed))
    _check_one("seed", seed)
    if _is_bits(seed):
        high = seed >> 32 if seed.dtype.itemsize == 8 else 0
        return jnp.stack([jnp.asarray(high).astype(np.uint32), seed.astype(np.uint32)])
    _check_not_traced("seed", seed)
    return np.array(divmod(as_seed(seed), 2**32), np.uint32)


def realization_number(realization: Any) -> Array:
    return _word("realization", realization)


def last_step(until: Any) -> Array:
    _check_one("until", until)
    if not is_traced(until):
        until = whole_number("until", np.floor(np.clip(float(until), 0, MAX_STEPS)), 0)
    return jnp.asarray(until, np.int32)


def start_states(start: Any, nodes: int) -> Array:
    if np.shape(start) != (nodes,):
        raise InputError(
            f"start has shape {np.shape(start)}; give one value for each of {nodes} nodes."
        )
    if not is_traced(start) and not np.isin(start, (0, 1, 2)).all():
        raise InputError("start holds values other than 0, 1 and 2; give a mask or `node_states`.")
    return jnp.asarray(start)


def check_one_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(
            f"system is a {type(system).__name__}; give what prepare(network, model) returns."
        )
    if system._tolerated.ndim != 1:
        raise InputError(
            f"The system is a stack of {len(system._tolerated)}; use jax.vmap for a batch."
        )


def check_fits(system: System, state: object) -> None:
    check_one_system(system)
    if not isinstance(state, State):
        raise InputError(
            f"state is a {type(state).__name__}; give what init returns, "
            "or the first of the pair that advance returns."
        )
    if state._words.shape != system._tolerated.shape:
        raise InputError(
            f"The system has shape {system._tolerated.shape} and the state {state._words.shape}; "
            "give one state with as many nodes as the system, and use jax.vmap for a batch."
        )


def _word(name: str, value: Any) -> Array:
    _check_one(name, value)
    if not (is_traced(value) and _is_bits(value)):
        _check_not_traced(name, value)
        value = np.uint32(whole_number(name, value, 0, 2**32 - 1))
    return jnp.asarray(value, np.uint32)


def _is_bits(value: object) -> bool:
    """Whether these are JAX's integers, of which every pattern of bits makes a seed."""
    return isinstance(value, Array) and jnp.issubdtype(value.dtype, jnp.integer)


def _check_one(name: str, value: Any) -> None:
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        raise InputError(
            f"{name} holds {len(value)} values, and a state is one run; "
            "give one value, and use jax.vmap over the others."
        )


def _check_not_traced(name: str, value: Any) -> None:
    if is_traced(value):
        raise InputError(
            f"{name} is a traced {value.dtype}, whose fraction would be lost; "
            "give whole numbers of an integer type, such as jnp.arange(8)."
        )
