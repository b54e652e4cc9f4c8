"""The summaries of a sweep: their names, their 95% intervals, and the points that need care."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade.ensemble import last_step

STEADY = "steady_failed_fraction"
SUMMARIES = {
    STEADY: "steady failed fraction",
    "collapsed_fraction": "share of runs that collapsed",
    "median_collapse_time": "median collapse time (steps)",
}


class Caveat(NamedTuple):
    label: str
    marker: str
    applies: NDArray[np.bool_]


def caveats(run: xr.Dataset, variable: str) -> list[Caveat]:
    """Where a steady failed fraction is not what its name says. No point has two."""
    if variable != STEADY:
        return []
    is_partial = ((run.collapsed_fraction > 0) & (run.collapsed_fraction < 1)).values
    found = (
        Caveat("survivors only", "X", is_partial),
        Caveat("still drifting", "^", run.drifting.values.astype(bool) & ~is_partial),
    )
    return [caveat for caveat in found if caveat.applies.any()]


def margin(standard_error: Any, samples: Any) -> Any:
    """Half the width of a mean's 95% interval."""
    from scipy.special import stdtrit

    return stdtrit(samples - 1, 0.975) * standard_error


def error_bars(line: xr.Dataset, variable: str) -> NDArray[np.float64]:
    """How far the 95% interval reaches below and above each value of one line."""
    if variable == STEADY:
        reach = margin(line.steady_standard_error.values, line.censored.sum("realization").values)
        return np.stack([reach, reach])
    from jaxcascade.analysis import survival

    found = survival(line)
    if variable == "collapsed_fraction":
        bounds = 1 - found.survival_interval.isel(step=-1).values[:, ::-1]
    else:
        bounds = np.nan_to_num(found.median_interval.values, nan=last_step(line))
    return np.abs(bounds.T - line[variable].values)
