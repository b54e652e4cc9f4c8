"""A stored result as a tally again."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._own_graphs import is_own
from jaxcascade.ensemble.storing._tally import Tally


def to_tally(job: Job, dataset: xr.Dataset) -> Tally:
    """Recover the whole numbers behind a stored result, so that it can be extended exactly."""
    realizations, points = dataset.sizes["realization"], len(job.points)
    tally = Tally.blank(job, np.arange(realizations * points))
    nodes = np.array([point.network.nodes for point in job.points])

    def by_run(name: str) -> NDArray[Any]:
        values = dataset[name].transpose("realization", *job.axes, ...).values
        return values.reshape(len(tally.runs), *values.shape[1 + len(job.axes) :])

    rows, kinds = tally.rows, ("failed_fraction", "spontaneous_fraction")
    rows["collapse_time"][:] = np.nan_to_num(by_run("collapse_time"), nan=-1)
    stopped = job.retires & (rows["collapse_time"] >= 0)
    rows["step"][:] = np.where(stopped, rows["collapse_time"], job.last_step)
    rows["quarter_sums"][:] = by_run("quarter_sums")
    if is_own(job.points[0].network):
        rows["graph_digest"][:] = by_run("graph_digest")
    if job.timeline.shocks:
        rows["recovery_time"][:] = np.nan_to_num(by_run("recovery_time"), nan=-1)
    if job.record == "realizations":
        for kind, name in enumerate(kinds):
            counts = np.rint(by_run(name) * np.tile(nodes, realizations)[:, None])
            rows["curves"][:, kind] = np.nan_to_num(counts, nan=-1)
    elif job.record == "mean":
        means = np.stack([dataset[name].values.reshape(points, -1) for name in kinds], axis=1)
        totals = np.rint(np.nan_to_num(means) * (nodes * realizations)[:, None, None])
        tally.totals = dict(enumerate(totals.astype(np.int64)))
    if job.final_state:
        rows["final_state"][:] = by_run("final_state")
    if job.time_failed:
        rows["steps_failed"][:] = np.rint(
            np.nan_to_num(by_run("time_failed")) * (rows["step"] - job.first_step)[:, None]
        )
    return tally
