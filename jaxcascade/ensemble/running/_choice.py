"""The one place that decides which engine runs a job, and on which devices."""

import math
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxcascade import engines
from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade.engines import choosing, cuda
from jaxcascade.engines.onepass import MOST_SCENARIOS
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.ensemble.running._passes import bundles
from jaxcascade.networks import RandomNetwork

ONEPASS = "onepass"
ENGINES = ("auto", "event", ONEPASS, "cuda", "frontier", "dense")
# A pass costs up to twice as much as its dearest scenario alone, and some Python for each
# realization: as much as this many node-steps. A step costs the event engine some by itself.
_FEWEST_SCENARIOS, _PASS_NODE_STEPS, _STEP_NODES = 3, 4e6, 200
# Nodes in a batch: enough to hide the cost of a call on a CPU, and to fill an accelerator.
_CPU_BATCH_NODES, _ACCELERATOR_BATCH_NODES = 2**18, 2**26
# Threads for accelerators: one has networks generated while the other waits for its call.
_FEEDERS = 2
# What they spend on handing a device one edge of a new graph, and on taking one step's counts.
_ARC_SECONDS, _RECORD_SECONDS = 2e-9, 5e-9
_STEPS_A_CALL = 2048

#: When a caller gains from the one-pass engine: "shared" means if enough points share a pass.
Passes = Literal["never", "shared", "always"]


class Choice(NamedTuple):
    engine: str
    devices: tuple[Any, ...]  # one call is sharded over all of these
    workers: int  # threads, each of which generates networks and makes calls


def choices(
    job: Job, engine: str, devices: int | None, passes: Passes = "shared", **work: Any
) -> list[Choice]:
    """The ways to run a job, quickest first. The first that fits in memory is taken.

    `work` has the fields of `choosing.Work` in which the caller will differ from `simulate`.
    """
    scheme = job.points[0].model.scheme
    known = [name for name in ENGINES if name != ONEPASS or passes != "never"]
    if one_of("engine", engine, known) == ONEPASS:
        if scheme == "continuous":
            raise InputError("The onepass engine cannot run continuous time; use the event engine.")
        return [_one_pass(devices)]
    engines.choose_engine(engine, scheme)
    if engine == "cuda":
        cuda.check_usable()
    accelerators = tuple(cuda.gpus()) if engine == "cuda" else choosing.accelerators()
    if not accelerators or (engine == "event" and choosing.hosts()):
        return _on_the_host(job, engine, devices, passes)

    used = accelerators[: _count(devices, len(accelerators), len(accelerators), "devices")]
    if engine != "auto":
        return [Choice(engine, used, _FEEDERS)]
    on_host = _on_the_host(job, engine, None, passes) if choosing.hosts() else []
    in_passes = passes == "shared" and any(choice.engine == ONEPASS for choice in on_host)
    quicker = choosing.quicker_than_host(_work_of(job, used, in_passes)._replace(**work), used)
    return [Choice(name, used, _FEEDERS) for name in quicker] + on_host


def resources(devices: int | None) -> tuple[tuple[Any, ...], int]:
    """The host's devices and the number of threads, for an engine in JAX."""
    local = choosing.hosts() or choosing.accelerators()
    if len(local) == 1:
        # XLA runs a scalar loop on one thread, so a lone CPU device is shared among threads.
        # A spare one fills the gaps that the others leave when they hand over to XLA.
        count = _threads(devices)
        return local, count + (1 < count == cores())
    return local[: _count(devices, len(local), len(local), "devices")], _FEEDERS


def lanes_for(nodes: int, devices: tuple[Any, ...]) -> int:
    if devices[0].platform == "cpu":
        return min(max(1, _CPU_BATCH_NODES // nodes), 256)
    return min(max(1, _ACCELERATOR_BATCH_NODES // nodes), 4096)


def _on_the_host(job: Job, engine: str, devices: int | None, passes: Passes) -> list[Choice]:
    in_lanes = Choice(engines.choose_engine(engine), *resources(devices))
    if engine == "auto" and _is_worth_a_pass(job, passes):
        return [_one_pass(devices), in_lanes]
    return [in_lanes]


def _work_of(job: Job, used: tuple[Any, ...], in_passes: bool) -> choosing.Work:
    """This process's share, as if each point were like the largest."""
    largest = max(range(len(job.points)), key=lambda point: job.points[point].network.nodes)
    network, rules = job.points[largest].network, job.rules[largest]
    kind = choosing.Kind(
        network.nodes,
        network.mean_degree,
        rules.scheme,
        weighted=getattr(network, "weighted", False),
        uneven=any(rate.acceptance is not None for rate in (rules.trigger, rules.recovery)),
        trigger_rate=float(np.mean([_median_draws(r.trigger) for r in job.rules])) / network.nodes,
    )
    realizations = math.ceil(job.realizations / jax.process_count())
    points = sum(point.network.nodes for point in job.points) / network.nodes
    gain = (
        len(job.points) / len(bundles(job, MOST_SCENARIOS)) / _FEWEST_SCENARIOS if in_passes else 1
    )
    networks = {point.network for point in job.points}
    arcs = sum(n.nodes * n.mean_degree for n in networks if isinstance(n, RandomNetwork))
    return choosing.Work(
        kind,
        runs=math.ceil(realizations * points),
        steps=job.steps,
        lanes=min(math.ceil(realizations / len(used)), lanes_for(network.nodes, used)),
        steps_a_call=_STEPS_A_CALL,
        host_speed=min(cores() * gain, realizations * len(job.points)),
        feeding_seconds=(_ARC_SECONDS * arcs / points + _RECORD_SECONDS * job.steps) / _FEEDERS,
    )


def _median_draws(rate: engines.Rate) -> int:
    high_words, _ = rate.survival
    return int(rate.fewest) + int(np.count_nonzero(high_words >= 2**30))


def _one_pass(devices: int | None) -> Choice:
    return Choice(ONEPASS, resources(None)[0][:1], _threads(devices))


def _is_worth_a_pass(job: Job, passes: Passes) -> bool:
    if passes == "never" or job.points[0].model.scheme == "continuous":
        return False
    if passes == "always":
        return True
    count = len(bundles(job, MOST_SCENARIOS))
    node_steps = job.steps * sum(point.network.nodes + _STEP_NODES for point in job.points)
    return len(job.points) >= _FEWEST_SCENARIOS * count and node_steps >= _PASS_NODE_STEPS * count


def _threads(devices: int | None) -> int:
    available = cores()
    return _count(devices, available, 4 * available, "cores")


def _count(devices: int | None, available: int, most: int, kind: str) -> int:
    count = available if devices is None else whole_number("devices", devices, 1)
    if count > most:
        raise InputError(f"devices is {count}, but there are {available} {kind}; ask for fewer.")
    return count
