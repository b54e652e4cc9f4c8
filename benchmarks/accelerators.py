"""A cost model for accelerators: loop trips, kernel launches and bytes moved in one step.

Nothing here is timed. Trips are counted in real runs of a batch in lockstep, with the tiles that
an accelerator gets. Kernels a trip are those of the same loop as XLA compiles it for the CPU.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from _yardstick import print_header, print_row

import jaxcascade as jc
from jaxcascade.engines import _advance, _frontier, advance, init, prepare, stack

STEPS, SECTOR = 32, 32  # a scattered access moves a whole sector of 32 bytes


def kernels_in_each_loop(text: str) -> dict[str, int]:
    """Fusions and the like in each loop's own body and condition, by the loop's scope name."""
    bodies = dict(re.findall(r"^%(\S+) \(.*?\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL))
    loops = re.findall(
        r" while\(.*condition=%([\w.-]+), body=%([\w.-]+).*op_name=\"[^\"]*(loop\d+)", text
    )
    launch = r" (?:fusion|copy|scatter|reduce-window)\("
    return {name: len(re.findall(launch, bodies[a] + bodies[b])) for a, b, name in loops}


def count(
    engine: str, systems: Any, states: Any
) -> tuple[Counter[str], dict[str, int], dict[str, str]]:
    """Each loop's trips a step, its kernels a trip, and the function that it belongs to."""
    trips: Counter[str] = Counter()
    owners: dict[str, str] = {}
    while_loop, is_counting = jax.lax.while_loop, False

    def named_loop(condition: Callable[..., Any], body: Callable[..., Any], start: Any) -> Any:
        name = f"loop{len(owners)}"
        owners[name] = body.__qualname__

        def counted(carry: Any) -> Any:
            jax.debug.callback(lambda: trips.update([name]))
            return body(carry)

        with jax.named_scope(name):
            return while_loop(condition, counted if is_counting else body, start)

    def compiled() -> Any:
        owners.clear()
        _advance._compiled.cache_clear()
        run = jax.vmap(lambda system, state: advance(system, state, STEPS, engine=engine))
        return jax.jit(run).lower(systems, states).compile()

    with patch("jax.lax.while_loop", named_loop), patch("jax.default_backend", lambda: "gpu"):
        kernels = kernels_in_each_loop(compiled().as_text())
        is_counting = True
        jax.block_until_ready(compiled()(systems, states))
        jax.effects_barrier()
    return trips, kernels, owners


def bytes_a_trip(owner: str, system: Any) -> float:
    """For one realization. Small tiles and the draws' arithmetic stay in cache and registers."""
    nodes, arcs = system.nodes, len(system._edges.targets)
    with patch("jax.default_backend", lambda: "gpu"):
        tiles = _frontier.Frontier(system)
    change = 5 * SECTOR  # a word read and written, a claim written and read, the queue
    if "micro_step" in owner:  # sources and targets read; loads and sums gathered and scattered
        return 16 * arcs + 32 * nodes
    if "shift_slack" in owner:
        return tiles.node_width * SECTOR + tiles.edge_width * (4 + 2 * SECTOR + change)
    return tiles.draw_width * change if "_in_tiles" in owner else 0


def main() -> None:
    print_header("engine", "N", "batch", "trips", "launches", "MB a realization")
    for nodes, batch in ((10**4, 64), (10**5, 8)):
        graphs = jc.RandomNetwork(jc.poisson(10), nodes)
        each = [prepare(graphs.sample(0, number), jc.Model(6)) for number in range(batch)]
        warm_up = jax.vmap(lambda system, number: advance(system, init(system, 0, number), 500)[0])
        systems = stack(each)
        states = warm_up(systems, np.arange(batch))
        for engine in ("frontier", "dense"):
            trips, kernels, owners = count(engine, systems, states)
            launches = sum(trips[name] * kernels.get(name, 0) for name in trips)
            moved = sum(trips[name] * bytes_a_trip(owners[name], each[0]) for name in trips)
            if engine == "dense":  # each of a step's two cascades looks once before its loop
                moved += 2 * STEPS * bytes_a_trip("micro_step", each[0])
            cells = (trips.total() / STEPS, launches / STEPS)
            print_row(
                engine,
                f"{nodes:,}",
                batch,
                *(f"{cell:.0f}" for cell in cells),
                f"{moved / STEPS / 1e6:.2f}",
            )


if __name__ == "__main__":
    main()
