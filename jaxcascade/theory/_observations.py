"""The curves that `fit` is given, read from arrays, a simulation's result or a CSV file."""

import os
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, ResultWarning
from jaxcascade._responses import GaussianThresholds
from jaxcascade.formats import decimal_mark, parse_numbers, read_table
from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.networks import Degrees
from jaxcascade.records import normal_name, tidy

if TYPE_CHECKING:
    import xarray as xr


_MIN_POINTS, _MAX_POINTS = 8, 128  # points of a curve
_INTACT = 0.1  # the measurement noise in ρ that a curve may show at its start, or outside [0, 1]
_BEFORE_COLLAPSE = 0.8  # the share of its collapse time up to which a curve is used
# How far two cumulative distributions of degrees may lie apart: this, and the noise of one sample.
_DEGREE_GAP, _DEGREE_NOISE = 0.02, 2

# The names by which a CSV file's columns are recognised.
_STEP = ("step", "steps", "time_step", "timestep", "time", "t")
_CURVE = ("realization", "realisation", "run", "curve", "replicate")
_FAILED = ("failed_fraction", "failure_fraction", "failed", "rho", "ρ")
_ACTIVE = ("activity", "active_fraction", "active", "phi", "φ")
_EXPORTED = ("spontaneous_fraction", "cascade_fraction", "format_version")
_PARAMETERS = ("ratio", "trigger_rate", "threshold", "nodes", "mean_degree", "exponent")


class Curve(NamedTuple):
    """One observed run: the failed fraction at each of some steps."""

    steps: NDArray[np.float64]
    failed: NDArray[np.float64]


Observations: TypeAlias = "ArrayLike | xr.Dataset | str | os.PathLike[str] | list[Curve]"


def as_curves(source: Any, steps: ArrayLike | None = None) -> list[Curve]:
    """Read any `Observations` as checked curves, in time order and without their gaps."""
    if isinstance(source, str | os.PathLike):
        if steps is not None:
            raise InputError(f"{source} has its own steps; leave out steps.")
        curves = read_curves(source)
    elif isinstance(source, list) and source and all(isinstance(c, Curve) for c in source):
        curves = source
    else:
        curves = _from_arrays(source, steps)
    return [
        _checked(curve, f"Curve {n}" if len(curves) > 1 else "The curve")
        for n, curve in enumerate(curves, 1)
    ]


def check_covered(source: Any, degrees: Degrees, threshold: Any, method: str) -> None:
    """Refuse a simulation's result, or its curves, if they say that this theory is not theirs."""
    if not hasattr(source, "coords"):
        return
    about = source.attrs | {name: v.item() for name, v in source.coords.items() if not v.ndim}
    is_whole = "network_fingerprint" in about and "failed_fraction" in source
    recorded = about.get("threshold", threshold)
    left_out = (source.failed_fraction if is_whole else source).attrs.get("beyond_theory")
    has_numbers = "ratio" in about and not str(recorded).startswith(("gaussian", "a response"))
    if is_whole and has_numbers and "degree_probability" not in source:  # as older results show it
        left_out = left_out or "something in its model, its network or its events"
    if left_out:
        raise InputError(
            f"The theory does not cover this run: it leaves out {left_out}. Fit a run of the plain "
            "model; or, to see which plain model looks most like this run, give "
            "run.failed_fraction.values."
        )
    if method == "ame" and about.get("scheme") == "effective":
        raise InputError("Method ame does not cover the effective scheme; use method effective.")
    is_own_response = callable(threshold) and not isinstance(threshold, GaussianThresholds)
    is_response = is_own_response and str(recorded).startswith("a response")
    if recorded not in (threshold, repr(threshold)) and not is_response:
        raise InputError(f"The result's threshold is {recorded}, not {threshold}; give the same.")
    if is_whole and "degree_probability" in source and source.degree_probability.ndim == 1:
        _check_same_degrees(source.degree_probability, about, degrees)


def _check_same_degrees(shares: "xr.DataArray", about: dict[Any, Any], degrees: Degrees) -> None:
    """A graph may stand for the distribution that it was drawn from, and the reverse."""
    ran_on = shares.degree.values, shares.values
    given = np.asarray(degrees.support), np.asarray(degrees.probabilities)
    length = 1 + max(support.max() for support, _ in (ran_on, given))
    gap = np.abs(np.cumsum(np.bincount(*ran_on, length) - np.bincount(*given, length))).max()
    if gap > _DEGREE_GAP + _DEGREE_NOISE / np.sqrt(about.get("nodes", np.inf)):
        raise InputError(
            f"The run was on {about.get('network')}, whose degrees (mean {np.dot(*ran_on):.3g}) "
            f"are not those given (mean {np.dot(*given):.3g}); give the network of the run."
        )


def _from_arrays(source: Any, steps: ArrayLike | None) -> list[Curve]:
    """Curves from an array, a `DataArray` or a result of `simulate`."""
    if hasattr(source, "data_vars"):
        if "failed_fraction" not in source:
            raise InputError("The result has no curves; simulate with record='realizations'.")
        source = source["failed_fraction"]
    if "step" in getattr(source, "dims", ()):
        for name, size in source.sizes.items():
            if size > 1 and name not in ("realization", "step"):
                raise InputError(f"The curves have several values of {name}; fit one at a time.")
        source, steps = source.transpose(..., "step"), source["step"] if steps is None else steps
    try:
        failed = np.atleast_2d(np.asarray(source, dtype=np.float64))
        times = np.asarray(range(failed.shape[-1]) if steps is None else steps, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            "failed_fraction and steps must be arrays of numbers; pad shorter curves with NaN."
        ) from error
    if failed.ndim > 2 or not failed.size or times.shape != failed.shape[1:]:
        raise InputError(
            f"failed_fraction has shape {failed.shape} and steps {times.shape}; give "
            "[curves, steps] for one R, and one step for each column."
        )
    return [Curve(times, row) for row in failed]


def _checked(curve: Curve, name: str) -> Curve:
    """Sort a curve and drop its gaps. Raise if it cannot be a run from an intact start."""
    known = ~np.isnan(curve.failed)
    order = np.argsort(curve.steps[known], kind="stable")
    steps, failed = curve.steps[known][order], curve.failed[known][order]
    if not steps.size:
        raise InputError(f"{name} has no values; leave it out.")
    if (bad := ~(np.isfinite(steps) & (steps >= 0))).any():
        raise InputError(
            f"{name} has step {steps[bad][0]:g}; count steps from 0, the intact start."
        )
    if (bad := steps % 1 != 0).any():
        raise InputError(
            f"{name} has step {steps[bad][0]:g}; give whole steps of the model, in a unit of time "
            "so short that few nodes change in one."
        )
    if steps[0] > 1 and failed[0] == 0:
        message = (
            f"{name} is intact at its first step, {steps[0]:g}. The fit takes failures to have "
            "begun at step 0; if they began later, subtract that time."
        )
        warnings.warn(message, ResultWarning, stacklevel=1)
    if (repeated := np.diff(steps) == 0).any():
        raise InputError(
            f"{name} has step {steps[1:][repeated][0]:g} twice; tell curves apart, in a file with "
            "a realization column."
        )
    # Measurement noise may carry a value a little outside [0, 1].
    if (bad := np.abs(failed - 0.5) > 0.5 + _INTACT).any():
        raise InputError(
            f"{name} has a failed fraction of {failed[bad][0]:g} at step {steps[bad][0]:g}; give "
            "fractions from 0 to 1, not counts or percentages."
        )
    if failed[0] > (_INTACT if steps[0] == 0 else COLLAPSE_LEVEL):
        raise InputError(
            f"{name} starts with a failed fraction of {failed[0]:g}, and the theory starts intact; "
            "count steps from the time when all nodes were active, and give 1 − activity."
        )
    return Curve(steps, failed)


def thinned(curves: list[Curve]) -> tuple[Any, Any, Any]:
    """Keep at most 128 points of each curve, from the part that the theory describes.

    Returns:
        Steps, failed fractions and a mask, each [curves, points], as `PaddedCurves` holds them.
    """
    rows = []
    for steps, failed in curves:
        # The last stretch before a collapse is ruled by noise that the theory does not follow.
        collapsed = steps[failed >= COLLAPSE_LEVEL]
        last = _BEFORE_COLLAPSE * collapsed[0] if collapsed.size else np.inf
        usable = np.flatnonzero((steps > 0) & (steps <= last))
        if len(usable) < _MIN_POINTS:
            raise InputError(
                f"A curve has {len(usable)} usable points after step 0 and well before any "
                f"collapse; a fit needs at least {_MIN_POINTS}."
            )
        # Early points are kept more densely, since only the first rise tells λ0.
        place = np.arange(_MAX_POINTS)
        index = place + (
            max(len(usable) - _MAX_POINTS, 0) * (place / (_MAX_POINTS - 1)) ** 2
        ).round().astype(int)
        chosen = usable[np.minimum(index, len(usable) - 1)]
        rows.append((steps[chosen], failed[chosen], (index < len(usable)).astype(float)))
    steps, failed, counts = map(np.stack, zip(*rows, strict=True))
    if not failed.any():
        raise InputError("No node ever fails in these curves, so they say nothing about the rates.")
    return steps, failed, counts


# CSV files


def read_curves(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[Curve]:
    """Read a CSV file that is long (with a `realization` column) or wide (a column a curve)."""
    known = {*_STEP, *_CURVE, *_FAILED, *_ACTIVE}
    table = read_table(
        path,
        is_header=lambda cells: any(normal_name(cell) in known for cell in cells),
        delimiter=delimiter,
        encoding=encoding,
    )
    rows = list(table.rows())
    if not rows:
        raise InputError(f"{table.name} has no rows; give columns step and failed_fraction.")
    for note in table.notes:
        warnings.warn(f"{table.name}: {note}.", ResultWarning, stacklevel=2)
    titles = table.header or [""] * table.width
    names = [normal_name(title) for title in titles]
    for line, row in rows:
        if any(map(str.strip, row[len(names) :])):
            raise InputError(f"{table.text.at(line)} has more cells than the {len(names)} columns.")
    cells = [[tidy(row[i]) if i < len(row) else "" for _, row in rows] for i in range(len(names))]
    filled = [i for i, column in enumerate(cells) if any(column)]

    def named(choices: tuple[str, ...]) -> list[int]:
        return [i for i, name in enumerate(names) if name in choices]

    step, label = named(_STEP), named(_CURVE)
    step.sort(key=lambda i: _STEP.index(names[i]))
    for index in named(_PARAMETERS):
        if len(set(cells[index])) > 1:
            raise InputError(
                f"{table.name} has several values of {titles[index]}; fit one at a time."
            )
    others = [i for i in filled if i not in step + label + named(_PARAMETERS)]
    # Failed fractions first, since a table that `export` wrote may hold both.
    values = (
        named(_FAILED[:1])
        or named(_FAILED)
        or named(_ACTIVE)
        or [i for i in others if names[i] or not table.header]
    )
    mark = decimal or decimal_mark(cell for i in values for cell in cells[i])

    def column(index: int, mark: str | None = mark) -> NDArray[np.float64]:
        def where(row: int) -> str:
            return f"{table.text.at(rows[row][0])}, column {titles[index] or index + 1}"

        return parse_numbers(cells[index], where, decimal=mark, delimiter=table.delimiter)

    if not step and len(values) > 1 and _is_time(column(values[0])):
        step, values = values[:1], values[1:]
    if not values:
        raise InputError(f"{table.name} has no curve; add a column failed_fraction or activity.")
    ignored = [
        i for i in others if i not in values + step and names[i] and names[i] not in _EXPORTED
    ]
    if ignored or (len(values) > 1 and table.header):
        used, rest = (", ".join(titles[i] for i in part) or "none" for part in (values, ignored))
        message = f"{table.name}: columns read as independent curves: {used}; ignored: {rest}."
        warnings.warn(message, ResultWarning, stacklevel=2)
    if not step:
        warnings.warn(
            f"{table.name} has no step column, so its rows are read as steps 0, 1, 2, …",
            ResultWarning,
            stacklevel=2,
        )
    steps = column(step[0]) if step else None
    labels = np.array(cells[label[0]] if label else [""] * len(rows))
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.unique(labels[order], return_index=True)[1][1:])
    return [
        _as_failed_fraction(
            names[index],
            np.arange(len(group), dtype=float) if steps is None else steps[group],
            numbers[group],
        )
        for index, numbers in ((index, column(index)) for index in values)
        for group in groups
    ]


def _is_time(values: NDArray[np.float64]) -> bool:
    """Whether a column can only be time: it always grows, to values that are no fractions."""
    return bool((np.diff(values) > 0).all() and values[-1] > 2)


def _as_failed_fraction(
    name: str, steps: NDArray[np.float64], values: NDArray[np.float64]
) -> Curve:
    """Convert a column of activity to failed fractions.

    A curve starts intact. So if the column's name does not tell, a high start means activity.
    """
    known = np.flatnonzero(~np.isnan(values))
    starts_high = known.size > 0 and values[known[np.argmin(steps[known])]] > 0.5
    is_activity = name in _ACTIVE or (name not in _FAILED and starts_high)
    return Curve(steps, 1 - values if is_activity else values)
