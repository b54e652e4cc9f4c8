"""The paper's trigger size analysis (Section 3): one-off cascades, and the fold where they jump."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade.theory._results import (
    FRAGILE,
    QUASI_ROBUST,
    ROBUST,
    UNSOLVED,
    CriticalPoint,
    only_if,
)
from jaxcascade.theory._roots import falling_root
from jaxcascade.theory.effective._curves import Curves

_CELLS_A_PANEL = 4


def trigger_at(curves: Curves, nu: Array) -> Array:
    """η(ν): Eq. 3, solved for the trigger size."""
    values = curves(nu)
    return values.gap / values.not_g


def failed_at(curves: Curves, nu: Array, trigger_size: Array) -> Array:
    """ρ, by Eq. 5."""
    return trigger_size + (1 - trigger_size) * curves(nu).h


def solve_nu(curves: Curves, trigger_size: Array, lower: Array, upper: Array) -> Array:
    """The root of Eq. 3 in a bracket that holds only one."""
    return falling_root(lambda nu: _excess(curves, trigger_size, nu), lower, upper)


def first_fold(curves: Curves) -> tuple[Array, Array]:
    """The regime, and ν_c. Without a fold that is a harmless point inside (0, 1)."""
    fixed = jax.lax.stop_gradient(curves)
    starts, peaks, margins = _cells(fixed)
    noise = _noise(starts)
    folded = margins < -noise
    cell = jnp.argmax(folded)
    nu = falling_root(lambda nu: _stability(curves, nu), starts[cell], peaks[cell])

    # At g′(0) = 1 exactly, as on a ring, the next order decides.
    at_zero = _stability(fixed, starts[0])
    fragile = (at_zero < -noise) | (
        (at_zero <= noise) & (margins[0] <= noise) & (margins[1] <= noise)
    )
    regime = jnp.where(fragile, FRAGILE, jnp.where(folded.any(), QUASI_ROBUST, ROBUST))
    regime = jnp.where(jnp.isnan(at_zero), UNSOLVED, regime)
    return regime, jnp.where(regime == QUASI_ROBUST, nu, starts[1])


def describe_fold(curves: Curves, regime: Array, nu: Array) -> CriticalPoint:
    trigger = trigger_at(curves, nu)
    ratio = (1 - trigger) * curves(nu).not_h / jnp.where(regime == QUASI_ROBUST, trigger, 1)

    def reported(value: Array, if_fragile: float) -> Array:
        exists = (regime == QUASI_ROBUST) | (regime == FRAGILE)
        return only_if(exists, jnp.where(regime == FRAGILE, if_fragile, value))

    return CriticalPoint(
        regime,
        reported(trigger, 0.0),
        reported(ratio, jnp.inf),
        reported(failed_at(curves, nu, trigger), 0.0),
        reported(nu, 0.0),
    )


@kept_jit
def cascade_size(curves: Curves, trigger_sizes: Array) -> Array:
    """ρ(η) at the smallest root of Eq. 3, however many folds lie before it."""
    fixed = jax.lax.stop_gradient(curves)
    starts, peaks, _ = _cells(fixed)
    # With every fold among the knots, no pair of roots can hide between two of them.
    folds = jax.vmap(lambda *ends: falling_root(lambda nu: _stability(fixed, nu), *ends))(
        starts, peaks
    )
    knots = jnp.append(jnp.stack([starts, folds], axis=1).ravel(), 1.0)

    def one(trigger_size: Array) -> Array:
        passed = jax.vmap(lambda nu: _excess(fixed, trigger_size, nu))(knots) < 0
        index = jnp.argmax(passed.at[0].set(False).at[-1].set(True))
        upper = jnp.where(trigger_size == 0, 0, knots[index])
        nu = solve_nu(curves, trigger_size, jnp.minimum(knots[index - 1], upper), upper)
        return failed_at(curves, nu, trigger_size)

    return jnp.vectorize(one)(trigger_sizes)


def _excess(curves: Curves, trigger_size: Array, nu: Array) -> Array:
    """η + (1 − η) g − ν, which is positive while the cascade still grows."""
    values = curves(nu)
    return trigger_size * values.not_g - values.gap


def _stability(curves: Curves, nu: Array) -> Array:
    """1 − g − (1 − ν) g′, which has the sign of dη/dν. Its zeros solve Eq. 8."""
    not_g, slope = jax.jvp(lambda nu: curves(nu).not_g, (nu,), (jnp.ones_like(nu),))
    return not_g + (1 - nu) * slope


def _cells(curves: Curves) -> tuple[Array, Array, Array]:
    """For each cell of a fine grid: its start, its least stable point, and the stability there.

    A fold that has just appeared is narrower than any grid, but it surrounds such a point.
    """
    widths = jnp.diff(curves.breaks) / _CELLS_A_PANEL
    offsets = jnp.arange(_CELLS_A_PANEL, dtype=widths.dtype)
    starts = (curves.breaks[:-1, None] + widths[:, None] * offsets[None]).ravel()

    def least_stable(start: Array, end: Array) -> tuple[Array, Array]:
        def descent(nu: Array) -> Array:
            return -jax.jvp(lambda nu: _stability(curves, nu), (nu,), (jnp.ones_like(nu),))[1]

        nu = falling_root(descent, start, end)
        return nu, _stability(curves, nu)

    return starts, *jax.vmap(least_stable)(starts, jnp.append(starts[1:], 1.0))


def _noise(like: Array) -> float:
    """The error of the tabulated curves, below which a dip in stability is no fold."""
    return max(1e-12, 16 * float(jnp.finfo(like.dtype).eps))
