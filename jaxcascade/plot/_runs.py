"""Pictures of simulated ensembles."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade.ensemble.storing._dataset import check_is_ensemble
from jaxcascade.plot._style import BLACK, BLUE, PALETTE, THEORY_LABELS, axes_or_new, plain

_SYMBOLS = {
    "ratio": "R",
    "trigger_rate": "λ₀",
    "threshold": "θ",
    "nodes": "N",
    "mean_degree": "z",
    "exponent": "γ",
    "min_degree": "min. degree",
    "max_degree": "max. degree",
}
_SUMMARIES = {
    "steady_failed_fraction": "steady failed fraction",
    "collapsed_fraction": "share of runs that collapsed",
    "median_collapse_time": "median collapse time (steps)",
}
_MARKERS = "osD^vP"


def activity(
    run: xr.Dataset,
    *,
    realizations: int = 5,
    method: str | None = "effective",
    ax: Axes | None = None,
) -> Axes:
    """The activity 1 − ρ over time of a few realizations (or the mean), at each point of a run.

    The theory `method` is drawn over them, unless it is None or does not cover the run.
    """
    check_is_ensemble(run)
    realizations = whole_number("realizations", realizations, 1)
    if "step" not in run.dims:
        raise InputError('The run has no curves; simulate it with record="realizations" or "mean".')
    ax, swept = axes_or_new(ax), _swept(run)
    theory_label = (
        None if method is None else THEORY_LABELS[one_of("method", method, THEORY_LABELS)]
    )
    predictions = []
    for colour, (label, point) in zip(itertools.cycle(PALETTE), _points(run, swept)):
        is_mean = "realization" not in point.failed_fraction.coords
        curves = np.atleast_2d(point.failed_fraction.values)[:realizations]
        lines = ax.plot(run.step, 1 - curves.T, color=colour, linewidth=0.8, alpha=0.85)
        lines[0].set_label(label or ("mean of the runs" if is_mean else "simulated runs"))
        predictions += [] if method is None else _predicted(point, method)
    for steps, failed in predictions:
        ax.plot(steps, 1 - failed, "--", color=BLACK, linewidth=1.6, label=theory_label)
        theory_label = None
    ax.set(xlabel="step", ylabel="activity, 1 − ρ", xlim=(0, run.attrs["steps"]))
    ax.set_ylim(max(ax.get_ylim()[0], -0.02), min(ax.get_ylim()[1], 1.02))
    ax.set_title(_title(run), fontsize="medium")
    ax.legend(frameon=False)
    return ax


def sweep(
    run: xr.Dataset, variable: str = "steady_failed_fraction", *, ax: Axes | None = None
) -> Axes:
    """A summary against the last swept parameter, with a line for each value of the others.

    `variable` is `steady_failed_fraction` (bars: one standard error), `collapsed_fraction`
    (bars: the 68% Wilson interval) or `median_collapse_time`.
    """
    check_is_ensemble(run)
    one_of("variable", variable, _SUMMARIES)
    if not (swept := _swept(run)):
        raise InputError("The run has one point only; draw it with activity, or make a sweep.")
    along = next((name for name in reversed(swept) if run.sizes[name] > 1), swept[-1])
    ax, others = axes_or_new(ax), [name for name in swept if name != along]
    styles = zip(itertools.cycle(PALETTE), itertools.cycle(_MARKERS))
    for (colour, marker), (label, line) in zip(
        styles, _points(run.sortby(along), others), strict=False
    ):
        values, errors = line[variable].values, None
        if variable == "steady_failed_fraction":
            errors = line.steady_standard_error.values
        elif variable == "collapsed_fraction":
            errors = _wilson_errors(values, run.sizes["realization"])
        ax.errorbar(
            line[along],
            values,
            errors,
            color=colour,
            marker=marker,
            markersize=4,
            capsize=2,
            label=label,
        )
    ax.update_datalim([(value, 0) for value in run[along].values], updatey=False)
    ax.set(xlabel=f"{along.replace('_', ' ')}, {_SYMBOLS[along]}", ylabel=_SUMMARIES[variable])
    ax.set_title(_title(run), fontsize="medium")
    if run[variable].isnull().all():
        ax.text(0.5, 0.5, "none at any point", ha="center", transform=ax.transAxes)
    if others:
        ax.legend(frameon=False)
    return ax


def cascades(run: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The final failed fraction of one-off cascades against their trigger size: mean and range."""
    if "trigger_size" not in run.coords:
        raise InputError("The run has no trigger sizes; make it with cascade(trigger_size=...).")
    ax, sizes = axes_or_new(ax), np.atleast_1d(run.trigger_size.values)
    order = np.argsort(sizes)
    failed = np.atleast_2d(run.failed_fraction.values)[order]
    mean = failed.mean(axis=1)
    spread = np.abs([mean - failed.min(axis=1), failed.max(axis=1) - mean])
    label = "simulated: mean and range"
    ax.errorbar(
        sizes[order], mean, spread, fmt="o", color=BLUE, markersize=4, capsize=2, label=label
    )
    ax.set(xlabel="trigger size, η", ylabel="final failed fraction, ρ")
    ax.set_title(_title(run), fontsize="medium")
    ax.legend(frameon=False)
    return ax


def _predicted(point: xr.Dataset, method: str) -> list[tuple[Any, Any]]:
    from jaxcascade import theory
    from jaxcascade.networks._degrees import degree_distribution
    from jaxcascade.theory import sketch_trajectory

    values = point.attrs | {name: point[name].item() for name in _SYMBOLS if name in point.coords}
    if "degree_probability" not in point or not values["trigger_rate"]:
        return []
    shares = dict(zip(point.degree.values.tolist(), point.degree_probability.values, strict=True))
    steps = np.linspace(0, point.attrs["steps"], 1001)
    rates = {name: values[name] for name in ("trigger_rate", "threshold")}
    # Four digits are enough for a picture, and the sketch needs no compiling.
    solve: Any = (
        sketch_trajectory if method == "effective" else partial(theory.trajectory, method=method)
    )
    failed = solve(degree_distribution(shares), values["ratio"], steps, **rates)
    return [(steps, np.asarray(failed))]


def _swept(run: xr.Dataset) -> list[str]:
    return [str(name) for name in run.collapsed_fraction.dims]


def _points(run: xr.Dataset, names: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    for index in np.ndindex(*(run.sizes[name] for name in names)):
        point = run.isel(dict(zip(names, index, strict=True)))
        yield ", ".join(f"{_SYMBOLS[name]} = {point[name].item():g}" for name in names), point


def _title(run: xr.Dataset) -> str:
    fixed = [
        f"{_SYMBOLS[key]} = {run.attrs[key]:,.10g}"
        for key in ("nodes", "ratio", "threshold")
        if not isinstance(run.attrs.get(key, ""), str)
    ]
    return plain(", ".join([run.attrs["network"], *fixed]))


def _wilson_errors(shares: Any, trials: int) -> Any:
    centre = (shares * trials + 0.5) / (trials + 1)
    half = np.sqrt(shares * (1 - shares) * trials + 0.25) / (trials + 1)
    return np.abs([shares - (centre - half), centre + half - shares])
