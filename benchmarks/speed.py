"""Warm jobs through `auto` beside baseline.c, in turns on one core, with mean curves.

Arguments pick the rows whose names contain them, such as `netscience`; or `sources`.
"""

import sys
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from _yardstick import (
    TRIGGER_RATE,
    baseline,
    medians,
    print_header,
    print_row,
    real_network,
    use_one_core,
)

import jaxcascade as jc


class Case(NamedTuple):
    source: str | jc.Degrees  # a real network's file, or a random one's degrees
    nodes: int = 0
    ratio: float = 6
    trigger_rate: float = TRIGGER_RATE
    steps: int = 2000

    def graph(self) -> jc.Network | None:
        if isinstance(self.source, str):
            return real_network(self.source)
        return jc.RandomNetwork(self.source, self.nodes).sample()


CASES = {
    "ca-netscience": Case("ca-netscience.mtx", ratio=20),
    "ca-netscience, λ0 = 0.0001": Case("ca-netscience.mtx", 0, 20, 0.0001, 50_000),
    "US power grid": Case("power.gml", ratio=20),
    "`poisson:10`, N = 1,000": Case(jc.poisson(10), 10**3),
    "`poisson:10`, N = 10,000": Case(jc.poisson(10), 10**4),
    "`poisson:10`, N = 100,000": Case(jc.poisson(10), 10**5),
    "`poisson:10`, N = 1,000,000": Case(jc.poisson(10), 10**6, steps=500),
    "`poisson:30`, N = 10,000": Case(jc.poisson(30), 10**4),
    "`powerlaw:2.5,5,2000`, N = 10,000": Case(jc.powerlaw(2.5, 5, 2000), 10**4),
}
COUNTS = (1, 16, 64)


def ratios_of(case: Case, count: int) -> list[float]:
    """From 5 to 8 where the case's own is 6, and in proportion elsewhere."""
    return (case.ratio * np.linspace(5, 8, count) / 6).tolist() if count > 1 else [case.ratio]


def runs_of(case: Case, graph: jc.Network) -> int:
    return max(1, min(3_200_000 // case.steps, 320_000 // graph.nodes))


def sweep(case: Case, graph: jc.Network, count: int, **keywords: Any) -> xr.Dataset:
    return jc.sweep(
        graph,
        ratio=ratios_of(case, count),
        trigger_rate=case.trigger_rate,
        steps=case.steps,
        realizations=runs_of(case, graph),
        record="mean",
        devices=1,
        progress=False,
        **keywords,
    )


def compare(case: Case, graph: jc.Network) -> list[str]:
    """For each number of ratios: µs a step for all of them, and how many times as fast as C."""
    # C repeats one cost for each run, so it is timed on fewer, at ratios from the whole range.
    runs, fewer = runs_of(case, graph), max(1, runs_of(case, graph) // 4)
    in_c = partial(baseline, graph, steps=case.steps, trigger_rate=case.trigger_rate)
    alone = [in_c(case.ratio, seed=seed) for seed in range(fewer)]
    spread = [in_c(r, seed=seed) for seed, r in enumerate(ratios_of(case, max(3, fewer)))]
    c_alone, c_spread, *ours = medians(
        lambda: [run() for run in alone],
        lambda: [run() for run in spread],
        *(partial(sweep, case, graph, count) for count in COUNTS),
        repeats=5 if graph.nodes < 10**6 else 3,
    )
    cells = [f"{1e6 * c_alone / fewer / case.steps:.3g}"]
    for count, seconds in zip(COUNTS, ours, strict=True):
        c_seconds = c_alone / fewer if count == 1 else count * c_spread / len(spread)
        cells += [f"{1e6 * seconds / runs / case.steps:.3g}", f"{c_seconds * runs / seconds:.1f}"]
    return cells


def waiting_for_memory() -> None:
    """The work is the same for each node at any size, so what a node costs more is waiting."""
    print_header("N", "ns a node-step", "share spent waiting", "in C", "share spent waiting")
    in_cache = None
    for nodes in (10**4, 10**5, 10**6):
        graph = (case := Case(jc.poisson(10), nodes)).graph()
        works = partial(sweep, case, graph, 1), baseline(graph, case.ratio, case.steps, 0)
        each = 1e9 * medians(*works, repeats=3) / [runs_of(case, graph), 1] / (nodes * case.steps)
        in_cache = each if in_cache is None else in_cache
        cells = zip(each, 1 - in_cache / each, strict=True)
        print_row(
            f"{nodes:,}", *(text for t, share in cells for text in (f"{t:.2f}", f"{share:.0%}"))
        )


def with_sources() -> None:
    """What it costs to find the nodes that are cut off from one node in a hundred."""
    print_header("time with sources over that without", *(f"{n} ratios" for n in COUNTS))
    for name in ("ca-netscience", "US power grid", "`poisson:10`, N = 10,000"):
        if graph := CASES[name].graph():
            plain = [partial(sweep, CASES[name], graph, count) for count in COUNTS]
            served = [partial(work, sources=graph.labels[::100]) for work in plain]
            without, times = np.split(medians(*plain, *served, repeats=3), 2)
            print_row(name, *(f"{ratio:.2f}" for ratio in times / without))


def main(wanted: list[str]) -> None:
    use_one_core()
    warnings.simplefilter("ignore", jc.ResultWarning)
    titles = [title for n in COUNTS for title in (f"{n} ratios, µs a step", "times as fast as C")]
    print_header("network", "C, µs a step", *titles)
    for name, case in CASES.items():
        if any(part in name for part in wanted or [""]) and (graph := case.graph()):
            print_row(name, *compare(case, graph))
    if not wanted:
        waiting_for_memory()
    if not wanted or "sources" in wanted:
        with_sources()


if __name__ == "__main__":
    main(sys.argv[1:])
