"""Roots with implicit derivatives of any order: no solver's iterations are differentiated."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree


def falling_root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Where a scalar function turns from positive to negative, or the end that is nearest to it.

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


def as_root(function: Callable[[Any], Array], root: Any) -> Any:
    """A known root of a small system, with the derivatives that make it follow the function."""

    def solve(linear: Callable[[Array], Array], value: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(value), value)

    flat, unflatten = ravel_pytree(jax.lax.stop_gradient(root))
    found = jax.lax.custom_root(lambda x: function(unflatten(x)), flat, lambda _, x: x, solve)
    return unflatten(found)
