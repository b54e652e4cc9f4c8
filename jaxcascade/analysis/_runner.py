"""What the analyses need of the ensemble layer, beyond `simulate` and `sweep`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._driver import _work_through
from jaxcascade.ensemble.running._plan import batches, make_plan
from jaxcascade.ensemble.running._worker import Worker
from jaxcascade.ensemble.storing._dataset import provenance
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.model import Model, NodeValues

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
