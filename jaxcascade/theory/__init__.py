"""Two differentiable theories: the paper's (`effective`) and master equations (`ame`)."""

import lazy_loader

# The stub also lists what the neighbouring packages may use. Only these names are public.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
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
