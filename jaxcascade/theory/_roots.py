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


def nearby_root(function: Callable[[Array], Array], guess: Array, steps: int) -> Array:
    """Newton's method on a small system. The caller checks the residual with `is_root`."""

    def newton(function: Callable[[Array], Array], start: Array) -> Array:
        solver = optx.Newton(rtol=0.0, atol=_tolerance(start))
        return optx.root_find(
            lambda x, _: function(x), solver, start, max_steps=steps, throw=False
        ).value

    def solve(linear: Callable[[Array], Array], value: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(value), value)

    return jax.lax.custom_root(function, jax.lax.stop_gradient(guess), newton, solve)


def is_root(residual: Array) -> Array:
    return jnp.abs(residual).max() < _tolerance(residual)


def _tolerance(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** 0.5
