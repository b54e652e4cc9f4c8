"""How the analyses make jobs for the ensemble layer, run them, and describe their results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._durations import Duration
from jaxcascade._errors import InputError
from jaxcascade.engines import mean_life, rates, with_repair_time
from jaxcascade.ensemble import Job, Point, provenance, run_some
from jaxcascade.model import Model, clock_of, has_rule
from jaxcascade.networks import nodes_of

_ABOUT_RECORDING = (
    "record",
    "record_every",
    "stop_at_collapse",
    "final_state",
    "time_failed",
    "start",
    "swept",
)


# Making jobs


@dataclass(frozen=True)
class Options:
    """The options of `simulate` that the analyses also take."""

    seed: int
    collapse_level: float | None
    engine: str
    devices: int | None
    progress: bool

    def job(self, points: list[Point], steps: int, realizations: int, **others: Any) -> Job:
        """A job with this seed and collapse level. `others` are further fields of `Job`."""
        return Job(
            points, steps, realizations, self.seed, collapse_level=self.collapse_level, **others
        )


def with_free_ratio(model: Model) -> Model:
    """The model with a ratio of 0, for an analysis that then sets ratios of its own."""
    if has_rule(model):
        raise InputError(
            "This analysis varies the ratio of two fixed rates, and so cannot follow rules; give "
            "rates, or sweep over a rate that is no rule."
        )
    if isinstance(model.mttr, Duration):
        raise InputError(
            "mttr fixes every node's repair, and this analysis finds the repair time; leave mttr "
            "out, or give it for some nodes only, as a mapping. To find the crews that such "
            "repairs need, use --crews fewest (analysis.fewest_crews)."
        )
    if model.mttf is not None:
        return model
    if isinstance(model.recovery_rate, float | np.ndarray):
        raise InputError(
            "recovery_rate fixes every node's repair, and this analysis varies it through the "
            "ratio; leave recovery_rate out, or give it for some nodes only, as a mapping."
        )
    return replace(model, ratio=0)


def at_ratios(job: Job, ratios: Sequence[float]) -> Job:
    """A job of one point, turned into one with a point for each ratio."""
    network, model = job.points[0].network, job.points[0].model
    models = [replace(model, ratio=ratio) for ratio in ratios] if model.mttf is None else []
    if model.mttf is not None:  # R is then the mean time to failure over the time to repair
        life = mean_life(nodes_of(network), model)
        models = [with_repair_time(model, life / ratio if ratio else math.inf) for ratio in ratios]
    return replace(job, points=[Point(network, each) for each in models])


# Running them


def which_collapse(
    job: Job, wanted: NDArray[np.bool_], engine: str, devices: int | None, progress: bool
) -> NDArray[np.bool_]:
    """Run only wanted[realization, point], and mark those that collapse."""
    tally, _ = run_some(job, wanted.ravel(), engine, devices, progress)
    return np.reshape(tally.rows["collapse_time"] >= 0, wanted.shape)


class Outcomes(NamedTuple):
    """What became of each run, as [realization, model]."""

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
        tally.downtimes(job),
        rows["last_failed"] / network.nodes,
        rows["collapse_time"] >= 0,
    )


# Describing the result


def attributes(job: Job, engine: str, without: str = "") -> dict[str, Any]:
    """The parameters that made a result, under the names that `simulate` gives them."""
    kept = {k: v for k, v in job.parameters.items() if k not in (*_ABOUT_RECORDING, without)}
    named = {"network": job.points[0].network.name, "realizations": job.realizations}
    return kept | named | provenance(engine)


def repair_time(point: Point) -> float:
    """The mean time that a failed node stays down by itself, in the unit of the result's times.

    Each node counts as often as it is triggered. That is 1 / λ1 steps; or one step less in the
    alternating scheme, where a node can be repaired before its failure is recorded.
    """
    trigger, recovery = np.broadcast_arrays(*rates(nodes_of(point.network), point.model))
    fails = trigger > 0
    if not fails.any():
        return math.nan
    with np.errstate(divide="ignore"):
        steps = float(np.average(1 / recovery[fails], weights=trigger[fails]))
    clock = clock_of(point.model)
    return (steps - (point.model.scheme == "alternating")) * (clock.step_length if clock else 1)
