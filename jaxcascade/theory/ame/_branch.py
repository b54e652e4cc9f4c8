"""The master equations' steady states from a high R down to R_c, and the one at a given R."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade.theory._results import only_if
from jaxcascade.theory._roots import as_root
from jaxcascade.theory.ame._equations import States
from jaxcascade.theory.ame._steady import (
    TOP,
    Fold,
    Point,
    at_fold,
    at_height,
    at_ratio,
    balance,
    iterate,
    newton,
)
from jaxcascade.theory.ame._walk import CAPACITY, ROUNDS, first_steady_state, pick, walk_from

_STEPS_TO_FOLD, _STEPS_TO_RATIO = 16, 24  # of Newton's method, which slows next to a fold


class Branch(NamedTuple):
    points: Point  # [CAPACITY] of them, padded with the last one, which is at R_c
    critical_ratio: Array  # ∞ if there is no branch, and NaN if it was lost
    at_top: Array  # whether it ends at the collapse level, and not at a fold
    fold_direction: Array


@kept_jit
def follow_branch(states: States) -> Branch:
    """The branch, with no derivatives: `critical_ratio` and `steady_state` supply those."""
    start = first_steady_state(states)
    points, heights, last, _, _ = walk_from(states, start)

    # Past a fold of a few hubs the network settles again, so R_c is the lowest R of all.
    walked = jnp.arange(CAPACITY) <= last
    lowest = jnp.argmin(jnp.where(walked, points.log_ratio, jnp.inf))
    at_top = (lowest == last) & (heights[last] >= TOP)
    after, before = jnp.minimum(lowest + 1, last), jnp.maximum(lowest - 1, 0)
    along = points.log_rates[after] - points.log_rates[before]
    along /= jnp.linalg.norm(along)
    guess = Fold(pick(points, lowest), along)
    fold, fold_height, converged = newton(partial(at_fold, states, along), guess, _STEPS_TO_FOLD)
    inside = (lowest < last) & (heights[before] <= fold_height) & (fold_height <= heights[after])

    end = jax.tree.map(partial(jnp.where, at_top), guess.point, fold.point)
    is_found = start.converged & (at_top | (converged & inside))
    ratio = jnp.where(is_found, jnp.exp(end.log_ratio), jnp.nan)
    kept = walked & (heights < jnp.where(at_top, TOP, fold_height))
    points = jax.vmap(lambda keep, point: jax.tree.map(partial(jnp.where, keep), point, end))(
        kept, points
    )
    return Branch(points, jnp.where(start.height >= TOP, jnp.inf, ratio), at_top, fold.direction)


def critical_ratio(states: States, branch: Branch) -> Array:
    """R_c, with the derivatives that its defining equations give it."""
    end, direction = pick(branch.points, -1), branch.fold_direction
    along = direction / (direction**2).sum()
    end = jax.lax.cond(
        branch.at_top,
        lambda: as_root(lambda point: at_height(states, TOP, point)[0], end),
        lambda: as_root(lambda fold: at_fold(states, along, fold)[0], Fold(end, direction)).point,
    )
    found = only_if(jnp.isfinite(branch.critical_ratio), jnp.exp(end.log_ratio))
    return jnp.where(jnp.isinf(branch.critical_ratio), jnp.inf, found)


def steady_state(states: States, branch: Branch, ratio: Array) -> tuple[Array, Array]:
    """ρ̄ at the branch's first point with this R, which is above R_c; and whether it was found."""
    target = jnp.log(ratio)
    fixed_states, fixed_target = jax.lax.stop_gradient((states, target))
    above = target > branch.points.log_ratio[0]
    iterated = iterate(fixed_states, Point.intact(fixed_target), jnp.where(above, ROUNDS, 0))
    guess = jnp.where(above, iterated.value.log_rates, _interpolated(branch.points, fixed_target))

    found = newton(partial(at_ratio, fixed_states, fixed_target), guess, _STEPS_TO_RATIO)
    log_rates = as_root(lambda log_rates: at_ratio(states, target, log_rates)[0], found.value)
    failed = balance(states, Point(log_rates, target)).failed
    return failed, found.converged & (iterated.height < TOP)


def _interpolated(points: Point, log_ratio: Array) -> Array:
    """The log rates at an R. Near a fold they are linear in the root of the distance to it."""
    index = jnp.clip(jnp.argmax(points.log_ratio <= log_ratio), 1)
    first, second = pick(points, index - 1), pick(points, index)
    upper, lower, wanted = (
        jnp.sqrt(jnp.maximum(value - points.log_ratio[-1], 0))
        for value in (first.log_ratio, second.log_ratio, log_ratio)
    )
    share = (upper - wanted) / (upper - lower)
    return first.log_rates + (second.log_rates - first.log_rates) * share
