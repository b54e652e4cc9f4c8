"""The mean lifetime above R_c against N and R, by splitting, on three graphs of each size."""

import numpy as np
import xarray as xr
from harness import BLUE, GREEN, VERMILION, Data, Settings, panels
from matplotlib.figure import Figure

import jaxcascade as jc

STYLES = {5.0: (BLUE, "o"), 5.5: (VERMILION, "s"), 6.0: (GREEN, "^")}


def measure(settings: Settings) -> Data:
    sizes, graphs = settings.pick(([200, 400, 600, 900], [0, 1, 2]), ([100], [0]))
    effort = {"realizations": 6, "copies": 192, "steps": 2000}
    options = settings.options | settings.pick(
        effort, {"realizations": 4, "copies": 32, "steps": 400}
    )

    def point(ratio: float, nodes: int, number: int) -> xr.Dataset:
        seed = nodes + number  # graphs of different sizes are alike if they share a seed
        graph = jc.RandomNetwork(jc.poisson(10), nodes).sample(seed)
        found = jc.analysis.lifetime(graph, jc.Model(ratio), seed=seed, **options)
        return found.expand_dims(ratio=[ratio], nodes=[nodes], graph=[number])

    points = [point(ratio, nodes, i) for ratio in STYLES for nodes in sizes for i in graphs]
    return {"lifetimes": xr.merge(points, "no_conflicts", "outer", combine_attrs="drop_conflicts")}


def draw(data: Data) -> Figure:
    figure, ax = panels(1, height=4.2)
    figure.set_figwidth(6.2)
    for ratio, (colour, marker) in STYLES.items():
        found = data["lifetimes"].sel(ratio=ratio)
        for graph in found.graph.values:
            own, shift = found.sel(graph=graph), 14 * (graph - 1)
            errors = abs(own.lifetime_interval - own.mean_lifetime).values.T
            style = {"fmt": marker, "color": colour, "markersize": 4, "capsize": 2}
            label = None if graph else f"R = {ratio:g}"
            ax.errorbar(own.nodes + shift, own.mean_lifetime, errors, label=label, **style)
            unsure = own.isel(nodes=own.doubtful.values.astype(bool))
            ax.plot(
                unsure.nodes + shift,
                unsure.mean_lifetime,
                marker,
                mfc="white",
                mec=colour,
                zorder=3,
            )
        typical = np.exp(np.log(found.mean_lifetime).mean("graph"))
        ax.plot(found.nodes, typical, color=colour, linewidth=1)
    ax.set(xlabel="nodes, N", ylabel="mean lifetime (steps)", yscale="log")
    ax.legend(title="one graph a point, 95%", reverse=True, alignment="left")
    return figure
