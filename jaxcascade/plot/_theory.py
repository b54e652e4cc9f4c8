"""The theories' curves: on their own, and beside simulated runs."""

import warnings
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import ResultWarning, one_of
from jaxcascade.model import THRESHOLD, TRIGGER_RATE
from jaxcascade.plot._style import (
    BLACK,
    BLUE,
    GREY,
    THEORY_LABELS,
    VERMILION,
    axes_or_new,
    fixed_values,
)

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.networks import NetworkLike
    from jaxcascade.theory import Threshold

_COLOURS = {"effective": BLUE, "ame": VERMILION}
_CURVE_POINTS = 2001
_TOLERANCE = 0.1  # of the failed fraction; a theory further off than this is drawn faintly


def cascade_size(
    degrees: "NetworkLike", *, threshold: "Threshold" = THRESHOLD, ax: Axes | None = None
) -> Axes:
    """Draw the theory's size ρ(η) of a one-off cascade, with the critical point if there is one.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k).
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> ax = jc.plot.cascade_size(jc.poisson(10))
        >>> ax.get_legend_handles_labels()[1]
        ['quasi-robust', '$η_c$ = 0.3099']
        >>> plt.close()
    """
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
    degrees: "NetworkLike",
    ratios: ArrayLike | None = None,
    *,
    trigger_rate: float = TRIGGER_RATE,
    threshold: "Threshold" = THRESHOLD,
    method: str = "effective",
    ax: Axes | None = None,
) -> Axes:
    """Draw a theory's steady failed fraction ρ̄ against the ratio R, and mark its R_c.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        ratios: the values of R. By default they run from R_c to three times that, or to 10 if
            that is more.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k).
        method: `effective` for the paper's theory, or `ame` for the master equations.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> ax = jc.plot.steady_state(jc.poisson(10), [3.0, 6.0])
        >>> ax.get_legend_handles_labels()[1]
        ["the paper's theory", '$R_c$ = 1.72 (a lower bound)']
        >>> plt.close()
    """
    from jaxcascade import theory

    options: dict[str, Any] = {
        "trigger_rate": trigger_rate,
        "threshold": threshold,
        "method": method,
    }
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
    degrees: "NetworkLike",
    ratio: float,
    steps: float,
    *,
    trigger_rate: float = TRIGGER_RATE,
    threshold: "Threshold" = THRESHOLD,
    method: str = "effective",
    ax: Axes | None = None,
) -> Axes:
    """Draw a theory's activity 1 − ρ over time. A dotted drop marks a collapse.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        ratio: R, the recovery rate divided by the trigger rate.
        steps: the last step to draw.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k).
        method: `effective` for the paper's theory, or `ame` for the master equations.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> ax = jc.plot.trajectory(jc.poisson(10), ratio=1.0, steps=300)
        >>> round(ax.lines[1].get_xdata()[0])  # the step of the collapse
        207
        >>> plt.close()
    """
    from jaxcascade import theory

    times = np.linspace(0, steps, _CURVE_POINTS)
    options: dict[str, Any] = {
        "trigger_rate": trigger_rate,
        "threshold": threshold,
        "method": method,
    }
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


# The theory beside simulated runs


class Prediction(NamedTuple):
    """What a theory expects of one simulated point, under the names that a result uses."""

    steps: NDArray[np.float64]
    failed_fraction: NDArray[np.float64]  # NaN after a jump
    steady_failed_fraction: float  # as in a run: over the second half, and NaN after a collapse
    median_collapse_time: float
    collapsed_fraction: float

    def agrees_with(self, point: "xr.Dataset") -> bool:
        """Whether the runs bear out the collapse, or else the steady failed fraction."""
        collapses = bool(point.collapsed_fraction >= 0.5)
        if collapses or self.collapsed_fraction:
            return collapses == bool(self.collapsed_fraction)
        error = np.nan_to_num(point.steady_standard_error)
        gap = abs(point.steady_failed_fraction - self.steady_failed_fraction)
        return not gap > max(_TOLERANCE * self.steady_failed_fraction, 3 * error)


def is_covered(run: "xr.Dataset", method: str | None) -> bool:
    """Whether there is a theory to draw. A run keeps its degrees only if the theory covers it."""
    if method is None:
        return False
    one_of("method", method, THEORY_LABELS)
    can_fail = np.all(run.coords.get("trigger_rate", run.attrs.get("trigger_rate")))
    return "degree_probability" in run and bool(can_fail)


def predict(point: "xr.Dataset", method: str, **changed: float) -> Prediction:
    """Solve the theory for one point of a result, with some of its parameters `changed`."""
    from jaxcascade import degree_distribution, theory

    values = fixed_values(point) | changed
    shares = point.degree_probability.to_series().loc[lambda share: share > 0].to_dict()
    rates = {name: values[name] for name in ("trigger_rate", "threshold")}
    if "recovery_rate" in values:
        values["ratio"] = values["recovery_rate"] / values["trigger_rate"]
    # Four digits are enough for a picture, and NumPy needs no compiling.
    solve: Any = partial(theory.trajectory, method=method)
    solve = theory.numpy_trajectory if method == "effective" else solve
    steps = np.linspace(0, values["steps"], _CURVE_POINTS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # the picture shows how well it does
        failed = np.asarray(solve(degree_distribution(shares), values["ratio"], steps, **rates))
    ended = np.flatnonzero(~(failed < values["collapse_level"]))
    if ended.size:
        return Prediction(steps, failed, np.nan, steps[ended[0]], 1)
    return Prediction(steps, failed, failed[_CURVE_POINTS // 2 :].mean(), np.nan, 0)


def theory_style(method: str, agrees: bool) -> dict[str, Any]:
    """A theory's line style: never bolder than the runs, and faint where they contradict it."""
    label = THEORY_LABELS[method]
    if agrees:
        return {"label": label, "color": "0.15", "linestyle": "--", "linewidth": 1.1, "zorder": 3}
    faint = {"color": "0.6", "linestyle": ":", "linewidth": 1.0, "zorder": 1}
    return faint | {"label": f"{label}, where it does not apply"}
