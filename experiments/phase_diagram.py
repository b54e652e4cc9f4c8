"""The phase diagram of Poisson networks in (z, R): R_c by both theories and by simulation."""

import warnings

import numpy as np
import xarray as xr
from harness import POINTS, Data, Settings, panels, theories
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import jaxcascade as jc

# Steps, and the mean degrees simulated for so long.
HORIZONS = {"short": (8000, [2, 2.5, 3, 4, 5, 7, 10, 14, 20, 28, 40]), "long": (32_000, [2, 5])}
LEVEL = 0.8


def simulated(settings: Settings, z: float, steps: int, level: float) -> xr.Dataset:
    options = settings.options | {"steps": steps, "realizations": settings.pick(16, 8)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jc.ResultWarning)  # the two horizons show the slow decay
        network = settings.random(jc.poisson(z))
        found = jc.analysis.critical_ratio(network, collapse_level=level, **options)
    return found.drop_dims("ratio").assign(level=level).expand_dims(z=[float(z)])


def measure(settings: Settings) -> Data:
    data = {}
    for method in settings.methods:
        means = np.geomspace(2, 40, 150 if method == "effective" else 25)
        # One length for every distribution, so that the theory compiles once.
        degrees = [jc.poisson(z, max_degree=88) for z in means]
        ratios = [float(jc.theory.critical_ratio(each, method=method)) for each in degrees]
        data[method] = xr.Dataset({"critical_ratio": ("z", ratios)}, {"z": means})

    for name, (steps, means) in settings.pick(HORIZONS, {"short": (2000, [2, 10])}).items():
        # As in the master equations, the level is a share of the nodes that have neighbours.
        found = [simulated(settings, z, steps, LEVEL * -np.expm1(-z)) for z in means]
        data[name] = xr.concat(found, "z", combine_attrs="drop_conflicts")
    data["of_all_nodes"] = simulated(settings, 2, data["short"].attrs["steps"], LEVEL)
    return data


def draw(data: Data) -> Figure:
    figure, ax = panels(1, height=4.2)
    figure.set_figwidth(6.2)
    ax.fill_between(data["short"].z, data["short"].critical_ratio, color="0.92")
    for theory, style in theories(data):
        ax.plot(theory.z, theory.critical_ratio, **style)
    for name, marker in (("short", {}), ("long", {"fmt": "s", "markerfacecolor": "white"})):
        if (found := data.get(name)) is not None:
            errors = abs(found.interval - found.critical_ratio).values.T
            label = f"simulated, {found.attrs['steps']:,} steps, 95%"
            ax.errorbar(found.z, found.critical_ratio, errors, label=label, **POINTS | marker)
    if "of_all_nodes" in data:
        ax.set_title("collapse: 80% of the nodes that have neighbours are down", loc="left")
    else:
        ax.set_title("collapse: 80% of all nodes are down, in the simulation", loc="left")
    ax.text(0.7, 0.45, "active", transform=ax.transAxes, style="italic")
    ax.text(0.12, 0.18, "collapsing", transform=ax.transAxes, style="italic")
    ax.set(xscale="log", xlabel="mean degree, z", ylabel="critical ratio, $R_c$", ylim=(0, None))
    ax.set_xticks(ticks := [2, 3, 4, 5, 7, 10, 20, 30, 40], map(str, ticks))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.locator_params("y", integer=True, nbins=6, steps=[1, 5, 10])
    ax.legend(loc="upper right")
    return figure
