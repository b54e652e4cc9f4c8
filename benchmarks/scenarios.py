"""A warm sweep over R from 5 to 8 on one core, against baseline.c and the event engine.

Optional arguments are the sizes to run, such as 10000.
"""

import sys
import warnings
from functools import partial

import numpy as np
from _yardstick import baseline, medians, print_header, print_row, use_one_core

import jaxcascade as jc

STEPS = 2000
CASES = [
    ("poisson:10", jc.poisson(10), 10**3),
    ("poisson:10", jc.poisson(10), 10**4),
    ("poisson:10", jc.poisson(10), 10**5),
    ("poisson:10", jc.poisson(10), 10**6),
    ("poisson:30", jc.poisson(30), 10**4),
    ("powerlaw:2.5,5,2000", jc.powerlaw(2.5, 5, 2000), 10**4),
]


def compare(graph: jc.Network, count: int) -> tuple[float, float, float]:
    """Seconds for a step at all ratios: through `auto`, through `event`, and in C."""
    ratios = np.linspace(5, 8, count)
    steps = STEPS if graph.nodes < 10**6 else 250
    runs = max(1, min(512, 10**6 // graph.nodes))
    sweep = partial(
        jc.sweep, graph, ratio=ratios, steps=steps, record="mean", devices=1, progress=False
    )
    # The others repeat one cost for each run, so fewer runs measure them as well.
    fewer = max(1, runs // count // 2)
    in_c = [baseline(graph, ratio, steps, seed) for ratio in ratios for seed in range(fewer)]
    times = medians(
        partial(sweep, realizations=runs),
        partial(sweep, realizations=fewer, engine="event"),
        lambda: [realization() for realization in in_c],
        repeats=3 if graph.nodes <= 10**4 else 1,
    )
    ours, event, c = times / steps / [runs, fewer, fewer]
    return ours, event, c


def main(sizes: list[int]) -> None:
    use_one_core()
    warnings.simplefilter("ignore", jc.ResultWarning)
    print_header("network", "N", "ratios", "µs a step", "times as fast as C", "as `event`")
    for name, degrees, nodes in CASES:
        if sizes and nodes not in sizes:
            continue
        graph = jc.RandomNetwork(degrees, nodes).sample()
        for count in (16, 64):
            ours, event, c = compare(graph, count)
            speeds = f"{1e6 * ours:,.1f}", f"{c / ours:.1f}", f"{event / ours:.1f}"
            print_row(f"`{name}`", f"{nodes:,}", count, *speeds)


if __name__ == "__main__":
    main([int(float(size)) for size in sys.argv[1:]])
