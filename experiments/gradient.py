"""dρ̄/dR from both theories and from coupled runs, and what the coupling saves."""

import numpy as np
from harness import POINTS, Data, Settings, margin, panels, steady_states, theories, title
from matplotlib.figure import Figure

import jaxcascade as jc


def measure(settings: Settings) -> Data:
    degrees, ratios = jc.poisson(10), settings.pick([5.2, 5.5, 6, 7, 8, 10, 12], [8, 12])
    options = settings.options | {"steps": 4000, "realizations": settings.pick(96, 8)}
    data = {"simulated": jc.analysis.steady_gradient(settings.random(degrees), ratios, **options)}
    for method in settings.methods:
        data[method] = steady_states(degrees, method, ratios)
    return data


def draw(data: Data) -> Figure:
    figure, (slopes, misses, savings) = panels(3)
    found = data["simulated"]
    slope, runs = found.steady_gradient, found.attrs["realizations"]
    error = margin(found.gradient_standard_error, runs)
    for theory, style in theories(data):
        slopes.plot(theory.ratio, -theory.steady_gradient, **style)
    slopes.errorbar(found.ratio, -slope, error, label="coupled runs, 95%", **POINTS)
    slopes.set(ylabel=r"$-d\bar{\rho}/dR$", yscale="log", ylim=(0.004, 0.5))
    slopes.legend()
    title(slopes, 0, "Poisson, z = 10")

    for theory, style in theories(data):
        percent = 100 * theory.steady_gradient / slope
        bars = abs(percent * error / slope)
        misses.errorbar(found.ratio, percent - 100, bars, marker=".", capsize=2, **style)
    misses.axhline(0, color="black", linewidth=0.6)
    misses.set_ylabel("theory's error (%)")
    title(misses, 1, "against the simulation")

    # The logarithm of a ratio of two sample variances has a variance of about 4 / n.
    factor = np.exp(margin(np.sqrt(4 / runs), runs))
    bars = np.outer([1 - 1 / factor, factor - 1], found.variance_reduction)
    savings.errorbar(found.ratio, found.variance_reduction, bars, **POINTS)
    savings.set(ylabel="variance, independent / coupled", ylim=(0, None))
    title(savings, 2, f"coupled runs at R ± {found.attrs['spacing']:.0%}")
    for ax in (slopes, misses, savings):
        ax.set_xlabel("ratio, R")
    return figure
