"""The steady states of the master equations, and the critical ratio at which they end.

A steady state is a set of four `NeighbourRates` that reproduce themselves. The steady states form
a branch, which is followed by numerical continuation from a high R downwards. The parameter of the
continuation is `log_odds`, the log-odds of the failed share among nodes that have neighbours.
Unlike R, it keeps growing through a fold, where the branch turns back.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcascade._caching import kept_jit
from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory._ame_equations import Compartments, NeighbourRates, flows, stationary_shares
from jaxcascade.theory._results import nan_unless
from jaxcascade.theory._roots import implicit_root

COLLAPSED = math.log(COLLAPSE_LEVEL / (1 - COLLAPSE_LEVEL))  # the log-odds of a collapse
MAX_POINTS = 256  # on a branch
MAX_ITERATIONS = 400  # of `fixed_point`, at one R

_NEWTON_DIGITS = 0.45  # as a share of all digits; Newton's last step doubles them
_ITERATION_TOLERANCE = 1e-5  # close enough for Newton's method to take over
_STEPS_TO_FOLD, _STEPS_TO_RATIO = 16, 24  # of Newton's method, which slows next to a fold

# A first steady state is sought at R = 8 · 1.5ⁿ, for n = 1, 2, …
_BASE_RATIO, _RATIO_FACTOR = 8, 1.5
_HIGHEST_RATIO = 1e6  # with no steady state up to here, R_c counts as infinite

# Steps in the log-odds. If a step must fall below the shortest, the branch is lost.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.05, 0.2, 1e-4
_LENGTHENING, _SHORTENING = 1.6, 3
# Small corrections keep the points close enough to start Newton's method between them.
_EASY_CORRECTION, _LARGEST_CORRECTION = 0.03, 0.1
_CORRECTOR_STEPS = 7
_OVERSHOOT = 10  # stop on the unstable side, once R is this many times its lowest value


class SteadyPoint(NamedTuple):
    """The unknowns of a steady state, in logarithms."""

    log_rates: Array  # the fields of `NeighbourRates`, as one vector for the solvers
    log_ratio: Array

    @staticmethod
    def intact(log_ratio: Array | float) -> "SteadyPoint":
        """The point of a network with hardly a failed node, where nothing cascades."""
        powers_of_ratio = NeighbourRates(beta_s=0.0, beta_i=0.0, gamma_s=1.0, gamma_i=1.0)
        return SteadyPoint(log_ratio * jnp.array(powers_of_ratio), log_ratio * jnp.ones(()))


class Fold(NamedTuple):
    """A steady state whose rates can move in some direction while R stands still."""

    point: SteadyPoint
    direction: Array


class SolverResult(NamedTuple):
    """Where a solver stopped."""

    value: Any
    log_odds: Array
    converged: Array


class Branch(NamedTuple):
    """The steady states from a high R down to R_c."""

    points: SteadyPoint  # [MAX_POINTS] of them, padded with the last one, which is at R_c
    critical_ratio: Array  # ∞ if there is no branch, and NaN if it was lost
    ends_collapsed: Array  # whether it ends at the collapse level, and not at a fold
    fold_direction: Array


# The branch, and what is read from it


@kept_jit
def follow_branch(compartments: Compartments) -> Branch:
    """Find the branch and its end. `critical_ratio` and `steady_state` add the derivatives."""
    start = _first_steady_state(compartments)
    points, log_odds, last, _, _ = _continue_from(compartments, start)

    # Past a fold of a few hubs the network settles again, so R_c is the lowest R of all.
    visited = jnp.arange(MAX_POINTS) <= last
    lowest = jnp.argmin(jnp.where(visited, points.log_ratio, jnp.inf))
    ends_collapsed = (lowest == last) & (log_odds[last] >= COLLAPSED)
    after, before = jnp.minimum(lowest + 1, last), jnp.maximum(lowest - 1, 0)
    along = points.log_rates[after] - points.log_rates[before]
    along /= jnp.linalg.norm(along)
    guess = Fold(_point_at(points, lowest), along)
    fold, fold_log_odds, converged = newton(
        partial(residual_at_fold, compartments, along), guess, _STEPS_TO_FOLD
    )
    inside = (
        (lowest < last) & (log_odds[before] <= fold_log_odds) & (fold_log_odds <= log_odds[after])
    )

    end = jax.tree.map(partial(jnp.where, ends_collapsed), guess.point, fold.point)
    is_found = start.converged & (ends_collapsed | (converged & inside))
    ratio = jnp.where(is_found, jnp.exp(end.log_ratio), jnp.nan)
    kept = visited & (log_odds < jnp.where(ends_collapsed, COLLAPSED, fold_log_odds))
    points = jax.vmap(lambda keep, point: jax.tree.map(partial(jnp.where, keep), point, end))(
        kept, points
    )
    ratio = jnp.where(start.log_odds >= COLLAPSED, jnp.inf, ratio)
    return Branch(points, ratio, ends_collapsed, fold.direction)


def critical_ratio(compartments: Compartments, branch: Branch) -> Array:
    """R_c, with implicit derivatives from the equations that define the branch's end."""
    end, direction = _point_at(branch.points, -1), branch.fold_direction
    along = direction / (direction**2).sum()
    at_collapse = partial(residual_at_log_odds, compartments, COLLAPSED)
    at_fold = partial(residual_at_fold, compartments, along)
    end = jax.lax.cond(
        branch.ends_collapsed,
        lambda: implicit_root(lambda point: at_collapse(point)[0], end),
        lambda: implicit_root(lambda fold: at_fold(fold)[0], Fold(end, direction)).point,
    )
    found = nan_unless(jnp.isfinite(branch.critical_ratio), jnp.exp(end.log_ratio))
    return jnp.where(jnp.isinf(branch.critical_ratio), jnp.inf, found)


def steady_state(compartments: Compartments, branch: Branch, ratio: Array) -> tuple[Array, Array]:
    """ρ̄ at the branch's first point with this R, and whether it was found. R must exceed R_c."""
    target = jnp.log(ratio)
    frozen, frozen_target = jax.lax.stop_gradient((compartments, target))
    above = target > branch.points.log_ratio[0]
    iterated = fixed_point(
        frozen, SteadyPoint.intact(frozen_target), jnp.where(above, MAX_ITERATIONS, 0)
    )
    guess = jnp.where(above, iterated.value.log_rates, _interpolated(branch.points, frozen_target))

    found = newton(partial(residual_at_ratio, frozen, frozen_target), guess, _STEPS_TO_RATIO)
    log_rates = implicit_root(
        lambda log_rates: residual_at_ratio(compartments, target, log_rates)[0], found.value
    )
    failed = consistency(compartments, SteadyPoint(log_rates, target)).failed
    return failed, found.converged & (iterated.log_odds < COLLAPSED)


def _interpolated(points: SteadyPoint, log_ratio: Array) -> Array:
    """Guess the log rates at an R. Near a fold they are linear in √(log R − log R_c)."""
    index = jnp.clip(jnp.argmax(points.log_ratio <= log_ratio), 1)
    first, second = _point_at(points, index - 1), _point_at(points, index)
    upper, lower, wanted = (
        jnp.sqrt(jnp.maximum(value - points.log_ratio[-1], 0))
        for value in (first.log_ratio, second.log_ratio, log_ratio)
    )
    share = (upper - wanted) / (upper - lower)
    return first.log_rates + (second.log_rates - first.log_rates) * share


def _point_at(points: SteadyPoint, index: Array | int) -> SteadyPoint:
    return jax.tree.map(lambda column: column[index], points)


# Continuation


class _Continuation(NamedTuple):
    """The points found so far, and how to take the next step."""

    points: SteadyPoint  # [MAX_POINTS] of them
    log_odds: Array
    last: Array  # the index of the latest point
    slope: SteadyPoint  # its change with the log-odds
    step_size: Array


def _first_steady_state(compartments: Compartments) -> SolverResult:
    """Raise R until the fixed-point iteration converges.

    Starting from a huge R would not do. There the rare traps that leaves form, such as two that
    hold each other down, dominate the averages, and the equations can lose their steady state.
    """

    def unfinished(attempt: SolverResult) -> Array:
        return ~attempt.converged & (attempt.value.log_ratio < math.log(_HIGHEST_RATIO))

    def raise_ratio(attempt: SolverResult) -> SolverResult:
        guess = SteadyPoint.intact(attempt.value.log_ratio + math.log(_RATIO_FACTOR))
        return fixed_point(compartments, guess, MAX_ITERATIONS)

    base = SolverResult(
        SteadyPoint.intact(math.log(_BASE_RATIO)), jnp.zeros(()), jnp.asarray(False)
    )
    return jax.lax.while_loop(unfinished, raise_ratio, base)


def _continue_from(compartments: Compartments, start: SolverResult) -> _Continuation:
    """Follow the branch: predict each point by a secant, and correct it by Newton's method."""

    def unfinished(progress: _Continuation) -> Array:
        log_ratios = progress.points.log_ratio
        near = log_ratios[progress.last] < log_ratios.min() + math.log(_OVERSHOOT)
        room = (progress.last < MAX_POINTS - 2) & (progress.log_odds[progress.last] < COLLAPSED)
        return start.converged & near & room & (progress.step_size > _SHORTEST_STEP)

    def advance(progress: _Continuation) -> _Continuation:
        points, last = progress.points, progress.last
        point, log_odds = _point_at(points, last), progress.log_odds[last]
        target = jnp.minimum(log_odds + progress.step_size, COLLAPSED)
        guess = jax.tree.map(
            lambda x, slope: x + slope * (target - log_odds), point, progress.slope
        )
        found = newton(partial(residual_at_log_odds, compartments, target), guess, _CORRECTOR_STEPS)
        correction = jnp.abs(ravel_pytree(found.value)[0] - ravel_pytree(guess)[0]).max()

        growth = jnp.where(correction < _EASY_CORRECTION, _LENGTHENING, 1)
        moved = _Continuation(
            jax.tree.map(lambda xs, x: xs.at[last + 1].set(x), points, found.value),
            progress.log_odds.at[last + 1].set(target),
            last + 1,
            jax.tree.map(lambda new, old: (new - old) / (target - log_odds), found.value, point),
            jnp.minimum(progress.step_size * growth, _LONGEST_STEP),
        )
        stayed = progress._replace(step_size=progress.step_size / _SHORTENING)
        accepted = found.converged & (correction < _LARGEST_CORRECTION)
        return jax.tree.map(partial(jnp.where, accepted), moved, stayed)

    first = _Continuation(
        points=jax.tree.map(lambda x: jnp.broadcast_to(x, (MAX_POINTS, *x.shape)), start.value),
        log_odds=jnp.full(MAX_POINTS, start.log_odds),
        last=jnp.asarray(0),
        slope=SteadyPoint.intact(-1.0),  # at a high R, the odds of being failed are 1/R
        step_size=jnp.full((), _FIRST_STEP),
    )
    return jax.lax.while_loop(unfinished, advance, first)


# The equations of one steady state


class Consistency(NamedTuple):
    residual: Array  # how far the log rates that a point produces are from its own
    log_odds: Array
    failed: Array  # ρ


@jax.jit
def consistency(compartments: Compartments, point: SteadyPoint) -> Consistency:
    """Compare a point's rates with those that its stationary shares produce."""
    rates, ratio = NeighbourRates(*jnp.exp(point.log_rates)), jnp.exp(point.log_ratio)
    flow = flows(compartments, *stationary_shares(compartments, rates, ratio))
    # Failed nodes that never come free, as in isolated pairs, would give a rate of exactly 0.
    floor = jnp.finfo(ratio.dtype).eps ** 2
    produced = NeighbourRates(
        beta_s=1 + rates.beta_s * flow.branching,
        beta_i=1 + rates.beta_s * flow.branching_beside_failed,
        gamma_s=ratio * (flow.free_beside_active + floor),
        gamma_i=ratio * (flow.free_beside_failed + floor),
    )
    log_odds = jnp.log(flow.linked_failed / jnp.maximum(1 - flow.linked_failed, floor))
    return Consistency(jnp.log(jnp.stack(produced)) - point.log_rates, log_odds, flow.failed)


def residual_at_ratio(
    compartments: Compartments, log_ratio: Array, log_rates: Array
) -> tuple[Array, Array]:
    """What vanishes at the steady state with a given R; and that state's log-odds."""
    found = consistency(compartments, SteadyPoint(log_rates, log_ratio))
    return found.residual, found.log_odds


def residual_at_log_odds(
    compartments: Compartments, target: Array | float, point: SteadyPoint
) -> tuple[Array, Array]:
    """What vanishes at the steady state whose log-odds are `target`; and the log-odds."""
    found = consistency(compartments, point)
    return jnp.append(found.residual, found.log_odds - target), found.log_odds


def residual_at_fold(compartments: Compartments, along: Array, fold: Fold) -> tuple[Array, Array]:
    """What vanishes at a fold whose direction has product 1 with `along`; and the log-odds."""
    moving = SteadyPoint(fold.direction, jnp.zeros_like(fold.point.log_ratio))
    found, drift = jax.jvp(partial(consistency, compartments), (fold.point,), (moving,))
    scale = (fold.direction * along).sum()[None] - 1
    return jnp.concatenate([found.residual, drift.residual, scale]), found.log_odds


# Solvers


class _Iterate(NamedTuple):
    """A solver's state between two iterations."""

    value: Any
    log_odds: Array
    error: Array
    number: Array


def newton(equations: Callable[[Any], tuple[Array, Array]], guess: Any, steps: int) -> SolverResult:
    """Solve one of the `residual_at_…` systems by Newton's method, in at most `steps` steps.

    Optimistix finds the same roots, but takes half as long again to trace and compile.
    """
    flat, unflatten = ravel_pytree(guess)
    tolerance = _newton_tolerance(flat)

    def with_values(x: Array) -> tuple[Array, tuple[Array, Array]]:
        residual, log_odds = equations(unflatten(x))
        return residual, (residual, log_odds)

    def unsettled(last: _Iterate) -> Array:
        return (last.error >= tolerance) & (last.number < steps)

    def improve(last: _Iterate) -> _Iterate:
        jacobian, (residual, log_odds) = jax.jacfwd(with_values, has_aux=True)(last.value)
        step = jnp.linalg.solve(jacobian, residual)
        error = jnp.abs(jnp.concatenate([step, residual])).max()
        return _Iterate(last.value - step, log_odds, error, last.number + 1)

    first = _Iterate(flat, jnp.zeros(()), jnp.ones(()), jnp.asarray(0))
    last = jax.lax.while_loop(unsettled, improve, first)
    converged = (last.error < tolerance) & jnp.isfinite(last.value).all()
    return SolverResult(unflatten(last.value), last.log_odds, converged)


def _newton_tolerance(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** _NEWTON_DIGITS


def fixed_point(
    compartments: Compartments, point: SteadyPoint, rounds: Array | int
) -> SolverResult:
    """Replace the rates by those they produce, repeatedly. Only stable steady states attract."""
    tolerance = max(_ITERATION_TOLERANCE, _newton_tolerance(point.log_rates) / 4)

    def unsettled(last: _Iterate) -> Array:
        return (last.error > tolerance) & (last.log_odds < COLLAPSED) & (last.number < rounds)

    def replace(last: _Iterate) -> _Iterate:
        found = consistency(compartments, last.value)
        moved = last.value._replace(log_rates=last.value.log_rates + found.residual)
        return _Iterate(moved, found.log_odds, jnp.abs(found.residual).max(), last.number + 1)

    first = _Iterate(point, jnp.asarray(-jnp.inf), jnp.ones(()), jnp.asarray(0))
    last = jax.lax.while_loop(unsettled, replace, first)
    return SolverResult(
        last.value, last.log_odds, (last.error <= tolerance) & (last.log_odds < COLLAPSED)
    )
