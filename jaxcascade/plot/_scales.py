"""Axes for swept values, which may grow by steps or by factors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter
from numpy.typing import NDArray

_WIDE = 5  # the factor that values must span for a logarithmic axis
_MOST_TICKS = 9


def is_logarithmic(values: NDArray[Any]) -> bool:
    """Whether ascending values are spread more evenly in their logarithm."""
    if len(values) < 3 or not 0 < _WIDE * values[0] <= values[-1]:
        return False
    steps, factors = np.diff(values), np.diff(np.log(values))
    return bool(factors.std() / factors.mean() < steps.std() / steps.mean())


def cell_edges(values: NDArray[Any]) -> NDArray[np.float64]:
    """Half-way between two or more values, and as far beyond the ends."""
    places = np.log(values) if is_logarithmic(values) else values.astype(float)
    padded = np.pad(places, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_logarithmic(values) else edges


def set_scale(ax: Axes, which: str, values: NDArray[Any], *, tick_each: bool = False) -> None:
    axis = getattr(ax, f"{which}axis")
    if is_logarithmic(values):
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values[-1] < 500 * values[0] else (1,)))
        axis.set_minor_locator(NullLocator())
    is_short = all(float(f"{value:.3g}") == value for value in values)
    if tick_each and is_short and len(values) <= _MOST_TICKS:
        axis.set_ticks(values)
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
