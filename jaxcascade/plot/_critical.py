"""The simulated critical ratio: one search, or its answers for several networks."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxcascade.plot._labels import add_legend, axis_label, points, require, set_title
from jaxcascade.plot._scales import set_scale
from jaxcascade.plot._style import BLUE, GREY, VERMILION, axes_or_new, colours


def critical_ratio(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The risk of collapse, or the downtime, at the ratios that a search tried.

    For several sizes or degrees, it is the critical ratio against the first of those. Bars and
    bands are 95% intervals.
    """
    require(found, "collapsed_interval", "critical_ratio")
    ax = axes_or_new(ax)
    if found.critical_ratio.ndim:
        _draw_answers(ax, found)
    elif "trial" in found.dims:
        _draw_search(ax, found.isel(trial=found.ratio.notnull()).swap_dims(trial="ratio"))
    else:
        _draw_search(ax, found)
    set_title(ax, found, without="ratio")
    add_legend(ax)
    return ax


def _draw_search(ax: Axes, found: xr.Dataset) -> None:
    estimate, ratios = float(found.critical_ratio), found.ratio.values
    steps = f"{found.attrs['steps']:,} steps"
    if "downtime_curve" in found:
        shown = found.rename(downtime_curve="y", downtime_interval="bounds")
        name, target, label = "downtime", found.attrs["downtime_target"], f"downtime over {steps}"
    else:
        # From the last ratio at which all collapse to the first at which none does.
        first = max(np.flatnonzero(found.collapsed_fraction.values == 1), default=0)
        last = min(np.flatnonzero(found.collapsed_fraction.values == 0), default=len(ratios) - 1)
        shown = found.isel(ratio=slice(min(first, last), max(first, last) + 1))
        shown = shown.rename(collapsed_fraction="y", collapsed_interval="bounds")
        name, target, label = "risk", found.attrs["risk"], f"risk of collapse within {steps}"
    # Bisection crowds its last ratios together, and one of those stands for all.
    places = 60 * shown.ratio.values / (np.ptp(shown.ratio.values) or 1)
    shown = shown.isel(ratio=np.unique(places.round(), return_index=True)[1])
    tried = (shown.ratio, shown.y, abs(shown.bounds - shown.y).values.T)
    ax.errorbar(*tried, fmt="o", markersize=3.5, color=BLUE, label="simulated, with 95% intervals")
    ax.axhline(target, color=GREY, linestyle=":", label=f"target {name}")
    if np.isfinite(estimate):
        ax.axvline(estimate, color=VERMILION, label=f"critical ratio {estimate:.4g}")
        ax.axvspan(*np.minimum(found.interval.values, ratios[-1]), color=VERMILION, alpha=0.2, lw=0)
    if name == "risk" and target < 0.1:
        finest = 10 ** -np.ceil(np.log10(found.attrs["realizations"]))
        ax.set_yscale("symlog", linthresh=finest, linscale=0.4)
        ax.set_ylim(0, 1.3)
    ax.set(xlabel="ratio, R", ylabel=label)


def _draw_answers(ax: Axes, found: xr.Dataset) -> None:
    along, *others = sorted(map(str, found.critical_ratio.dims), key=lambda n: found.sizes[n] == 1)
    found = found.sortby(along)
    places, lines = found[along].values, list(points(found, others))
    # An interval with no upper end reaches beyond every other.
    ceiling = 1.2 * np.nan_to_num(found.interval.values, posinf=0).max()
    kind = "risk" if "risk" in found.attrs else "downtime_target"
    target = f"{kind.replace('_', ' ')} {found.attrs[kind]:g}"
    earlier = len(ax.containers)  # a second result gets colours of its own
    for colour, (name, line) in zip(colours(earlier + len(lines))[earlier:], lines, strict=True):
        label = name or target
        is_met = np.isfinite(line.critical_ratio.values)
        answers = np.where(is_met, line.critical_ratio, np.nan)
        bars = np.abs(np.minimum(line.interval.transpose("bound", ...).values, ceiling) - answers)
        ax.errorbar(places, answers, bars, fmt="o-", ms=4, capsize=2, color=colour, label=label)
        if not is_met.all():
            unmet = f"{label}: no ratio is enough"
            ax.plot(places[~is_met], [ceiling] * (~is_met).sum(), "^", color=colour, label=unmet)
    set_scale(ax, "x", places, tick_each=True)
    ax.set(xlabel=axis_label(along), ylabel="critical ratio, with 95% intervals")
