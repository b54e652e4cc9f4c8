"""How a job is spread over cores and devices, and whether it fits in memory."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import jax
import numpy as np
import psutil
from numpy.typing import NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade.engines._advance import choose_engine
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.storing._tally import row_layout
from jaxcascade.networks._network import Network
from jaxcascade.networks._random import RandomNetwork

GB = 1e9
_BATCHES_A_WORKER = 4  # on a CPU, so that all workers end at about the same time
_PROGRAM_BYTES = 0.45 * GB  # Python, JAX and the compiler
# Nodes in a batch: enough to hide the cost of a call on a CPU, and to fill an accelerator.
_CPU_BATCH_NODES, _ACCELERATOR_BATCH_NODES = 2**18, 2**26


@dataclass(frozen=True)
class Plan:
    engine: str
    devices: tuple[Any, ...]  # one call is sharded over all of these
    workers: int  # threads, each of which generates networks and makes calls
    width: int  # realizations in a call
    chunk: int  # the most steps in a call


def resources(devices: int | None) -> tuple[tuple[Any, ...], int]:
    """The devices and the number of threads to use."""
    local = jax.local_devices()
    # XLA runs a scalar loop on one thread, so a lone CPU device is shared among threads.
    by_thread = len(local) == 1 and local[0].platform == "cpu"
    available = _cores() if by_thread else len(local)
    count = available if devices is None else whole_number("devices", devices, 1)
    if count > available and not (by_thread and count <= 4 * available):
        kind = "cores" if by_thread else "devices"
        raise InputError(f"devices is {count}, but there are {available} {kind}; ask for fewer.")
    if not by_thread:
        return tuple(local[:count]), 2  # one generates networks while the other waits for its call
    # A spare thread fills the gaps that the others leave when they hand over to XLA.
    return tuple(local), count + (count == available > 1)


def make_plan(job: Job, engine: str, devices: int | None, memory_gb: float | None) -> Plan:
    engine = choose_engine(engine, job.points[0].model.scheme)
    used, workers = resources(devices)
    chunk = 2**8 if job.steps <= 2**8 else 2**11 if job.steps <= 2**15 else 2**14
    largest = max(
        (point.network for point in job.points), key=lambda n: n.nodes * (n.mean_degree + 8)
    )
    shared_bytes, worker_bytes, lane_bytes = working_bytes(largest, engine, chunk)
    # A batch's results exist up to three times while it is saved.
    lane_bytes += 3 * _row_bytes(job) * len(job.points)
    shared_bytes += _table_bytes(job, largest.nodes)
    smallest_worker = worker_bytes + lane_bytes * len(used)
    remedy = 'record less (record "mean" or "summary", or a larger record_every)'
    spare = spare_bytes(memory_gb, _result_bytes(job), shared_bytes + smallest_worker, remedy)

    workers = min(workers, job.runs, 1 + int(spare // smallest_worker))
    affordable = ((spare + smallest_worker) / workers - worker_bytes) / lane_bytes / len(used)
    if limit := (used[0].memory_stats() or {}).get("bytes_limit"):
        if shared_bytes + lane_bytes > limit:
            raise InputError(
                f"One realization needs about {(shared_bytes + lane_bytes) / GB:.3g} GB, and the "
                f"device has {limit / GB:.3g} GB; use fewer nodes, or run on the CPU."
            )
        affordable = min(affordable, (0.8 * limit - shared_bytes) / workers / lane_bytes)
    share = math.ceil(job.realizations / (len(used) * jax.process_count()))
    if used[0].platform == "cpu" and workers > 1:
        share = math.ceil(share / (_BATCHES_A_WORKER * workers))
    lanes = min(lanes_for(largest.nodes, used), affordable, share)
    return Plan(engine, used, workers, len(used) * 2 ** int(math.log2(max(1, lanes))), chunk)


def lanes_for(nodes: int, devices: tuple[Any, ...]) -> int:
    if devices[0].platform == "cpu":
        return min(max(1, _CPU_BATCH_NODES // nodes), 256)
    return min(max(1, _ACCELERATOR_BATCH_NODES // nodes), 4096)


def batches(job: Job, plan: Plan, wanted: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """Split the wanted runs into blocks of realizations, each run at many points on one network."""
    points = len(job.points)
    blocks = math.ceil(job.realizations / plan.width)
    # Points are split too when there are too few blocks to give every worker one.
    workers = plan.workers * jax.process_count()
    splits = min(points, math.ceil(workers / blocks))
    for first in range(0, job.realizations, plan.width):
        realizations = np.arange(first, min(first + plan.width, job.realizations))
        for group in np.array_split(np.arange(points), splits):
            runs = (realizations[:, None] * points + group).ravel()
            if len(runs := runs[wanted[runs]]):
                yield runs


def working_bytes(network: Network | RandomNetwork, engine: str, chunk: int) -> tuple[float, ...]:
    """Bytes needed once, for each worker, and for each realization in a call."""
    arcs = network.nodes * network.mean_degree
    graph = 16 * network.nodes + arcs * (20 if getattr(network, "weighted", False) else 9)
    lane = 40 * network.nodes + 64 * chunk + (16 * arcs if engine == "dense" else 0)
    if isinstance(network, Network):
        return 2 * graph, 0, lane
    generating = arcs * (12 if network.degrees._family == "poisson" else 20)
    return 0, generating, lane + graph + 4 * arcs


def spare_bytes(memory_gb: float | None, results: float, working: float, remedy: str) -> float:
    """What is left of the budget after the least that a job needs; an error if nothing is."""
    if memory_gb is not None and not 0 < memory_gb < math.inf:
        raise InputError(f"memory_gb is {memory_gb!r}; give a number of gigabytes above 0.")
    budget = 0.8 * _free_bytes() + _PROGRAM_BYTES if memory_gb is None else memory_gb * GB
    needed = _PROGRAM_BYTES + results + working
    if needed > budget:
        remedy = remedy if results > working else "use fewer nodes"
        raise InputError(
            f"This job needs about {needed / GB:,.2f} GB ({results / GB:,.2f} for results, "
            f"{working / GB:,.2f} for one realization, {_PROGRAM_BYTES / GB} for the program), and "
            f"the budget is {budget / GB:,.2f} GB; {remedy}, or raise memory_gb."
        )
    return budget - needed


def _row_bytes(job: Job) -> int:
    return sum(
        math.prod(shape) * np.dtype(kind).itemsize for shape, kind in row_layout(job).values()
    )


def _result_bytes(job: Job) -> float:
    """The tally, the dataset of floats made from it, and that dataset's file."""
    means = len(job.points) * job.recorded_steps * 16 * (job.record == "mean")
    return 7.0 * (job.runs * _row_bytes(job) + means)


def _table_bytes(job: Job, nodes: int) -> float:
    """Each point's tables of rates, on the host and on the device."""
    model = job.points[0].model
    is_even = model.protected is None and all(
        isinstance(rate, Real | None) for rate in (model.trigger_rate, model.recovery_rate)
    )
    return 32.0 * len(job.points) * (24 * math.sqrt(nodes) + 128 + (0 if is_even else nodes))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _free_bytes() -> int:
    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):  # a container's limit, where there is one
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
