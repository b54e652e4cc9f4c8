"""Checks on what `init` and `advance` are given, any of which may be traced."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._errors import InputError, is_traced, whole_number
from jaxcascade._seeds import as_seed, is_key
from jaxcascade.engines._state import State
from jaxcascade.engines._system import System

MAX_STEPS = 2**31 - 2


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


def check_one_system(system: Any) -> None:
    if not isinstance(system, System):
        raise InputError(
            f"system is a {type(system).__name__}; give what prepare(network, model) returns."
        )
    if system._tolerated.ndim != 1:
        raise InputError(
            f"The system is a stack of {len(system._tolerated)}; use jax.vmap for a batch."
        )


def check_fits(system: System, state: Any) -> None:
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


def _is_bits(value: Any) -> bool:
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
