"""The master equations' steady states, followed from a high R down to their end at R_c.

The branch is followed in its height, which keeps growing through a fold where R does not.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade.theory._results import only_if
from jaxcascade.theory._roots import as_root
from jaxcascade.theory.ame._equations import States
from jaxcascade.theory.ame._steady import TOP, at_fold, at_height, balance, iterate, newton

HIGHEST_RATIO = 1e6  # with no steady state up to here, R_c counts as infinite
_ROUNDS = 400
_CAPACITY = 256


class Branch(NamedTuple):
    points: Array  # [capacity, 5], padded with the last one, which is at R_c
    critical_ratio: Array  # ∞ if there is no branch, and NaN if it was lost
    at_top: Array  # whether it ends at the collapse level, and not at a fold
    null: Array  # the fold's direction


class _Walk(NamedTuple):
    points: Array
    heights: Array
    last: Array
    slope: Array
    stride: Array


@kept_jit
def follow_branch(states: States) -> Branch:
    """The branch, with no derivatives: `critical_ratio` and `steady_state` supply those."""
    start, height, exists = _start(states)
    points, heights, last, _, _ = _walk(states, start, height, exists)

    # Past a fold of a few hubs the network settles again, so R_c is the lowest R of all.
    indices = jnp.arange(_CAPACITY)
    lowest = jnp.argmin(jnp.where(indices <= last, points[:, 4], jnp.inf))
    at_top = (lowest == last) & (heights[last] >= TOP)
    after, before = jnp.minimum(lowest + 1, last), jnp.maximum(lowest - 1, 0)
    along = (points[after] - points[before])[:4]
    along /= jnp.linalg.norm(along)
    guess = jnp.append(points[lowest], along)
    fold, fold_height, converged = newton(partial(at_fold, states, along), guess, 16)
    inside = (lowest < last) & (heights[before] <= fold_height) & (fold_height <= heights[after])

    end = jnp.where(at_top, points[lowest], fold[:5])
    ratio = jnp.where(exists & (at_top | (converged & inside)), jnp.exp(end[4]), jnp.nan)
    kept = (indices <= last) & (heights < jnp.where(at_top, TOP, fold_height))
    points = jnp.where(kept[:, None], points, end[None])
    return Branch(points, jnp.where(height >= TOP, jnp.inf, ratio), at_top, fold[5:])


def critical_ratio(states: States, branch: Branch) -> Array:
    """R_c, with the derivatives that its defining equations give it."""
    end, along = branch.points[-1], branch.null / (branch.null**2).sum()
    end = jax.lax.cond(
        branch.at_top,
        lambda: as_root(lambda point: at_height(states, TOP, point)[0], end),
        lambda: as_root(lambda x: at_fold(states, along, x)[0], jnp.append(end, branch.null))[:5],
    )
    found = jnp.isfinite(branch.critical_ratio)
    return jnp.where(jnp.isinf(branch.critical_ratio), jnp.inf, only_if(found, jnp.exp(end[4])))


def steady_state(states: States, branch: Branch, ratio: Array) -> tuple[Array, Array]:
    """ρ̄ at the branch's first point with this R, which is above R_c; and whether it was found."""
    target = jnp.log(ratio)
    logs = branch.points[:, 4]
    index = jnp.clip(jnp.argmax(logs <= target), 1)
    # Near a fold, points are linear in the root of the distance to it.
    upper, lower, wanted = (
        jnp.sqrt(jnp.maximum(jax.lax.stop_gradient(value) - logs[-1], 0))
        for value in (logs[index - 1], logs[index], target)
    )
    first, second = branch.points[index - 1], branch.points[index]
    guess = first + (second - first) * (upper - wanted) / (upper - lower)

    def at_ratio(states: States, target: Array, logs: Array) -> tuple[Array, Array]:
        residual, _, failed = balance(states, jnp.append(logs, target))
        return residual, failed

    fixed_states, fixed_target = jax.lax.stop_gradient((states, target))
    above = target > logs[0]
    iterated, height, _ = iterate(fixed_states, _intact(fixed_target), jnp.where(above, _ROUNDS, 0))
    guess = jnp.where(above, iterated, guess)[:4]
    found, _, converged = newton(partial(at_ratio, fixed_states, fixed_target), guess, 24)
    found = as_root(lambda logs: at_ratio(states, target, logs)[0], found)
    return at_ratio(states, target, found)[1], converged & (height < TOP)


def _intact(log_ratio: Array | float) -> Array:
    """The point of a network with hardly a failed node: βs = βi = 1 and γs = γi = R."""
    return log_ratio * jnp.array([0.0, 0.0, 1.0, 1.0, 1.0])


def _start(states: States) -> tuple[Array, Array, Array]:
    """A first steady state as R climbs a ladder: its point, its height, and whether it is one.

    Starting from a huge R would not do. There the rare traps that leaves form, such as two that
    hold each other down, dominate the averages, and the equations can lose their steady state.
    """

    def unfinished(carry: tuple[Array, ...]) -> Array:
        point, _, settled = carry
        return ~settled & (point[4] < math.log(HIGHEST_RATIO))

    def climb(carry: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        return iterate(states, _intact(carry[0][4] + math.log(1.5)), _ROUNDS)

    below = (_intact(math.log(8)), jnp.zeros(()), jnp.asarray(False))
    return jax.lax.while_loop(unfinished, climb, below)


def _walk(states: States, start: Array, height: Array, exists: Array) -> _Walk:
    def unfinished(walk: _Walk) -> Array:
        # Far up the unstable side, where R has grown tenfold again, nothing more can come.
        near = walk.points[walk.last, 4] < walk.points[:, 4].min() + math.log(10)
        room = (walk.last < _CAPACITY - 2) & (walk.heights[walk.last] < TOP)
        return exists & near & room & (walk.stride > 1e-4)

    def advance(walk: _Walk) -> _Walk:
        point, height = walk.points[walk.last], walk.heights[walk.last]
        target = jnp.minimum(height + walk.stride, TOP)
        guess = point + walk.slope * (target - height)
        found, _, converged = newton(partial(at_height, states, target), guess, 7)
        # Small corrections keep the points close enough to start Newton's method between them.
        correction = jnp.abs(found - guess).max()

        moved = _Walk(
            walk.points.at[walk.last + 1].set(found),
            walk.heights.at[walk.last + 1].set(target),
            walk.last + 1,
            (found - point) / (target - height),
            jnp.minimum(walk.stride * jnp.where(correction < 0.03, 1.6, 1), 0.2),
        )
        stayed = walk._replace(stride=walk.stride / 3)
        return jax.tree.map(partial(jnp.where, converged & (correction < 0.1)), moved, stayed)

    points, heights = jnp.tile(start, (_CAPACITY, 1)), jnp.full(_CAPACITY, height)
    walk = _Walk(points, heights, jnp.asarray(0), -_intact(1.0), jnp.full((), 0.05))
    return jax.lax.while_loop(unfinished, advance, walk)
