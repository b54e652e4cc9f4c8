"""The functions g and h of Eqs. 4 and 6, tabulated once so that a value costs O(1).

A binomial tail is the integral of a beta density. So g′ and h′ are summed over the classes at
Chebyshev points, panel by panel, and their interpolants are integrated exactly. The panels are
equal in arcsin √ν, where every density of degree k has the same width, 1/(2√k).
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
from jaxcascade.theory._classes import Classes

MAX_WORK = 10**9  # classes × points
MAX_DEGREE = 2 * 10**6  # the sums over panels grow with it
_BLOCK = 2**22  # entries of that product held at once
_POINTS = chebyshev.chebpts1(16)
# From a density's values on [−1, 1] to the Chebyshev series of its integral from −1.
_INTEGRATE = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_POINTS, 15)), lbnd=-1)


class Values(NamedTuple):
    """Each of these is accurate where it is small, which a subtraction would not be."""

    g: Array
    h: Array
    not_g: Array  # 1 − g
    not_h: Array  # 1 − h
    gap: Array  # ν − g


class Curves(NamedTuple):
    breaks: Array  # [panels + 1]
    series: Array  # [panels, terms, 2]: the rise of (g, h) within a panel
    before: Array  # [panels, 2]: (g, h) at its start
    after: Array  # [panels, 2]: (1 − g, 1 − h) at its start

    def __call__(self, nu: Array) -> Values:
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
        return Values(g, h, not_g, not_h, jnp.where(nu < 0.5, nu - g, not_g - (1 - nu)))


def tabulate(classes: Classes) -> Curves:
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
def _tabulate(classes: Classes, *, panels: int) -> Curves:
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
    return Curves(jnp.asarray(breaks), series, before, after)


def _beta_shape(failed: Array, active: Array, points: np.ndarray) -> Array:
    """ν^failed (1 − ν)^active over its peak value, which keeps its digits at any degree."""
    peak = failed / jnp.maximum(failed + active, 1)
    offset = points[None, None] - peak
    rising = jnp.log1p(offset / jnp.where(failed > 0, peak, 1))
    falling = jnp.log1p(-offset / jnp.where(active > 0, 1 - peak, 1))
    return jnp.exp(
        jnp.where(failed > 0, failed * rising, 0) + jnp.where(active > 0, active * falling, 0)
    )
