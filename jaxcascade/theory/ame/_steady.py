"""The equations of one steady state of the master equations, and two ways to solve them.

A steady state is fixed by the logarithms of five rates, (βs, βi, γs, γi, R): a `point`. Its
`height` is the log-odds of the failed share among nodes that have neighbours.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jax import Array

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory.ame._equations import States, flows, stationary

TOP = float(np.log(COLLAPSE_LEVEL / (1 - COLLAPSE_LEVEL)))


@jax.jit
def balance(states: States, point: Array) -> tuple[Array, Array, Array]:
    """How far the rates that a point produces are from its own; its height; and its ρ."""
    rates = jnp.exp(point)
    active, failed = stationary(states, rates)
    flow = flows(states, active, failed)
    # Failed nodes that never come free, as in isolated pairs, would give a rate of exactly 0.
    floor = jnp.finfo(point.dtype).eps ** 2
    produced = jnp.append(1 + rates[0] * flow.pushes, rates[4] * (flow.frees + floor))
    height = jnp.log(flow.linked_failed / jnp.maximum(1 - flow.linked_failed, floor))
    return jnp.log(produced) - point[:4], height, flow.failed


def at_height(states: States, target: Array | float, point: Array) -> tuple[Array, Array]:
    residual, height, _ = balance(states, point)
    return jnp.append(residual, height - target), height


def at_fold(states: States, along: Array, unknowns: Array) -> tuple[Array, Array]:
    """A steady state, with a direction in which the rates can move while R stands still."""
    point, null = unknowns[:5], unknowns[5:]
    (residual, height, _), (drift, _, _) = jax.jvp(
        partial(balance, states), (point,), (jnp.append(null, 0),)
    )
    return jnp.concatenate([residual, drift, (null * along).sum()[None] - 1]), height


def newton(
    equations: Callable[[Array], tuple[Array, Array]], guess: Array, steps: int
) -> tuple[Array, Array, Array]:
    """The root, the equations' second output there, and whether it was found."""
    solution: Any = optx.root_find(
        lambda x, _: equations(x),  # type: ignore[arg-type]
        optx.Newton(rtol=0.0, atol=_tolerance(guess)),
        guess,
        has_aux=True,
        max_steps=steps,
        throw=False,
    )
    return solution.value, solution.aux, solution.result == optx.RESULTS.successful


def _tolerance(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** 0.45


def iterate(states: States, point: Array, rounds: Array | int) -> tuple[Array, Array, Array]:
    """Replace the rates by those they produce. This settles only on stable steady states."""
    tolerance = max(1e-5, _tolerance(point) / 4)

    def unsettled(carry: tuple[Array, ...]) -> Array:
        _, height, error, done = carry
        return (error > tolerance) & (height < TOP) & (done < rounds)

    def replace(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        point, _, _, done = carry
        residual, height, _ = balance(states, point)
        return point.at[:4].add(residual), height, jnp.abs(residual).max(), done + 1

    carry: tuple[Array, ...] = (point, jnp.asarray(-jnp.inf), jnp.ones(()), jnp.asarray(0))
    point, height, error, _ = jax.lax.while_loop(unsettled, replace, carry)
    return point, height, (error <= tolerance) & (height < TOP)
