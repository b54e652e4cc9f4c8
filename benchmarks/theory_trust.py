"""Both theories against simulation on graphs that strain their assumptions.

Method ame judges a collapse among the nodes that have neighbours, and a simulation among all. So
each graph loses its isolated nodes first, and then both mean the same.

Run: python benchmarks/theory_trust.py [NETWORK_FILE ...]
"""

import sys
import warnings

import jax
import networkx as nx
import numpy as np

import jaxcascade as jc
from jaxcascade.theory import clustering

NODES, HORIZON, RATIO = 10_000, 8_000, 20.0


def graphs() -> dict[str, jc.Network]:
    if sys.argv[1:]:
        return {path: jc.as_network(path) for path in sys.argv[1:]}
    return {
        "Poisson 10": jc.RandomNetwork(jc.poisson(10), NODES).sample(),
        "Poisson 10, 300 nodes": jc.RandomNetwork(jc.poisson(10), 300).sample(),
        "Poisson 4": jc.RandomNetwork(jc.poisson(4), NODES).sample(),
        "Poisson 2": jc.RandomNetwork(jc.poisson(2), NODES).sample(),
        "k^−2.5 from 4 to 500": jc.RandomNetwork(jc.powerlaw(2.5, 4, 500), NODES).sample(),
        "Watts–Strogatz, degree 10": jc.as_network(nx.watts_strogatz_graph(NODES, 10, 0.1, seed=0)),
    }


def without_isolated_nodes(graph: jc.Network) -> jc.Network:
    return jc.as_network(list(graph.to_networkx().edges))


def row(name: str, graph: jc.Network) -> str:
    options = {"steps": HORIZON, "realizations": 16, "devices": 1, "progress": False}
    found = jc.analysis.critical_ratio(graph, **options)  # type: ignore[arg-type]
    run = jc.simulate(graph, jc.Model(RATIO), record="summary", **options)  # type: ignore[arg-type]
    methods = ("effective", "ame")
    ratios = [found.critical_ratio, *(jc.theory.critical_ratio(graph, method=m) for m in methods)]
    steady = [
        run.steady_failed_fraction,
        *(jc.theory.steady_state(graph, RATIO, method=m) for m in methods),
    ]
    cells = [
        "none" if np.isnan(value) else f"{float(value):.3g}".replace("inf", "∞")
        for value in ratios + steady
    ]
    return f"| {name} | {clustering(graph):.2f} | {' | '.join(cells)} |"


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jc.ResultWarning)
    print(
        f"| graph | clustering | R_c: simulated | `effective` | `ame` | ρ̄ at R = {RATIO:g}: "
        "simulated | `effective` | `ame` |\n" + "|---" * 8 + "|"
    )
    for name, graph in graphs().items():
        print(row(name, without_isolated_nodes(graph)), flush=True)


if __name__ == "__main__":
    main()
