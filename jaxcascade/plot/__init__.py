"""Results drawn on Matplotlib axes. Each function takes an optional `ax` and returns it."""

import lazy_loader

# The stub also lists what the neighbouring packages may use. Only these names are public.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "activity",
    "cascade_size",
    "cascades",
    "critical_ratio",
    "fewest_crews",
    "fit_sizes",
    "fluctuations",
    "network",
    "protect",
    "steady_state",
    "survival",
    "sweep",
    "trajectory",
]
