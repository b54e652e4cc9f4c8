"""Eq. 9 on a plain grid, for pictures and warnings that cannot wait seconds for a compiler."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtrc

from jaxcascade.model import tolerated
from jaxcascade.networks import Degrees

_GRID = np.sin(np.linspace(0, np.pi / 2, 1024, endpoint=False)) ** 2


def sketch_trajectory(
    degrees: Degrees, ratio: float, steps: ArrayLike, *, trigger_rate: float, threshold: float
) -> NDArray[np.float64]:
    """`trajectory` of method `effective` to about four digits, in milliseconds and without JAX."""
    k, shares = np.asarray(degrees.support), np.asarray(degrees.probabilities)
    survived = tolerated(threshold, k)

    def cascading(neighbours: NDArray[np.int64]) -> NDArray[np.float64]:
        return bdtrc(np.minimum(survived, neighbours), neighbours, _GRID[:, None])

    g = cascading(np.maximum(k - 1, 0)) @ (k * shares) / max(k @ shares, 1e-300)
    triggers = (_GRID - g) / np.maximum(1 - g, 1e-300)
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
    slowness = (last - along) / np.interp(along, triggers, drifts)
    clock = np.append(0, np.cumsum(np.diff(depths) * (slowness[1:] + slowness[:-1]) / 2))
    afterwards = np.nan if drifts[-1] > 0 else None
    return np.interp(times, clock, np.interp(along, triggers, failed), right=afterwards)
