"""The one place that decides which engine runs a job, and on which devices."""

from typing import Any, NamedTuple

import jax

from jaxcascade._errors import InputError, whole_number
from jaxcascade.engines import choose_engine
from jaxcascade.engines.onepass import MOST_SCENARIOS
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.ensemble.running._passes import bundles

ONEPASS = "onepass"
# A pass costs up to twice as much as its dearest scenario alone, and some Python for each
# realization: as much as this many node-steps. A step costs the event engine some by itself.
_FEWEST_SCENARIOS, _PASS_NODE_STEPS, _STEP_NODES = 3, 4e6, 200


class Choice(NamedTuple):
    engine: str
    devices: tuple[Any, ...]  # one call is sharded over all of these
    workers: int  # threads, each of which generates networks and makes calls


def choices(job: Job, engine: str, devices: int | None) -> list[Choice]:
    """The ways to run a job, quickest first. The first that fits in memory is taken."""
    scheme = job.points[0].model.scheme
    if engine == ONEPASS:
        if scheme == "continuous":
            raise InputError("The onepass engine cannot run continuous time; use the event engine.")
        return [_one_pass(devices)]
    in_lanes = Choice(choose_engine(engine, scheme), *resources(devices))
    if engine == "auto" and in_lanes.engine == "event" and _is_worth_a_pass(job):
        return [_one_pass(devices), in_lanes]
    return [in_lanes]


def resources(devices: int | None) -> tuple[tuple[Any, ...], int]:
    """The devices and the number of threads for an engine in JAX."""
    local = jax.local_devices()
    if len(local) == 1 and local[0].platform == "cpu":
        # XLA runs a scalar loop on one thread, so a lone CPU device is shared among threads.
        # A spare one fills the gaps that the others leave when they hand over to XLA.
        count = _threads(devices)
        return tuple(local), count + (count == cores() > 1)
    count = _count(devices, len(local), len(local), "devices")
    return tuple(local[:count]), 2  # one generates networks while the other waits for its call


def _one_pass(devices: int | None) -> Choice:
    return Choice(ONEPASS, tuple(jax.local_devices(backend="cpu")[:1]), _threads(devices))


def _is_worth_a_pass(job: Job) -> bool:
    if job.points[0].model.scheme == "continuous":
        return False
    passes = len(bundles(job, MOST_SCENARIOS))
    node_steps = job.steps * sum(point.network.nodes + _STEP_NODES for point in job.points)
    return len(job.points) >= _FEWEST_SCENARIOS * passes and node_steps >= _PASS_NODE_STEPS * passes


def _threads(devices: int | None) -> int:
    return _count(devices, cores(), 4 * cores(), "cores")


def _count(devices: int | None, available: int, most: int, kind: str) -> int:
    count = available if devices is None else whole_number("devices", devices, 1)
    if count > most:
        raise InputError(f"devices is {count}, but there are {available} {kind}; ask for fewer.")
    return count
