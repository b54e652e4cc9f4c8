"""A sweep over two parameters, a cell for each point."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from jaxcascade.plot._labels import axis_label, swept
from jaxcascade.plot._scales import cell_edges, set_scale
from jaxcascade.plot._style import BLACK, VERMILION
from jaxcascade.plot._summaries import STEADY, SUMMARIES, caveats

_NO_VALUE = "0.88"
_WHY_NO_VALUE = {STEADY: "all runs collapsed", "median_collapse_time": "most runs survived"}


def draw_heat_map(ax: Axes, run: xr.Dataset, variable: str) -> None:
    """`run` has two swept dimensions, in ascending order. The last goes across."""
    up, across = swept(run)
    x, y, values = run[across].values, run[up].values, run[variable].values
    x_edges, y_edges = cell_edges(x), cell_edges(y)
    shades = colormaps["viridis"].with_extremes(bad=_NO_VALUE)
    norm = Normalize(0, 1) if variable == "collapsed_fraction" else None
    cells = ax.pcolormesh(x_edges, y_edges, values, cmap=shades, norm=norm, rasterized=True)
    if not np.isnan(values).all():
        ax.figure.colorbar(cells, ax=ax, label=SUMMARIES[variable], pad=0.02)

    if borders := _borders(run.collapsed_fraction.values >= 0.5, x_edges, y_edges):
        style: dict[str, Any] = {"colors": VERMILION, "linewidths": 2.5, "capstyle": "projecting"}
        ax.add_collection(LineCollection(borders, label="collapse boundary", **style))
    if np.isnan(values).any():
        ax.fill_between([], [], color=_NO_VALUE, label=_WHY_NO_VALUE[variable])
    size = float(np.clip(130 / max(values.shape), 2.5, 7))
    for caveat in caveats(run, variable):
        rows, columns = np.nonzero(caveat.applies)
        style = {"color": "white", "mec": BLACK, "mew": 0.6, "markersize": size}
        ax.plot(x[columns], y[rows], caveat.marker, label=caveat.label, **style)
    set_scale(ax, "x", x, tick_each=True)
    set_scale(ax, "y", y, tick_each=True)
    ax.set(xlabel=axis_label(across), ylabel=axis_label(up))
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])


def _borders(inside: NDArray[np.bool_], x: NDArray[Any], y: NDArray[Any]) -> list[Any]:
    """The edges between cells that differ. A smooth contour would claim more than was run."""
    upright = np.argwhere(inside[:, 1:] != inside[:, :-1])
    level = np.argwhere(inside[1:] != inside[:-1])
    return [
        *([(x[column + 1], y[row]), (x[column + 1], y[row + 1])] for row, column in upright),
        *([(x[column], y[row + 1]), (x[column + 1], y[row + 1])] for row, column in level),
    ]
