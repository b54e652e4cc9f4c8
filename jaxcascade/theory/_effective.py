"""Method `effective`: the paper's effective process (Section 4, Eqs. 9 to 11).

The nodes that have failed by themselves, a share η, act at each moment as the trigger of a one-off
cascade. Eq. 9 then has one variable, so time is an integral: λ0·t = ∫ dη / (1 − ρ − Rη).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jaxcascade.model import tolerated
from jaxcascade.networks import Degrees
from jaxcascade.theory._one_off import (
    CascadeTable,
    critical_point_at,
    failed_at,
    first_fold,
    solve_nu,
    trigger_at,
)
from jaxcascade.theory._results import (
    ACTIVE,
    COLLAPSING,
    FRAGILE,
    QUASI_ROBUST,
    ROBUST,
    UNSOLVED,
    CriticalPoint,
    nan_unless,
)
from jaxcascade.theory._roots import falling_root

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)
_TIME_INTERVALS = 512  # of the table that `trajectory` inverts
_NU_GRID = np.sin(np.linspace(0, np.pi / 2, 1024, endpoint=False)) ** 2


class EffectiveProcess(NamedTuple):
    """The paper's theory of one network. `_methods.Theory` says what each method returns."""

    table: CascadeTable
    point: CriticalPoint
    fold: Array  # ν_c, or a stand-in where there is none

    @staticmethod
    def of(table: CascadeTable) -> "EffectiveProcess":
        regime, fold = first_fold(table)
        return EffectiveProcess(table, critical_point_at(table, regime, fold), fold)

    @property
    def regime(self) -> Array:
        return self.point._regime

    def critical_ratio(self, trigger_rate: Array) -> Array:
        return self.point.critical_ratio

    def phase(self, ratio: Array, trigger_rate: Array) -> Array:
        active = (self.regime == ROBUST) | (ratio >= self.point.critical_ratio)
        phase = jnp.where(active, ACTIVE, COLLAPSING)
        return jnp.where(
            (self.regime == UNSOLVED) | jnp.isnan(ratio + trigger_rate), UNSOLVED, phase
        )

    def steady_state(self, ratio: Array, trigger_rate: Array) -> Array:
        nu, trigger = self._steady_point(ratio)
        failed = jnp.where(ratio < 1, 1 - ratio * trigger, failed_at(self.table, nu, trigger))
        return nan_unless(self.phase(ratio, trigger_rate) == ACTIVE, failed)

    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array:
        """The time at which η reaches η_c. It is integrated over ν, which is smooth at the fold."""
        # Panels halve towards the fold, since the drift there vanishes as R nears R_c.
        halvings = 1 - 0.5 ** np.arange(1, jnp.finfo(ratio.dtype).nmant * 2 // 3)
        breaks = jnp.sort(jnp.concatenate([self.table.breaks, halvings]))
        widths = jnp.diff(breaks)[:, None] / 2
        shares = breaks[:-1, None] + widths * (_GAUSS_POINTS[None] + 1)
        at_fold = trigger_at(self.table, self.fold) * (self.point.critical_ratio - ratio)

        def time_slope(nu: Array) -> Array:
            trigger, slope = jax.jvp(
                lambda nu: trigger_at(self.table, nu), (nu,), (jnp.ones_like(nu),)
            )
            # The drift is least at the fold; rounding must not take it below that.
            drift = self._drift(nu, trigger, ratio)
            return slope / jnp.where(drift < at_fold / 2, at_fold, drift)

        time = (
            self.fold
            * (jnp.vectorize(time_slope)(self.fold * shares) * widths * _GAUSS_WEIGHTS[None]).sum()
        )
        time = jnp.where(self.regime == FRAGILE, 0, time / trigger_rate)
        return nan_unless(self.phase(ratio, trigger_rate) == COLLAPSING, time)

    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
        """Solve Eq. 9: tabulate time against u, where η = η_end (1 − e⁻ᵘ), and invert the table.

        In u, both the approach to a steady state and the square root at a fold are smooth.
        """
        phase = self.phase(ratio, trigger_rate)
        active = phase == ACTIVE
        steady_nu, steady_trigger = self._steady_point(ratio)
        last_nu = jnp.where(active, steady_nu, self.fold)
        last_trigger = jnp.where(active, steady_trigger, trigger_at(self.table, self.fold))

        @jnp.vectorize
        def state(u: Array) -> tuple[Array, Array]:
            trigger = -last_trigger * jnp.expm1(-u)
            nu = solve_nu(self.table, trigger, jnp.zeros_like(u), last_nu)
            drift = jnp.maximum(self._drift(nu, trigger, ratio), jnp.finfo(u.dtype).eps)
            return failed_at(self.table, nu, trigger), last_trigger * jnp.exp(-u) / drift

        depth = -0.7 * np.log(jnp.finfo(ratio.dtype).eps)
        knots = np.expm1(np.linspace(0, np.log1p(depth), _TIME_INTERVALS + 1))
        _, time_slope = state(jnp.asarray(np.concatenate([knots, (knots[1:] + knots[:-1]) / 2])))
        ends, middles = jnp.split(time_slope, [len(knots)])
        spans = np.diff(knots) * (ends[:-1] + 4 * middles + ends[1:]) / 6  # Simpson's rule
        elapsed = jnp.concatenate([jnp.zeros(1), jnp.cumsum(spans)])

        times = steps * trigger_rate
        failed, _ = state(_invert(elapsed, jnp.asarray(knots), ends, times))
        known = active | ((self.regime == QUASI_ROBUST) & (times <= elapsed[-1]))
        # A lone trigger takes a small cascade with it, which gives the slope at the start.
        slopes = jax.jvp(self.table.__call__, (jnp.zeros_like(ratio),), (jnp.ones_like(ratio),))[1]
        first = times * (1 + slopes.h / jnp.where(slopes.gap > 0, slopes.gap, 1))
        failed = jnp.where(times == 0, first, jnp.where(known, failed, jnp.nan))
        return jnp.where(phase == UNSOLVED, jnp.nan, failed)

    def map_ratios(self, function: Callable[[Array], Array], ratios: Array) -> Array:
        return jnp.vectorize(function)(ratios)

    def _drift(self, nu: Array, trigger: Array, ratio: Array) -> Array:
        """Eq. 9, in units of λ0: dη/d(λ0·t) = 1 − ρ − Rη."""
        return (1 - trigger) * self.table(nu).not_h - ratio * trigger

    def _steady_point(self, ratio: Array) -> tuple[Array, Array]:
        """ν and η of Eq. 10, in a form with no division, so that it holds up to ν = 1."""
        # At R = 0 the root is degenerate; just above it, value and slope are those of the limit.
        floor = jnp.finfo(ratio.dtype).eps ** (2 / 3)
        ratio = ratio + jax.lax.stop_gradient(jnp.maximum(floor - ratio, 0))

        def balance(nu: Array) -> Array:
            values = self.table(nu)
            return values.not_h * (1 - nu) - ratio * values.gap

        upper = jnp.where(self.regime == ROBUST, 1, self.fold)
        nu = falling_root(balance, jnp.zeros_like(upper), upper)
        not_h = self.table(nu).not_h
        return nu, not_h / (not_h + ratio)


def _invert(elapsed: Array, knots: Array, time_slope: Array, times: Array) -> Array:
    """u at given times, by cubic Hermite interpolation of an increasing table."""
    times = jnp.where(times > elapsed[-1], elapsed[-1], times)
    index = jnp.clip(jnp.searchsorted(elapsed, times, method="scan") - 1, 0, len(elapsed) - 2)
    span, rise = elapsed[index + 1] - elapsed[index], knots[index + 1] - knots[index]
    flat = span <= 0
    x = jnp.where(flat, 0, (times - elapsed[index]) / jnp.where(flat, 1, span))
    first, second = (span / time_slope[index + end] - rise for end in (0, 1))
    return jnp.clip(
        knots[index] + x * rise + x * (1 - x) * ((1 - x) * first - x * second), 0, knots[-1]
    )


def numpy_trajectory(
    degrees: Degrees, ratio: float, steps: ArrayLike, *, trigger_rate: float, threshold: float
) -> NDArray[np.float64]:
    """`trajectory` of method `effective` in NumPy, to about four digits.

    It solves Eq. 9 on a plain grid in milliseconds, for pictures and warnings that cannot wait
    seconds for the compiler.
    """
    from scipy.special import bdtrc

    k, shares = np.asarray(degrees.support), np.asarray(degrees.probabilities)
    survived = tolerated(threshold, k)

    def cascading(neighbours: NDArray[np.int64]) -> NDArray[np.float64]:
        return bdtrc(np.minimum(survived, neighbours), neighbours, _NU_GRID[:, None])

    g = cascading(np.maximum(k - 1, 0)) @ (k * shares) / max(k @ shares, 1e-300)
    triggers = (_NU_GRID - g) / np.maximum(1 - g, 1e-300)
    failed = triggers + (1 - triggers) * (cascading(k) @ shares)
    falls = np.flatnonzero(np.diff(triggers) <= 0)
    if falls.size:
        triggers, failed = triggers[: falls[0] + 1], failed[: falls[0] + 1]
    else:
        triggers, failed = np.append(triggers, 1), np.append(failed, 1)

    times = np.asarray(steps, dtype=np.float64) * trigger_rate
    drifts = 1 - failed - ratio * triggers
    last = np.interp(0, -drifts, triggers)
    if last == 0:
        return np.where(times == 0, 0, np.nan)
    depths = np.linspace(0, 16, 4001)
    along = -last * np.expm1(-depths)
    time_slope = (last - along) / np.interp(along, triggers, drifts)
    elapsed = np.append(0, np.cumsum(np.diff(depths) * (time_slope[1:] + time_slope[:-1]) / 2))
    afterwards = np.nan if drifts[-1] > 0 else None
    return np.interp(times, elapsed, np.interp(along, triggers, failed), right=afterwards)
