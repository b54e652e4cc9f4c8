"""What protecting nodes buys."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxcascade._errors import InputError
from jaxcascade.plot._style import BLUE, GREY, axes_or_new, plain


def protect(plan: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Downtime after each pick, beside what the same spending on nodes of high degree gives."""
    if not isinstance(plan, xr.Dataset) or "downtime_after" not in plan:
        raise InputError("There is no downtime_after to draw; give the result of analysis.protect.")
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
