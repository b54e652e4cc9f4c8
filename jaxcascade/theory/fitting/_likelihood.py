"""How likely observed curves are, given the rates.

A finite network's deviation from the theory accumulates, so least squares would give intervals
far too narrow. Here the deviation is a random walk that fades or grows as the theory's own slope
does (the linear noise approximation), seen through white noise. A Kalman filter integrates it out.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade.theory.fitting._family import TIMES, Family

_ITERATIONS = 300
_THEORY_ERROR = 0.02  # of the master equations' collapse time, as large simulations show
_RESOLUTION = 2e-4  # of the tabulated theory, relative to ρ


class Observed(NamedTuple):
    """[curves, points] arrays. A short curve is padded with its last point."""

    steps: Array
    failed: Array
    counts: Array  # 1, or 0 in the padding


class Parameters(NamedTuple):
    repair: Array  # log(1 + R)
    log_step: Array  # log of the τ that a step covers
    log_walk: Array  # log variance that a step adds, at ρ = 0
    growth: Array  # how that grows with ρ, as cascades enlarge each event
    log_noise: Array  # log variance of a measurement


def pace(parameters: Parameters) -> Array:
    """The x that a step covers."""
    return jnp.exp(parameters.repair + parameters.log_step)


def innovations(family: Family, observed: Observed, parameters: Parameters) -> tuple[Array, ...]:
    """Standardised surprises, their log variances, and each curve's final deviation."""
    steps = jnp.pad(observed.steps, ((0, 0), (1, 0)))
    expected, log_slope = family.at(parameters.repair, pace(parameters) * steps)
    fade = jnp.minimum(jnp.diff(log_slope), 1.0)
    twice = 2 * jnp.where(jnp.abs(fade) < 1e-6, 1e-6, fade)
    walk = jnp.exp(parameters.log_walk + parameters.growth * observed.failed)
    added = walk * jnp.diff(steps) * jnp.expm1(twice) / twice
    noise = jnp.exp(parameters.log_noise) + (_RESOLUTION * observed.failed) ** 2 + 1e-14

    def update(state: tuple[Array, Array], point: tuple[Array, ...]) -> tuple[Any, Any]:
        (mean, variance), (deviation, kept, added, noise) = state, point
        mean, variance = kept * mean, kept**2 * variance + added
        surprise, total = deviation - mean, variance + noise
        state = (mean + variance / total * surprise, variance * noise / total)
        return state, (surprise, total)

    points = (observed.failed - expected[:, 1:], jnp.exp(fade), added, noise)
    start = jnp.zeros(len(steps))
    (final, _), (surprises, totals) = jax.lax.scan(
        update, (start, start), tuple(p.T for p in points)
    )
    counts = observed.counts.T
    return counts * surprises / jnp.sqrt(totals), counts * jnp.log(totals), final


def cost(family: Family, observed: Observed, parameters: Parameters) -> Array:
    """Minus the log-likelihood, with a weak prior that keeps the noise's growth plausible."""
    surprises, log_variances, _ = innovations(family, observed, parameters)
    prior = ((parameters.growth - 3) / 3) ** 2
    # Two fitted rates soak up part of the walk; the last term gives it back, as REML does.
    return ((surprises**2 + log_variances).sum() + prior) / 2 - parameters.log_walk


@kept_jit
def maximize(family: Family, observed: Observed) -> Parameters:
    """Adam on all five parameters, from the best least-squares point of a coarse grid."""
    few = jax.tree.map(lambda array: array[:8], observed)
    paces = jnp.asarray(np.geomspace(1e-3, 1e3, 160)) / observed.steps.max()

    def squares(repair: Array, pace: Array) -> Array:
        return (few.counts * (family.at(repair, pace * few.steps)[0] - few.failed) ** 2).sum()

    grid = jax.vmap(jax.vmap(squares, (None, 0)), (0, None))(family.repairs, paces)
    row, column = jnp.unravel_index(jnp.argmin(grid), grid.shape)
    repair = family.repairs[row]
    jumps = jnp.diff(observed.failed - family.at(repair, paces[column] * observed.steps)[0])
    scatter = (jumps**2).sum() + 1e-14
    walk, noise = scatter / observed.steps[:, -1].sum() / 3, scatter / observed.counts.sum() / 10
    start = Parameters(
        repair, jnp.log(paces[column]) - repair, jnp.log(walk), jnp.asarray(3.0), jnp.log(noise)
    )

    optimizer = optax.adam(optax.cosine_decay_schedule(1.0, _ITERATIONS), b2=0.95)
    strides = Parameters(*jnp.array([0.02, 0.02, 0.2, 0.2, 0.2]))

    def improve(_: Array, carry: tuple[Parameters, Any]) -> tuple[Parameters, Any]:
        parameters, state = carry
        updates, state = optimizer.update(jax.grad(cost, 2)(family, observed, parameters), state)
        moved = jax.tree.map(lambda p, s, u: p + s * u, parameters, strides, updates)
        return moved._replace(repair=jnp.clip(moved.repair, 1e-9, family.repairs[-1] - 1e-9)), state

    return jax.lax.fori_loop(0, _ITERATIONS, improve, (start, optimizer.init(start)))[0]


@kept_jit
def profile(
    family: Family, observed: Observed, best: Parameters, repairs: Array
) -> tuple[Array, ...]:
    """For each repair: the least cost, the log step that gives it, and that one's spread."""

    def one(repair: Array) -> tuple[Array, ...]:
        def gauss_newton(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            log_step = carry[0]
            (surprises, log_variances, _), (slopes, _, _) = jax.jvp(
                lambda w: innovations(family, observed, best._replace(repair=repair, log_step=w)),
                (log_step,),
                (jnp.ones(()),),
            )
            curvature = (slopes**2).sum() + 0.1
            moved = log_step - jnp.clip((surprises * slopes).sum() / curvature, -0.5, 0.5)
            return moved, (surprises**2 + log_variances).sum() / 2, log_step, curvature**-0.5

        return jax.lax.fori_loop(0, 8, gauss_newton, (best.log_step, *jnp.zeros(3)))[1:]

    return jax.lax.map(one, repairs, batch_size=16)


@kept_jit
def forecast(family: Family, observed: Observed, draws: Parameters, shocks: Array) -> Array:
    """A collapse time for each draw: of the one observed curve, or of a new run if there are more.

    A deviation δρ puts a run δρ/ρ′ ahead of the theory, and those yet to come add up likewise.
    """

    def one(parameters: Parameters, shock: Array) -> Array:
        speed, end = pace(parameters), family.collapse_at(parameters.repair)
        now = lead = jnp.zeros(())
        if len(observed.steps) == 1:
            now = speed * observed.steps[0, -1]
            deviation = innovations(family, observed, parameters)[2][0]
            lead = deviation * jnp.exp(-family.at(parameters.repair, now)[1])
        ahead = jnp.maximum(jnp.minimum(end, TIMES[-1]) - now, 0)
        failed, log_slope = family.at(parameters.repair, now + ahead * (np.arange(64) + 0.5) / 64)
        log_rates = parameters.log_walk + parameters.growth * failed - 2 * log_slope
        spread = jnp.sqrt(jnp.exp(log_rates).mean() * ahead / speed + (_THEORY_ERROR * end) ** 2)
        # Log-normal in the time that is left, which cannot be negative.
        left = jnp.maximum(end - now - lead, speed)
        return (
            jnp.where(
                jnp.isinf(end), jnp.inf, now + left * jnp.exp(shock * jnp.minimum(spread / left, 1))
            )
            / speed
        )

    return jax.vmap(one)(draws, shocks)
