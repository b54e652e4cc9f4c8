"""How long a random graph takes, and what a second core gives.

An optional argument names a checkout of another version, which is then timed in turns with this.
"""

import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from _yardstick import medians, print_header, print_row

import jaxcascade as jc

SIZES = (10**3, 10**4, 10**5, 10**6)
REPEATS = 5
FAMILIES = {
    "poisson:10": lambda nodes: jc.poisson(10),
    "poisson:30": lambda nodes: jc.poisson(30),
    "regular:10": lambda nodes: jc.regular(10),
    "powerlaw:3,5": lambda nodes: jc.powerlaw(3, 5),
    "powerlaw:2.2,2,N/10": lambda nodes: jc.powerlaw(2.2, 2, nodes // 10),
    "given p_k": lambda nodes: jc.degree_distribution({2: 1, 5: 2, 30: 1}),
    "given sequence": lambda nodes: np.resize([2, 5, 5, 30], nodes),
}


def draw(network: jc.RandomNetwork, count: int) -> None:
    for realization in range(count):
        network.sample(0, realization)


def hash_blocks(count: int, block: bytes = bytes(10**7)) -> None:
    for _ in range(count // 100):
        hashlib.sha256(block)


def serve() -> None:
    """For each line of nodes and family on standard input, print a graph's CPU milliseconds."""
    for line in sys.stdin:
        size, name = line.strip().split(" ", 1)
        network = jc.RandomNetwork(FAMILIES[name](int(size)), int(size))
        count, start = max(1, 50_000 // network.nodes), time.process_time()
        draw(network, count)
        print(1e3 * (time.process_time() - start) / count, flush=True)


def one_core(other: str | None) -> None:
    line, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    paths = [{}, {"PYTHONPATH": other}] if other else [{}]
    servers = [
        subprocess.Popen(line, stdin=pipe, stdout=pipe, text=True, env=os.environ | path)
        for path in paths
    ]

    def ask(server: subprocess.Popen, nodes: int, name: str) -> float:
        print(nodes, name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    print_header("ms a graph" + " (gain)" * bool(other), *(f"N = {nodes:,}" for nodes in SIZES))
    for name in FAMILIES:
        cells = []
        for nodes in SIZES:
            repeats = range(REPEATS if nodes < SIZES[-1] else 1)
            times = [[ask(server, nodes, name) for server in servers] for _ in repeats]
            own, *others = np.median(times, axis=0)
            cells.append(f"{own:.3g}" + "".join(f" ({t / own:.1f}×)" for t in others))
        print_row(name, *cells)
    for server in servers:
        server.communicate()


def two_cores(nodes: int = 1000, count: int = 2000) -> None:
    """Beside a hash, which holds no lock and so shows what the machine's second core can give."""
    networks = {name: jc.RandomNetwork(make(nodes), nodes) for name, make in FAMILIES.items()}
    works = {name: partial(draw, network) for name, network in networks.items()}
    works["(hashing 100 kB)"] = hash_blocks
    print_header(f"N = {nodes:,}", "a second, on one thread", "on two", "gain")
    with ThreadPoolExecutor(2) as pool:

        def in_halves(work: Callable[[int], object]) -> None:
            list(pool.map(work, [count // 2] * 2))

        for name, work in works.items():
            one, two = medians(partial(work, count), partial(in_halves, work), repeats=3)
            print_row(name, f"{count / one:,.0f}", f"{count / two:,.0f}", f"{one / two:.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        one_core(sys.argv[1] if sys.argv[1:] else None)
        two_cores()
