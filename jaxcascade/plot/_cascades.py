"""One-off cascades."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxcascade._errors import InputError
from jaxcascade.plot._labels import add_legend, set_title
from jaxcascade.plot._style import BLUE, axes_or_new


def cascades(run: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The final failed fraction of one-off cascades against their trigger size: mean and range."""
    if not isinstance(run, xr.Dataset) or "trigger_size" not in run.coords:
        raise InputError("The run has no trigger sizes; make it with cascade(trigger_size=...).")
    ax, sizes = axes_or_new(ax), np.atleast_1d(run.trigger_size.values)
    order = np.argsort(sizes)
    failed = run.failed_fraction.values.reshape(len(sizes), -1)[order]
    mean, runs = failed.mean(axis=1), failed.shape[1]
    spread = np.abs([mean - failed.min(axis=1), failed.max(axis=1) - mean])
    label = f"mean and range of {runs:,} runs" if runs > 1 else "simulated"
    ax.errorbar(
        sizes[order], mean, spread, fmt="o", color=BLUE, markersize=4, capsize=2, label=label
    )
    ax.set(xlabel="trigger size, η", ylabel="final failed fraction, ρ")
    set_title(ax, run)
    add_legend(ax)
    return ax
