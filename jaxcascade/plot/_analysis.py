"""Pictures of the results of `jaxcascade.analysis`."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxcascade._errors import InputError
from jaxcascade.plot._runs import _points, _title
from jaxcascade.plot._style import BLACK, BLUE, GREY, PALETTE, VERMILION, axes_or_new

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))


def critical_ratio(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The risk of collapse, or the downtime, at the ratios that a search tried."""
    _require(found, "collapsed_interval", "critical_ratio")
    ax, estimate = axes_or_new(ax), float(found.critical_ratio)
    ratios, steps = found.ratio.values, f"{found.attrs['steps']:,} steps"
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
    points = (shown.ratio, shown.y, abs(shown.bounds - shown.y).values.T)
    ax.errorbar(*points, fmt="o", markersize=3.5, color=BLUE, label="simulated, with 95% intervals")
    ax.axhline(target, color=GREY, linestyle=":", label=f"target {name}")
    if np.isfinite(estimate):
        ax.axvline(estimate, color=VERMILION, label=f"critical ratio {estimate:.4g}")
        ax.axvspan(*np.minimum(found.interval.values, ratios[-1]), color=VERMILION, alpha=0.2, lw=0)
    if name == "risk" and target < 0.1:
        finest = 10 ** -np.ceil(np.log10(found.attrs["realizations"]))
        ax.set_yscale("symlog", linthresh=finest, linscale=0.4)
        ax.set_ylim(0, 1.3)
    ax.set(xlabel="ratio, R", ylabel=label)
    return _finished(ax, found)


def survival(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Survival curves in their 95% bands. A stroke at the end marks censored runs."""
    _require(found, "survival_interval", "survival")
    ax, swept = axes_or_new(ax), [str(name) for name in found.median_collapse_time.dims]
    styles = zip(itertools.cycle(PALETTE), itertools.cycle(_DASHES))
    for (colour, dashes), (label, point) in zip(styles, _points(found, swept), strict=False):
        alive, (lower, upper) = point.survival.values, point.survival_interval.values.T
        ax.step(point.step, alive, where="post", color=colour, linestyle=dashes, label=label)
        ax.fill_between(point.step, lower, upper, step="post", color=colour, alpha=0.2, lw=0)
        if alive[-1]:
            ax.plot(point.step[-1], alive[-1], "|", color=colour, markersize=9)
    ax.set(xlabel="step", ylabel="share of runs not yet collapsed", ylim=(-0.02, 1.02))
    return _finished(ax, found)


def fluctuations(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The failed fraction's autocorrelation, ± one standard error. Call it again to add a curve."""
    _require(found, "autocorrelation", "fluctuations")
    ax = axes_or_new(ax)
    colour, dashes = (styles[len(ax.lines) % len(styles)] for styles in (PALETTE, _DASHES))
    values, errors = found.autocorrelation, found.autocorrelation_standard_error
    ratio = f"R = {found.attrs['ratio']:g}, " if "ratio" in found.attrs else ""
    time = f"τ = {float(found.correlation_time):.1f} ± {float(found.time_standard_error):.1f}"
    ax.plot(found.lag, values, color=colour, linestyle=dashes, label=ratio + time)
    ax.fill_between(found.lag, values - errors, values + errors, color=colour, alpha=0.25, lw=0)
    ax.set(xlabel="lag (steps)", ylabel="autocorrelation of ρ")
    return _finished(ax, found.drop_attrs().assign_attrs(found.attrs | {"ratio": "in the legend"}))


def fit_sizes(fits: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The data's distribution of sizes, ± one standard error, under the fitted distributions."""
    _require(fits, "fitted_probability", "fit_sizes")
    ax, seen = axes_or_new(ax), fits.isel(size=fits.probability.values > 0)
    points = (seen["size"], seen.probability, seen.probability_standard_error)
    ax.errorbar(*points, fmt="o", color=BLACK, markersize=2.5, elinewidth=0.6, label="data")
    for name, colour, dashes in zip(fits.distribution.values, PALETTE, _DASHES, strict=False):
        label = str(name).replace("_", " ").replace("tweedie", "Tweedie").replace("poi", "Poi")
        curve = fits.fitted_probability.sel(distribution=name)
        ax.plot(fits["size"], curve, color=colour, linestyle=dashes, label=label, zorder=3)
    limits = (float(seen.probability.min()) / 2, float(seen.probability.max()) * 2)
    ax.set(xlabel="size (nodes)", ylabel="probability", yscale="log", ylim=limits)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(frameon=False)
    return ax


def _require(found: xr.Dataset, variable: str, function: str) -> None:
    if not isinstance(found, xr.Dataset) or variable not in found:
        raise InputError(f"There is no {variable} to draw; give the result of analysis.{function}.")


def _finished(ax: Axes, found: xr.Dataset) -> Axes:
    ax.set_title(_title(found), fontsize="medium")
    if ax.get_legend_handles_labels()[1]:
        ax.legend(frameon=False)
    return ax
