"""One-off cascades: the paper's trigger size analysis (Section 3, Eqs. 1 to 8).

A share η of the nodes fails once, and nothing recovers. ν is the chance that a neighbour ends up
failed, and ρ the final failed fraction. A *fold* is a point where η(ν) has a maximum, so that a
slightly larger trigger makes the cascade jump.

Everything rests on the functions g and h of Eqs. 4 and 6, which are tabulated once so that a value
costs O(1). A binomial tail is the integral of a beta density. So g′ and h′ are summed over the
classes at Chebyshev points, panel by panel, and their interpolants are integrated exactly. The
panels are equal in arcsin √ν, where every density of degree k has the same width, 1/(2√k).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from jaxcascade._caching import kept_jit
from jaxcascade._errors import InputError
from jaxcascade.theory._inputs import NodeClasses
from jaxcascade.theory._results import (
    FRAGILE,
    QUASI_ROBUST,
    ROBUST,
    UNSOLVED,
    CriticalPoint,
    nan_unless,
)
from jaxcascade.theory._roots import falling_root

MAX_WORK = 10**9  # classes × points
MAX_DEGREE = 2 * 10**6  # the sums over panels grow with it
_BLOCK = 2**22  # entries of that product held at once
_POINTS = chebyshev.chebpts1(16)
# From a density's values on [−1, 1] to the Chebyshev series of its integral from −1.
_INTEGRATE = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_POINTS, 15)), lbnd=-1)
_CELLS_PER_PANEL = 4  # of the grid on which folds are sought


# The functions g and h (Eqs. 4 and 6)


class CascadeChances(NamedTuple):
    """g and h at one ν, and differences that would lose their digits if found by subtraction."""

    g: Array
    h: Array
    not_g: Array  # 1 − g
    not_h: Array  # 1 − h
    gap: Array  # ν − g


class CascadeTable(NamedTuple):
    """g and h as piecewise Chebyshev series. Call it with one ν to evaluate them."""

    breaks: Array  # [panels + 1]: the values of ν at which panels meet
    series: Array  # [panels, terms, 2]: the rise of (g, h) within a panel
    before: Array  # [panels, 2]: (g, h) at its start
    after: Array  # [panels, 2]: (1 − g, 1 − h) at its start

    def __call__(self, nu: Array) -> CascadeChances:
        panels = len(self.series)
        angle = jnp.arccos(1 - 2 * jax.lax.stop_gradient(nu))
        panel = jnp.clip((angle * (panels / np.pi)).astype(int), 0, panels - 1)
        start, end = self.breaks[panel], self.breaks[panel + 1]
        x = 2 * (nu - start) / (end - start) - 1

        terms = self.series[panel]
        ahead = further = jnp.zeros_like(terms[0])
        for order in range(len(terms) - 1, 0, -1):  # Clenshaw's recurrence
            ahead, further = terms[order] + 2 * x * ahead - further, ahead
        rise = terms[0] + x * ahead - further

        (g, h), (not_g, not_h) = self.before[panel] + rise, self.after[panel] - rise
        return CascadeChances(g, h, not_g, not_h, jnp.where(nu < 0.5, nu - g, not_g - (1 - nu)))


def tabulate(classes: NodeClasses) -> CascadeTable:
    """Tabulate g (Eq. 4) and h (Eq. 6), or refuse a network for which that costs too much."""
    highest = int(classes.degree.max())
    if highest > MAX_DEGREE:
        raise InputError(
            f"Degree {highest:,} is too high for the theory; keep degrees to {MAX_DEGREE:,}."
        )
    panels = 16 * math.ceil(math.sqrt(highest + 1) / 8)
    if len(classes.degree) * panels * len(_POINTS) > MAX_WORK:
        raise InputError(
            f"{len(classes.degree):,} kinds of node with degrees up to {highest:,} are too many "
            "for the theory; keep their number times the root of the highest degree under 3·10⁷."
        )
    return _tabulate(classes, panels=panels)


@kept_jit
def _tabulate(classes: NodeClasses, *, panels: int) -> CascadeTable:
    degree, tolerated, share = (jnp.asarray(column, dtype=float) for column in classes)
    breaks = np.sin(np.linspace(0, np.pi / 2, panels + 1)) ** 2
    halves = np.diff(breaks)[:, None] / 2
    points = breaks[:-1, None] + halves * (_POINTS + 1)
    quadrature = halves * _INTEGRATE.sum(axis=0)

    # g looks at k − 1 neighbours of a node reached along an edge, and h at all k of any node.
    ends = degree * share
    weights = jnp.stack([ends / jnp.where(ends.sum() == 0, 1, ends.sum()), share])
    spare = jnp.stack([degree - 2, degree - 1]) - tolerated[None]
    immune = jnp.where(spare < 0, weights, 0).sum(axis=1)
    immune = jnp.where(ends.sum() == 0, 1, immune)
    rows = (
        jnp.stack([tolerated] * 2).T,
        jnp.maximum(spare, 0).T,
        jnp.where(spare < 0, 0, weights).T,
    )

    def mixture(rows: tuple[Array, ...]) -> Array:
        failed, active, weight = (row[..., None, None] for row in rows)
        shape = _beta_shape(failed, active, points)
        return (shape * (weight / (shape * quadrature[None, None]).sum((2, 3), keepdims=True))).sum(
            0
        )

    size = max(1, _BLOCK // points.size)
    if len(degree) <= size:
        density = mixture(rows)
    else:
        blocks = tuple(jnp.pad(r, ((0, -len(r) % size), (0, 0))).reshape(-1, size, 2) for r in rows)
        density = jax.lax.map(jax.checkpoint(mixture), blocks).sum(axis=0)

    # A copy, since JAX remembers the precision in which it first met an array.
    series = jnp.einsum(
        "tn,cpn->ptc", _INTEGRATE.copy(), density * halves[None], precision="highest"
    )
    rises = series.sum(axis=1)
    before = jnp.einsum("pq,qc->pc", np.tri(panels, k=-1), rises, precision="highest")
    after = jnp.einsum("qp,qc->pc", np.tri(panels), rises, precision="highest") + immune[None]
    return CascadeTable(jnp.asarray(breaks), series, before, after)


def _beta_shape(failed: Array, active: Array, points: np.ndarray) -> Array:
    """ν^failed (1 − ν)^active, divided by its peak value so that no degree makes it underflow."""
    peak = failed / jnp.maximum(failed + active, 1)
    offset = points[None, None] - peak
    rising = jnp.log1p(offset / jnp.where(failed > 0, peak, 1))
    falling = jnp.log1p(-offset / jnp.where(active > 0, 1 - peak, 1))
    return jnp.exp(
        jnp.where(failed > 0, failed * rising, 0) + jnp.where(active > 0, active * falling, 0)
    )


# The size of a cascade (Eqs. 1, 3 and 5)


@kept_jit
def cascade_size(table: CascadeTable, trigger_sizes: Array) -> Array:
    """ρ(η) at the smallest root of Eq. 3, however many folds lie before it."""
    frozen = jax.lax.stop_gradient(table)
    starts, peaks, _ = _least_stable_points(frozen)
    # With every fold among the knots, no pair of roots can hide between two of them.
    folds = jax.vmap(lambda *ends: falling_root(lambda nu: _stability(frozen, nu), *ends))(
        starts, peaks
    )
    knots = jnp.append(jnp.stack([starts, folds], axis=1).ravel(), 1.0)

    def one(trigger_size: Array) -> Array:
        passed = jax.vmap(lambda nu: _growth(frozen, trigger_size, nu))(knots) < 0
        index = jnp.argmax(passed.at[0].set(False).at[-1].set(True))
        upper = jnp.where(trigger_size == 0, 0, knots[index])
        nu = solve_nu(table, trigger_size, jnp.minimum(knots[index - 1], upper), upper)
        return failed_at(table, nu, trigger_size)

    return jnp.vectorize(one)(trigger_sizes)


def solve_nu(table: CascadeTable, trigger_size: Array, lower: Array, upper: Array) -> Array:
    """The root of Eq. 3 between `lower` and `upper`, which must hold only one."""
    return falling_root(lambda nu: _growth(table, trigger_size, nu), lower, upper)


def _growth(table: CascadeTable, trigger_size: Array, nu: Array) -> Array:
    """What one iteration of Eq. 1 adds to ν: η + (1 − η) g(ν) − ν. It is 0 where Eq. 3 holds."""
    values = table(nu)
    return trigger_size * values.not_g - values.gap


def trigger_at(table: CascadeTable, nu: Array) -> Array:
    """η(ν): Eq. 3, solved for the trigger size."""
    values = table(nu)
    return values.gap / values.not_g


def failed_at(table: CascadeTable, nu: Array, trigger_size: Array) -> Array:
    """The final failed fraction ρ = η + (1 − η) h(ν), by Eq. 5."""
    return trigger_size + (1 - trigger_size) * table(nu).h


# The critical point (Eqs. 7, 8 and 11)


def first_fold(table: CascadeTable) -> tuple[Array, Array]:
    """The regime, and ν_c, the first root of Eq. 8.

    Without a fold, the second value is a stand-in in (0, 1), which keeps later formulas finite.
    """
    frozen = jax.lax.stop_gradient(table)
    starts, peaks, margins = _least_stable_points(frozen)
    noise = _table_error(starts)
    folded = margins < -noise
    cell = jnp.argmax(folded)
    nu = falling_root(lambda nu: _stability(table, nu), starts[cell], peaks[cell])

    # At g′(0) = 1 exactly, as on a ring, the next order decides.
    at_zero = _stability(frozen, starts[0])
    fragile = (at_zero < -noise) | (
        (at_zero <= noise) & (margins[0] <= noise) & (margins[1] <= noise)
    )
    regime = jnp.where(fragile, FRAGILE, jnp.where(folded.any(), QUASI_ROBUST, ROBUST))
    regime = jnp.where(jnp.isnan(at_zero), UNSOLVED, regime)
    return regime, jnp.where(regime == QUASI_ROBUST, nu, starts[1])


def critical_point_at(table: CascadeTable, regime: Array, nu: Array) -> CriticalPoint:
    """η_c (Eq. 8), R_c (Eq. 11) and ρ at the fold that `first_fold` found."""
    trigger = trigger_at(table, nu)
    ratio = (1 - trigger) * table(nu).not_h / jnp.where(regime == QUASI_ROBUST, trigger, 1)

    def reported(value: Array, if_fragile: float) -> Array:
        exists = (regime == QUASI_ROBUST) | (regime == FRAGILE)
        return nan_unless(exists, jnp.where(regime == FRAGILE, if_fragile, value))

    return CriticalPoint(
        regime,
        reported(trigger, 0.0),
        reported(ratio, jnp.inf),
        reported(failed_at(table, nu, trigger), 0.0),
        reported(nu, 0.0),
    )


def _stability(table: CascadeTable, nu: Array) -> Array:
    """1 − g − (1 − ν) g′, which has the sign of dη/dν in Eq. 7. Its zeros solve Eq. 8."""
    not_g, slope = jax.jvp(lambda nu: table(nu).not_g, (nu,), (jnp.ones_like(nu),))
    return not_g + (1 - nu) * slope


def _least_stable_points(table: CascadeTable) -> tuple[Array, Array, Array]:
    """For each cell of a fine grid: its start, its least stable point, and the stability there.

    A fold that has just appeared is narrower than any grid, but it surrounds such a point.
    """
    widths = jnp.diff(table.breaks) / _CELLS_PER_PANEL
    offsets = jnp.arange(_CELLS_PER_PANEL, dtype=widths.dtype)
    starts = (table.breaks[:-1, None] + widths[:, None] * offsets[None]).ravel()

    def least_stable(start: Array, end: Array) -> tuple[Array, Array]:
        def descent(nu: Array) -> Array:
            return -jax.jvp(lambda nu: _stability(table, nu), (nu,), (jnp.ones_like(nu),))[1]

        nu = falling_root(descent, start, end)
        return nu, _stability(table, nu)

    return starts, *jax.vmap(least_stable)(starts, jnp.append(starts[1:], 1.0))


def _table_error(like: Array) -> float:
    """The error of the tabulated g and h. A dip in stability that is smaller is no fold."""
    return max(1e-12, 16 * float(jnp.finfo(like.dtype).eps))
