"""The results of `jc.analysis` and of `cascade`, a picture for each."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from jaxcascade._durations import UNITS, fitting_unit, in_words, steps_in_words, time_unit
from jaxcascade._errors import InputError
from jaxcascade.plot._style import (
    BLACK,
    BLUE,
    GREY,
    PALETTE,
    VERMILION,
    add_legend,
    axes_or_new,
    axis_label,
    distinct_colours,
    each_point,
    half_interval,
    plain,
    set_scale,
    set_title,
    time_axis,
)

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))


def critical_ratio(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the search for a critical ratio: the risk of collapse, or the downtime, against R.

    If several sizes or degrees were searched, it draws the critical ratio against the first of
    those. Bars and bands are 95% intervals.

    Args:
        found: a result of `analysis.critical_ratio`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> network = jc.RandomNetwork(jc.poisson(10), nodes=100)
        >>> found = jc.analysis.critical_ratio(network, risk=0.5, realizations=16)
        >>> jc.plot.critical_ratio(found).get_ylabel()
        'risk of collapse within 2,000 steps'
        >>> plt.close()
    """
    _require(found, "collapsed_interval", "critical_ratio")
    ax = axes_or_new(ax)
    if found.critical_ratio.ndim:
        _draw_by_network(ax, found)
    elif "trial" in found.dims:
        _draw_search(ax, found.isel(trial=found.ratio.notnull()).swap_dims(trial="ratio"))
    else:
        _draw_search(ax, found)
    set_title(ax, found, without="ratio")
    add_legend(ax)
    return ax


def _draw_search(ax: Axes, found: xr.Dataset) -> None:
    """Draw the ratios that one search tried, its target, and its answer."""
    estimate, ratios = float(found.critical_ratio), found.ratio.values
    steps = steps_in_words(found.attrs["steps"], found.attrs)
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
    places, interval = shown.ratio.values, np.minimum(found.interval.values, ratios[-1])
    xlabel, answer = "ratio, R", f"critical ratio {estimate:.4g}"
    if "repair_time_interval" in found and 0 < estimate < np.inf:
        time, unit = float(found.repair_time), time_unit(found.attrs)
        xlabel, answer = f"mean repair time ({fitting_unit(time, unit)})", in_words(time, unit)
        life = estimate * time * UNITS[unit] / UNITS[fitting_unit(time, unit)]
        shown = shown.isel(ratio=shown.ratio.values > 0)
        places, estimate = life / shown.ratio.values, life / estimate
        interval = life / np.maximum(interval, shown.ratio.values[0])
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:,.10g}")
        ax.xaxis.set_minor_formatter("")
    tried = (places, shown.y, abs(shown.bounds - shown.y).values.T)
    ax.errorbar(*tried, fmt="o", markersize=3.5, color=BLUE, label="simulated, with 95% intervals")
    ax.axhline(target, color=GREY, linestyle=":", label=f"target {name}")
    if np.isfinite(estimate):
        ax.axvline(estimate, color=VERMILION, label=answer)
        ax.axvspan(*interval, color=VERMILION, alpha=0.2, lw=0)
    if name == "risk" and target < 0.1:
        finest = 10 ** -np.ceil(np.log10(found.attrs["realizations"]))
        ax.set_yscale("symlog", linthresh=finest, linscale=0.4)
        ax.set_ylim(0, 1.3)
    ax.set(xlabel=xlabel, ylabel=label)


def _draw_by_network(ax: Axes, found: xr.Dataset) -> None:
    """Draw the critical ratios of several networks. A triangle marks one that has none."""
    along, *others = sorted(map(str, found.critical_ratio.dims), key=lambda n: found.sizes[n] == 1)
    found = found.sortby(along)
    places, lines = found[along].values, list(each_point(found, others))
    # An interval with no upper end reaches beyond every other.
    ceiling = 1.2 * np.nan_to_num(found.interval.values, posinf=0).max()
    kind = "risk" if "risk" in found.attrs else "downtime_target"
    target = f"{kind.replace('_', ' ')} {found.attrs[kind]:g}"
    earlier = len(ax.containers)  # a second result gets colours of its own
    for colour, (name, line) in zip(
        distinct_colours(earlier + len(lines))[earlier:], lines, strict=True
    ):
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


def fewest_crews(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the downtime at each number of crews that a search tried, with 95% intervals.

    Args:
        found: a result of `analysis.fewest_crews`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt, networkx
        >>> import jaxcascade as jc
        >>> graph = networkx.empty_graph(50)
        >>> found = jc.analysis.fewest_crews(graph, ratio=10, downtime=0.1, realizations=16)
        >>> jc.plot.fewest_crews(found).get_xlabel()
        'crews'
        >>> plt.close()
    """
    _require(found, "fewest_crews", "fewest_crews")
    ax, fewest = axes_or_new(ax), float(found.fewest_crews)
    shown = found.sel(crews=found.crews <= max(float(found.crews.max()) - 1, fewest))
    bars = abs(shown.downtime_interval - shown.downtime_curve).values.T
    ax.errorbar(shown.crews, shown.downtime_curve, bars, fmt="o", color=BLUE, label="simulated")
    ax.axhline(found.attrs["downtime_target"], color=GREY, linestyle=":", label="target downtime")
    ax.axhline(float(found.downtime_unlimited), color=BLUE, linewidth=0.8, label="unlimited crews")
    if np.isfinite(fewest):
        ax.axvline(fewest, color=VERMILION, label=f"fewest crews: {fewest:,.0f}")
    steps = steps_in_words(found.attrs["steps"], found.attrs)
    ax.set(xlabel="crews", ylabel=f"downtime over {steps}", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    set_title(ax, found, without="crews")
    add_legend(ax)
    return ax


def protect(plan: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the downtime after each pick, beside that of protecting the nodes of highest degree.

    Args:
        plan: a result of `analysis.protect`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> graph = jc.RandomNetwork(jc.poisson(4), nodes=30).sample()
        >>> plan = jc.analysis.protect(graph, jc.Model(ratio=5), budget=2, steps=200)
        >>> jc.plot.protect(plan).get_legend_handles_labels()[1]
        ['most neighbours first', 'chosen by simulation']
        >>> plt.close()
    """
    _require(plan, "downtime_after", "protect")
    ax, spent = axes_or_new(ax), np.r_[0, plan.spent]
    curves = (
        (plan.downtime_after_by_degree, "most neighbours first", GREY, "s--"),
        (plan.downtime_after, "chosen by simulation", BLUE, "o-"),
    )
    for after, label, colour, style in curves:
        downtimes = np.r_[float(plan.downtime_unprotected), after]
        ax.plot(spent, downtimes, style, color=colour, markersize=3.5, label=label)
    is_count = np.array_equal(plan.spent, plan.pick)
    ax.set(xlabel="nodes protected" if is_count else "spent on protection", ylabel="downtime")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(MaxNLocator(integer=is_count))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    ax.set_title(plain(plan.attrs["network"]), fontsize="medium")
    ax.legend(frameon=False, reverse=True)
    return ax


def survival(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the share of runs that have not yet collapsed, over time, with 95% bands.

    A stroke at the end of a curve marks the runs that never collapsed.

    Args:
        found: a result of `analysis.survival`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> network = jc.RandomNetwork(jc.poisson(10), nodes=100)
        >>> run = jc.sweep(network, ratio=[1, 3], steps=500, realizations=8)
        >>> jc.plot.survival(jc.analysis.survival(run)).get_legend_handles_labels()[1]
        ['R = 1', 'R = 3']
        >>> plt.close()
    """
    _require(found, "survival_interval", "survival")
    ax, dimensions = axes_or_new(ax), [str(name) for name in found.median_collapse_time.dims]
    each = list(each_point(found, dimensions))
    for colour, dashes, (label, point) in zip(
        distinct_colours(len(each)), itertools.cycle(_DASHES), each
    ):
        times = point.step.values * time_axis(found)[0]
        alive, (lower, upper) = point.survival.values, point.survival_interval.values.T
        ax.step(times, alive, where="post", color=colour, linestyle=dashes, label=label)
        ax.fill_between(times, lower, upper, step="post", color=colour, alpha=0.2, lw=0)
        if alive[-1]:
            ax.plot(times[-1], alive[-1], "|", color=colour, markersize=9)
    ax.set(
        xlabel=time_axis(found)[1],
        ylabel="share not yet collapsed, with 95% bands",
        ylim=(-0.02, 1.02),
    )
    set_title(ax, found)
    add_legend(ax)
    return ax


def fluctuations(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the failed fraction's autocorrelation, with its 95% band.

    Call it again with the same `ax` to add a curve.

    Args:
        found: a result of `analysis.fluctuations`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> network = jc.RandomNetwork(jc.poisson(10), nodes=100)
        >>> found = jc.analysis.fluctuations(network, ratio=12, steps=4000, realizations=8)
        >>> jc.plot.fluctuations(found).get_xlabel()
        'lag (steps)'
        >>> plt.close()
    """
    _require(found, "autocorrelation", "fluctuations")
    ax = axes_or_new(ax)
    colour, dashes = (styles[len(ax.lines) % len(styles)] for styles in (PALETTE, _DASHES))
    runs = found.sizes.get("realization", found.attrs["realizations"])
    values, errors = (
        found.autocorrelation,
        half_interval(found.autocorrelation_standard_error, runs),
    )
    ratio = f"R = {found.attrs['ratio']:g}, " if "ratio" in found.attrs else ""
    error = half_interval(found.time_standard_error, runs)
    time = f"τ = {found.correlation_time:.1f} ± {error:.1f}"
    ax.plot(found.lag, values, color=colour, linestyle=dashes, label=ratio + time)
    ax.fill_between(found.lag, values - errors, values + errors, color=colour, alpha=0.25, lw=0)
    ax.set(xlabel="lag (steps)", ylabel="autocorrelation of ρ, with 95% bands")
    set_title(ax, found, without="ratio")
    add_legend(ax)
    return ax


def fit_sizes(fits: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the observed distribution of sizes, with 95% intervals, and the fitted distributions.

    Args:
        fits: a result of `analysis.fit_sizes`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import numpy as np
        >>> import jaxcascade as jc
        >>> sizes = np.random.default_rng(0).poisson(3, size=(24, 50))
        >>> jc.plot.fit_sizes(jc.analysis.fit_sizes(sizes)).get_xlabel()
        'size (nodes)'
        >>> plt.close()
    """
    _require(fits, "fitted_probability", "fit_sizes")
    ax, seen = axes_or_new(ax), fits.isel(size=fits.probability.values > 0)
    bars = half_interval(seen.probability_standard_error, fits.attrs["realizations"])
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


def cascades(run: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the final failed fraction of one-off cascades against their trigger size.

    Each point is the mean of the runs, and its bar is their range.

    Args:
        run: a result of `cascade` with `trigger_size`.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> network = jc.RandomNetwork(jc.poisson(10), nodes=100)
        >>> run = jc.cascade(network, trigger_size=[0.2, 0.4], realizations=4)
        >>> jc.plot.cascades(run).get_legend_handles_labels()[1]
        ['mean and range of 4 runs']
        >>> plt.close()
    """
    if not isinstance(run, xr.Dataset) or "trigger_size" not in run.coords:
        raise InputError("The run has no trigger sizes; make it with cascade(trigger_size=...).")
    ax, sizes = axes_or_new(ax), np.atleast_1d(run.trigger_size.values)
    order = np.argsort(sizes)
    failed = run.failed_fraction.values.reshape(len(sizes), -1)[order]
    mean, runs = failed.mean(axis=1), failed.shape[1]
    spread = np.abs([mean - failed.min(axis=1), failed.max(axis=1) - mean])
    label = f"mean and range of {runs:,} runs" if runs > 1 else "simulated"
    ax.errorbar(
        sizes[order], mean, spread, fmt="o", color=BLUE, markersize=4, capsize=2, label=label
    )
    ax.set(xlabel="trigger size, η", ylabel="final failed fraction, ρ")
    set_title(ax, run)
    add_legend(ax)
    return ax


def _require(found: object, variable: str, function: str) -> None:
    """Raise unless `found` is a result of that function of `analysis`, which has `variable`."""
    if not isinstance(found, xr.Dataset) or variable not in found:
        raise InputError(f"There is no {variable} to draw; give the result of analysis.{function}.")
