"""How long a random graph takes, and what a second core gives."""

import hashlib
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


def one_core() -> None:
    print_header("ms a graph", *(f"N = {nodes:,}" for nodes in SIZES))
    for name, degrees in FAMILIES.items():
        cells = []
        for nodes in SIZES:
            count = max(1, 50_000 // nodes)
            work = partial(draw, jc.RandomNetwork(degrees(nodes), nodes), count)
            (time,) = medians(work, repeats=REPEATS if nodes < SIZES[-1] else 1)
            cells.append(f"{1e3 * time / count:.3g}")
        print_row(name, *cells)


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
    one_core()
    two_cores()
