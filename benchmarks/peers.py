"""jaxcascade beside other tools: warm, on one core, on one G(N, p) with N = 10⁴ and z = 10."""

import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from _peers import cynetdiff_model, ndlib_cascade, scipy_cascade
from _yardstick import TRIGGER_RATE, baseline, medians, print_header, print_row, use_one_core
from numpy.typing import NDArray

import jaxcascade as jc

NODES, RATIO, TRIGGER_SIZE = 10_000, 6.0, 0.25
Mask = NDArray[np.bool_]


def persistent(settle: Callable[[Mask], Any], start: Mask, steps: int) -> Callable[[], None]:
    """The model's steps around a tool that knows only one-off cascades."""

    def run() -> None:
        random, failed = np.random.default_rng(0), start.copy()
        for _ in range(steps):
            failed |= random.random(NODES) < TRIGGER_RATE
            settle(failed)
            failed &= random.random(NODES) >= RATIO * TRIGGER_RATE
            settle(failed)

    return run


def timed(works: dict[str, tuple[Callable[[], Any], int]]) -> dict[str, float]:
    """Microseconds for each unit of work."""
    times = medians(*(work for work, _ in works.values()), repeats=5)
    return {name: 1e6 * time / works[name][1] for name, time in zip(works, times, strict=True)}


def main() -> None:
    use_one_core()
    warnings.simplefilter("ignore", jc.ResultWarning)
    network, model = jc.RandomNetwork(jc.poisson(10), NODES).sample(), jc.Model(RATIO)
    graph = network.to_networkx()
    matrix, tolerated = nx.to_scipy_sparse_array(graph, dtype=np.int32), network.degrees // 2
    ndlib, cynetdiff = ndlib_cascade(graph), cynetdiff_model(graph)
    settlers: dict[str, Callable[[Mask], Any]] = {
        "SciPy loop": lambda failed: scipy_cascade(matrix, tolerated, failed),
        "CyNetDiff": lambda failed: failed.put(
            list(cynetdiff(np.flatnonzero(failed).tolist()).get_activated_nodes()), True
        ),
        "NDlib": lambda failed: np.copyto(failed, ndlib(np.flatnonzero(failed).tolist()) >= 0),
    }

    drawn = jc.cascade(network, trigger_size=TRIGGER_SIZE, realizations=20, final_state=True)
    masks = drawn.final_state.values == 1
    for name, settle in settlers.items():
        settle(failed := masks[0].copy())
        if not np.array_equal(failed, drawn.final_state[0] > 0):
            raise SystemExit(f"{name} and jaxcascade disagree.")

    # The others are handed their triggers; jaxcascade's time includes drawing them.
    lists = [np.flatnonzero(mask).tolist() for mask in masks]
    cascades = timed(
        {
            "jaxcascade": (
                lambda: jc.cascade(network, trigger_size=TRIGGER_SIZE, realizations=2048),
                2048,
            ),
            "SciPy loop": (lambda: [settlers["SciPy loop"](mask.copy()) for mask in masks], 20),
            "CyNetDiff": (
                lambda: [cynetdiff(nodes).get_num_activated_nodes() for nodes in lists],
                20,
            ),
            "NDlib": (lambda: ndlib(lists[0]), 1),
        }
    )
    steady = jc.simulate(network, model, realizations=1, final_state=True).final_state.values[0] > 0
    counts = {"SciPy loop": 200, "CyNetDiff": 50, "NDlib": 2}
    steps = timed(
        {
            "jaxcascade": (lambda: jc.simulate(network, model, realizations=64), 64 * 2000),
            "baseline.c": (baseline(network, RATIO, 64 * 2000, 0), 64 * 2000),
        }
        | {name: (persistent(settlers[name], steady, n), n) for name, n in counts.items()}
    )

    print_header("tool", "µs a step", "× jaxcascade", "µs a one-off cascade", "× jaxcascade")
    for name in steps:
        cells = [
            cell
            for times in (steps, cascades)
            for cell in (
                (f"{times[name]:,.1f}", f"{times[name] / times['jaxcascade']:,.1f}")
                if name in times
                else ("", "")
            )
        ]
        print_row(name, *cells)


if __name__ == "__main__":
    main()
