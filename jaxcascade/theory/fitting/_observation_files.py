"""Observed curves from a CSV file, long (a `realization` column) or wide (a column a curve)."""

import os
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, ResultWarning
from jaxcascade.formats import decimal_mark, parse_numbers, read_table
from jaxcascade.records import normal_name, tidy

_STEP = ("step", "steps", "time_step", "timestep", "time", "t")
_CURVE = ("realization", "realisation", "run", "curve", "replicate")
_FAILED = ("failed_fraction", "failure_fraction", "failed", "rho", "ρ")
_ACTIVE = ("activity", "active_fraction", "active", "phi", "φ")
_OURS = ("spontaneous_fraction", "cascade_fraction", "format_version")
_PARAMETERS = ("ratio", "trigger_rate", "threshold", "nodes", "mean_degree", "exponent")


class Curve(NamedTuple):
    steps: NDArray[np.float64]
    failed: NDArray[np.float64]


def read_curves(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[Curve]:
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
    # Failed fractions first, since a table of ours may hold both.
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

    if not step and len(values) > 1 and _counts_up(column(values[0])):
        step, values = values[:1], values[1:]
    if not values:
        raise InputError(f"{table.name} has no curve; add a column failed_fraction or activity.")
    ignored = [i for i in others if i not in values + step and names[i] and names[i] not in _OURS]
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
        _curve(
            names[index],
            np.arange(len(group), dtype=float) if steps is None else steps[group],
            numbers[group],
        )
        for index, numbers in ((index, column(index)) for index in values)
        for group in groups
    ]


def _counts_up(values: NDArray[np.float64]) -> bool:
    """Whether a column can only be time: it grows, and beyond any fraction."""
    return bool((np.diff(values) > 0).all() and values[-1] > 2)


def _curve(name: str, steps: NDArray[np.float64], values: NDArray[np.float64]) -> Curve:
    """A curve starts intact, so one with no telling name shows by its start what it measures."""
    known = np.flatnonzero(~np.isnan(values))
    starts_high = known.size > 0 and values[known[np.argmin(steps[known])]] > 0.5
    is_activity = name in _ACTIVE or (name not in _FAILED and starts_high)
    return Curve(steps, 1 - values if is_activity else values)
