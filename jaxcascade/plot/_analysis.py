"""Survival curves, fluctuations and their sizes."""

import itertools
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxcascade.plot._labels import add_legend, points, require, set_title
from jaxcascade.plot._style import BLACK, PALETTE, axes_or_new, colours
from jaxcascade.plot._summaries import margin

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))


def survival(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Survival curves in their 95% bands. A stroke at the end marks censored runs."""
    require(found, "survival_interval", "survival")
    ax, swept = axes_or_new(ax), [str(name) for name in found.median_collapse_time.dims]
    each = list(points(found, swept))
    for colour, dashes, (label, point) in zip(colours(len(each)), itertools.cycle(_DASHES), each):
        alive, (lower, upper) = point.survival.values, point.survival_interval.values.T
        ax.step(point.step, alive, where="post", color=colour, linestyle=dashes, label=label)
        ax.fill_between(point.step, lower, upper, step="post", color=colour, alpha=0.2, lw=0)
        if alive[-1]:
            ax.plot(point.step[-1], alive[-1], "|", color=colour, markersize=9)
    ax.set(xlabel="step", ylabel="share not yet collapsed, with 95% bands", ylim=(-0.02, 1.02))
    set_title(ax, found)
    add_legend(ax)
    return ax


def fluctuations(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The failed fraction's autocorrelation in its 95% band. Call it again to add a curve."""
    require(found, "autocorrelation", "fluctuations")
    ax = axes_or_new(ax)
    colour, dashes = (styles[len(ax.lines) % len(styles)] for styles in (PALETTE, _DASHES))
    runs = found.sizes.get("realization", found.attrs["realizations"])
    values, errors = found.autocorrelation, margin(found.autocorrelation_standard_error, runs)
    ratio = f"R = {found.attrs['ratio']:g}, " if "ratio" in found.attrs else ""
    time = f"τ = {found.correlation_time:.1f} ± {margin(found.time_standard_error, runs):.1f}"
    ax.plot(found.lag, values, color=colour, linestyle=dashes, label=ratio + time)
    ax.fill_between(found.lag, values - errors, values + errors, color=colour, alpha=0.25, lw=0)
    ax.set(xlabel="lag (steps)", ylabel="autocorrelation of ρ, with 95% bands")
    set_title(ax, found, without="ratio")
    add_legend(ax)
    return ax


def fit_sizes(fits: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The data's distribution of sizes, with 95% intervals, under the fitted distributions."""
    require(fits, "fitted_probability", "fit_sizes")
    ax, seen = axes_or_new(ax), fits.isel(size=fits.probability.values > 0)
    bars = margin(seen.probability_standard_error, fits.attrs["realizations"])
    style: dict[str, Any] = {"fmt": "o", "color": BLACK, "markersize": 2.5, "elinewidth": 0.6}
    ax.errorbar(seen["size"], seen.probability, bars, label="data, 95%", **style)
    for name, colour, dashes in zip(fits.distribution.values, PALETTE, _DASHES, strict=False):
        label = str(name).replace("_", " ").replace("tweedie", "Tweedie").replace("poi", "Poi")
        curve = fits.fitted_probability.sel(distribution=name)
        ax.plot(fits["size"], curve, color=colour, linestyle=dashes, label=label, zorder=3)
    limits = (float(seen.probability.min()) / 2, float(seen.probability.max()) * 2)
    ax.set(xlabel="size (nodes)", ylabel="probability", yscale="log", ylim=limits)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(frameon=False)
    return ax
