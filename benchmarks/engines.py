"""The engines in JAX beside baseline.c on the same graphs: warm, on one core, at R = 6."""

import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from _yardstick import NETWORKS, baseline, medians, print_header, print_row, use_one_core

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare, stack

RATIO, STEPS = 6.0, 2000


def engine_run(graphs: list[jc.Network], engine: str, steps: int) -> Callable[[], Any]:
    def realization(system: jc.engines.System, number: jax.Array) -> jax.Array:
        return advance(system, init(system, 0, number), steps, engine=engine)[1].failed

    systems = jax.device_put(stack([prepare(graph, jc.Model(RATIO)) for graph in graphs]))
    run, numbers = jax.jit(jax.vmap(realization)), jnp.arange(len(graphs))
    return lambda: run(systems, numbers)


def baseline_run(graphs: list[jc.Network], steps: int) -> Callable[[], Any]:
    runs = [baseline(graph, RATIO, steps, seed) for seed, graph in enumerate(graphs)]
    return lambda: [run() for run in runs]


def event_row(name: str, nodes: int) -> None:
    ensemble = jc.RandomNetwork(NETWORKS[name], nodes)
    numbers = range(max(1, 50_000 // nodes))
    graphs = [ensemble.sample(0, number) for number in numbers]
    in_c, event, generating = medians(
        baseline_run(graphs, STEPS),
        engine_run(graphs, "event", STEPS),
        lambda: all(ensemble.sample(0, number) for number in numbers),
        repeats=5,
    )
    each = [f"{time / (len(graphs) * nodes * STEPS) * 1e9:.2f}" for time in (in_c, event)]
    print_row(name, f"{nodes:,}", *each, f"{event / in_c:.2f}", f"{generating / event:.2f}")


def lockstep_row(name: str, graphs: list[jc.Network], steps: int = 100) -> None:
    in_c, frontier, dense = medians(
        baseline_run(graphs, steps),
        *(engine_run(graphs, engine, steps) for engine in ("frontier", "dense")),
        repeats=1,
    )
    print_row(name, f"{frontier / in_c:.1f}", f"{dense / in_c:.0f}", f"{dense / frontier:.1f}")


def main(parts: list[str]) -> None:
    use_one_core()
    if "event" in parts:
        units = ("baseline.c, ns a node-step", "event, ns a node-step")
        print_header("network", "N", *units, "event / C", "generating / 2,000 steps")
        for name in NETWORKS:
            for nodes in (10**3, 10**4, 10**5):
                event_row(name, nodes)
    if "lockstep" in parts:
        print_header("8 graphs, N = 10,000", "frontier / C", "dense / C", "dense / frontier")
        with_hubs = {"powerlaw:2.5,5,2000": jc.powerlaw(2.5, 5, 2000)}
        for name, degrees in (NETWORKS | with_hubs).items():
            lockstep_row(name, [jc.RandomNetwork(degrees).sample(0, i) for i in range(8)])


if __name__ == "__main__":
    main(sys.argv[1:] or ["event", "lockstep"])
