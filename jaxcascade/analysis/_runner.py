"""What the analyses need of the ensemble layer, beyond `simulate` and `sweep`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.ensemble import Job, Point, provenance, run_some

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


def at_ratios(job: Job, ratios: Sequence[float]) -> Job:
    """A job of one point, turned into one with a point for each ratio."""
    network, model = job.points[0].network, job.points[0].model
    return replace(job, points=[Point(network, replace(model, ratio=ratio)) for ratio in ratios])


def which_collapse(
    job: Job, wanted: NDArray[np.bool_], engine: str, devices: int | None, progress: bool
) -> NDArray[np.bool_]:
    """Run only wanted[realization, point], and mark those that collapse."""
    tally, _ = run_some(job, wanted.ravel(), engine, devices, progress)
    return np.reshape(tally.rows["collapse_time"] >= 0, wanted.shape)
