"""How likely observed curves are, given the rates, and the forecast that follows.

λ0 only stretches time, so a network's trajectories differ in R alone. They are tabulated once, and
fitting never solves the theory again. The table's rows are indexed by `log1p_ratio` = log(1 + R).
Its columns are times x = (1 + R)·τ, in which all trajectories rise about equally fast.

A finite network's deviation from the theory accumulates, so least squares would give intervals
far too narrow. Here the deviation is a random walk that fades or grows as the theory's own slope
does (the linear noise approximation), seen through white noise. A Kalman filter integrates it out.
"""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade._caching import kept_jit
from jaxcascade._errors import InputError
from jaxcascade.networks import Degrees
from jaxcascade.theory._inputs import Threshold
from jaxcascade.theory._methods import build_theory, trajectory

_HIGHEST_RATIO = 1e3
# The columns' times are evenly spaced up to the knee, and geometrically from there to the horizon.
_COLUMNS, _KNEE, _HORIZON = 4096, 0.1, 60.0
_SPACING = np.log1p(_HORIZON / _KNEE) / (_COLUMNS - 1)
_TIMES = _KNEE * np.expm1(_SPACING * np.arange(_COLUMNS))
_TINY_STEP = 1e-12  # a trigger rate at which the finite step leaves no trace

_ITERATIONS = 300  # of Adam
_THEORY_ERROR = 0.02  # of the master equations' collapse time, as large simulations show
_RESOLUTION = 2e-4  # of the tabulated theory, relative to ρ


# The table of trajectories


class TrajectoryTable(NamedTuple):
    """Every trajectory of one network, on a grid of ratios and times."""

    log1p_ratios: Array  # [rows]
    values: Array  # [rows, columns, 2]: (1 + R)·ρ, and the logarithm of its slope in x
    inverse_collapse: Array  # [rows]: 1/x at the collapse, or 0

    def at(self, log1p_ratio: Array, x: Array) -> tuple[Array, Array]:
        """Interpolate ρ and log dρ/dx. A deviation fades by the factor by which dρ/dx falls."""
        row = jnp.interp(
            log1p_ratio, self.log1p_ratios, jnp.arange(len(self.log1p_ratios), dtype=float)
        )
        column = jnp.log1p(jnp.minimum(x, _HORIZON) / _KNEE) / _SPACING
        i = jnp.clip(row.astype(int), 0, len(self.log1p_ratios) - 2)
        j = jnp.clip(column.astype(int), 0, _COLUMNS - 2)

        def across(j: Array) -> Array:
            return self.values[i, j] + (row - i) * (self.values[i + 1, j] - self.values[i, j])

        left, right = across(j), across(j + 1)
        scaled, log_slope = jnp.moveaxis(left + (column - j)[..., None] * (right - left), -1, 0)
        fading = (right - left)[..., 1] / (_TIMES[-1] - _TIMES[-2]) * jnp.maximum(x - _HORIZON, 0)
        return scaled * jnp.exp(-log1p_ratio), log_slope + fading - log1p_ratio

    def collapse_at(self, log1p_ratio: Array) -> Array:
        """x at the collapse, or ∞."""
        return 1 / jnp.interp(log1p_ratio, self.log1p_ratios, self.inverse_collapse)


def trajectory_table(degrees: Degrees, threshold: Threshold, method: str) -> TrajectoryTable:
    """The table for a network. The last four are kept, so that later fits are quick."""
    shares = tuple(np.asarray(degrees.probabilities, dtype=np.float64).tolist())
    return _cached_table(degrees.support, shares, cast(Hashable, threshold), method)


@functools.lru_cache(maxsize=4)
def _cached_table(
    support: tuple[int, ...], shares: tuple[float, ...], threshold: Threshold, method: str
) -> TrajectoryTable:
    theory = build_theory(Degrees(support, np.array(shares)), threshold, method)
    critical = float(theory.critical_ratio(jnp.asarray(_TINY_STEP)))
    # Rows are dense where the shape changes fast, and one lies just above R_c.
    bend = critical * 1.001 if np.isfinite(critical) else 8.0
    gaps = np.geomspace(0.01, max(_HIGHEST_RATIO / bend, 10), 28)
    ratios = np.concatenate([bend * np.sin(np.linspace(0, np.pi / 2, 40)), bend * (1 + gaps)])

    rows = []
    for ratio in ratios:
        steps = _TIMES / (1 + ratio) / _TINY_STEP
        failed = np.asarray(trajectory(theory, np.float64(ratio), np.float64(_TINY_STEP), steps))
        if np.isfinite(failed).sum() < 16:
            raise InputError(
                "This network collapses at once in theory (it is fragile), so its curves say "
                "nothing about the rates; check the network and the threshold."
            )
        rows.append(_row((1 + ratio) * failed, 1 + ratio))
    tables, inverse_collapses = zip(*rows, strict=True)
    return TrajectoryTable(
        jnp.log1p(ratios), jnp.asarray(np.stack(tables)), jnp.asarray(inverse_collapses)
    )


def _row(scaled: NDArray[np.float64], whole: float) -> tuple[NDArray[np.float64], float]:
    """One row of the table, and 1/x at its collapse, from (1 + R)·ρ. `whole` is 1 + R."""
    known = int(np.isfinite(scaled).sum())
    inverse_collapse = 0.0
    if known < _COLUMNS:
        # A steep ramp after the collapse steers a fit away from rates that collapse too early.
        inverse_collapse = 2 / (_TIMES[known - 1] + _TIMES[known])
        ramp = 2 * whole * inverse_collapse * (_TIMES[known:] - _TIMES[known - 1])
        scaled = np.append(scaled[:known], scaled[known - 1] + ramp)

    slopes = np.gradient(scaled, _TIMES)
    logs = np.log(np.maximum(slopes, 1e-12))
    flat = np.flatnonzero(slopes < 1e-4)
    if flat.size and not inverse_collapse:
        # Next to a steady state the slope is lost in rounding, but it fades at a constant rate.
        last, earlier = flat[0] - 1, max(flat[0] - 60, 0)
        rate = (logs[last] - logs[earlier]) / (_TIMES[last] - _TIMES[earlier])
        logs[last:] = logs[last] + rate * (_TIMES[last:] - _TIMES[last])
    return np.stack([scaled, logs], axis=1), inverse_collapse


# The likelihood


class PaddedCurves(NamedTuple):
    """[curves, points] arrays. A short curve is padded with its last point."""

    steps: Array
    failed: Array
    mask: Array  # 1, or 0 in the padding


class FitParameters(NamedTuple):
    """The two rates, and three parameters of the deviation from the theory."""

    log1p_ratio: Array  # log(1 + R)
    log_step: Array  # log of the τ that a step covers
    log_walk_variance: Array  # log variance that a step adds, at ρ = 0
    growth: Array  # how that grows with ρ, as cascades enlarge each event
    log_noise_variance: Array  # log variance of a measurement


def x_per_step(parameters: FitParameters) -> Array:
    """The x that a step covers."""
    return jnp.exp(parameters.log1p_ratio + parameters.log_step)


def innovations(
    table: TrajectoryTable, observed: PaddedCurves, parameters: FitParameters
) -> tuple[Array, ...]:
    """Run the Kalman filter along each curve.

    Returns:
        The standardised errors of its one-step predictions, their log variances, and each curve's
        deviation from the theory at its last point.
    """
    steps = jnp.pad(observed.steps, ((0, 0), (1, 0)))
    expected, log_slope = table.at(parameters.log1p_ratio, x_per_step(parameters) * steps)
    fade = jnp.minimum(jnp.diff(log_slope), 1.0)
    twice = 2 * jnp.where(jnp.abs(fade) < 1e-6, 1e-6, fade)
    walk = jnp.exp(parameters.log_walk_variance + parameters.growth * observed.failed)
    added = walk * jnp.diff(steps) * jnp.expm1(twice) / twice
    noise = jnp.exp(parameters.log_noise_variance) + (_RESOLUTION * observed.failed) ** 2 + 1e-14

    def update(
        state: tuple[Array, Array], point: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (mean, variance), (deviation, kept, added, noise) = state, point
        mean, variance = kept * mean, kept**2 * variance + added
        residual, total = deviation - mean, variance + noise
        state = (mean + variance / total * residual, variance * noise / total)
        return state, (residual, total)

    points = (observed.failed - expected[:, 1:], jnp.exp(fade), added, noise)
    start = jnp.zeros(len(steps))
    (final, _), (residuals, totals) = jax.lax.scan(
        update, (start, start), tuple(p.T for p in points)
    )
    mask = observed.mask.T
    return mask * residuals / jnp.sqrt(totals), mask * jnp.log(totals), final


def negative_log_likelihood(
    table: TrajectoryTable, observed: PaddedCurves, parameters: FitParameters
) -> Array:
    """What the fit minimises. It includes a weak prior that keeps the noise's growth plausible."""
    residuals, log_variances, _ = innovations(table, observed, parameters)
    prior = ((parameters.growth - 3) / 3) ** 2
    # Two fitted rates soak up part of the walk; the last term gives it back, as REML does.
    return ((residuals**2 + log_variances).sum() + prior) / 2 - parameters.log_walk_variance


@kept_jit
def maximize(table: TrajectoryTable, observed: PaddedCurves) -> FitParameters:
    """Maximise the likelihood by Adam, from the best least-squares point of a coarse grid."""
    import optax

    few = jax.tree.map(lambda array: array[:8], observed)
    time_scales = jnp.asarray(np.geomspace(1e-3, 1e3, 160)) / observed.steps.max()

    def squares(log1p_ratio: Array, time_scale: Array) -> Array:
        expected, _ = table.at(log1p_ratio, time_scale * few.steps)
        return (few.mask * (expected - few.failed) ** 2).sum()

    grid = jax.vmap(jax.vmap(squares, (None, 0)), (0, None))(table.log1p_ratios, time_scales)
    row, column = jnp.unravel_index(jnp.argmin(grid), grid.shape)
    log1p_ratio = table.log1p_ratios[row]
    expected, _ = table.at(log1p_ratio, time_scales[column] * observed.steps)
    jumps = jnp.diff(observed.failed - expected)
    scatter = (jumps**2).sum() + 1e-14
    walk, noise = scatter / observed.steps[:, -1].sum() / 3, scatter / observed.mask.sum() / 10
    start = FitParameters(
        log1p_ratio,
        jnp.log(time_scales[column]) - log1p_ratio,
        jnp.log(walk),
        jnp.asarray(3.0),
        jnp.log(noise),
    )

    optimizer = optax.adam(optax.cosine_decay_schedule(1.0, _ITERATIONS), b2=0.95)
    learning_rates = FitParameters(*jnp.array([0.02, 0.02, 0.2, 0.2, 0.2]))

    def improve(_: Array, carry: tuple[FitParameters, Any]) -> tuple[FitParameters, Any]:
        parameters, state = carry
        gradient = jax.grad(negative_log_likelihood, 2)(table, observed, parameters)
        updates, state = optimizer.update(gradient, state)
        moved = jax.tree.map(lambda p, s, u: p + s * u, parameters, learning_rates, updates)
        within_table = jnp.clip(moved.log1p_ratio, 1e-9, table.log1p_ratios[-1] - 1e-9)
        return moved._replace(log1p_ratio=within_table), state

    return jax.lax.fori_loop(0, _ITERATIONS, improve, (start, optimizer.init(start)))[0]


@kept_jit
def profile(
    table: TrajectoryTable, observed: PaddedCurves, best: FitParameters, log1p_ratios: Array
) -> tuple[Array, ...]:
    """The profile likelihood of R, with the noise's parameters held at those of `best`.

    Returns:
        For each of `log1p_ratios`: the least negative log-likelihood, the `log_step` that gives
        it, and the standard error of that `log_step`.
    """

    def one(log1p_ratio: Array) -> tuple[Array, ...]:
        def gauss_newton(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            log_step = carry[0]
            (residuals, log_variances, _), (slopes, _, _) = jax.jvp(
                lambda w: innovations(
                    table, observed, best._replace(log1p_ratio=log1p_ratio, log_step=w)
                ),
                (log_step,),
                (jnp.ones(()),),
            )
            curvature = (slopes**2).sum() + 0.1
            moved = log_step - jnp.clip((residuals * slopes).sum() / curvature, -0.5, 0.5)
            return moved, (residuals**2 + log_variances).sum() / 2, log_step, curvature**-0.5

        return jax.lax.fori_loop(0, 8, gauss_newton, (best.log_step, *jnp.zeros(3)))[1:]

    return jax.lax.map(one, log1p_ratios, batch_size=16)


@kept_jit
def forecast(
    table: TrajectoryTable, observed: PaddedCurves, draws: FitParameters, normals: Array
) -> Array:
    """A collapse time for each draw: of the one observed curve, or of a new run if there are more.

    A deviation δρ puts a run δρ/ρ′ ahead of the theory, and those yet to come add up likewise.
    `normals` holds a standard normal number for each draw, which stands for those to come.
    """

    def one(parameters: FitParameters, normal: Array) -> Array:
        speed, end = x_per_step(parameters), table.collapse_at(parameters.log1p_ratio)
        now = lead = jnp.zeros(())
        if len(observed.steps) == 1:
            now = speed * observed.steps[0, -1]
            deviation = innovations(table, observed, parameters)[2][0]
            lead = deviation * jnp.exp(-table.at(parameters.log1p_ratio, now)[1])
        ahead = jnp.maximum(jnp.minimum(end, _TIMES[-1]) - now, 0)
        failed, log_slope = table.at(
            parameters.log1p_ratio, now + ahead * (np.arange(64) + 0.5) / 64
        )
        log_rates = parameters.log_walk_variance + parameters.growth * failed - 2 * log_slope
        spread = jnp.sqrt(jnp.exp(log_rates).mean() * ahead / speed + (_THEORY_ERROR * end) ** 2)
        # Log-normal in the time that is left, which cannot be negative.
        left = jnp.maximum(end - now - lead, speed)
        collapse = now + left * jnp.exp(normal * jnp.minimum(spread / left, 1))
        return jnp.where(jnp.isinf(end), jnp.inf, collapse) / speed

    return jax.vmap(one)(draws, normals)
