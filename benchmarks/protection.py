"""`protect` beside the usual rankings, and its cost as a whole command.

    python benchmarks/protection.py [rankings] [commands] [large]

JAXCASCADE_NETWORKS names the folder with the real networks; those that it lacks are left out.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import networkx as nx
import numpy as np
from _yardstick import command, print_header, print_row
from graph_tiger.attacks import run_attack_method

import jaxcascade as jc

FOLDER = Path(os.environ.get("JAXCASCADE_NETWORKS", "."))
#: File, ratio and budget.
CASES = [
    ("Cogentco.graphml", 10, 10),
    ("USAir97.net", 8, 5),
    ("out.opsahl-powergrid", 20, 50),
    ("CA-GrQc.txt", 20, 50),
]
SAMPLED_STARTS = 400
STEP, QUARTER_STEP = "6h", "90min"
JUDGING_SEED = 1  # `protect` runs with seed 0


def betweenness(graph: nx.Graph, budget: int, recalculated: bool) -> list[Any]:
    """In igraph, which is far quicker than graph-tiger. Recalculating samples the paths' starts."""
    remaining, chosen, rng = igraph.Graph.from_networkx(graph), [], np.random.default_rng(0)
    while len(chosen) < budget:
        starts = rng.permutation(remaining.vcount())[: SAMPLED_STARTS if recalculated else None]
        scores = remaining.betweenness(sources=starts.tolist())
        best = np.argsort(scores)[::-1][: 1 if recalculated else budget].tolist()
        chosen += remaining.vs[best]["_nx_name"]
        remaining.delete_vertices(best)
    return chosen


def inverse_degrees(graph: nx.Graph, budget: int) -> list[Any]:
    """The sum of the neighbours' inverse degrees."""
    return sorted(graph, key=lambda v: -sum(1 / graph.degree(u) for u in graph[v]))[:budget]


def from_tiger(method: str, graph: nx.Graph, budget: int) -> list[Any]:
    return run_attack_method(graph, method, budget)


RANKINGS: dict[str, Callable[[nx.Graph, int], list[Any]]] = {
    "none": lambda graph, budget: [],
    "degree": partial(from_tiger, "id_node"),
    "adaptive degree": partial(from_tiger, "rd_node"),
    "PageRank": partial(from_tiger, "pr_node"),
    "NetShield": partial(from_tiger, "ns_node"),
    "betweenness": partial(betweenness, recalculated=False),
    "recalculated betweenness": partial(betweenness, recalculated=True),
    "inverse degrees": inverse_degrees,
}


def in_days(ratio: float, step: str) -> dict[str, str]:
    """A failure in 400 days, for 2,000 days, with restarts every 90."""
    times = {"mttf": "400d", "mttr": f"{400 / ratio}d", "horizon": "2000d"}
    return times | {"restart_every": "90d", "step": step}


def downtime(network: jc.Network, ratio: float, protected: Any, step: str = STEP) -> str:
    options = {"realizations": 512 if network.nodes < 1000 else 32, "seed": JUDGING_SEED}
    model = jc.Model(protected=protected, **in_days(ratio, step))
    run = jc.sweep(network, model, threshold=[0.5], record="mean", progress=False, **options)
    return f"{run.downtime.item():.4f} ± {run.downtime_standard_error.item():.4f}"


def cases() -> Iterator[tuple[Path, int, int]]:
    return ((FOLDER / name, *rest) for name, *rest in CASES if (FOLDER / name).exists())


def rankings() -> None:
    print_header("network", "R", "K", *RANKINGS, "protect", "at a quarter of the step")
    for file, ratio, budget in cases():
        network = jc.as_network(file)
        plans = [choose(network.to_networkx(), budget) for choose in RANKINGS.values()]
        ours = jc.analysis.protect(
            network, jc.Model(**in_days(ratio, STEP)), budget, progress=False
        ).protected
        cells = [downtime(network, ratio, plan) for plan in (*plans, ours)]
        print_row(file.name, ratio, budget, *cells, downtime(network, ratio, ours, QUARTER_STEP))


def timed(*lines: str) -> None:
    print_header("command", "seconds", "peak memory, GB")
    for line in lines:
        seconds, peak = command(line)
        print_row(line, f"{seconds:.0f}", f"{peak / 1e9:.2f}")


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for file, ratio, budget in cases():
            timed(
                f"protect {file} --ratio {ratio} --budget {budget}",
                f"report {file} --ratio {ratio} --out {folder}/report.html",
            )


def large() -> None:
    with tempfile.TemporaryDirectory() as folder:
        jc.RandomNetwork(jc.powerlaw(3, 2), 10**5).sample().write_edges(f"{folder}/large.csv")
        timed(f"protect {folder}/large.csv --ratio 20 --budget 100")


if __name__ == "__main__":
    warnings.simplefilter("ignore", jc.ResultWarning)
    parts = {part.__name__: part for part in (rankings, commands, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()
