"""Two differentiable theories: the paper's (`effective`) and master equations (`ame`)."""

from jaxcascade._responses import gaussian_thresholds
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
from jaxcascade.theory._design import design
from jaxcascade.theory._results import CriticalPoint, Solution
from jaxcascade.theory.fitting._fit import Fit, fit

__all__ = [
    "CriticalPoint",
    "Fit",
    "Solution",
    "cascade_size",
    "collapse_time",
    "critical_point",
    "critical_ratio",
    "design",
    "fit",
    "g",
    "gaussian_thresholds",
    "h",
    "solve",
    "steady_state",
    "trajectory",
]
