"""`protect` beside the usual rankings and another version, and what it and `sensitivity` cost.

    python benchmarks/protection.py [rankings] [derivatives] [commands] [large] [million]
    python benchmarks/protection.py against CHECKOUT

JAXCASCADE_NETWORKS names the folder with the real networks; those that it lacks are left out.
CHECKOUT holds another version, as for against_release.py.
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
import pandas as pd
from _yardstick import command, print_header, print_row, seconds
from against_release import HERE, settings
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
#: Nodes, budget, and the runs that judge a plan, on random graphs with γ = 3 and degrees from 2.
LARGE = [(20_000, 40, 512), (10**5, 100, 256)]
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


def derivatives() -> None:
    """`sensitivity` with its defaults. One node to a scenario is timed on 63 nodes, and scaled."""
    checks = "sum over common factor", "bias of the strongest"
    print_header("network", "R", "nodes a scenario", "seconds", "with one", *checks)
    for file, ratio, _ in cases():
        measure = partial(jc.analysis.sensitivity, network := jc.as_network(file), ratio=ratio)
        measure(steps=10, realizations=8)
        found: list[Any] = []
        time = seconds(lambda: found.append(measure(progress=False)))  # noqa: B023
        some = seconds(partial(measure, candidates=network.labels[:63].tolist(), progress=False))
        own, common = found[0], found[0].by_common_factor
        noise = np.hypot(own.total_standard_error, own.by_common_factor_standard_error)
        pairs = (own.total / common, noise / abs(common)), (own.bias, own.bias_standard_error)
        cells = [", ".join(map("{:.3f} ± {:.3f}".format, a.values, b.values)) for a, b in pairs]
        times = f"{time:.0f}", f"{some * np.ceil(network.nodes / 63):.0f}"
        print_row(file.name, ratio, own.attrs["nodes_per_scenario"], *times, *cells)


def planned(nodes: int, budget: int, checkouts: list[Path], judging_runs: int) -> None:
    """Time each version's whole command, compiled already, and judge its plan on other draws."""
    with tempfile.TemporaryDirectory() as folder:
        jc.RandomNetwork(jc.powerlaw(3, 2), nodes).sample().write_edges(f"{folder}/large.csv")
        network = jc.as_network(f"{folder}/large.csv")
        line = f"protect {folder}/large.csv --ratio 20 --budget {budget}"

        def downtimes(positions: Any) -> Any:
            options = {"realizations": judging_runs, "seed": JUDGING_SEED, "progress": False}
            protected = np.isin(np.arange(nodes), positions)
            run = jc.simulate(network, ratio=20, protected=protected, **options)
            return run.failed_fraction.values[:, 1:].mean(axis=1, dtype=float)

        unprotected = downtimes([])
        by_degree = unprotected - downtimes(np.argsort(-network.degrees, kind="stable")[:budget])
        for checkout in checkouts:
            command(f"{line} --steps 20 --realizations 8", settings(checkout))
            before = os.times()
            time, peak = command(f"{line} --node-csv {folder}/nodes.csv", settings(checkout))
            busy = sum(os.times()[2:4]) - sum(before[2:4])
            saving = unprotected - downtimes(pd.read_csv(f"{folder}/nodes.csv").pick.dropna().index)
            lead = (saving - by_degree) / by_degree.mean()
            error = lead.std(ddof=1) / np.sqrt(judging_runs)
            cells = f"{time:.0f}", f"{busy:.0f}", f"{peak / 1e9:.2f}"
            gain = f"{1 + lead.mean():.4f} ± {error:.4f}"
            print_row(checkout.name, f"{nodes:,}", budget, *cells, gain)


def large(checkouts: tuple[Path, ...] = (HERE,), sizes: Any = LARGE) -> None:
    print_header("version", "nodes", "K", "seconds", "of CPU", "peak GB", "saving, over by degree")
    for nodes, budget, judging_runs in sizes:
        planned(nodes, budget, list(checkouts), judging_runs)


def million() -> None:
    large(sizes=[(10**6, 100, 96)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", jc.ResultWarning)
    parts = {part.__name__: part for part in (rankings, derivatives, commands, large, million)}
    if sys.argv[1:2] == ["against"]:
        large((HERE, Path(sys.argv[2]).resolve()))
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
