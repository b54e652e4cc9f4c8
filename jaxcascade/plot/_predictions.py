"""What a theory expects of a simulated point, and how boldly that deserves to be drawn."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import ResultWarning, one_of
from jaxcascade.plot._labels import settings
from jaxcascade.plot._style import THEORY_LABELS

_TIMES = 2001
_TOLERANCE = 0.1  # of the failed fraction; a theory further off than this is played down


class Prediction(NamedTuple):
    steps: NDArray[np.float64]
    failed_fraction: NDArray[np.float64]  # NaN after a jump
    steady_failed_fraction: float  # as in a run: over the second half, and NaN after a collapse
    median_collapse_time: float
    collapsed_fraction: float

    def holds(self, point: xr.Dataset) -> bool:
        collapses = bool(point.collapsed_fraction >= 0.5)
        if collapses or self.collapsed_fraction:
            return collapses == bool(self.collapsed_fraction)
        error = np.nan_to_num(point.steady_standard_error)
        gap = abs(point.steady_failed_fraction - self.steady_failed_fraction)
        return not gap > max(_TOLERANCE * self.steady_failed_fraction, 3 * error)


def is_covered(run: xr.Dataset, method: str | None) -> bool:
    if method is None:
        return False
    one_of("method", method, THEORY_LABELS)
    can_fail = np.all(run.coords.get("trigger_rate", run.attrs.get("trigger_rate")))
    return "degree_probability" in run and bool(can_fail)


def predict(point: xr.Dataset, method: str, **changed: float) -> Prediction:
    from jaxcascade import degree_distribution, theory

    values = settings(point) | changed
    shares = point.degree_probability.to_series().loc[lambda share: share > 0].to_dict()
    rates = {name: values[name] for name in ("trigger_rate", "threshold")}
    if "recovery_rate" in values:
        values["ratio"] = values["recovery_rate"] / values["trigger_rate"]
    # Four digits are enough for a picture, and the sketch needs no compiling.
    solve: Any = partial(theory.trajectory, method=method)
    solve = theory.sketch_trajectory if method == "effective" else solve
    steps = np.linspace(0, values["steps"], _TIMES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # the picture shows how well it does
        failed = np.asarray(solve(degree_distribution(shares), values["ratio"], steps, **rates))
    ended = np.flatnonzero(~(failed < values["collapse_level"]))
    if ended.size:
        return Prediction(steps, failed, np.nan, steps[ended[0]], 1)
    return Prediction(steps, failed, failed[_TIMES // 2 :].mean(), np.nan, 0)


def theory_style(method: str, holds: bool) -> dict[str, Any]:
    """Never bolder than the runs, and faint where they contradict it."""
    label = THEORY_LABELS[method]
    if holds:
        return {"label": label, "color": "0.15", "linestyle": "--", "linewidth": 1.1, "zorder": 3}
    faint = {"color": "0.6", "linestyle": ":", "linewidth": 1.0, "zorder": 1}
    return faint | {"label": f"{label}, where it does not apply"}
