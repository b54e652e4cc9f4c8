"""The equations of one steady state of the master equations, and two ways to solve them.

A steady state's `height` is the log-odds of the failed share among nodes that have neighbours.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory.ame._equations import Rates, States, flows, stationary

TOP = math.log(COLLAPSE_LEVEL / (1 - COLLAPSE_LEVEL))  # the height of a collapse
_NEWTON_DIGITS = 0.45  # as a share of all digits; Newton's last step doubles them
_ITERATION_TOLERANCE = 1e-5  # close enough for Newton's method to take over


class Point(NamedTuple):
    """What fixes a steady state, in logarithms."""

    log_rates: Array  # the fields of `Rates`, as one vector for the solvers
    log_ratio: Array

    @staticmethod
    def intact(log_ratio: Array | float) -> "Point":
        """That of a network with hardly a failed node, where nothing cascades."""
        powers_of_ratio = Rates(beta_s=0.0, beta_i=0.0, gamma_s=1.0, gamma_i=1.0)
        return Point(log_ratio * jnp.array(powers_of_ratio), log_ratio * jnp.ones(()))


class Fold(NamedTuple):
    """A steady state whose rates can move in some direction while R stands still."""

    point: Point
    direction: Array


class Balance(NamedTuple):
    residual: Array  # how far the log rates that a point produces are from its own
    height: Array
    failed: Array  # ρ


class Attempt(NamedTuple):
    """Where a solver stopped."""

    value: Any
    height: Array
    converged: Array


@jax.jit
def balance(states: States, point: Point) -> Balance:
    rates, ratio = Rates(*jnp.exp(point.log_rates)), jnp.exp(point.log_ratio)
    flow = flows(states, *stationary(states, rates, ratio))
    # Failed nodes that never come free, as in isolated pairs, would give a rate of exactly 0.
    floor = jnp.finfo(ratio.dtype).eps ** 2
    produced = Rates(
        beta_s=1 + rates.beta_s * flow.branching,
        beta_i=1 + rates.beta_s * flow.branching_beside_failed,
        gamma_s=ratio * (flow.free_beside_active + floor),
        gamma_i=ratio * (flow.free_beside_failed + floor),
    )
    height = jnp.log(flow.linked_failed / jnp.maximum(1 - flow.linked_failed, floor))
    return Balance(jnp.log(jnp.stack(produced)) - point.log_rates, height, flow.failed)


# Each of these three gives what must vanish, and the height.


def at_ratio(states: States, log_ratio: Array, log_rates: Array) -> tuple[Array, Array]:
    found = balance(states, Point(log_rates, log_ratio))
    return found.residual, found.height


def at_height(states: States, target: Array | float, point: Point) -> tuple[Array, Array]:
    found = balance(states, point)
    return jnp.append(found.residual, found.height - target), found.height


def at_fold(states: States, along: Array, fold: Fold) -> tuple[Array, Array]:
    """The fold's direction is scaled so that its product with `along` is 1."""
    moving = Point(fold.direction, jnp.zeros_like(fold.point.log_ratio))
    found, drift = jax.jvp(partial(balance, states), (fold.point,), (moving,))
    scale = (fold.direction * along).sum()[None] - 1
    return jnp.concatenate([found.residual, drift.residual, scale]), found.height


class _Round(NamedTuple):
    value: Any
    height: Array
    error: Array
    number: Array


def newton(equations: Callable[[Any], tuple[Array, Array]], guess: Any, steps: int) -> Attempt:
    """Optimistix finds the same roots, but takes half as long again to trace and compile."""
    flat, unflatten = ravel_pytree(guess)
    tolerance = _newton_tolerance(flat)

    def with_values(x: Array) -> tuple[Array, tuple[Array, Array]]:
        residual, height = equations(unflatten(x))
        return residual, (residual, height)

    def unsettled(last: _Round) -> Array:
        return (last.error >= tolerance) & (last.number < steps)

    def improve(last: _Round) -> _Round:
        jacobian, (residual, height) = jax.jacfwd(with_values, has_aux=True)(last.value)
        step = jnp.linalg.solve(jacobian, residual)
        error = jnp.abs(jnp.concatenate([step, residual])).max()
        return _Round(last.value - step, height, error, last.number + 1)

    first = _Round(flat, jnp.zeros(()), jnp.ones(()), jnp.asarray(0))
    last = jax.lax.while_loop(unsettled, improve, first)
    converged = (last.error < tolerance) & jnp.isfinite(last.value).all()
    return Attempt(unflatten(last.value), last.height, converged)


def _newton_tolerance(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** _NEWTON_DIGITS


def iterate(states: States, point: Point, rounds: Array | int) -> Attempt:
    """Replace the rates by those they produce. This settles only on stable steady states."""
    tolerance = max(_ITERATION_TOLERANCE, _newton_tolerance(point.log_rates) / 4)

    def unsettled(last: _Round) -> Array:
        return (last.error > tolerance) & (last.height < TOP) & (last.number < rounds)

    def replace(last: _Round) -> _Round:
        found = balance(states, last.value)
        moved = last.value._replace(log_rates=last.value.log_rates + found.residual)
        return _Round(moved, found.height, jnp.abs(found.residual).max(), last.number + 1)

    first = _Round(point, jnp.asarray(-jnp.inf), jnp.ones(()), jnp.asarray(0))
    last = jax.lax.while_loop(unsettled, replace, first)
    return Attempt(last.value, last.height, (last.error <= tolerance) & (last.height < TOP))
