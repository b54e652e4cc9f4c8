"""Loops and array accesses that XLA compiles well."""

from collections.abc import Callable
from contextlib import suppress
from operator import add
from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxcascade import _internals

Carry = TypeVar("Carry")
Index: TypeAlias = Array | np.integer | int

# Indices are unsigned, which halves the bounds checks that XLA puts on each access.
ZERO: Any = np.uint32(0)


def get(array: Array, index: Index) -> Array:
    """`array[index]`. Like the four below, it spends no time on negative indices."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: Index, value: Array | np.generic | int) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def get_run(array: Array, start: Index, width: int) -> Array:
    return lax.dynamic_slice(array, (start,), (width,), allow_negative_indices=False)


def put_run(array: Array, start: Index, values: Array) -> Array:
    return lax.dynamic_update_slice(array, values, (start,), allow_negative_indices=False)


def take(array: Array, indices: Array) -> Array:
    return array.at[indices].get(mode="clip", wrap_negative_indices=False)


def counts(*masks: Array) -> tuple[Array, ...]:
    """Count the true entries of each mask, in one loop. A lone sum is slow on XLA:CPU."""
    ones = tuple(mask.astype(np.int32) for mask in masks)
    return lax.reduce(ones, (np.int32(0),) * len(ones), lambda a, b: tuple(map(add, a, b)), (0,))


def largest(first: Array, second: Array) -> tuple[Array, Array]:
    """Of each of two arrays of integers, in one loop, for the same reason."""
    lowest = tuple(each.dtype.type(np.iinfo(each.dtype).min) for each in (first, second))
    return lax.reduce((first, second), lowest, lambda a, b: tuple(map(lax.max, a, b)), (0,))


def smallest(values: Array) -> Array:
    """Of some int32. XLA would make a lone reduction of it if the second were not used."""
    return -lax.max(*largest(-values, ~values))


def for_range(
    start: Index,
    stop: Index,
    stride: int,
    body: Callable[[Array, Carry], Carry],
    carry: Carry,
) -> Carry:
    """`for i in range(start, stop, stride): carry = body(i, carry)`."""
    first: tuple[Any, Carry] = start, carry  # the loop makes an array of the index
    return lax.while_loop(
        lambda loop: loop[0] < stop, lambda loop: (loop[0] + stride, body(*loop)), first
    )[1]


def lockstep_while(
    unfinished: Callable[[Carry], Array], body: Callable[[Carry], Carry], carry: Carry
) -> Carry:
    """A `while_loop` whose body changes nothing once it has finished.

    Under `vmap`, a plain loop selects between every old and new array on each trip, to freeze
    the lanes that are done. This one runs all lanes until the last is done, and copies nothing.
    """
    return lax.while_loop(lambda carry: in_any_lane(unfinished(carry)), body, carry)


@custom_vmap
def in_any_lane(flag: Array) -> Array:
    """One flag for a whole `vmap`, so that a branch on it stays a branch."""
    return flag


@in_any_lane.def_vmap
def _reduce_lanes(lanes: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return in_any_lane(flags.any()), False


def as_one_kernel(function: Callable[..., Carry]) -> Callable[..., Carry]:
    """Ask XLA:CPU to compile a function's nested loops into one native function.

    The attributes are internal to XLA. Without them results are the same, and slower.
    """
    set_metadata = _internals.find("jax.experimental.xla_metadata:set_xla_metadata")
    if set_metadata is None:
        return function

    # jaxlib 0.10 aborts on a kernel with an unused argument. So each one is read, and a barrier
    # keeps constant ones from being folded in.
    def kernel(*arguments: Any) -> tuple[Carry, Any]:
        return function(*arguments), jax.tree.map(lambda leaf: leaf.ravel()[0], arguments)

    def marked(*arguments: Any) -> Carry:
        results = jax.jit(kernel)(*lax.optimization_barrier(arguments))
        with suppress(TypeError):  # if it comes to take other arguments
            return set_metadata(results, **_internals.ONE_KERNEL_ATTRIBUTES)[0]
        return results[0]

    return marked
