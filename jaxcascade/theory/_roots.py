"""Roots with implicit derivatives of any order: no solver's iterations are differentiated."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

Tree = TypeVar("Tree")  # any pytree of arrays


def falling_root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Bisect for the point where a scalar function turns from positive to negative.

    If it does not turn between `lower` and `upper`, the result is the end nearest to that point.
    Optimistix's bisection gives the same root, but adds a second to every cold start.
    """
    lower, upper = jax.lax.stop_gradient((lower, upper))

    def bisect(function: Callable[[Array], Array], middle: Array) -> Array:
        def halve(_: Array, bracket: Array) -> Array:
            middle, reach = bracket
            return jnp.stack([middle + jnp.where(function(middle) > 0, reach, -reach), reach / 2])

        halvings = jnp.finfo(middle.dtype).nmant + 2
        return jax.lax.fori_loop(0, halvings, halve, jnp.stack([middle, (upper - lower) / 4]))[0]

    def divide(linear: Callable[[Array], Array], value: Array) -> Array:
        slope = linear(jnp.ones_like(value))
        # A flat function has no root to follow; callers discard such points.
        return value / jnp.where(slope == 0, -1, slope)

    return jax.lax.custom_root(function, (lower + upper) / 2, bisect, divide)


def implicit_root(function: Callable[[Tree], Array], root: Tree) -> Tree:
    """Give a known root of a small system its derivatives, by the implicit function theorem."""

    def solve(linear: Callable[[Array], Array], value: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(value), value)

    flat, unflatten = ravel_pytree(jax.lax.stop_gradient(root))
    found = jax.lax.custom_root(lambda x: function(unflatten(x)), flat, lambda _, x: x, solve)
    return unflatten(found)
