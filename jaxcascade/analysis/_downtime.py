"""How much of a network is down under each of some models, and how long a repair takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import rates
from jaxcascade.ensemble import Job, Point, run_some
from jaxcascade.model import Model
from jaxcascade.networks import nodes_of


class Outcomes(NamedTuple):
    """Each as [realization, model]."""

    downtime: NDArray[np.float64]
    final_failed_fraction: NDArray[np.float64]
    collapsed: NDArray[np.bool_]


def outcomes(
    job: Job, models: Sequence[Model], engine: str, devices: int | None, progress: bool
) -> Outcomes:
    """Run the network of a job with each model, to the last step even after a collapse."""
    network = job.points[0].network
    points = [Point(network, model) for model in models]
    job = replace(job, points=points, record="summary", runs_to_end=True)
    tally, _ = run_some(job, np.ones(job.runs, bool), engine, devices, progress)
    rows = {name: values.reshape(job.realizations, -1) for name, values in tally.rows.items()}
    return Outcomes(
        rows["failed_sum"] / (job.steps * network.nodes),
        rows["last_failed"] / network.nodes,
        rows["collapse_time"] >= 0,
    )


def repair_time(point: Point) -> float:
    """The mean steps that a repair takes, 1 / λ1. Each node counts as often as it is triggered."""
    trigger, recovery = np.broadcast_arrays(*rates(nodes_of(point.network), point.model))
    fails = trigger > 0
    if not fails.any():
        return math.nan
    with np.errstate(divide="ignore"):
        return float(np.average(1 / recovery[fails], weights=trigger[fails]))
