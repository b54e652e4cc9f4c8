"""The simulations behind the page: the network as it is, protected, and with other repair times."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from jaxcascade._durations import SecondsByNode
from jaxcascade.analysis import Derivatives, outcomes, protect, repair_time
from jaxcascade.engines import rates, seconds
from jaxcascade.ensemble import ENGINES, Job, Point, run_some, warn_if_out_of_reach
from jaxcascade.model import Model, is_local
from jaxcascade.networks import Network

BAND = (0.05, 0.95)  # quantiles of the runs
CASES = ("unprotected", "protected")
_SPEEDS = 2 ** (np.arange(-5, 10) / 3)  # of repair, as multiples of the given one
_CURVE_POINTS = 400
_GROWTH = 1.05
_SCENARIOS = 252  # among which the nodes are shared for their derivatives: four passes' worth


@dataclass(frozen=True)
class Findings:
    """Everything that the page shows, as numbers."""

    network: Network
    model: Model
    #: The result of `analysis.protect`.
    plan: xr.Dataset
    #: By `case`: the `mean`, `low` and `high` failed fraction at each `step`, the
    #: `final_failed_fraction` and `collapsed_fraction`, and `downtime` at each `repair_time`.
    cases: xr.Dataset
    #: As from `analysis.sensitivity`; None if that cannot run the model.
    sensitivity: xr.Dataset | None

    @property
    def by_node(self) -> xr.Dataset:
        """The plan, with each node's derivatives."""
        variables = () if self.sensitivity is None else self.sensitivity.items()
        return self.plan.assign({name: each for name, each in variables if "node" in each.dims})

    @property
    def repair_time(self) -> float:
        """The mean repair time of the given model, in the unit of the plan's times."""
        return repair_time(Point(self.network, self.model))

    @property
    def is_still_growing(self) -> bool:
        """Whether more is down in the last quarter than in the third. Restarts average out."""
        curve = self.cases["mean"].sel(case="unprotected").values
        *_, third, fourth = np.array_split(curve, 4)
        return len(fourth) > 0 and bool(fourth.mean() > _GROWTH * third.mean())

    @property
    def equivalent_repair_time(self) -> float:
        """The repair time that lowers downtime as much as the plan does. NaN if none tried does."""
        downtime = self.cases.downtime.sel(case="unprotected").sortby("repair_time")
        rising, times = np.maximum.accumulate(downtime.values), downtime.repair_time.values
        if not len(times) or self.plan.downtime >= self.plan.downtime_unprotected:
            return math.nan
        return float(np.interp(self.plan.downtime, rising, times, math.nan, math.nan))


def investigate(
    network: Network, model: Model, budget: float, collapse_level: float, **options: Any
) -> Findings:
    """Choose the nodes to protect, and simulate the network with and without them.

    `options` are those of `analysis.protect`. All figures come from the same realizations.
    """
    given = Job([Point(network, model)], options["steps"], 1, 0, collapse_level=collapse_level)
    model = given.points[0].model
    _ = given.dynamics  # for their checks, before the search
    warn_if_out_of_reach(given.points, given.collapse_level)
    plan = protect(network, model, budget, **options)
    protected = given.node_parameters.get("protected", np.zeros(network.nodes, bool)).copy()
    protected[network.positions(plan.protected.values)] = True
    job = replace(given, realizations=plan.attrs["realizations"], seed=options["seed"])
    job = replace(job, record_every=math.ceil(job.steps / _CURVE_POINTS))
    speeds, how = (
        _with_other_repair_rates(network, model),
        (plan.attrs["engine"], options["devices"]),
    )
    planned = [replace(each, protected=protected) for each in (model, *speeds)]
    cases = [_simulate_case(job, [model, *speeds], *how), _simulate_case(job, planned, *how)]
    both = xr.concat(cases, xr.DataArray(list(CASES), dims="case"))
    times = [repair_time(Point(network, each)) for each in speeds]
    derivatives = _derivatives(network, job, plan, options["devices"])
    return Findings(network, model, plan, both.assign_coords(repair_time=times), derivatives)


def _derivatives(
    network: Network, job: Job, plan: xr.Dataset, devices: int | None
) -> xr.Dataset | None:
    """Quicker than the plan. So if each node needs a scenario, only those of the most valuable."""
    if ENGINES["onepass"].refuses(job):
        return None
    nodes = np.arange(network.nodes)
    if not is_local(job.points[0].model):
        ranking = np.lexsort([-plan.time_failed.values, -plan.value.values])
        nodes = np.sort(ranking[:_SCENARIOS])
    runs = max(job.realizations // 4, min(job.realizations, 32))
    job = replace(job, realizations=runs, record="summary", runs_to_end=True)
    crowd = math.ceil(len(nodes) / _SCENARIOS)
    return Derivatives(network, job, devices, True, crowd).dataset(nodes)


def _simulate_case(job: Job, models: list[Model], engine: str, devices: int | None) -> xr.Dataset:
    """The first model's curves, and the downtime of the others, which differ in repair rate."""
    network = job.points[0].network
    job = replace(job, points=[Point(network, models[0])])
    tally, _ = run_some(job, np.ones(job.runs, bool), engine, devices, progress=True)
    curves = tally.rows["curves"][:, 0] / network.nodes
    found = outcomes(job, models, engine, devices, progress=True)
    variables = {
        "mean": ("step", curves.mean(axis=0)),
        "low": ("step", np.quantile(curves, BAND[0], axis=0)),
        "high": ("step", np.quantile(curves, BAND[1], axis=0)),
        "final_failed_fraction": found.final_failed_fraction[:, 0].mean(),
        "collapsed_fraction": found.collapsed[:, 0].mean(),
        "downtime": ("repair_time", found.downtime[:, 1:].mean(axis=0)),
    }
    steps = np.arange(0, job.steps + 1, job.record_every)
    return xr.Dataset(variables, {"step": steps}, {"collapse_level": job.collapse_level})


def _with_other_repair_rates(network: Network, model: Model) -> list[Model]:
    """The model with all repair rates scaled by each of `_SPEEDS` that leaves them below 1."""
    trigger, recovery = rates(network, replace(model, protected=None))
    if not recovery.any():  # with no repair at all, start from one as quick as failure
        recovery = trigger
    speeds = _SPEEDS[_SPEEDS * recovery.max() < 1]
    if model.step is None:
        models = [replace(model, ratio=None, recovery_rate=speed * recovery) for speed in speeds]
    else:
        times = np.broadcast_to(seconds(network, "mttr", model.mttr), network.nodes)
        models = [replace(model, mttr=SecondsByNode(times / speed)) for speed in speeds]
    return models if models and math.isfinite(repair_time(Point(network, models[0]))) else []
