"""How a job is cut into batches that suit its engine and fit in memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.engines.onepass import SCENARIO_WIDTHS
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running import _budget
from jaxcascade.ensemble.running._budget import GB
from jaxcascade.ensemble.running._choice import ONEPASS, Choice, choices, lanes_for
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.ensemble.running._passes import bundles

Fitted = TypeVar("Fitted")
_BATCHES_A_WORKER = 4  # on a CPU, so that all workers end at about the same time


@dataclass(frozen=True)
class Plan:
    engine: str
    devices: tuple[Any, ...]  # one call is sharded over all of these
    workers: int  # threads, each of which generates networks and makes calls
    width: int  # realizations in a batch
    chunk: int  # the most steps in a call
    scenarios: int  # the most points in a call
    splits: int  # the batches among which a realization's points are divided


def make_plan(
    job: Job, engine: str, devices: int | None, memory_gb: float | None, **use: Any
) -> Plan:
    """`use` tells `choices` how the caller differs from `simulate`."""
    # Choosing an engine makes every point's tables of rates, which may not fit themselves.
    _budget.check_counts(job, memory_gb)
    options = [
        partial(_fitted, job, choice, scenarios, memory_gb)
        for choice in choices(job, engine, devices, **use)
        for scenarios in (SCENARIO_WIDTHS[::-1] if choice.engine == ONEPASS else [1])
    ]
    return _first_that_fits(options)


def plan_copies(job: Job, engine: str, devices: int | None, copies: int, leg: int) -> Choice:
    """For `lifetime`, where a realization is many copies of a run, which pause after each leg."""
    graph = job.points[0].network

    def fitted(choice: Choice) -> Choice:
        shared = _budget.working_bytes(graph, choice.engine, leg)[0]
        # The copies count as results, so that the error's remedy is to have fewer.
        each = copies * _budget.copy_bytes(graph, choice.engine, leg) + 32 * job.steps
        spare = _budget.spare_bytes(None, each, shared, "use fewer copies")
        workers = max(choice.workers, len(choice.devices))
        return choice._replace(workers=min(workers, 1 + int(spare // each)))

    work = {"runs": job.realizations * copies, "lanes": copies, "steps_a_call": leg}
    options = choices(job, engine, devices, "always", **work)
    return _first_that_fits([partial(fitted, choice) for choice in options])


def _first_that_fits(options: Sequence[Callable[[], Fitted]]) -> Fitted:
    """If none does, the error is that of the last, which needs the least memory."""
    for option in options[:-1]:
        with suppress(InputError):
            return option()
    return options[-1]()


def batches(job: Job, plan: Plan, wanted: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """Split the wanted runs into blocks of realizations, each run at many points on one network."""
    points = len(job.points)
    for first in range(0, job.realizations, plan.width):
        realizations = np.arange(first, min(first + plan.width, job.realizations))
        for group in np.array_split(np.arange(points), plan.splits):
            runs = (realizations[:, None] * points + group).ravel()
            if len(runs := runs[wanted[runs]]):
                yield runs


def _fitted(job: Job, choice: Choice, scenarios: int, memory_gb: float | None) -> Plan:
    engine, used, workers = choice
    chunk = 2**8 if job.steps <= 2**8 else 2**11 if job.steps <= 2**15 else 2**14
    largest = max(
        (point.network for point in job.points), key=lambda n: n.nodes * (n.mean_degree + 8)
    )
    shared_bytes, worker_bytes, lane_bytes = _budget.working_bytes(largest, engine, chunk)
    calls = len(job.points)  # that take one realization through all points
    if engine == ONEPASS:
        # A worker holds one realization at a time.
        sizes = [len(bundle) for bundle in bundles(job, scenarios)]
        worker_bytes += lane_bytes + _budget.pass_bytes(job, largest, max(sizes), chunk)
        lane_bytes, calls = 0, len(sizes)
    if used[0].platform != "cpu":  # whose networks are generated on all cores at once
        worker_bytes *= min(cores(), job.realizations, lanes_for(largest.nodes, used))
    # A batch's results exist up to three times while it is saved.
    lane_bytes += 3 * _budget.row_bytes(job) * len(job.points)
    shared_bytes += _budget.table_bytes(job, largest.nodes)
    smallest_worker = worker_bytes + lane_bytes * len(used)
    remedy = 'record less (record "mean" or "summary", or a larger record_every)'
    results = _budget.result_bytes(job)
    spare = _budget.spare_bytes(memory_gb, results, shared_bytes + smallest_worker, remedy)

    workers = min(workers, job.realizations * calls, 1 + int(spare // smallest_worker))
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
    elif used[0].platform != "cpu":  # where idle lanes cost less than a second batch
        share = 2 ** math.ceil(math.log2(share))
    lanes = min(lanes_for(largest.nodes, used), affordable, share)
    width = len(used) * 2 ** int(math.log2(max(1, lanes)))
    # Points are split too when there are too few realizations to give every worker some.
    idle = workers * jax.process_count() / math.ceil(job.realizations / width)
    workers = min(workers, calls * math.ceil(job.realizations / width))
    return Plan(engine, used, workers, width, chunk, scenarios, min(calls, math.ceil(idle)))
