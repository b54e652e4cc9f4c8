"""A walk along the master equations' steady states, from a high R towards their end.

It goes by height, which keeps growing through a fold where R does not.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcascade.theory.ame._equations import States
from jaxcascade.theory.ame._steady import TOP, Attempt, Point, at_height, iterate, newton

CAPACITY = 256  # points of a walk
ROUNDS = 400  # of plain iteration at one R

# The ladder of ratios on which a first steady state is sought.
_LADDER_FOOT, _RUNG = 8, 1.5
_HIGHEST_RATIO = 1e6  # with no steady state up to here, R_c counts as infinite

# Strides in height. A stride that must fall below the shortest means that the branch is lost.
_FIRST_STRIDE, _LONGEST_STRIDE, _SHORTEST_STRIDE = 0.05, 0.2, 1e-4
_LENGTHENING, _SHORTENING = 1.6, 3
# Small corrections keep the points close enough to start Newton's method between them.
_EASY_CORRECTION, _LARGEST_CORRECTION = 0.03, 0.1
_NEWTON_STEPS = 7
_OVERSHOOT = 10  # up the unstable side, where R has grown by this again, nothing more can come


class Walk(NamedTuple):
    points: Point  # [CAPACITY] of them
    heights: Array
    last: Array  # the index of the latest point
    slope: Point  # its change with the height
    stride: Array


def pick(points: Point, index: Any) -> Point:
    return jax.tree.map(lambda column: column[index], points)


def first_steady_state(states: States) -> Attempt:
    """The first that settles as R climbs a ladder.

    Starting from a huge R would not do. There the rare traps that leaves form, such as two that
    hold each other down, dominate the averages, and the equations can lose their steady state.
    """

    def unfinished(rung: Attempt) -> Array:
        return ~rung.converged & (rung.value.log_ratio < math.log(_HIGHEST_RATIO))

    def climb(rung: Attempt) -> Attempt:
        return iterate(states, Point.intact(rung.value.log_ratio + math.log(_RUNG)), ROUNDS)

    foot = Attempt(Point.intact(math.log(_LADDER_FOOT)), jnp.zeros(()), jnp.asarray(False))
    return jax.lax.while_loop(unfinished, climb, foot)


def walk_from(states: States, start: Attempt) -> Walk:
    def unfinished(walk: Walk) -> Array:
        log_ratios = walk.points.log_ratio
        near = log_ratios[walk.last] < log_ratios.min() + math.log(_OVERSHOOT)
        room = (walk.last < CAPACITY - 2) & (walk.heights[walk.last] < TOP)
        return start.converged & near & room & (walk.stride > _SHORTEST_STRIDE)

    def advance(walk: Walk) -> Walk:
        point, height = pick(walk.points, walk.last), walk.heights[walk.last]
        target = jnp.minimum(height + walk.stride, TOP)
        guess = jax.tree.map(lambda x, slope: x + slope * (target - height), point, walk.slope)
        found = newton(partial(at_height, states, target), guess, _NEWTON_STEPS)
        correction = jnp.abs(ravel_pytree(found.value)[0] - ravel_pytree(guess)[0]).max()

        growth = jnp.where(correction < _EASY_CORRECTION, _LENGTHENING, 1)
        moved = Walk(
            jax.tree.map(lambda xs, x: xs.at[walk.last + 1].set(x), walk.points, found.value),
            walk.heights.at[walk.last + 1].set(target),
            walk.last + 1,
            jax.tree.map(lambda new, old: (new - old) / (target - height), found.value, point),
            jnp.minimum(walk.stride * growth, _LONGEST_STRIDE),
        )
        stayed = walk._replace(stride=walk.stride / _SHORTENING)
        accepted = found.converged & (correction < _LARGEST_CORRECTION)
        return jax.tree.map(partial(jnp.where, accepted), moved, stayed)

    first = Walk(
        points=jax.tree.map(lambda x: jnp.broadcast_to(x, (CAPACITY, *x.shape)), start.value),
        heights=jnp.full(CAPACITY, start.height),
        last=jnp.asarray(0),
        slope=Point.intact(-1.0),  # at a high R, the odds of being failed are 1/R
        stride=jnp.full((), _FIRST_STRIDE),
    )
    return jax.lax.while_loop(unfinished, advance, first)
