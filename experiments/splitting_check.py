"""Splitting against the exact risk of a complete graph, and against direct runs."""

import warnings

import networkx as nx
import numpy as np
import xarray as xr
from harness import BLUE, POINTS, VERMILION, Data, Settings, panels, survival, title
from matplotlib.figure import Figure
from scipy.stats import binom

import jaxcascade as jc

NODES, STEPS, TRIGGER_RATE = 100, 1000, 0.0025


def exact_risk(ratio: float) -> float:
    """Only the number of failed nodes matters, and all fail once half of them have."""
    counts = np.arange(NODES + 1)
    before, after = counts[:, None], counts[None]
    cascade = np.eye(NODES + 1)[np.where(counts > (NODES - 1) / 2, NODES, counts)]
    triggers = binom.pmf(after - before, NODES - before, TRIGGER_RATE)
    step = triggers @ cascade @ binom.pmf(before - after, before, ratio * TRIGGER_RATE) @ cascade
    step[-1] = counts == NODES
    return float(np.linalg.matrix_power(step, STEPS)[0, -1])


def split(graph: jc.Network, ratios: list[float], settings: Settings) -> xr.Dataset:
    effort = settings.pick({"copies": 256}, {"copies": 16, "realizations": 4})
    options = effort | settings.options | {"steps": STEPS}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*mean_lifetime")  # only the risk is used here
        found = [
            jc.analysis.lifetime(graph, jc.Model(ratio), seed=seed, **options)
            for seed, ratio in enumerate(ratios)
        ]
    return xr.concat(found, "ratio", combine_attrs="drop_conflicts").assign_coords(ratio=ratios)


def measure(settings: Settings) -> Data:
    ratios = settings.pick([1.5, 2, 3, 4, 5], [1.5])
    clique = split(jc.as_network(nx.complete_graph(NODES)), ratios, settings)
    graph = jc.RandomNetwork(jc.poisson(10), settings.pick(400, 100)).sample(0)
    ratios = settings.pick([4.5, 5, 5.5], [5.0])
    options = settings.options | {"steps": STEPS, "realizations": settings.pick(40_000, 200)}
    direct = survival(graph, ratios, engine="onepass", **options).sel(step=STEPS)
    return {
        "clique": clique.assign(exact=("ratio", [exact_risk(r) for r in clique.ratio.values])),
        "random": split(graph, ratios, settings),
        "direct": direct,
    }


def draw(data: Data) -> Figure:
    figure, axes = panels(2, 2, 5, sharex="col", height_ratios=(2, 1))
    clique, direct = data["clique"], data["direct"]
    axes[0, 0].plot(clique.ratio, clique.exact, color=BLUE, label="exact chain")
    lower, upper = 1 - direct.survival_interval.values.T[::-1]
    label = f"{direct.attrs['realizations']:,} direct runs, 95%"
    axes[0, 1].fill_between(direct.ratio, lower, upper, color=VERMILION, alpha=0.4, label=label)
    risks = 1 - direct.survival.where(direct.survival < 1)
    axes[1, 1].fill_between(direct.ratio, lower / risks, upper / risks, color=VERMILION, alpha=0.4)
    cases = ((clique, clique.exact, "exact"), (data["random"], risks, "direct"))
    for (top, bottom), (found, known, name) in zip(axes.T, cases, strict=True):
        errors = abs(found.risk_interval - found.risk).values.T
        top.errorbar(found.ratio, found.risk, errors, label="splitting, 95%", **POINTS)
        top.set(yscale="log", ylabel=f"risk within {STEPS:,} steps")
        top.legend()
        bottom.errorbar(found.ratio, found.risk / known, errors / known.values, **POINTS)
        bottom.axhline(1, color="black", linewidth=0.6)
        bottom.set(xlabel="ratio, R", ylabel=f"splitting / {name}")
    title(axes[0, 0], 0, f"complete graph, N = {NODES}")
    title(axes[0, 1], 1, f"Poisson, z = 10, N = {direct.attrs['nodes']}")
    return figure
