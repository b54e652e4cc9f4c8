"""A cost model for GPUs, from what is compiled for an A100. Nothing here is timed.

It needs g++ and NVIDIA's compilers, and no device: run `make accelerator-costs`.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from _yardstick import print_header, print_row

import jaxcascade as jc
from jaxcascade.engines import System, _steps, advance, init, prepare

sys.path.append(str(Path(__file__).parents[1] / "tests" / "cuda"))

from gpu_rig import no_device, tools
from gpu_rig.host_build import A100_SHARED_LIMIT
from gpu_rig.traffic import traffic_of

WARM_UP, FUSED_STEPS, LOCKSTEP_STEPS = 500, 128, 8
_LAUNCH = re.compile(r" (?:fusion|copy|custom-call|sort|scatter|gather|reduce-window)\(")


def on_an_a100(engine: str, steps: int, system: System, lanes: int) -> str:
    """The optimized program for a batch that shares one graph."""
    mesh = no_device.a100s()
    states = no_device.on(mesh, jax.eval_shape(init, system), lanes)
    return batch(engine, steps).lower(no_device.on(mesh, system), states).compile().as_text()


def batch(engine: str, steps: int) -> Any:
    def run(system: System, state: Any) -> Any:
        return advance(system, state, steps, engine=engine)

    return jax.jit(jax.vmap(run, (None, 0)))


def steady_states(system: System, lanes: int) -> Any:
    states = jax.vmap(lambda number: init(system, 0, number))(np.arange(lanes))
    return batch("event", WARM_UP)(system, states)[0]


def system_of(degrees: Any, nodes: int) -> System:
    system = prepare(jc.RandomNetwork(degrees, nodes).sample(), jc.Model(6))
    # As in `simulate`, whose states never meet another graph.
    return System(system._edges._replace(digest=None), system._tolerated, system._dynamics)


def fused(system: System) -> list[Any]:
    state = jax.tree.map(lambda lanes: lanes[0], steady_states(system, 1))
    with no_device.as_on_an_a100() as traced:
        on_an_a100("cuda", FUSED_STEPS, system, 4096)
    kernel, source = traced[-1]
    layout, traffic = kernel.layout, traffic_of(system, state, FUSED_STEPS)
    registers = no_device.usage(no_device.ptx_of(source), 80).registers
    return [
        *(layout.threads, layout.word_bits or "global", registers),
        *(f"{layout.shared_bytes / 1e3:.1f}", layout.resident_blocks(A100_SHARED_LIMIT)),
        f"{traffic.barriers_a_step:.1f}",
        *(f"{count / 1e3:,.1f}" for count in (traffic.bytes_a_step, traffic.bytes_a_call)),
    ]


def lockstep(engine: str, system: System, lanes: int) -> tuple[float, float]:
    """Kernels, and waits for the host, a step. XLA asks the host after every loop's test.

    A loop's kernels are counted in the GPU's program, and its trips in a real run on the CPU.
    """
    states, while_loop = steady_states(system, lanes), jax.lax.while_loop
    runs: Counter[tuple[str, str]] = Counter()
    names: list[str] = []
    is_counting = False

    def named_loop(condition: Callable[..., Any], body: Callable[..., Any], start: Any) -> Any:
        names.append(name := f"loop{len(names)}")

        def counted(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
            def run(carry: Any) -> Any:
                if is_counting:
                    jax.debug.callback(lambda: runs.update([(name, part)]))
                return function(carry)

            return run

        with jax.named_scope(name):
            if is_counting:  # a loop tests once more than it trips
                jax.debug.callback(lambda: runs.update([(name, "entry")]))
            return while_loop(condition, counted("body", body), start)

    with no_device.as_on_an_a100(), patch("jax.lax.while_loop", named_loop):
        text = on_an_a100(engine, LOCKSTEP_STEPS, system, lanes)
        names.clear()
        _steps.compiled.cache_clear()
        is_counting = True
        jax.block_until_ready(batch(engine, LOCKSTEP_STEPS)(system, states))
        jax.effects_barrier()

    bodies = dict(re.findall(r"^%(\S+) \(.*?\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL))
    loop = r" while\(.*condition=%([\w.-]+), body=%([\w.-]+).*op_name=\"[^\"]*(loop\d+)\)*/while\""
    kernels = waits = 0
    for condition, body, name in re.findall(loop, text):
        trips = runs[name, "body"]
        tests = trips + runs[name, "entry"]
        kernels += trips * len(_LAUNCH.findall(bodies[body]))
        kernels += tests * len(_LAUNCH.findall(bodies[condition]))
        waits += tests
    return kernels / LOCKSTEP_STEPS, waits / LOCKSTEP_STEPS


def main() -> None:
    if lacking := tools.missing(whole_set=True):
        sys.exit(f"This needs {' and '.join(lacking)}.")
    jax.config.update("jax_platforms", "cpu")
    print_header(
        *("network", "N", "threads", "bits a word", "registers", "shared kB", "blocks resident"),
        *("barriers a step", "kB a step", "kB a call"),
    )
    for name, degrees, nodes in [
        ("poisson:10", jc.poisson(10), 10**3),
        ("poisson:10", jc.poisson(10), 10**4),
        ("poisson:30", jc.poisson(30), 10**4),
        ("powerlaw:2.5,5,2000", jc.powerlaw(2.5, 5, 2000), 10**4),
        ("poisson:10", jc.poisson(10), 10**5),
        ("poisson:10", jc.poisson(10), 2 * 10**5),
    ]:
        print_row(f"`{name}`", f"{nodes:,}", *fused(system_of(degrees, nodes)))
    print()
    print_header("engine", "batch", "kernels a step", "waits a step")
    for engine, lanes in (("frontier", 256), ("frontier", 4096), ("dense", 256)):
        counts = lockstep(engine, system_of(jc.poisson(10), 10**4), lanes)
        print_row(f"`{engine}`", lanes, *(f"{count:.0f}" for count in counts))


if __name__ == "__main__":
    main()
