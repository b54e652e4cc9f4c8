"""Whole commands with compiled code in the cache, and how much a second core gives.

An optional argument names a network file to simulate, such as SNAP's CA-GrQc.txt.
"""

import sys
import tempfile
import warnings
from functools import partial

import numpy as np
from _yardstick import baseline, command, medians, print_header, print_row, seconds

import jaxcascade as jc

SWEEP = "sweep poisson:10 --ratio 5:8:16 --realizations 256 --steps 2000"


def sweep_in_c() -> float:
    """The same sweep's simulation alone, on one core: timed on an eighth of the graphs."""
    graphs = (jc.RandomNetwork(jc.poisson(10)).sample(0, number) for number in range(32))
    return 8 * sum(
        seconds(baseline(graph, ratio, 2000, seed))
        for seed, graph in enumerate(graphs)
        for ratio in np.linspace(5, 8, 16)
    )


def main(files: list[str]) -> None:
    warnings.simplefilter("ignore", jc.ResultWarning)
    with tempfile.TemporaryDirectory() as folder:
        options = f"--ratio 20 --steps 4000 --realizations 256 --plot {folder}/out.png"
        lines = ["--help", *(f"simulate {file} {options}" for file in files), SWEEP]
        lines += [f"critical {file} --risk 0.05 --no-theory" for file in files]
        print_header("command", "seconds, median of 3")
        for line in lines:
            print_row(
                line.replace(f"{folder}/", ""),
                f"{np.median([command(line)[0] for _ in range(3)]):.1f}",
            )
        print_row("the same, with --out", f"{command(f'{SWEEP} --out {folder}/run.nc')[0]:.1f}")
    print_row("its simulation alone, in baseline.c on one core", f"{sweep_in_c():.1f}")

    print_header("jc.simulate, poisson:10", "graphs", "one core, s", "two cores, s", "gain")
    for nodes in (10**3, 10**4):
        fresh, runs = jc.RandomNetwork(jc.poisson(10), nodes), 384 * 10**4 // nodes
        for kind, network in (("one, given", fresh.sample()), ("fresh", fresh)):
            simulate = partial(jc.simulate, network, jc.Model(6), realizations=runs, record="mean")
            one, two = medians(
                partial(simulate, devices=1), partial(simulate, devices=2), repeats=3
            )
            print_row(
                f"N = {nodes:,}, {runs:,} realizations",
                kind,
                f"{one:.2f}",
                f"{two:.2f}",
                f"{one / two:.2f}",
            )


if __name__ == "__main__":
    main(sys.argv[1:])
