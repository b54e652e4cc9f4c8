"""Runs a job from start to finish: resume, share out, simulate, gather, store."""

import itertools
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn
from jaxcascade.ensemble._cautions import warn_if_out_of_reach
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import digest
from jaxcascade.ensemble._settings import warn_of_unused_settings
from jaxcascade.ensemble.running import _hosts
from jaxcascade.ensemble.running._choice import ENGINES, host_choices, is_cpu
from jaxcascade.ensemble.running._engine import Cascades, Plan, Stopwatch
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.ensemble.running._plan import Results, batches, make_plan, plan_cascades
from jaxcascade.ensemble.running._threads import in_threads
from jaxcascade.ensemble.running._worker import Worker
from jaxcascade.ensemble.storing._checkpoints import Store
from jaxcascade.ensemble.storing._dataset import to_dataset
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.networks import Network

_QUICKLY_PREPARED = 5000  # points; more take seconds, before there is progress to show

#: A batch that was under way, or the runs of a new one.
Batch: TypeAlias = Tally | NDArray[np.int64]
#: Gives the triggers of one-off cascades, as [realization, node]. It takes the case (which trigger
#: size or set), the graphs of successive realizations, and the first realization's number.
Chooser: TypeAlias = Callable[[int, list[Network], int], NDArray[np.bool_]]


class Outcome(NamedTuple):
    dataset: xr.Dataset
    engine: str
    seconds: dict[str, float]


def run_job(
    job: Job,
    engine: str = "auto",
    devices: int | None = None,
    memory_gb: float | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Outcome:
    """Run all of a job, on all hosts, with checkpoints if there is a file."""
    with _hosts.failing_together(), ExitStack() as cleanup:
        store = None
        if progress and len(job.points) > _QUICKLY_PREPARED and jax.process_index() == 0:
            print(f"Preparing {len(job.points):,} points", file=sys.stderr)
        plan = make_plan(job, engine, devices, memory_gb)
        # Each host tries its own accelerators. Batches are shared only among devices of one kind.
        platforms = set(_hosts.gather(plan.devices[0].platform.encode()))
        if engine == "auto" and len(platforms) > 1 and not is_cpu(plan.devices):
            plan = make_plan(job, host_choices(job, None)[0].engine.name, None, memory_gb)
        _ = (
            job.dynamics,
            job.parameters,
        )  # computing them checks the input, before a file is touched
        if jax.process_index() == 0:
            warn_if_out_of_reach(job.points, job.collapse_level)
            warn_of_unused_settings(job)
            if overwrite and out is None:
                warn("overwrite has no effect, since nothing is stored. Name a file with out.")
        if out is not None:
            store = cleanup.enter_context(Store(Path(out).expanduser(), job, overwrite))
        _hosts.wait_for_all()  # until process 0 has checked and claimed the file
        whole = Tally.blank(job, np.arange(job.runs))
        paused = store.restore(whole) if store else []
        plan, share = _share_out(job, plan, whole, paused)
        worker = Worker(job, plan, store)
        _run_share(worker, share, whole, progress)
        dataset = to_dataset(job, whole, plan.engine)
        if store:
            store.finish(dataset)
    seconds = {name: spent / plan.workers for name, spent in worker.stopwatch.seconds.items()}
    return Outcome(dataset, plan.engine, seconds)


def run_some(
    job: Job, wanted: NDArray[np.bool_], engine: str, devices: int | None, progress: bool
) -> tuple[Tally, str]:
    """Run only the wanted runs, on this host and with no file.

    Returns a tally with a row for every run, and the engine that ran them.
    """
    plan = make_plan(job, engine, devices, runs=int(wanted.sum()))
    tally = Tally.blank(job, np.arange(job.runs))
    parts = (Tally.blank(job, runs) for runs in batches(job, plan, wanted))
    Worker(job, plan).work_through(parts, int(wanted.sum()), tally, progress)
    return tally, plan.engine


def run_cascades(
    job: Job,
    cases: int,
    choose: Chooser,
    with_states: bool,
    with_rounds: bool,
    engine: str,
    devices: int | None,
    progress: bool,
) -> tuple[Cascades, str]:
    """Run one-off cascades. Returns their ends by [case, realization], and the engine."""
    network, shape = job.points[0].network, (cases, job.realizations)
    size = cases * job.realizations * (16 + 5 * network.nodes * with_states)
    remedy = "leave out final_state and rounds" if with_states else "ask for fewer realizations"
    plan = plan_cascades(job, engine, devices, cases, Results(size, remedy))
    runner = ENGINES[plan.engine].runner(job, plan, Stopwatch())
    ends = Cascades(
        np.empty(shape, np.int32),
        np.empty((*shape, network.nodes), np.int8) if with_states else None,
        np.empty((*shape, network.nodes), np.int32) if with_rounds else None,
    )
    given = Graphs(network, job.seed) if isinstance(network, Network) else None
    firsts = range(0, job.realizations, plan.width)

    def batch(index: int, reached: Callable[[int], None]) -> None:
        numbers = np.arange(firsts[index], min(firsts[index] + plan.width, job.realizations))
        graphs = given or Graphs(network, job.seed)
        for case in range(cases):
            each = graphs.of(numbers) * (len(numbers) if given else 1)
            triggers = choose(case, each, firsts[index])
            found = runner.cascades(graphs, numbers, triggers, with_states, with_rounds)
            for whole, part in zip(ends, found, strict=True):
                if whole is not None and part is not None:
                    whole[case, numbers] = part
            reached(case + 1)

    in_threads(batch, len(firsts), cases, plan.workers, progress)
    return ends, plan.engine


def _share_out(job: Job, plan: Plan, whole: Tally, paused: list[Tally]) -> tuple[Plan, list[Batch]]:
    """Each host takes every n-th of the batches that are left, and draws only their networks."""
    wanted = ~whole.finished(job)
    for tally in paused:
        wanted[tally.runs] = False
    plan = _agreed(plan, digest(job.parameters, wanted, [t.runs.tolist() for t in paused]))
    left: Iterator[Batch] = itertools.chain(paused, batches(job, plan, wanted))
    return plan, list(itertools.islice(left, jax.process_index(), None, jax.process_count()))


def _agreed(plan: Plan, work: str) -> Plan:
    """Check that all processes have the same `work`, a digest, and take the smallest batches."""
    mine = json.dumps([work, len(plan.devices), plan.width, plan.splits])
    works, devices, widths, splits = zip(
        *map(json.loads, _hosts.gather(mine.encode())), strict=True
    )
    if len(set(works)) > 1:
        raise InputError(
            "The processes disagree about what is left to run; start the same command on each, "
            "and put the output file in a folder that all of them share."
        )
    if len(set(devices)) > 1:
        raise InputError(
            f"The processes have different numbers of devices, {list(devices)}; give each as "
            f"many, or use --devices {min(devices)} (devices={min(devices)})."
        )
    return replace(plan, width=min(widths), splits=max(splits))


def _run_share(worker: Worker, share: list[Batch], whole: Tally, progress: bool) -> None:
    """Run this host's batches, and add those of all hosts to `whole`."""
    job, mine = worker.job, whole
    runs = [batch.runs if isinstance(batch, Tally) else batch for batch in share]
    if jax.process_count() > 1:
        mine = Tally.blank(job, np.sort(np.concatenate([np.empty(0, np.int64), *runs])))
    tallies = (t if isinstance(t, Tally) else Tally.blank(job, t) for t in share)
    worker.work_through(tallies, sum(map(len, runs)), mine, progress)
    if mine is not whole:
        for data in _hosts.gather(mine.to_bytes()):
            whole.add(Tally.from_bytes(job, data))
