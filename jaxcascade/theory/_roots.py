"""Bracketed roots with implicit derivatives of any order."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import optimistix as optx
from jax import Array


def falling_root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Where a scalar function turns from positive to negative, or the end that is nearest to it."""
    lower, upper = jax.lax.stop_gradient((lower, upper))

    def bisect(function: Callable[[Array], Array], start: Array) -> Array:
        # No tolerance: a fixed number of halvings leaves only rounding error.
        return optx.root_find(
            lambda x, _: function(x),
            optx.Bisection(rtol=0.0, atol=0.0, flip=True),
            start,
            options={"lower": lower, "upper": upper},
            max_steps=jnp.finfo(start.dtype).nmant + 4,
            throw=False,
        ).value

    return jax.lax.custom_root(function, (lower + upper) / 2, bisect, _divide)


def _divide(linear: Callable[[Array], Array], value: Array) -> Array:
    slope = linear(jnp.ones_like(value))
    # A flat function has no root to follow; callers discard such points.
    return value / jnp.where(slope == 0, -1, slope)
