"""Observed curves, from arrays, a simulation's result or a CSV file."""

import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcascade._errors import InputError, ResultWarning
from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory.fitting._observation_files import Curve, read_curves

_FEWEST, _MOST = 8, 128  # points of a curve
_INTACT = 0.1
_BEFORE_COLLAPSE = 0.8


def as_curves(source: Any, steps: ArrayLike | None = None) -> list[Curve]:
    """Checked curves in time order, without their gaps."""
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


def thinned(curves: list[Curve]) -> tuple[Any, Any, Any]:
    """Steps, values and a mask, each [curves, points], of the parts that the theory describes."""
    rows = []
    for steps, failed in curves:
        # The last stretch before a collapse is ruled by noise that the theory does not follow.
        collapsed = steps[failed >= COLLAPSE_LEVEL]
        last = _BEFORE_COLLAPSE * collapsed[0] if collapsed.size else np.inf
        usable = np.flatnonzero((steps > 0) & (steps <= last))
        if len(usable) < _FEWEST:
            raise InputError(
                f"A curve has {len(usable)} usable points after step 0 and well before any "
                f"collapse; a fit needs at least {_FEWEST}."
            )
        # Early points are kept more densely, since only the first rise tells λ0.
        place = np.arange(_MOST)
        index = place + (max(len(usable) - _MOST, 0) * (place / (_MOST - 1)) ** 2).round().astype(
            int
        )
        chosen = usable[np.minimum(index, len(usable) - 1)]
        rows.append((steps[chosen], failed[chosen], (index < len(usable)).astype(float)))
    steps, failed, counts = map(np.stack, zip(*rows, strict=True))
    if not failed.any():
        raise InputError("No node ever fails in these curves, so they say nothing about the rates.")
    return steps, failed, counts


def _from_arrays(source: Any, steps: ArrayLike | None) -> list[Curve]:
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
