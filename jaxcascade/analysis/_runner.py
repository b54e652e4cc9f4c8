"""What the analyses need of the ensemble layer, beyond `simulate` and `sweep`."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.ensemble._dataset import provenance
from jaxcascade.ensemble._driver import _work_through
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._plan import batches, make_plan
from jaxcascade.ensemble._progress import progress_bar
from jaxcascade.ensemble._tally import Tally
from jaxcascade.ensemble._worker import Stopped, Worker
from jaxcascade.model import Model, NodeValues

Result = TypeVar("Result")
_ABOUT_RECORDING = (
    "record",
    "record_every",
    "stop_at_collapse",
    "final_state",
    "time_failed",
    "start",
    "swept",
)


def attributes(job: Job, engine: str, without: str = "") -> dict[str, Any]:
    """What made a result, named as in the result of `simulate`."""
    kept = {k: v for k, v in job.parameters.items() if k not in (*_ABOUT_RECORDING, without)}
    named = {"network": job.points[0].network.name, "realizations": job.realizations}
    return kept | named | provenance(engine)


def which_collapse(
    job: Job, wanted: NDArray[np.bool_], engine: str, devices: int | None, progress: bool
) -> NDArray[np.bool_]:
    """Run only the wanted realizations of a job with one point, and mark those that collapse."""
    plan, tally = make_plan(job, engine, devices, None), Tally.blank(job, np.arange(job.runs))
    parts = (Tally.blank(job, runs) for runs in batches(job, plan, wanted))
    _work_through(parts, int(wanted.sum()), Worker(job, plan, None), tally, None, progress)
    return np.asarray(tally.rows["collapse_time"] >= 0)


def in_threads(
    task: Callable[[int, Callable[[int], None]], Result],
    tasks: int,
    steps: int,
    workers: int,
    progress: bool,
) -> list[Result]:
    """`task(number, reached)` for each number. A task calls `reached(step)` as it goes, which
    shows progress, and ends the task if another has failed or the user has interrupted."""
    stopping, done = threading.Event(), np.zeros(tasks, np.int64)

    def run(number: int) -> Result:
        def reached(step: int) -> None:
            if stopping.is_set():
                raise Stopped
            done[number] = step

        return task(number, reached)

    with ThreadPoolExecutor(workers) as pool, progress_bar(tasks * steps, progress) as report:
        futures = [pool.submit(run, number) for number in range(tasks)]
        try:
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                report(int(done.sum()))
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def model_without_ratio(
    trigger_rate: NodeValues, threshold: NodeValues, others: dict[str, Any]
) -> Model:
    """The model of an analysis that varies R itself."""
    allowed = ("recovery_rate", "threshold_count", "protected", "scheme")
    if unknown := others.keys() - set(allowed):
        raise InputError(
            f"{min(unknown)} is no option here, since the analysis varies the ratio itself; "
            f"describe the model with trigger_rate, threshold, {', '.join(allowed)}."
        )
    return Model(0, trigger_rate, threshold, **others)
