"""Results drawn on Matplotlib axes. Each function takes an optional `ax` and returns it."""

from jaxcascade.plot._runs import activity, cascades, sweep

__all__ = [
    "activity",
    "cascades",
    "sweep",
]
