"""Estimates from simulation, each with its uncertainty. Every interval is a 95% interval."""

import lazy_loader

# What other packages may use is listed in __init__.pyi, and loads on first use. These are public.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "critical_ratio",
    "downtime",
    "fewest_crews",
    "fit_sizes",
    "fluctuations",
    "lifetime",
    "node_table",
    "protect",
    "sensitivity",
    "steady_gradient",
    "steady_state",
    "survival",
]
