"""This checkout beside another, in turns: warm sweeps, commands on new sizes, and peak memory.

Run: python benchmarks/against_release.py [CHECKOUT [PART ...]]

CHECKOUT is a folder that holds another version, as `git worktree add CHECKOUT 939f47a` makes. It
runs with the same interpreter and libraries. A PART is `sweeps`, `sizes` or `memory`.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
from _yardstick import command, print_header, print_row, seconds, use_one_core
from speed import CASES, COUNTS, sweep

import jaxcascade as jc

HERE = Path(__file__).resolve().parents[1]
LARGE = "poisson:10 --nodes 1e6 --steps 100 --realizations 2 --record summary"


def serve() -> None:
    """For each line of a count and a case on standard input, print the seconds of that sweep."""
    use_one_core()
    warnings.simplefilter("ignore", jc.ResultWarning)
    graphs: dict[str, jc.Network | None] = {}
    for line in sys.stdin:
        count, name = line.strip().split(" ", 1)
        graphs = {name: graphs.get(name) or CASES[name].graph()}
        work = lambda: sweep(CASES[name], graphs[name], int(count))  # noqa: B023, E731
        print(seconds(work) if graphs[name] else "nan", flush=True)


def sweeps(checkouts: list[Path]) -> None:
    line, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    servers = [
        subprocess.Popen(line, stdin=pipe, stdout=pipe, text=True, env=settings(checkout))
        for checkout in checkouts
    ]

    def ask(server: subprocess.Popen, count: int, name: str) -> float:
        print(count, name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    print_header("this time over the other's", *(f"{count} ratios" for count in COUNTS))
    for name in CASES:
        times = [[[ask(s, n, name) for s in servers] for _ in range(3)] for n in COUNTS]
        print_row(name, *(f"{ours / theirs:.2f}" for ours, theirs in np.min(times, axis=1)))
    for server in servers:
        server.communicate()


def sizes(checkouts: list[Path]) -> None:
    """The first network fills the cache. Each later one has a size of its own, and some a hub."""
    print_header("simulate on a new size", "this, s", "the other, s", "this over the other")
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (150, 379, 700, 1200, 3000):
            nx.write_edgelist(nx.barabasi_albert_graph(nodes, 3, 0), f"{folder}/g.txt", data=False)
            line = f"simulate {folder}/g.txt --ratio 20"
            ours, theirs = (command(line, settings(each, folder))[0] for each in checkouts)
            name = f"{nodes:,} nodes" + ", with an empty cache" * (nodes == 150)
            print_row(name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")


def memory(checkouts: list[Path]) -> None:
    print_header("peak GB, warm", "this", "the other")
    for line in (
        "simulate poisson:10 --ratio 6 --realizations 256",
        "sweep poisson:10 --ratio 5:8:64 --realizations 256",
        f"simulate {LARGE} --ratio 6",
        f"sweep {LARGE} --ratio 5:8:16",
    ):
        peaks = [[command(line, settings(each))[1] for each in checkouts] for _ in range(2)]
        print_row(f"`{line}`", *(f"{peak / 1e9:.2f}" for peak in peaks[-1]))


def settings(checkout: Path, cache: str | None = None) -> dict[str, str]:
    own = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
    own["PYTHONPATH"] += os.pathsep + str(HERE / "benchmarks")
    return os.environ | own | ({"JAXCASCADE_CACHE": cache} if cache else {})


def main(checkout: str | None = None, *parts: str) -> None:
    if checkout is None:
        print("Name another checkout to compare with.")
        return
    if not Path(checkout, "jaxcascade", "__init__.py").is_file():
        raise SystemExit(f"{checkout} holds no jaxcascade package.")
    for part in (sweeps, sizes, memory):
        if part.__name__ in parts or not parts:
            part([HERE, Path(checkout).resolve()])


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:])
