"""Two differentiable theories of the model: the paper's (`effective`) and master equations (`ame`)."""

from jaxcascade.theory._api import (
    cascade_size,
    collapse_time,
    critical_point,
    critical_ratio,
    g,
    h,
    solve,
    steady_state,
    trajectory,
)
from jaxcascade.theory._classes import gaussian_thresholds
from jaxcascade.theory._results import CriticalPoint, Solution

__all__ = [
    "CriticalPoint",
    "Solution",
    "cascade_size",
    "collapse_time",
    "critical_point",
    "critical_ratio",
    "g",
    "gaussian_thresholds",
    "h",
    "solve",
    "steady_state",
    "trajectory",
]
