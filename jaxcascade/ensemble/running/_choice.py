"""The table of engines, and the one place that decides which runs a job, on which devices."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Device

from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade.engines import choosing, cuda
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._engine import Engine
from jaxcascade.ensemble.running._lanes import LaneEngine
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.ensemble.running._passes import PassEngine
from jaxcascade.networks import RandomNetwork

_MOST_LANES = 4096  # on one accelerator
_ONE_PASS = PassEngine()
#: On a CPU `auto` takes `onepass`, or `event` if that refuses the job or does not fit in memory.
#: An engine on an accelerator comes before them only if it wins a timing trial.
ENGINES: dict[str, Engine] = {
    engine.name: engine
    for engine in (
        _ONE_PASS,
        LaneEngine("event", speed=4e8, stays_on_host=True),
        LaneEngine("cuda", speed=4e9, group_sizes=(_MOST_LANES, 256, 16, 1)),
        LaneEngine("frontier", speed=4e6, in_lockstep=True),
        LaneEngine("dense", speed=4e6, in_lockstep=True, arc_bytes=16),
    )
}

# Nodes in a batch: enough to hide the cost of a call on a CPU, and to fill an accelerator.
_CPU_BATCH_NODES, _ACCELERATOR_BATCH_NODES = 2**18, 2**26
# Threads for accelerators: one has networks generated while the other waits for its call.
_FEEDERS = 2
# What they spend on handing a device one edge of a new graph, and on taking one step's counts.
_ARC_SECONDS, _RECORD_SECONDS = 2e-9, 5e-9
_GENERATING_SECONDS = 1e-8  # of a core, for one edge of a new graph and its thresholds
_STEPS_A_CALL = 2048


class Choice(NamedTuple):
    engine: Engine
    devices: tuple[Device, ...]  # one call is sharded over all of these
    workers: int  # threads, each of which generates networks and makes calls


def choices(job: Job, name: str, devices: int | None, **work: float) -> list[Choice]:
    """The ways to run a job, quickest first. The first that fits in memory is taken.

    `work` has the fields of `choosing.Work` in which the caller will differ from `simulate`.
    """
    if one_of("engine", name, ("auto", *ENGINES)) != "auto":
        return [_named(job, ENGINES[name], devices)]
    accelerators = choosing.accelerators()
    if not accelerators:
        return host_choices(job, devices)
    used = _some(accelerators, devices)
    on_host = host_choices(job, None) if choosing.hosts() else []
    able = [name for name, engine in ENGINES.items() if not engine.refuses(job)]
    quicker = choosing.quicker_than_host(_work_of(job, used)._replace(**work), used)  # type: ignore[arg-type]
    return [Choice(ENGINES[name], used, _FEEDERS) for name in quicker if name in able] + on_host


def host_choices(job: Job, devices: int | None) -> list[Choice]:
    """As `choices` for `auto`, leaving out any accelerator."""
    able = (e for e in ENGINES.values() if e.stays_on_host and not e.refuses(job))
    return [_on_the_host(engine, devices) for engine in able]


def is_cpu(devices: tuple[Device, ...]) -> bool:
    return devices[0].platform == "cpu"


def lanes_for(nodes: int, devices: tuple[Device, ...]) -> int:
    """How many runs a device is given at once. In `onepass`, a realization counts as one run."""
    if is_cpu(devices):
        return min(max(1, _CPU_BATCH_NODES // nodes), 256)
    return min(max(1, _ACCELERATOR_BATCH_NODES // nodes), _MOST_LANES)


def _named(job: Job, engine: Engine, devices: int | None) -> Choice:
    if reason := engine.refuses(job):
        raise InputError(reason)
    if engine.name == "cuda":
        cuda.check_usable()
        return Choice(engine, _some(tuple(cuda.gpus()), devices), _FEEDERS)
    accelerators = choosing.accelerators()
    if not accelerators or (engine.stays_on_host and (choosing.hosts() or engine is _ONE_PASS)):
        return _on_the_host(engine, devices)
    return Choice(engine, _some(accelerators, devices), _FEEDERS)


def _on_the_host(engine: Engine, devices: int | None) -> Choice:
    local, available = choosing.hosts() or choosing.accelerators(), cores()
    if len(local) > 1 and engine is not _ONE_PASS:
        return Choice(engine, _some(local, devices), _FEEDERS)
    # XLA runs a scalar loop on one thread, so a lone CPU device is shared among threads too.
    # A spare one fills the gaps that the others leave when they hand over to XLA.
    threads = _count(devices, available, 4 * available, "cores")
    return Choice(
        engine, local[:1], threads + (engine is not _ONE_PASS and 1 < threads == available)
    )


def _work_of(job: Job, used: tuple[Device, ...]) -> choosing.Work:
    """Describe this process's share of the job, as if each point were like the largest."""
    largest = max(range(len(job.points)), key=lambda point: job.points[point].network.nodes)
    network, dynamics = job.points[largest].network, job.dynamics[largest]
    kind = choosing.Kind(
        network.nodes,
        network.mean_degree,
        dynamics.scheme,
        weighted=getattr(network, "weighted", False),
        uneven=any(rate.acceptance is not None for rate in (dynamics.trigger, dynamics.recovery)),
        trigger_rate=float(np.mean([r.trigger.median_count for r in job.dynamics])) / network.nodes,
        restarts=dynamics.restart_every is not None,
    )
    realizations = math.ceil(job.realizations / jax.process_count())
    points = sum(point.network.nodes for point in job.points) / network.nodes
    networks = {point.network for point in job.points}
    arcs = sum(n.nodes * n.mean_degree for n in networks if isinstance(n, RandomNetwork)) / points

    def points_in_a_group(engine: Engine) -> float:
        return len(job.points) / len(engine.bundles(job, engine.group_sizes[0]))

    lanes, most = math.ceil(realizations / len(used)), lanes_for(network.nodes, used)
    shared = points_in_a_group(_ONE_PASS)
    busy_cores = min(cores(), realizations * len(job.points) / shared)
    return choosing.Work(
        kind,
        runs=math.ceil(realizations * points),
        steps=job.steps,
        lanes=min(lanes, most),
        steps_a_call=_STEPS_A_CALL,
        blocks=min(round(lanes * points_in_a_group(ENGINES["cuda"])), most),
        host_speed=busy_cores * (1 if _ONE_PASS.refuses(job) else _ONE_PASS.speedup(shared)),
        generating_seconds=_GENERATING_SECONDS * arcs / cores(),
        feeding_seconds=(_ARC_SECONDS * arcs + _RECORD_SECONDS * job.steps) / _FEEDERS,
    )


def _some(available: tuple[Device, ...], devices: int | None) -> tuple[Device, ...]:
    return available[: _count(devices, len(available), len(available), "devices")]


def _count(devices: int | None, available: int, most: int, kind: str) -> int:
    """The user's `devices`, checked against `most`; by default all that are available."""
    count = available if devices is None else whole_number("devices", devices, 1)
    if count > most:
        raise InputError(f"devices is {count}, but there are {available} {kind}; ask for fewer.")
    return count
