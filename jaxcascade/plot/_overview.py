"""The one figure that best shows a result of `simulate` or `sweep`."""

import xarray as xr
from matplotlib.figure import Figure

from jaxcascade.ensemble import check_is_ensemble
from jaxcascade.plot._activity import activity
from jaxcascade.plot._labels import points, swept
from jaxcascade.plot._style import new_figure
from jaxcascade.plot._summaries import STEADY
from jaxcascade.plot._sweep import sweep

_MOST_CURVES, _MOST_ROWS = 4, 12


def overview(run: xr.Dataset, method: str | None) -> Figure:
    """Curves if there are few enough to tell apart, and otherwise a sweep's summaries.

    Beyond two parameters, there is a row of heat maps for each value of the others.
    """
    check_is_ensemble(run)
    names = swept(run)
    if not names or ("step" in run.dims and run.collapsed_fraction.size <= _MOST_CURVES):
        figure, (ax,) = new_figure()
        activity(run, method=method, ax=ax)
        return figure

    rows = [row for _, row in points(run, [n for n in names if run.sizes[n] > 1][:-2])]
    rows = rows if len(rows) <= _MOST_ROWS else [run]
    figure, axes = new_figure(2, len(rows))
    variable = STEADY if run[STEADY].notnull().any() else "median_collapse_time"
    for row, left, right in zip(rows, axes[::2], axes[1::2], strict=True):
        sweep(row, variable, method=method, ax=left)
        sweep(row, "collapsed_fraction", method=method, ax=right)
    return figure
