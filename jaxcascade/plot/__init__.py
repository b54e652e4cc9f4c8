"""Results drawn on Matplotlib axes. Each function takes an optional `ax` and returns it."""

from jaxcascade.plot._analysis import critical_ratio, fit_sizes, fluctuations, survival
from jaxcascade.plot._network import network
from jaxcascade.plot._protection import protect
from jaxcascade.plot._runs import activity, cascades, sweep
from jaxcascade.plot._style import BLUE as BLUE
from jaxcascade.plot._style import GREY as GREY
from jaxcascade.plot._style import VERMILION as VERMILION
from jaxcascade.plot._style import new_figure as new_figure
from jaxcascade.plot._style import save as save
from jaxcascade.plot._theory import cascade_size, steady_state, trajectory

__all__ = [
    "activity",
    "cascade_size",
    "cascades",
    "critical_ratio",
    "fit_sizes",
    "fluctuations",
    "network",
    "protect",
    "steady_state",
    "survival",
    "sweep",
    "trajectory",
]
