"""The master equations' steady states, followed from R = ∞ down to their end at R_c.

A steady state is fixed by the logarithms of five rates, (βs, βi, γs, γi, R): a `point`. The
branch is followed in the log-odds of the failed share, its `height`, which grows through folds.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory._ame_equations import States, failed_shares, flows, stationary
from jaxcascade.theory._results import only_if
from jaxcascade.theory._roots import is_root, nearby_root

HIGHEST_RATIO = 1e6  # with no steady state here, R_c counts as infinite
_TOP = float(np.log(COLLAPSE_LEVEL / (1 - COLLAPSE_LEVEL)))
_CAPACITY = 256
_ASYMPTOTE = np.array([0.0, 0.0, 1.0, 1.0, 1.0])  # d point / d log R, for large R


class Branch(NamedTuple):
    points: Array  # [capacity, 5], padded with the last one, which is at R_c
    critical_ratio: Array  # ∞ if there is no branch, and NaN if it was lost


class _Walk(NamedTuple):
    points: Array
    heights: Array
    last: Array
    slope: Array
    stride: Array


@jax.jit
def follow_branch(states: States) -> Branch:
    fixed = jax.lax.stop_gradient(states)
    start = _start(fixed)
    height = _balance(fixed, start)[1]
    exists = height < _TOP - 2
    points, heights, last, _, _ = _walk(fixed, start, height, exists)

    # Past a fold of a few hubs the network settles again, so R_c is the lowest R of all.
    indices = jnp.arange(_CAPACITY)
    lowest = jnp.argmin(jnp.where(indices <= last, points[:, 4], jnp.inf))
    at_top = (lowest == last) & (heights[last] >= _TOP)
    after, before = jnp.minimum(lowest + 1, last), jnp.maximum(lowest - 1, 0)
    end, converged = jax.lax.cond(
        at_top,
        lambda: (_at_height(states, points[lowest], jnp.asarray(_TOP)), jnp.asarray(True)),
        lambda: _fold(states, points[lowest], points[after] - points[before]),
    )
    end_height = _balance(fixed, jax.lax.stop_gradient(end))[1]
    inside = (lowest < last) & (heights[before] <= end_height) & (end_height <= heights[after])
    ratio = only_if(converged & (at_top | inside), jnp.exp(end[4]))

    kept = (indices <= last) & (heights < end_height)
    points = jnp.where(kept[:, None], points, jax.lax.stop_gradient(end)[None])
    return Branch(points, jnp.where(height >= _TOP - 2, jnp.inf, ratio))


def steady_state(states: States, branch: Branch, ratio: Array) -> Array:
    """ρ̄ at the first point of the branch with this R, which must be above R_c."""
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
    guess = jnp.where(target > logs[0], branch.points[0] + (target - logs[0]) * _ASYMPTOTE, guess)

    def balance(logs: Array) -> tuple[Array, Array, Array]:
        return _balance(states, jnp.append(logs, target))

    residual, _, failed = balance(nearby_root(lambda logs: balance(logs)[0], guess[:4], 24))
    return only_if(is_root(residual), failed)


def _balance(states: States, point: Array) -> tuple[Array, Array, Array]:
    """How far the rates that a point produces are from its own; its height; and its ρ."""
    rates = jnp.exp(point)
    active, failed = stationary(states, rates)
    flow = flows(states, active, failed)
    # Failed nodes that never come free, as in isolated pairs, would give a rate of exactly 0.
    floor = jnp.finfo(point.dtype).eps ** 2
    produced = [
        1 + rates[0] * flow.branching,
        1 + rates[0] * flow.from_cascades,
        rates[4] * (flow.beside_active + floor),
        rates[4] * (flow.beside_failed + floor),
    ]
    total, linked = failed_shares(states, failed)
    height = jnp.log(linked) - jnp.log(jnp.maximum(1 - linked, floor))
    return jnp.log(jnp.stack(produced)) - point[:4], height, total


def _start(states: States) -> Array:
    """The steady state at the highest R, by iteration from the rates of an intact network."""

    def unsettled(carry: tuple[Array, Array, Array, Array]) -> Array:
        _, residual, height, rounds = carry
        return ~is_root(residual) & (height < _TOP) & (rounds < 2000)

    def iterate(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        point, _, _, rounds = carry
        residual, height, _ = _balance(states, point)
        return point.at[:4].add(jnp.where(height < _TOP, residual, 0)), residual, height, rounds + 1

    point = jnp.asarray(np.log(HIGHEST_RATIO) * _ASYMPTOTE)
    return jax.lax.while_loop(unsettled, iterate, (point, jnp.ones(4), jnp.zeros(()), 0))[0]


def _walk(states: States, start: Array, height: Array, exists: Array) -> _Walk:
    def unfinished(walk: _Walk) -> Array:
        # Far up the unstable side, where R has grown tenfold again, nothing more can come.
        near = walk.points[walk.last, 4] < walk.points[:, 4].min() + np.log(10)
        room = (walk.last < _CAPACITY - 2) & (walk.heights[walk.last] < _TOP)
        return exists & near & room & (walk.stride > 1e-4)

    def advance(walk: _Walk) -> _Walk:
        point, height = walk.points[walk.last], walk.heights[walk.last]
        target = jnp.minimum(height + walk.stride, _TOP)
        guess = point + walk.slope * (target - height)
        found = _at_height(states, guess, target)
        residual, reached, _ = _balance(states, found)
        # Small corrections keep the points close enough to start Newton's method between them.
        correction = jnp.abs(found - guess).max()
        good = is_root(jnp.append(residual, reached - target)) & (correction < 0.1)
        longest = 0.15 + jnp.maximum(-target - 3, 0) / 3
        moved = _Walk(
            walk.points.at[walk.last + 1].set(found),
            walk.heights.at[walk.last + 1].set(target),
            walk.last + 1,
            (found - point) / (target - height),
            jnp.minimum(walk.stride * jnp.where(correction < 0.03, 1.6, 1), longest),
        )
        stayed = walk._replace(stride=walk.stride / 3)
        return jax.tree.map(lambda a, b: jnp.where(good, a, b), moved, stayed)

    points, heights = jnp.tile(start, (_CAPACITY, 1)), jnp.full(_CAPACITY, height)
    walk = _Walk(points, heights, jnp.asarray(0), jnp.asarray(-_ASYMPTOTE), jnp.ones(()))
    return jax.lax.while_loop(unfinished, advance, walk)


def _at_height(states: States, guess: Array, target: Array) -> Array:
    def equations(point: Array) -> Array:
        residual, height, _ = _balance(states, point)
        return jnp.append(residual, height - target)

    return nearby_root(equations, guess, 6)


def _fold(states: States, guess: Array, direction: Array) -> tuple[Array, Array]:
    """A steady state with a direction in which the rates can move while R stands still."""
    along = direction[:4] / jnp.linalg.norm(direction[:4])

    def equations(unknowns: Array) -> Array:
        point, null = unknowns[:5], unknowns[5:]
        residual, drift = jax.jvp(
            lambda p: _balance(states, p)[0], (point,), (jnp.append(null, 0),)
        )
        return jnp.concatenate([residual, drift, (null * along).sum()[None] - 1])

    unknowns = nearby_root(equations, jnp.append(guess, along), 16)
    return unknowns[:5], is_root(equations(unknowns))
