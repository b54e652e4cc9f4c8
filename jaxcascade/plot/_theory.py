"""The theories, drawn."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxcascade.model import THRESHOLD, TRIGGER_RATE
from jaxcascade.plot._style import BLACK, BLUE, GREY, THEORY_LABELS, VERMILION, axes_or_new

_COLOURS = {"effective": BLUE, "ame": VERMILION}


def cascade_size(degrees: Any, *, threshold: Any = THRESHOLD, ax: Axes | None = None) -> Axes:
    """ρ(η) of a one-off cascade in theory, with the critical point if there is one."""
    from jaxcascade import theory

    point = theory.critical_point(degrees, threshold=threshold)
    jumps = point.regime in ("quasi-robust", "fragile")
    critical = float(point.critical_trigger) if jumps else 0.5
    # Points crowd towards the fold, where the curve turns vertical.
    below = critical * (1 - np.linspace(1, 0.002, 150) ** 2)
    above = np.linspace(critical + 1e-5, 1, 150)
    failed = np.asarray(theory.cascade_size(degrees, np.stack([below, above]), threshold=threshold))

    ax = axes_or_new(ax)
    (line,) = ax.plot(
        np.r_[below, [np.nan] * jumps, above],
        np.r_[failed[0], [np.nan] * jumps, failed[1]],
        label=point.regime,
    )
    if jumps:
        ax.plot([critical] * 2, [failed[0, -1], failed[1, 0]], ":", color=line.get_color())
        ax.plot(critical, point.failed_fraction, "o", color=BLACK, label=f"$η_c$ = {critical:.4g}")
    ax.set(xlabel="trigger size, η", ylabel="final failed fraction, ρ", xlim=(0, 1), ylim=(0, 1.02))
    ax.legend(frameon=False, loc="lower right")
    return ax


def steady_state(
    degrees: Any,
    ratios: ArrayLike | None = None,
    *,
    trigger_rate: float = TRIGGER_RATE,
    threshold: Any = THRESHOLD,
    method: str = "effective",
    ax: Axes | None = None,
) -> Axes:
    """ρ̄ against R in theory, by default from R_c to several times that."""
    from jaxcascade import theory

    options = {"trigger_rate": trigger_rate, "threshold": threshold, "method": method}
    critical = float(theory.critical_ratio(degrees, **options))
    if ratios is None:
        start = critical * (1 + 1e-5) if np.isfinite(critical) else 0.0
        end = (
            max(10, 3 * start)
            if method == "effective"
            else min(max(10, 3 * start), 1 / trigger_rate)
        )
        ratios = start + (end - start) * np.linspace(0, 1, 60) ** 2
    failed = np.asarray(theory.solve(degrees, ratios, **options).steady_failed_fraction)

    ax = axes_or_new(ax)
    ax.plot(ratios, failed, color=_COLOURS[method], label=THEORY_LABELS[method])
    if np.isfinite(critical):
        bound = " (a lower bound)" if method == "effective" else ""
        ax.axvline(
            critical, color=_COLOURS[method], linestyle=":", label=f"$R_c$ = {critical:.3g}{bound}"
        )
    elif np.isnan(failed).all():
        ax.text(0.5, 0.5, "no steady state", ha="center", color=GREY, transform=ax.transAxes)
    ax.set(
        xlabel="ratio, R", ylabel="steady failed fraction", xlim=(0, np.max(ratios)), ylim=(0, None)
    )
    ax.legend(frameon=False)
    return ax


def trajectory(
    degrees: Any,
    ratio: float,
    steps: float,
    *,
    trigger_rate: float = TRIGGER_RATE,
    threshold: Any = THRESHOLD,
    method: str = "effective",
    ax: Axes | None = None,
) -> Axes:
    """The activity 1 − ρ in theory up to a number of steps. A dotted drop marks a collapse."""
    from jaxcascade import theory

    times = np.linspace(0, steps, 2001)
    options = {"trigger_rate": trigger_rate, "threshold": threshold, "method": method}
    activity = 1 - np.asarray(theory.trajectory(degrees, ratio, times, **options))

    ax = axes_or_new(ax)
    label = f"{THEORY_LABELS[method]}, R = {ratio:.3g}"
    last = np.isfinite(activity).sum() - 1
    if method == "effective" and last == len(times) - 1:
        label += " (it may miss a collapse)"
    ax.plot(times, activity, color=_COLOURS[method], label=label)
    if last < len(times) - 1:
        ax.plot([times[last]] * 2, [activity[last], 0], ":", color=_COLOURS[method])
    ax.set(xlabel="step", ylabel="activity, 1 − ρ", xlim=(0, steps), ylim=(0, 1.02))
    ax.legend(frameon=False)
    return ax
