"""A sweep's summaries against the swept parameters, as lines or as a heat map."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from jaxcascade._durations import time_unit
from jaxcascade._errors import InputError, one_of
from jaxcascade.ensemble import check_is_ensemble, last_step
from jaxcascade.plot._activity import activity
from jaxcascade.plot._style import (
    BLACK,
    GREY,
    PALETTE,
    VERMILION,
    add_legend,
    axes_or_new,
    axis_label,
    cell_edges,
    distinct_colours,
    each_point,
    half_interval,
    label_once,
    new_figure,
    set_scale,
    set_title,
    swept_dimensions,
)
from jaxcascade.plot._theory import is_covered, predict, theory_style

_STEADY = "steady_failed_fraction"
_SUMMARIES = {
    _STEADY: "steady failed fraction",
    "collapsed_fraction": "share of runs that collapsed",
    "median_collapse_time": "median collapse time ({unit})",
}
_WHY_NO_VALUE = {_STEADY: "all runs collapsed", "median_collapse_time": "most runs survived"}
_NO_VALUE_COLOUR = "0.88"
_THEORY_POINTS = 30  # at least so many make a theory's curve
_MAX_CURVES, _MAX_ROWS = 4, 12  # in an overview


def sweep(
    run: xr.Dataset,
    variable: str = "steady_failed_fraction",
    *,
    along: str | None = None,
    method: str | None = "effective",
    ax: Axes | None = None,
) -> Axes:
    """Draw a summary of a sweep: a line over one parameter, or a heat map over two.

    A line has 95% intervals. A heat map has the collapse boundary, on one side of which at least
    half of the runs collapsed. Both mark the steady failed fractions that still drift, or that
    are of the surviving runs only.

    Args:
        run: a result of `sweep`.
        variable: `steady_failed_fraction`, `collapsed_fraction` or `median_collapse_time`.
        along: draw lines against this parameter, one for each value of the others. With three
            parameters or more, that is the default; pick values with `run.sel` for a heat map.
        method: the theory to draw beside lines, `effective` or `ame`, or None. It is left out if
            it does not cover the run, and drawn faintly where the runs contradict it.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> network = jc.RandomNetwork(jc.poisson(10), nodes=100)
        >>> run = jc.sweep(network, ratio=[1, 5, 9], steps=500, realizations=4)
        >>> ax = jc.plot.sweep(run, "collapsed_fraction")
        >>> ax.get_ylabel()
        'share of runs that collapsed, with 95% intervals'
        >>> plt.close()
    """
    check_is_ensemble(run)
    one_of("variable", variable, _SUMMARIES)
    if not (names := swept_dimensions(run)):
        raise InputError("The run has one point only; draw it with activity, or make a sweep.")
    varied = [name for name in names if run.sizes[name] > 1] or names[-1:]
    is_map = along is None and len(varied) == 2
    along = varied[-1] if along is None else one_of("along", along, names)
    run = run.squeeze([name for name in names if name not in (*varied, along)])
    run, method = run.sortby(varied), method if is_covered(run, method) else None

    ax = axes_or_new(ax)
    if is_map:
        _draw_heat_map(ax, run, variable)
    else:
        _draw_lines(ax, run, variable, along, method)
    if run[variable].isnull().all():
        ax.text(0.5, 0.5, "none at any point", ha="center", transform=ax.transAxes)
    set_title(ax, run)
    add_legend(ax, below=is_map)
    return ax


def overview(run: xr.Dataset, method: str | None) -> Figure:
    """The figure that `--plot` saves: curves if few enough to tell apart, or else the summaries.

    Beyond two parameters, there is a row of heat maps for each value of the others.
    """
    check_is_ensemble(run)
    names = swept_dimensions(run)
    if not names or ("step" in run.dims and run.collapsed_fraction.size <= _MAX_CURVES):
        figure, (ax,) = new_figure()
        activity(run, method=method, ax=ax)
        return figure

    rows = [row for _, row in each_point(run, [n for n in names if run.sizes[n] > 1][:-2])]
    rows = rows if len(rows) <= _MAX_ROWS else [run]
    figure, axes = new_figure(2, len(rows))
    variable = _STEADY if run[_STEADY].notnull().any() else "median_collapse_time"
    for row, left, right in zip(rows, axes[::2], axes[1::2], strict=True):
        sweep(row, variable, method=method, ax=left)
        sweep(row, "collapsed_fraction", method=method, ax=right)
    return figure


# Lines


def _draw_lines(ax: Axes, run: xr.Dataset, variable: str, along: str, method: str | None) -> None:
    """Draw `variable` against `along`, with a line for each value of the other parameters."""
    places = run[along].values
    lines = list(each_point(run, [name for name in swept_dimensions(run) if name != along]))
    for colour, (label, line) in zip(distinct_colours(len(lines)), lines, strict=True):
        values, bars = line[variable].values, _error_bars(line, variable)
        style: dict[str, Any] = {"color": colour, "capsize": 2}
        is_sound = np.ones(len(places), bool)
        for caveat in _caveats(line, variable):
            is_sound &= ~(at := caveat.applies)
            hollow: dict[str, Any] = style | {
                "fmt": caveat.marker,
                "markerfacecolor": "white",
                "markersize": 7,
            }
            ax.errorbar(places[at], values[at], bars[:, at], **hollow)
        sound, label = np.where(is_sound, values, np.nan), label or "simulated"
        ax.errorbar(places, sound, bars, fmt="o-", markersize=4, label=label, **style)
        if method and len(lines) <= len(PALETTE):
            _draw_theory(ax, line, variable, along, method, colour if len(lines) > 1 else None)

    for caveat in _caveats(run, variable):
        key = GREY if len(lines) > 1 else PALETTE[0]
        ax.plot([], [], caveat.marker, color=key, mfc="white", markersize=7, label=caveat.label)
    set_scale(ax, "x", places)
    if variable == _STEADY and len(lines) == 1 and len(places) > 1:
        edges = cell_edges(places)
        for cell in np.flatnonzero(run.collapsed_fraction.values >= 0.5):
            shade = {"color": "0.92", "linewidth": 0, "zorder": 0, "label": "most runs collapse"}
            ax.axvspan(*edges[cell : cell + 2], **label_once(ax, shade))
    ax.update_datalim([(place, 0) for place in places], updatey=False)
    ax.set(xlabel=axis_label(along), ylabel=f"{_title(variable, run)}, with 95% intervals")


def _draw_theory(
    ax: Axes, line: xr.Dataset, variable: str, along: str, method: str, colour: ColorType | None
) -> None:
    """Draw the theory beside one line. It is faint where the nearest simulated point disagrees."""
    places = line[along].values
    # Between two networks there are no degrees to go by.
    parts = 1 if along in line.degree_probability.dims else -(-_THEORY_POINTS // len(places))
    ranks = np.arange((len(places) - 1) * parts + 1) / parts
    fine = np.interp(ranks, np.arange(len(places)), places)
    nearest = ranks.round().astype(int)
    expected = [
        predict(line.isel({along: place}), method, **{along: float(value)})
        for place, value in zip(nearest, fine, strict=True)
    ]
    values = np.array([getattr(each, variable) for each in expected])
    agrees = np.array(
        [e.agrees_with(line.isel({along: n})) for n, e in enumerate(expected[::parts])]
    )
    agrees = agrees[nearest]
    joined = np.convolve(~agrees, [1, 1, 1])[1:-1] > 0  # so that the stretches meet
    for is_bold, shown in ((True, agrees), (False, joined)):
        if np.isfinite(values[shown]).any():
            style = theory_style(method, is_bold)
            if colour is not None:
                ax.plot([], [], **label_once(ax, style))
                style |= {"color": colour, "label": None, "alpha": 1 if is_bold else 0.5}
            ax.plot(fine, np.where(shown, values, np.nan), **style)


def _error_bars(line: xr.Dataset, variable: str) -> NDArray[np.float64]:
    """How far the 95% interval reaches below and above each value of one line."""
    if variable == _STEADY:
        reach = half_interval(
            line.steady_standard_error.values, line.censored.sum("realization").values
        )
        return np.stack([reach, reach])
    from jaxcascade.analysis import survival

    found = survival(line)
    if variable == "collapsed_fraction":
        bounds = 1 - found.survival_interval.isel(step=-1).values[:, ::-1]
    else:
        bounds = np.nan_to_num(found.median_interval.values, nan=last_step(line))
    return np.abs(bounds.T - line[variable].values)


# Heat maps


def _draw_heat_map(ax: Axes, run: xr.Dataset, variable: str) -> None:
    """Draw a cell for each point of two ascending dimensions. The last one goes across."""
    up, across = swept_dimensions(run)
    x, y, values = run[across].values, run[up].values, run[variable].values
    x_edges, y_edges = cell_edges(x), cell_edges(y)
    shades = colormaps["viridis"].with_extremes(bad=_NO_VALUE_COLOUR)
    norm = Normalize(0, 1) if variable == "collapsed_fraction" else None
    cells = ax.pcolormesh(x_edges, y_edges, values, cmap=shades, norm=norm, rasterized=True)
    if not np.isnan(values).all():
        ax.figure.colorbar(cells, ax=ax, label=_title(variable, run), pad=0.02)

    if borders := _borders(run.collapsed_fraction.values >= 0.5, x_edges, y_edges):
        style: dict[str, Any] = {"colors": VERMILION, "linewidths": 2.5, "capstyle": "projecting"}
        ax.add_collection(LineCollection(borders, label="collapse boundary", **style))
    if np.isnan(values).any():
        ax.fill_between([], [], color=_NO_VALUE_COLOUR, label=_WHY_NO_VALUE[variable])
    size = float(np.clip(130 / max(values.shape), 2.5, 7))
    for caveat in _caveats(run, variable):
        rows, columns = np.nonzero(caveat.applies)
        style = {"color": "white", "mec": BLACK, "mew": 0.6, "markersize": size}
        ax.plot(x[columns], y[rows], caveat.marker, label=caveat.label, **style)
    set_scale(ax, "x", x, tick_each=True)
    set_scale(ax, "y", y, tick_each=True)
    ax.set(xlabel=axis_label(across), ylabel=axis_label(up))
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])


def _borders(
    inside: NDArray[np.bool_], x: NDArray[np.float64], y: NDArray[np.float64]
) -> list[list[tuple[float, float]]]:
    """The edges between cells that differ. A smooth contour would claim more than was run."""
    upright = np.argwhere(inside[:, 1:] != inside[:, :-1])
    level = np.argwhere(inside[1:] != inside[:-1])
    return [
        *([(x[column + 1], y[row]), (x[column + 1], y[row + 1])] for row, column in upright),
        *([(x[column], y[row + 1]), (x[column + 1], y[row + 1])] for row, column in level),
    ]


# Points that need care


class _Caveat(NamedTuple):
    """A reason to distrust some points, with the marker that flags them."""

    label: str
    marker: str
    applies: NDArray[np.bool_]


def _caveats(run: xr.Dataset, variable: str) -> list[_Caveat]:
    """The points whose steady failed fraction is of survivors only, or else still drifts."""
    if variable != _STEADY:
        return []
    is_partial = ((run.collapsed_fraction > 0) & (run.collapsed_fraction < 1)).values
    found = (
        _Caveat("survivors only", "X", is_partial),
        _Caveat("still drifting", "^", run.drifting.values.astype(bool) & ~is_partial),
    )
    return [caveat for caveat in found if caveat.applies.any()]


def _title(variable: str, run: xr.Dataset) -> str:
    return _SUMMARIES[variable].format(unit=time_unit(run.attrs))
