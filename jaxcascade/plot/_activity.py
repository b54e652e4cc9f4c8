"""The activity of an ensemble over time."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from jaxcascade._errors import InputError, whole_number
from jaxcascade.ensemble import check_is_ensemble, last_step
from jaxcascade.plot._style import (
    BLACK,
    GREY,
    add_legend,
    axes_or_new,
    distinct_colours,
    each_point,
    label_once,
    set_title,
    swept_dimensions,
    time_axis,
)
from jaxcascade.plot._theory import is_covered, predict, theory_style

_BAND = (0.05, 0.95)  # quantiles of the runs
_MAX_EVENTS = 30  # more marks would hide the curves


def activity(
    run: xr.Dataset,
    *,
    realizations: int = 5,
    method: str | None = "effective",
    ax: Axes | None = None,
) -> Axes:
    """Draw the activity 1 − ρ over time, with the collapse level and any shocks and changes.

    Args:
        run: a result of `simulate`, or of `sweep` with curves. Each point gets its own colour.
        realizations: how many runs to draw. If there are more, a bold line is the median of all,
            and a band holds the middle 90% of them.
        method: the theory to compare with, `effective` or `ame`, or None. It is left out if it
            does not cover the run, and drawn faintly if it is over 10% off or wrong about the
            collapse.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> network = jc.RandomNetwork(jc.poisson(10), nodes=100)
        >>> run = jc.sweep(network, ratio=[1, 9], realizations=2, record="realizations")
        >>> ax = jc.plot.activity(run, method=None)
        >>> ax.get_legend_handles_labels()[1]
        ['R = 1', 'R = 9', 'collapse level']
        >>> plt.close()
    """
    check_is_ensemble(run)
    realizations = whole_number("realizations", realizations, 1)
    if "step" not in run.dims:
        raise InputError('The run has no curves; simulate it with record="realizations" or "mean".')
    has_theory, ax = is_covered(run, method), axes_or_new(ax)
    each = list(each_point(run, swept_dimensions(run)))
    for colour, (label, point) in zip(distinct_colours(len(each)), each, strict=True):
        _draw_runs(ax, point, realizations, colour, label)
    if run.failed_fraction.sizes.get("realization", 0) > realizations:
        label = f"middle 90% of {run.sizes['realization']:,} runs"
        shade = GREY if len(each) > 1 else distinct_colours(1)[0]
        ax.fill_between([], [], color=shade, alpha=0.22, linewidth=0, label=label)
    for _, point in each if has_theory else ():
        expected = predict(point, str(method))
        style = theory_style(str(method), expected.agrees_with(point))
        ax.plot(expected.steps, 1 - expected.failed_fraction, **label_once(ax, style))

    length, label = time_axis(run)
    limits = (
        int(run.step[0]) * length,
        int(run.step[-1] if run.step.size > 1 else last_step(run)) * length,
    )
    if (level := run.attrs["collapse_level"]) <= 1:
        ax.hlines(1 - level, *limits, BLACK, "-.", linewidth=0.7, label="collapse level")
    _mark_events(ax, run)
    ax.set(xlabel=label, ylabel="activity, 1 − ρ", xlim=limits)
    ax.set_ylim(-0.02 if level <= 1 else max(ax.get_ylim()[0], -0.02), 1.02)
    set_title(ax, run)
    add_legend(ax, below=len(each) > 1)
    return ax


def _draw_runs(ax: Axes, point: xr.Dataset, max_runs: int, colour: ColorType, label: str) -> None:
    """Draw one point: its mean curve, all its runs, or the first few with the median and band."""
    curves = np.atleast_2d(point.failed_fraction.transpose(..., "step").values)
    times = point.step.values * time_axis(point)[0]
    if "realization" not in point.failed_fraction.coords:
        ax.plot(times, 1 - curves[0], color=colour, label=label or "mean of the runs")
    elif len(curves) <= max_runs:
        lines = ax.plot(times, 1 - curves.T, color=colour, linewidth=1.2, alpha=0.85)
        lines[0].set_label(label or "simulated runs")
    else:
        ax.plot(times, 1 - curves[:max_runs].T, color=colour, linewidth=0.5, alpha=0.5)
        # A run that was stopped at its collapse stays there, or the rest would look too healthy.
        counted = np.nan_to_num(curves, nan=point.attrs["collapse_level"])
        best, worst = 1 - np.quantile(counted, _BAND, axis=0)
        median = 1 - np.quantile(counted, 0.5, axis=0, method="higher")  # falls when half have
        ax.fill_between(times, worst, best, color=colour, alpha=0.22, linewidth=0)
        ax.plot(times, median, color=colour, linewidth=1.8, label=label or "median run")


def _mark_events(ax: Axes, run: xr.Dataset) -> None:
    """Draw a vertical line at each step that has a shock or a change."""
    for kind, dashes in (("shock", "-"), ("change", "--")):
        texts = re.findall(r"(?:^|; )(\d+):", run.attrs.get(f"{kind}s", ""))
        steps = time_axis(run)[0] * np.unique(np.array(texts, int))
        if 0 < len(steps) <= _MAX_EVENTS:
            style: dict[str, Any] = {"linewidth": 0.7, "zorder": 1, "label": kind}
            ax.vlines(steps, 0, 1, GREY, dashes, transform=ax.get_xaxis_transform(), **style)  # type: ignore[arg-type]
