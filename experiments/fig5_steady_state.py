"""Fig. 5: the steady failed fraction against R, with each theory's error below it."""

import numpy as np
from harness import (
    HIGHEST,
    PAPER_DEGREES,
    POINTS,
    Data,
    Settings,
    margin,
    panels,
    steady_states,
    theories,
    title,
)
from matplotlib.figure import Figure

import jaxcascade as jc


def measure(settings: Settings) -> Data:
    options = settings.options | {"steps": settings.pick(8000, 2000)}
    data = {}
    for number, degrees in enumerate(settings.pick([*PAPER_DEGREES.values()], [jc.poisson(10)])):
        network = settings.random(degrees)
        found = jc.analysis.critical_ratio(network, realizations=settings.pick(48, 8), **options)
        ratios = np.geomspace(1.06 * float(found.critical_ratio), HIGHEST, settings.pick(9, 3))
        data[f"{number}_critical"] = found
        data[f"{number}_run"] = jc.sweep(network, ratio=ratios, realizations=16, **options)
        for method in settings.methods:
            data[f"{number}_{method}"] = steady_states(degrees, method, ratios)
    return data


def draw(data: Data) -> Figure:
    figure, axes = panels(3, 2, 5.4, sharex=True, sharey="row", height_ratios=(2, 1))
    for number, (name, (top, bottom)) in enumerate(zip(PAPER_DEGREES, axes.T, strict=True)):
        if f"{number}_run" not in data:
            continue
        run, found = data[f"{number}_run"], data[f"{number}_critical"]
        run = run.isel(ratio=run.collapsed_fraction.values == 0)
        steady = run.steady_failed_fraction
        error = margin(run.steady_standard_error, run.sizes["realization"])
        for theory, style in theories(data, f"{number}_"):
            top.plot(theory.ratio, theory.steady_failed_fraction, **style)
            top.axvline(theory.critical_ratio, color=style["color"], linestyle=":", linewidth=1)
        top.errorbar(run.ratio, steady, error, label="simulated, 95%", **POINTS)
        top.axvspan(*found.interval.values, color="0.55", label="simulated $R_c$, 95%")
        for theory, style in theories(data, f"{number}_"):
            percent = 100 * theory.steady_failed_fraction / steady
            bars = percent * error / steady
            bottom.errorbar(percent.ratio, percent - 100, bars, marker=".", capsize=2, **style)
        bottom.axhline(0, color="black", linewidth=0.6)
        bottom.set(xlabel="ratio, R", xlim=(1, HIGHEST + 0.3))
        title(top, number, name)
    axes[0, 0].set(ylabel=r"steady failed fraction, $\bar{\rho}$", ylim=(0, 0.5))
    axes[1, 0].set_ylabel("theory's error (%)")
    axes[0, 0].plot([], [], ":", color="black", linewidth=1, label="a theory's $R_c$")
    axes[0, 0].legend()
    return figure
