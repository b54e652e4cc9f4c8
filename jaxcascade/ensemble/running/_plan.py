"""How a job is cut into batches that suit its engine and fit in memory, or else refused."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._choice import Choice, choices, host_choices, is_cpu, lanes_for
from jaxcascade.ensemble.running._engine import Plan
from jaxcascade.ensemble.running._limits import cores, free_bytes
from jaxcascade.ensemble.storing._tally import row_bytes

GB = 1e9
_PROGRAM_BYTES = 0.45 * GB  # Python, JAX and the compiler
_TRIFLING_BYTES = 0.01 * GB  # quicker to fill than it is to read the limits on memory
_CPU_GROUP_BYTES = 2**25  # a larger group would be no quicker
_BATCHES_A_WORKER = 4  # on a CPU, so that all workers end at about the same time


class Results(NamedTuple):
    """The memory that a caller's results take, and what a user can do if that is too much."""

    bytes: float
    remedy: str


def make_plan(
    job: Job,
    engine: str,
    devices: int | None,
    memory_gb: float | None = None,
    results: Results | None = None,
    **work: float,
) -> Plan:
    """The quickest plan that fits in memory.

    A caller other than `simulate` gives the size of its `results`, and `work` as for `choices`.
    """
    # Choosing an engine makes every point's tables of rates, which may not fit themselves.
    _check_counts(job, memory_gb)
    return _first_that_fits(
        partial(_fitted, job, choice, _group_sizes(job, choice, most), memory_gb, results)
        for choice in choices(job, engine, devices, **work)
        for most in choice.engine.group_sizes
    )


def plan_variants(job: Job, devices: int | None, results: Results) -> Plan:
    """For `protect`, which runs the job's one point with many sets of nodes, on the host."""
    return _first_that_fits(
        partial(_fitted, job, choice, [most], None, results)
        for choice in host_choices(job, devices)
        for most in choice.engine.group_sizes
    )


def plan_copies(job: Job, engine: str, devices: int | None, copies: int, leg: int) -> Plan:
    """For `lifetime`, where a realization is many copies of a run that pause every `leg` steps."""

    def fitted(choice: Choice) -> Plan:
        memory = choice.engine.memory(job, job.points[0].network, 1, leg)
        # The copies count as results, so that the error's remedy is to have fewer.
        each = copies * memory.realization + 32 * job.steps
        spare = _spare_bytes(None, Results(each, "use fewer copies"), memory.once + memory.worker)
        workers = min(max(choice.workers, len(choice.devices)), 1 + int(spare // each))
        return Plan(choice.engine.name, choice.devices, workers, copies, leg, 1, 1)

    work = {"runs": job.realizations * copies, "lanes": copies, "blocks": copies}
    options = choices(job, engine, devices, **work, steps_a_call=leg)
    return _first_that_fits(partial(fitted, choice) for choice in options)


def plan_cascades(job: Job, engine: str, devices: int | None, cases: int, results: Results) -> Plan:
    """For `cascade`, which has no steps, and runs `cases` trigger sets in each realization."""
    plan = make_plan(job, engine, devices, None, results, runs=cases * job.realizations, steps=0)
    if is_cpu(plan.devices):
        return plan
    # Drawing the triggers keeps all the host's cores busy.
    lanes = max(1, plan.width * plan.workers // cores() // len(plan.devices))
    return replace(plan, workers=cores(), width=lanes * len(plan.devices))


def batches(job: Job, plan: Plan, wanted: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """Split the wanted runs into blocks of realizations, each run at many points on one network."""
    points = len(job.points)
    for first in range(0, job.realizations, plan.width):
        realizations = np.arange(first, min(first + plan.width, job.realizations))
        for part in np.array_split(np.arange(points), plan.splits):
            runs = (realizations[:, None] * points + part).ravel()
            if len(runs := runs[wanted[runs]]):
                yield runs


def _first_that_fits(options: Iterable[Callable[[], Plan]]) -> Plan:
    """The first plan that fits in memory; or the error of the last, which needs about the least."""
    *others, last = options
    for option in others:
        with suppress(InputError):
            return option()
    return last()


def _group_sizes(job: Job, choice: Choice, most: int) -> list[int]:
    """How many points each bundle has, when a group holds up to `most`."""
    if not choice.engine.shares_work:
        most = min(most, lanes_for(max(p.network.nodes for p in job.points), choice.devices))
    return [len(bundle) for bundle in choice.engine.bundles(job, most)]


def _fitted(
    job: Job, choice: Choice, groups: list[int], memory_gb: float | None, results: Results | None
) -> Plan:
    """The widest batches and the most threads that fit in memory, for one choice of engine."""
    engine, used, workers = choice
    points = max(groups)
    chunk = 2**8 if job.steps <= 2**8 else 2**11 if job.steps <= 2**15 else 2**14
    largest = max(
        (point.network for point in job.points), key=lambda n: n.nodes * (n.mean_degree + 8)
    )
    most_lanes = lanes_for(largest.nodes, used) // (1 if engine.shares_work else points)
    shared_bytes, worker_bytes, lane_bytes = engine.memory(job, largest, points, chunk)
    if is_cpu(used):
        most_lanes = min(most_lanes, int(_CPU_GROUP_BYTES / lane_bytes))
    else:  # its networks are generated on all cores at once
        worker_bytes *= min(cores(), job.realizations, max(1, most_lanes))
    # A batch's results exist up to three times while it is saved.
    lane_bytes += 3 * row_bytes(job) * len(job.points)
    shared_bytes += _table_bytes(job, largest.nodes)
    smallest_worker = worker_bytes + lane_bytes * len(used)
    spare = _spare_bytes(memory_gb, results or _results_of(job), shared_bytes + smallest_worker)

    workers = min(workers, job.realizations * len(groups), 1 + int(spare // smallest_worker))
    affordable = ((spare + smallest_worker) / workers - worker_bytes) / lane_bytes / len(used)
    if limit := (used[0].memory_stats() or {}).get("bytes_limit"):
        if shared_bytes + lane_bytes > limit:
            raise InputError(
                f"One realization needs about {(shared_bytes + lane_bytes) / GB:.3g} GB, and the "
                f"device has {limit / GB:.3g} GB; use fewer nodes, or run on the CPU."
            )
        affordable = min(affordable, (0.8 * limit - shared_bytes) / workers / lane_bytes)
    share = math.ceil(job.realizations / (len(used) * jax.process_count()))
    if not is_cpu(used):  # where idle lanes cost less than a second batch
        share = 2 ** math.ceil(math.log2(share))
    elif workers > 1:
        share = math.ceil(share / (_BATCHES_A_WORKER * workers))
    # Widths are powers of two, so that jobs share compiled code.
    width = len(used) * 2 ** int(math.log2(max(1, min(most_lanes, affordable, share))))
    # Points are split too when there are too few realizations to give every worker some.
    blocks = math.ceil(job.realizations / width)
    splits = min(len(groups), math.ceil(workers * jax.process_count() / blocks))
    return Plan(engine.name, used, min(workers, len(groups) * blocks), width, chunk, points, splits)


# The memory budget


def check_points(points: float, nodes: int) -> None:
    """Refuse a sweep that free memory cannot hold, before it takes seconds to make its points."""
    if (tables := points * _point_bytes(nodes, is_even=True)) > GB and tables > free_bytes():
        cause = f"for the tables of rates at {points:,.0f} points"
        raise _refusal(tables, cause, None, "sweep fewer points")


def _check_counts(job: Job, memory_gb: float | None) -> None:
    """Refuse too many points or runs at once, before a table is made for each."""
    tables = _table_bytes(job, max(point.network.nodes for point in job.points))
    keeps_more = job.counted_kinds or job.has_node_results
    summaries = 0 if keeps_more else _results_of(job).bytes
    if max(tables, summaries) < _TRIFLING_BYTES:
        return
    budget = _budget(memory_gb)
    if len(job.points) * len(job.timeline.models) > 1 and tables > max(summaries, budget):
        cause = f"for the tables of rates at {len(job.points):,} points"
        raise _refusal(tables, cause, memory_gb, "sweep fewer points, or make fewer changes")
    if summaries > budget:
        cause = f"for the summaries of {job.realizations:,} realizations"
        raise _refusal(summaries, cause, memory_gb, "ask for fewer realizations")


def _spare_bytes(memory_gb: float | None, results: Results, working: float) -> float:
    """What is left of the budget after the least that a job needs; an error if nothing is."""
    budget, needed = _budget(memory_gb), _PROGRAM_BYTES + results.bytes + working
    if needed > budget:
        remedy = results.remedy if results.bytes > working else "use fewer nodes or edges"
        parts = f"{results.bytes / GB:,.2f} for results, {working / GB:,.2f} for one realization"
        raise _refusal(needed, f"{parts}, {_PROGRAM_BYTES / GB} for the program", memory_gb, remedy)
    return budget - needed


def _budget(memory_gb: float | None) -> float:
    if memory_gb is not None and not 0 < memory_gb < math.inf:
        raise InputError(f"memory_gb is {memory_gb!r}; give a number of gigabytes above 0.")
    return 0.8 * free_bytes() + _PROGRAM_BYTES if memory_gb is None else memory_gb * GB


def _refusal(needed: float, parts: str, memory_gb: float | None, remedy: str) -> InputError:
    more = "free some memory" if memory_gb is None else "raise memory_gb"
    return InputError(
        f"This job needs about {needed / GB:,.2f} GB ({parts}), and the budget is "
        f"{_budget(memory_gb) / GB:,.2f} GB; {remedy}, or {more}."
    )


def _results_of(job: Job) -> Results:
    """The tally, the dataset of floats made from it, and that dataset's file."""
    means = len(job.points) * job.recorded_steps * 16 * (job.record == "mean")
    remedy = 'record less (record "mean" or "summary", or a larger record_every)'
    if job.late_counts:
        remedy = "run fewer steps or realizations"
    return Results(7.0 * (job.runs * row_bytes(job) + means), remedy)


def _table_bytes(job: Job, nodes: int) -> float:
    """Each point's tables of rates, on the host and on the device."""
    model = job.points[0].model
    is_even = model.protected is None and all(
        isinstance(rate, Real | None) for rate in (model.trigger_rate, model.recovery_rate)
    )
    return len(job.points) * len(job.timeline.models) * _point_bytes(nodes, is_even)


def _point_bytes(nodes: int, is_even: bool) -> float:
    return 32.0 * (24 * math.sqrt(nodes) + 128 + (0 if is_even else nodes))
