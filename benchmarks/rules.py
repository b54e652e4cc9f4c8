"""Rules, crews and fixed repairs through `simulate`, beside baseline.c: warm, on one core.

All have about the rates of the yardstick, which runs the plain model at R = 6.
"""

import warnings
from functools import partial
from typing import Any

import jax.numpy as jnp
from _yardstick import baseline, medians, print_header, print_row, use_one_core

import jaxcascade as jc

NODES, RATIO, RATE, STEPS, RUNS = 10**4, 6, 0.015, 2000, 8


def by_neighbours(nodes: Any) -> Any:
    return 1.2 * RATE * (1 - nodes.failed_neighbours / jnp.maximum(nodes.degree, 1))


def by_time(nodes: Any) -> Any:
    return jnp.where(nodes.steps_in_state >= 10, 1.2 * RATE, 0)


def by_all(nodes: Any) -> Any:
    return 1.2 * RATE * (1 - nodes.failed.mean())


def run_in_c(runs: list[Any]) -> None:
    for run in runs:
        run()


if __name__ == "__main__":
    use_one_core()
    warnings.simplefilter("ignore", jc.ResultWarning)
    graph = jc.RandomNetwork(jc.poisson(10), NODES).sample()
    models = {
        "A rule on the failed neighbours": jc.Rule(by_neighbours, 1.2 * RATE),
        "The same, with `at_most=1`": jc.Rule(by_neighbours),
        "A rule on `steps_in_state`": jc.Rule(by_time, 1.2 * RATE),
        "A rule on the mean over all nodes": jc.Rule(by_all, 1.2 * RATE),
    }
    cases: dict[str, Any] = {name: {"recovery_rate": rule} for name, rule in models.items()}
    cases |= {
        "Fixed repair times": {"ratio": RATIO, "fixed_repair": True},
        "2,000 crews, of which some are idle": {"ratio": RATIO, "crews": 2000},
        "1,450 crews by priority, all busy": {
            "ratio": RATIO,
            "crews": 1450,
            "priority": graph.degrees,
        },
    }
    in_c = partial(run_in_c, [baseline(graph, RATIO, STEPS, seed) for seed in range(RUNS)])
    print_header("model", "downtime", "µs a step", "time over C's")
    for name, keywords in cases.items():
        options = {"steps": STEPS, "realizations": RUNS, "devices": 1, "progress": False}
        ours = partial(jc.simulate, graph, **options, **keywords)
        mine, theirs = medians(ours, in_c, repeats=3)
        cells = f"{ours().downtime:.3f}", f"{1e6 * mine / STEPS / RUNS:.1f}", f"{mine / theirs:.1f}"
        print_row(name, *cells)
