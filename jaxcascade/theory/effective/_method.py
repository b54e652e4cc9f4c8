"""The paper's effective process (Section 4): Eq. 9, its steady state, and its collapse time.

Eq. 9 has one variable, so time is an integral: λ0·t = ∫ dη / (1 − ρ − Rη).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade.theory._results import (
    ACTIVE,
    COLLAPSING,
    FRAGILE,
    QUASI_ROBUST,
    ROBUST,
    UNSOLVED,
    CriticalPoint,
    only_if,
)
from jaxcascade.theory._roots import falling_root
from jaxcascade.theory.effective._curves import Curves
from jaxcascade.theory.effective._trigger import (
    describe_fold,
    failed_at,
    first_fold,
    solve_nu,
    trigger_at,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_CLOCK_INTERVALS = 512


class Effective(NamedTuple):
    """A network's theory, ready for any R. The methods take one R."""

    curves: Curves
    point: CriticalPoint
    fold: Array  # ν_c, or a harmless stand-in where there is none

    @staticmethod
    def of(curves: Curves) -> "Effective":
        regime, fold = first_fold(curves)
        return Effective(curves, describe_fold(curves, regime, fold), fold)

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
        failed = jnp.where(ratio < 1, 1 - ratio * trigger, failed_at(self.curves, nu, trigger))
        return only_if(self.phase(ratio, trigger_rate) == ACTIVE, failed)

    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array:
        """The integral in ν, where the fold is no singularity."""
        # Panels halve towards the fold, since the drift there vanishes as R nears R_c.
        halvings = 1 - 0.5 ** np.arange(1, jnp.finfo(ratio.dtype).nmant * 2 // 3)
        breaks = jnp.sort(jnp.concatenate([self.curves.breaks, halvings]))
        widths = jnp.diff(breaks)[:, None] / 2
        shares = breaks[:-1, None] + widths * (_NODES[None] + 1)
        at_fold = trigger_at(self.curves, self.fold) * (self.point.critical_ratio - ratio)

        def slowness(nu: Array) -> Array:
            trigger, slope = jax.jvp(
                lambda nu: trigger_at(self.curves, nu), (nu,), (jnp.ones_like(nu),)
            )
            # The drift is least at the fold; rounding must not take it below that.
            drift = self._drift(nu, trigger, ratio)
            return slope / jnp.where(drift < at_fold / 2, at_fold, drift)

        time = (
            self.fold
            * (jnp.vectorize(slowness)(self.fold * shares) * widths * _WEIGHTS[None]).sum()
        )
        time = jnp.where(self.regime == FRAGILE, 0, time / trigger_rate)
        return only_if(self.phase(ratio, trigger_rate) == COLLAPSING, time)

    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
        """Tabulates time against u, where η = η_end (1 − e⁻ᵘ), and inverts the table.

        In u, both the approach to a steady state and the square root at a fold are smooth.
        """
        phase = self.phase(ratio, trigger_rate)
        active = phase == ACTIVE
        steady_nu, steady_trigger = self._steady_point(ratio)
        last_nu = jnp.where(active, steady_nu, self.fold)
        last_trigger = jnp.where(active, steady_trigger, trigger_at(self.curves, self.fold))

        @jnp.vectorize
        def state(u: Array) -> tuple[Array, Array]:
            trigger = -last_trigger * jnp.expm1(-u)
            nu = solve_nu(self.curves, trigger, jnp.zeros_like(u), last_nu)
            drift = jnp.maximum(self._drift(nu, trigger, ratio), jnp.finfo(u.dtype).eps)
            return failed_at(self.curves, nu, trigger), last_trigger * jnp.exp(-u) / drift

        depth = -0.7 * np.log(jnp.finfo(ratio.dtype).eps)
        knots = np.expm1(np.linspace(0, np.log1p(depth), _CLOCK_INTERVALS + 1))
        _, slowness = state(jnp.asarray(np.concatenate([knots, (knots[1:] + knots[:-1]) / 2])))
        ends, middles = jnp.split(slowness, [len(knots)])
        spans = np.diff(knots) * (ends[:-1] + 4 * middles + ends[1:]) / 6  # Simpson's rule
        clock = jnp.concatenate([jnp.zeros(1), jnp.cumsum(spans)])

        times = steps * trigger_rate
        failed, _ = state(_invert(clock, jnp.asarray(knots), ends, times))
        known = active | ((self.regime == QUASI_ROBUST) & (times <= clock[-1]))
        return jnp.where(
            phase == UNSOLVED, jnp.nan, jnp.where(times == 0, 0, jnp.where(known, failed, jnp.nan))
        )

    def over(self, function: Callable[[Array], Any], ratios: Array) -> Any:
        return jnp.vectorize(function)(ratios)

    def _drift(self, nu: Array, trigger: Array, ratio: Array) -> Array:
        """dη/d(λ0·t) = 1 − ρ − Rη."""
        return (1 - trigger) * self.curves(nu).not_h - ratio * trigger

    def _steady_point(self, ratio: Array) -> tuple[Array, Array]:
        """ν and η of Eq. 10, in a form with no division, so that it holds up to ν = 1."""
        # At R = 0 the root is degenerate; just above it, value and slope are those of the limit.
        floor = jnp.finfo(ratio.dtype).eps ** (2 / 3)
        ratio = ratio + jax.lax.stop_gradient(jnp.maximum(floor - ratio, 0))

        def balance(nu: Array) -> Array:
            values = self.curves(nu)
            return values.not_h * (1 - nu) - ratio * values.gap

        upper = jnp.where(self.regime == ROBUST, 1, self.fold)
        nu = falling_root(balance, jnp.zeros_like(upper), upper)
        not_h = self.curves(nu).not_h
        return nu, not_h / (not_h + ratio)


def _invert(clock: Array, knots: Array, slowness: Array, times: Array) -> Array:
    """u at given times, by cubic Hermite interpolation of an increasing table."""
    times = jnp.where(times > clock[-1], clock[-1], times)
    index = jnp.clip(jnp.searchsorted(clock, times, method="scan") - 1, 0, len(clock) - 2)
    span, rise = clock[index + 1] - clock[index], knots[index + 1] - knots[index]
    flat = span <= 0
    x = jnp.where(flat, 0, (times - clock[index]) / jnp.where(flat, 1, span))
    first, second = (span / slowness[index + end] - rise for end in (0, 1))
    return jnp.clip(
        knots[index] + x * rise + x * (1 - x) * ((1 - x) * first - x * second), 0, knots[-1]
    )
