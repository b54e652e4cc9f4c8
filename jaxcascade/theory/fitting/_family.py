"""Every trajectory of one network, tabulated so that fitting never solves the theory again.

λ0 only stretches time, so the trajectories form a family in R alone. Rows are indexed by
`repair` = log(1 + R), and time is x = (1 + R)·τ, in which all of them rise at a similar pace.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.networks import Degrees
from jaxcascade.theory._methods import prepare, trajectory

_HIGHEST_RATIO = 1e3
_COLUMNS, _KNEE, _HORIZON = 4096, 0.1, 60.0
_SPACING = np.log1p(_HORIZON / _KNEE) / (_COLUMNS - 1)
TIMES = _KNEE * np.expm1(_SPACING * np.arange(_COLUMNS))
_TINY_STEP = 1e-12  # a trigger rate at which the finite step leaves no trace


class Family(NamedTuple):
    repairs: Array  # [rows]
    table: Array  # [rows, columns, 2]: (1 + R)·ρ, and the logarithm of its slope in x
    urgency: Array  # [rows]: 1/x at the collapse, or 0

    def at(self, repair: Array, x: Array) -> tuple[Array, Array]:
        """ρ, and log dρ/dx, whose fall between two times is how much a deviation fades."""
        row = jnp.interp(repair, self.repairs, jnp.arange(len(self.repairs), dtype=float))
        column = jnp.log1p(jnp.minimum(x, _HORIZON) / _KNEE) / _SPACING
        i = jnp.clip(row.astype(int), 0, len(self.repairs) - 2)
        j = jnp.clip(column.astype(int), 0, _COLUMNS - 2)

        def across(j: Array) -> Array:
            return self.table[i, j] + (row - i) * (self.table[i + 1, j] - self.table[i, j])

        left, right = across(j), across(j + 1)
        scaled, log_slope = jnp.moveaxis(left + (column - j)[..., None] * (right - left), -1, 0)
        fading = (right - left)[..., 1] / (TIMES[-1] - TIMES[-2]) * jnp.maximum(x - _HORIZON, 0)
        return scaled * jnp.exp(-repair), log_slope + fading - repair

    def collapse_at(self, repair: Array) -> Array:
        """x at the collapse, or ∞."""
        return 1 / jnp.interp(repair, self.repairs, self.urgency)


def family_of(degrees: Degrees, threshold: object, method: str) -> Family:
    shares = tuple(np.asarray(degrees.probabilities, dtype=np.float64).tolist())
    return _family(degrees.support, shares, threshold, method)


@functools.lru_cache(maxsize=4)
def _family(
    support: tuple[int, ...], shares: tuple[float, ...], threshold: object, method: str
) -> Family:
    theory = prepare(Degrees(support, np.array(shares)), threshold, method)  # type: ignore[arg-type]
    critical = float(theory.critical_ratio(jnp.asarray(_TINY_STEP)))
    # Rows are dense where the shape changes fast, and one lies just above R_c.
    bend = critical * 1.001 if np.isfinite(critical) else 8.0
    gaps = np.geomspace(0.01, max(_HIGHEST_RATIO / bend, 10), 28)
    ratios = np.concatenate([bend * np.sin(np.linspace(0, np.pi / 2, 40)), bend * (1 + gaps)])

    rows = []
    for ratio in ratios:
        steps = TIMES / (1 + ratio) / _TINY_STEP
        failed = np.asarray(trajectory(theory, np.float64(ratio), np.float64(_TINY_STEP), steps))
        if np.isfinite(failed).sum() < 16:
            raise InputError(
                "This network collapses at once in theory (it is fragile), so its curves say "
                "nothing about the rates; check the network and the threshold."
            )
        rows.append(_row((1 + ratio) * failed, 1 + ratio))
    tables, urgencies = zip(*rows, strict=True)
    return Family(jnp.log1p(ratios), jnp.asarray(np.stack(tables)), jnp.asarray(urgencies))


def _row(scaled: NDArray[np.float64], whole: float) -> tuple[NDArray[np.float64], float]:
    known = int(np.isfinite(scaled).sum())
    urgency = 0.0
    if known < _COLUMNS:
        # A steep ramp after the collapse steers a fit away from rates that collapse too early.
        urgency = 2 / (TIMES[known - 1] + TIMES[known])
        ramp = 2 * whole * urgency * (TIMES[known:] - TIMES[known - 1])
        scaled = np.append(scaled[:known], scaled[known - 1] + ramp)

    slopes = np.gradient(scaled, TIMES)
    logs = np.log(np.maximum(slopes, 1e-12))
    flat = np.flatnonzero(slopes < 1e-4)
    if flat.size and not urgency:
        # Next to a steady state the slope is lost in rounding, but it fades at a constant rate.
        last, earlier = flat[0] - 1, max(flat[0] - 60, 0)
        rate = (logs[last] - logs[earlier]) / (TIMES[last] - TIMES[earlier])
        logs[last:] = logs[last] + rate * (TIMES[last:] - TIMES[last])
    return np.stack([scaled, logs], axis=1), urgency
