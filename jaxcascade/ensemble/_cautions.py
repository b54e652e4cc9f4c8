"""Warnings about results that are right, and would mislead all the same."""

import numpy as np
import xarray as xr

from jaxcascade._errors import warn
from jaxcascade.engines import rates
from jaxcascade.ensemble._job import Job
from jaxcascade.networks import nodes_of

_BACK_BELOW = 0.75  # of the collapse level: a run that is down by no more has come back
_SETTLING = 3  # relaxation times


def caution(job: Job, result: xr.Dataset) -> None:
    if late := [step for step in job.timeline.events if step > job.quarters[0]]:
        if result.censored.any():
            warn(
                f"The event at step {late[0]:,} falls in the second half of the run, over which "
                "steady_failed_fraction is averaged, so that is no steady state. Read the curves, "
                "or run more steps."
            )
    else:
        warn_if_drifting(result)
    _warn_if_back_from_collapse(job, result)
    _warn_if_shocked_too_early(job, result)


def warn_if_drifting(result: xr.Dataset) -> None:
    if count := int(result.drifting.sum()):
        drifts = result.drift.values[result.drifting.values]
        where = f" at {count} of {result.drifting.size} points" if result.drifting.ndim else ""
        warn(
            f"The failed fraction is still drifting{where}: it moved by "
            f"{drifts[np.abs(drifts).argmax()]:+.2g} from the third quarter of the run to the "
            "fourth, so steady_failed_fraction is no steady state yet. Run more steps."
        )


def _warn_if_back_from_collapse(job: Job, result: xr.Dataset) -> None:
    remedy = "To follow them, set collapse_level=None (--collapse-level none)."
    if result.censored.values.all():
        return
    if job.retires:
        count = np.count_nonzero(result.collapse_time.values <= job.first_step)
        if count and not job.stop_at_collapse:
            warn(
                f"{count:,} of {job.runs:,} runs count as collapsed from the start, so they were "
                f"not run, and may well recover. {remedy}"
            )
        return
    nodes = result.coords.get("nodes", job.points[0].network.nodes)
    last = result.quarter_sums.sel(quarter=4) / (job.quarters[2] - job.quarters[1]) / nodes
    if (is_back := ~result.censored & (last < _BACK_BELOW * job.level)).any():
        warn(
            f"{int(is_back.sum()):,} of {job.runs:,} runs count as collapsed and have no steady "
            f"state, but came back: in the last quarter their failed fraction is "
            f"{float(last.where(is_back).mean()):.2g}. {remedy}"
        )


def _warn_if_shocked_too_early(job: Job, result: xr.Dataset) -> None:
    if job.start is not None or not job.timeline.shocks:
        return
    step, first = min(job.timeline.shocks), job.points[0]
    pace = sum(float(each.mean()) for each in rates(nodes_of(first.network), first.model))
    is_open = result.recovery_censored.sel(shock=step) & result.censored
    if 0 < step * pace < _SETTLING and is_open.any():
        warn(
            f"The network had not settled by the shock at step {step:,}, so it may never come "
            f"back to where it was, shock or none. Strike after step {_SETTLING / pace:,.0f}."
        )
