"""The master equations' steady states, followed from a high R down to their end at R_c.

A steady state is fixed by the logarithms of five rates, (βs, βi, γs, γi, R): a `point`. The
branch is followed in the log-odds of the failed share, its `height`, which grows through folds.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jax import Array

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory._ame_equations import States, flows, stationary
from jaxcascade.theory._results import only_if
from jaxcascade.theory._roots import as_root

HIGHEST_RATIO = 1e6  # with no steady state up to here, R_c counts as infinite
_TOP = float(np.log(COLLAPSE_LEVEL / (1 - COLLAPSE_LEVEL)))
_ROUNDS = 400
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
    start, height, exists = _start(fixed)
    points, heights, last, _, _ = _walk(fixed, start, height, exists)

    # Past a fold of a few hubs the network settles again, so R_c is the lowest R of all.
    indices = jnp.arange(_CAPACITY)
    lowest = jnp.argmin(jnp.where(indices <= last, points[:, 4], jnp.inf))
    at_top = (lowest == last) & (heights[last] >= _TOP)
    after, before = jnp.minimum(lowest + 1, last), jnp.maximum(lowest - 1, 0)
    along = (points[after] - points[before])[:4]
    along /= jnp.linalg.norm(along)
    guess = jnp.append(points[lowest], along)
    fold, fold_height, converged = _newton(partial(_at_fold, fixed, along), guess, 16)
    inside = (lowest < last) & (heights[before] <= fold_height) & (fold_height <= heights[after])

    end = jax.lax.cond(
        at_top,
        lambda: as_root(lambda point: _at_height(states, _TOP, point)[0], points[lowest]),
        lambda: as_root(lambda unknowns: _at_fold(states, along, unknowns)[0], fold)[:5],
    )
    ratio = only_if(exists & (at_top | (converged & inside)), jnp.exp(end[4]))
    kept = (indices <= last) & (heights < jnp.where(at_top, _TOP, fold_height))
    points = jnp.where(kept[:, None], points, jax.lax.stop_gradient(end)[None])
    return Branch(points, jnp.where(height >= _TOP, jnp.inf, ratio))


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
        residual, _, failed = _balance(states, jnp.append(logs, target))
        return residual, failed

    fixed_states, fixed_target = jax.lax.stop_gradient((states, target))
    above = target > logs[0]
    iterated, height, _ = _iterate(
        fixed_states, fixed_target * _ASYMPTOTE, jnp.where(above, _ROUNDS, 0)
    )
    guess = jnp.where(above, iterated, guess)[:4]
    found, _, converged = _newton(partial(at_ratio, fixed_states, fixed_target), guess, 24)
    found = as_root(lambda logs: at_ratio(states, target, logs)[0], found)
    return at_ratio(states, target, found)[1], converged & (height < _TOP)


@jax.jit
def _balance(states: States, point: Array) -> tuple[Array, Array, Array]:
    """How far the rates that a point produces are from its own; its height; and its ρ."""
    rates = jnp.exp(point)
    active, failed = stationary(states, rates)
    flow = flows(states, active, failed)
    # Failed nodes that never come free, as in isolated pairs, would give a rate of exactly 0.
    floor = jnp.finfo(point.dtype).eps ** 2
    produced = jnp.append(1 + rates[0] * flow.pushes, rates[4] * (flow.frees + floor))
    height = jnp.log(flow.linked_failed / jnp.maximum(1 - flow.linked_failed, floor))
    return jnp.log(produced) - point[:4], height, flow.failed


def _at_height(states: States, target: Array | float, point: Array) -> tuple[Array, Array]:
    residual, height, _ = _balance(states, point)
    return jnp.append(residual, height - target), height


def _at_fold(states: States, along: Array, unknowns: Array) -> tuple[Array, Array]:
    """A steady state, with a direction in which the rates can move while R stands still."""
    point, null = unknowns[:5], unknowns[5:]
    (residual, height, _), (drift, _, _) = jax.jvp(
        partial(_balance, states), (point,), (jnp.append(null, 0),)
    )
    return jnp.concatenate([residual, drift, (null * along).sum()[None] - 1]), height


def _newton(
    equations: Callable[[Array], tuple[Array, Array]], guess: Array, steps: int
) -> tuple[Array, Array, Array]:
    """The root, the equations' second output there, and whether it was found."""
    solution = optx.root_find(
        lambda x, _: equations(x),
        optx.Newton(rtol=0.0, atol=_tolerance(guess)),
        guess,
        has_aux=True,
        max_steps=steps,
        throw=False,
    )
    return solution.value, solution.aux, solution.result == optx.RESULTS.successful


def _tolerance(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** 0.45


def _start(states: States) -> tuple[Array, Array, Array]:
    """A first steady state as R climbs a ladder: its point, its height, and whether it is one.

    Starting from a huge R would not do. There the rare traps that leaves form, such as two that
    hold each other down, dominate the averages, and the equations can lose their steady state.
    """

    def unfinished(carry: tuple[Array, ...]) -> Array:
        point, _, settled = carry
        return ~settled & (point[4] < np.log(HIGHEST_RATIO))

    def climb(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        return _iterate(states, (carry[0][4] + np.log(1.5)) * _ASYMPTOTE, _ROUNDS)

    below = (jnp.asarray(np.log(8) * _ASYMPTOTE), jnp.zeros(()), jnp.asarray(False))
    return jax.lax.while_loop(unfinished, climb, below)  # type: ignore[return-value]


def _iterate(states: States, point: Array, rounds: Array | int) -> tuple[Array, Array, Array]:
    """Replace the rates by those they produce. This settles only on stable steady states."""
    tolerance = max(1e-5, _tolerance(point) / 4)

    def unsettled(carry: tuple[Array, ...]) -> Array:
        _, height, error, done = carry
        return (error > tolerance) & (height < _TOP) & (done < rounds)

    def replace(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        point, _, _, done = carry
        residual, height, _ = _balance(states, point)
        return point.at[:4].add(residual), height, jnp.abs(residual).max(), done + 1

    carry: tuple[Array, ...] = (point, jnp.asarray(-jnp.inf), jnp.ones(()), jnp.asarray(0))
    point, height, error, _ = jax.lax.while_loop(unsettled, replace, carry)
    return point, height, (error <= tolerance) & (height < _TOP)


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
        found, _, converged = _newton(partial(_at_height, states, target), guess, 7)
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
    walk = _Walk(points, heights, jnp.asarray(0), jnp.asarray(-_ASYMPTOTE), jnp.full((), 0.05))
    return jax.lax.while_loop(unfinished, advance, walk)
