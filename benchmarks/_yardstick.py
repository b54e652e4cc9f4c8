"""`baseline.c`, built on first use, and timing against it in pairs."""

import ctypes
import functools
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

import jaxcascade as jc

TRIGGER_RATE = 0.0025
NETWORKS = {
    "poisson:10": jc.poisson(10),
    "poisson:30": jc.poisson(30),
    "powerlaw:3,5": jc.powerlaw(3, 5),
}


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("baseline.c"), Path(folder, "baseline.so")
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", built, "-lm"], check=True)
        return ctypes.CDLL(str(built))


def baseline(
    graph: jc.Network, ratio: float, steps: int, seed: int, trigger_rate: float = TRIGGER_RATE
) -> Callable[[], NDArray[Any]]:
    """A function that runs one realization in C, at θ = 0.5, and returns the failed counts."""
    run, tolerated = _library().run, (graph.degrees // 2).astype(np.int32)
    failed = np.empty(steps, np.int32)
    arrays = [np.ctypeslib.as_ctypes(a) for a in (graph._offsets, graph._targets, tolerated)]
    rates = ctypes.c_double(trigger_rate), ctypes.c_double(ratio * trigger_rate)

    def realization() -> NDArray[Any]:
        run(
            graph.nodes,
            *arrays,
            *rates,
            steps,
            ctypes.c_uint64(seed),
            np.ctypeslib.as_ctypes(failed),
        )
        return failed

    return realization


def real_network(name: str) -> jc.Network | None:
    """From the folder that the tests use for real networks, or None if it is not there."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "networks"
    file = Path(os.environ.get("JAXCASCADE_NETWORKS", beside), name)
    return jc.as_network(file) if file.is_file() else None


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def medians(*works: Callable[[], Any], repeats: int = 7) -> NDArray[np.float64]:
    """Median seconds of each function, warm. They take turns, so noise reaches all alike."""
    times = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return np.median(times[1:], axis=0)


def command(line: str, settings: dict[str, str] | None = None) -> tuple[float, int]:
    """Run `jaxcascade` in a new process: its seconds, and its peak memory in bytes."""
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "jaxcascade", *line.split()]
    streams: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, env=settings, **streams) as process:
        errors = process.stderr.read() if process.stderr else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(errors.decode())
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def use_one_core() -> None:
    """Call before JAX starts its threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def print_header(*columns: str) -> None:
    print(f"\njax {jax.__version__}, Python {platform.python_version()}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
