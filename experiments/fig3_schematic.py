"""Fig. 3: the model and the effective process, run on one small graph with the same draws."""

from typing import Any

import networkx as nx
import numpy as np
import xarray as xr
from harness import Data, Settings
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import jaxcascade as jc

GRAPH = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(2, 5))
SCHEMES = {"alternating": "the model", "effective": "the effective\nprocess"}
ACTIVE, SPONTANEOUS, CASCADE, CAVITY = range(4)
FILLS = np.array(["white", "black", "0.65", "white"])
KINDS = ("active", "failed spontaneously", "failed in a cascade", "in the cavity: taken as active")


def history(scheme: str, steps: int) -> Any:
    system = jc.engines.prepare(GRAPH, jc.Model(ratio=5, trigger_rate=0.05, scheme=scheme))
    states = [jc.engines.init(system, seed=0)]
    for _ in range(steps):
        states.append(jc.engines.advance(system, states[-1], steps=1)[0])
    return np.array([state.node_states for state in states])


def measure(settings: Settings) -> Data:
    """The first three steps in which both start a cascade, and only the effective one ends it."""
    states = np.array([history(scheme, 1500) for scheme in SCHEMES])
    alike, cascaded = (states[0] == states[1]).all(axis=1), (states == CASCADE).sum(axis=2)
    starts = alike[:-2] & alike[1:-1] & (cascaded[0, :-2] == 0) & (cascaded[0, 1:-1] >= 2)
    first = np.flatnonzero(starts & (cascaded[0, 2:] > cascaded[1, 2:]))[0]
    shown = np.arange(first, first + 3)
    variables = {"state": (("scheme", "step", "node"), states[:, shown])}
    return {"run": xr.Dataset(variables, {"scheme": list(SCHEMES), "step": shown})}


def draw_state(ax: Axes, state: Any, heading: str) -> None:
    places = np.array([place for _, place in GRAPH.nodes(data="pos")])
    for edge in GRAPH.edges:
        ax.plot(*places[list(edge)].T, color="0.4", linewidth=0.9, zorder=1)
    outlines = [(0, (1.6, 1.2)) if kind == CAVITY else "-" for kind in state]
    ax.scatter(*places.T, s=170, c=FILLS[state], edgecolors="black", linestyles=outlines)  # type: ignore[misc]
    ax.set(title=heading, aspect="equal", xmargin=0.1, ymargin=0.15)


def draw(data: Data) -> Figure:
    figure = Figure(figsize=(11.5, 3.8), layout="constrained")
    axes, run = figure.subplots(2, 5), data["run"]
    for row, (scheme, name) in zip(axes, SCHEMES.items(), strict=True):
        states = run.state.sel(scheme=scheme).values
        for ax, state, step in zip(row[::2], states, run.step.values, strict=True):
            draw_state(ax, state, f"step {step}")
        for ax, before, after in zip(row[1::2], states, states[1:], strict=False):
            if scheme == "effective":
                others = np.where(before == CASCADE, CAVITY, ACTIVE)
                draw_state(ax, np.where(after == SPONTANEOUS, after, others), "before cascading")
            else:
                ax.text(
                    0.5, 0.5, "trigger, cascade,\nrecover, cascade\n⟶", ha="center", va="center"
                )
        row[0].text(
            -0.08,
            0.5,
            name,
            rotation=90,
            ha="right",
            va="center",
            ma="center",
            transform=row[0].transAxes,
        )
    for ax in axes.flat:
        ax.set_axis_off()
    style: dict[str, Any] = {"linestyle": "", "markersize": 11, "color": "black"}
    handles = [Line2D([], [], marker="o", markerfacecolor=fill, **style) for fill in FILLS[:3]]
    dashed = axes[0, 0].scatter(
        [], [], s=120, c="white", edgecolors="black", linestyles=[(0, (1.6, 1.2))]
    )
    figure.legend([*handles, dashed], KINDS, loc="outside lower center", ncols=4, fontsize=10.5)
    return figure
