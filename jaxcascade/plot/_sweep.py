"""A sweep's summary against the swept parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxcascade._errors import InputError, one_of
from jaxcascade.ensemble import check_is_ensemble
from jaxcascade.plot._heat_map import draw_heat_map
from jaxcascade.plot._labels import add_legend, axis_label, points, set_title, swept
from jaxcascade.plot._predictions import is_covered, predict, theory_style
from jaxcascade.plot._scales import cell_edges, set_scale
from jaxcascade.plot._style import GREY, PALETTE, axes_or_new, colours, once
from jaxcascade.plot._summaries import STEADY, SUMMARIES, caveats, error_bars

_THEORY_POINTS = 30  # at least so many make a theory's curve


def sweep(
    run: xr.Dataset,
    variable: str = STEADY,
    *,
    along: str | None = None,
    method: str | None = "effective",
    ax: Axes | None = None,
) -> Axes:
    """A summary of a sweep: a line over one parameter, or a heat map over two.

    A line has 95% intervals. A heat map has the collapse boundary, on one side of which at least
    half of the runs collapsed. Both mark the steady failed fractions that still drift, or that
    are of the surviving runs only.

    Args:
        variable: `steady_failed_fraction`, `collapsed_fraction` or `median_collapse_time`.
        along: draw lines against this parameter, one for each value of the others. With three
            parameters or more, that is the default; pick values with `run.sel` for a heat map.
        method: the theory to draw beside lines, or None. It is left out if it does not cover
            the run, and drawn faintly where the runs contradict it.
    """
    check_is_ensemble(run)
    one_of("variable", variable, SUMMARIES)
    if not (names := swept(run)):
        raise InputError("The run has one point only; draw it with activity, or make a sweep.")
    varied = [name for name in names if run.sizes[name] > 1] or names[-1:]
    is_map = along is None and len(varied) == 2
    along = varied[-1] if along is None else one_of("along", along, names)
    run = run.squeeze([name for name in names if name not in (*varied, along)])
    run, method = run.sortby(varied), method if is_covered(run, method) else None

    ax = axes_or_new(ax)
    if is_map:
        draw_heat_map(ax, run, variable)
    else:
        _draw_lines(ax, run, variable, along, method)
    if run[variable].isnull().all():
        ax.text(0.5, 0.5, "none at any point", ha="center", transform=ax.transAxes)
    set_title(ax, run)
    add_legend(ax, below=is_map)
    return ax


def _draw_lines(ax: Axes, run: xr.Dataset, variable: str, along: str, method: str | None) -> None:
    places = run[along].values
    lines = list(points(run, [name for name in swept(run) if name != along]))
    for colour, (label, line) in zip(colours(len(lines)), lines, strict=True):
        values, bars = line[variable].values, error_bars(line, variable)
        style: dict[str, Any] = {"color": colour, "capsize": 2}
        is_sound = np.ones(len(places), bool)
        for caveat in caveats(line, variable):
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

    for caveat in caveats(run, variable):
        key = GREY if len(lines) > 1 else PALETTE[0]
        ax.plot([], [], caveat.marker, color=key, mfc="white", markersize=7, label=caveat.label)
    set_scale(ax, "x", places)
    if variable == STEADY and len(lines) == 1 and len(places) > 1:
        edges = cell_edges(places)
        for cell in np.flatnonzero(run.collapsed_fraction.values >= 0.5):
            shade = {"color": "0.92", "linewidth": 0, "zorder": 0, "label": "most runs collapse"}
            ax.axvspan(*edges[cell : cell + 2], **once(ax, shade))
    ax.update_datalim([(place, 0) for place in places], updatey=False)
    ax.set(xlabel=axis_label(along), ylabel=f"{SUMMARIES[variable]}, with 95% intervals")


def _draw_theory(
    ax: Axes, line: xr.Dataset, variable: str, along: str, method: str, colour: Any
) -> None:
    """Each stretch of the curve is as bold as the nearest simulated point allows."""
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
    holds = np.array([e.holds(line.isel({along: n})) for n, e in enumerate(expected[::parts])])
    holds = holds[nearest]
    joined = np.convolve(~holds, [1, 1, 1])[1:-1] > 0  # so that the stretches meet
    for is_bold, shown in ((True, holds), (False, joined)):
        if np.isfinite(values[shown]).any():
            style = theory_style(method, is_bold)
            if colour is not None:
                ax.plot([], [], **once(ax, style))
                style |= {"color": colour, "label": None, "alpha": 1 if is_bold else 0.5}
            ax.plot(fine, np.where(shown, values, np.nan), **style)
