"""Survival curves and collapse times, for ensembles in which some runs never collapsed."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._durations import step_length
from jaxcascade._errors import InputError
from jaxcascade.analysis._intervals import BOUNDS, likely_counts, share_interval
from jaxcascade.ensemble import last_step


def survival(run: xr.Dataset) -> xr.Dataset:
    """The share of runs that have not collapsed by each step, at each point of a run or a sweep.

    A run that never collapsed is censored: it counts as alive up to the last step, and nothing is
    assumed about it after that. All runs are censored at the same step, so the curve is Kaplan and
    Meier's, and its intervals are exact.

    Args:
        run: the result of `simulate` or `sweep`.

    Returns:
        `survival` and `survival_interval`, at the first and last step and wherever the curve
        falls; `median_collapse_time` and `median_interval`, NaN where they lie beyond the last
        step; and `restricted_mean_time` with `restricted_standard_error`, the mean of the
        collapse time or the last step, whichever is earlier.

    >>> import jaxcascade as jc
    >>> run = jc.simulate(jc.RandomNetwork(jc.poisson(10), nodes=1000), jc.Model(ratio=1))
    >>> survival(run).survival.values[[0, -1]].tolist()
    [1.0, 0.0]
    """
    is_run = isinstance(run, xr.Dataset) and "collapse_time" in run and "steps" in run.attrs
    if not (is_run and "realization" in run.collapse_time.dims):
        raise InputError("run has no collapse times; give the result of simulate or sweep.")
    given = run.collapse_time.transpose(..., "realization")
    axes, runs, length = given.dims[:-1], run.sizes["realization"], step_length(run.attrs)
    last = last_step(run) * length
    times = np.sort(given.values)  # NaN, for a censored run, sorts last
    steps = np.rint(np.union1d([0, last], times[~np.isnan(times)]) / length).astype(np.int64)
    alive = runs - np.apply_along_axis(np.searchsorted, -1, times, steps * length, side="right")

    def ranked(rank: int) -> NDArray[np.float64]:
        if 1 <= rank <= runs:
            return times[..., rank - 1]
        return np.full(times.shape[:-1], 0.0 if rank < 1 else np.nan)

    fewest, most = likely_counts(runs, 0.5)
    lived = np.nan_to_num(times, nan=last)
    with np.errstate(invalid="ignore", divide="ignore"):
        error = lived.std(axis=-1) / np.sqrt(runs - 1)
    variables = {
        "survival": ((*axes, "step"), alive / runs),
        "survival_interval": ((*axes, "step", "bound"), share_interval(alive, runs)),
        "median_collapse_time": (axes, ranked((runs + 1) // 2)),
        "median_interval": ((*axes, "bound"), np.stack([ranked(fewest), ranked(most + 1)], -1)),
        "restricted_mean_time": (axes, lived.mean(axis=-1)),
        "restricted_standard_error": (axes, error),
    }
    coords = {name: values for name, values in given.coords.items() if name != "realization"}
    return xr.Dataset(variables, coords | {"step": steps, "bound": BOUNDS}, run.attrs)
