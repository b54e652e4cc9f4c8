"""The derivative of downtime by every node's rates, from runs that change many nodes at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed
from jaxcascade.analysis._intervals import standard_error
from jaxcascade.analysis._jobs import attributes, outcomes
from jaxcascade.analysis._trials import SCENARIOS, Effects, Moments, Trials, job_on_one_graph
from jaxcascade.engines import node_mask, onepass, rates, restart_steps
from jaxcascade.ensemble import ENGINES, ChangedRates, Job, check_step, node_coordinate
from jaxcascade.model import (
    STEPS,
    Model,
    ModelKeywords,
    NodeSelection,
    against_crediting,
    is_local,
    state_dependence,
)
from jaxcascade.networks import Network, NetworkSource

KINDS = ("recovery", "trigger")

# By which rates are multiplied and divided. One node's can move far before downtime bends.
_FACTOR, _COMMON_FACTOR, _LEAST_FACTOR = 1.4, 1.1, 1.05
_SLOWER = 0.8  # if repairs at this share of their rate bring collapse, it is near
_COLLAPSING = 0.05  # of the runs
_PILOT_RUNS = 4
_CREDITING_COST = 3  # of a pass on a small graph, over one with a node to a scenario
_MOST_DOUBTFUL = 0.3  # of the effects, in patches that merge
_NOTABLE_BIAS, _EVIDENCE = 0.05, 2  # the second in standard errors


@checks_keywords
def sensitivity(
    network: NetworkSource,
    model: Model | None = None,
    *,
    candidates: NodeSelection | None = None,
    nodes_per_scenario: int | None = None,
    steps: int = STEPS,
    realizations: int | None = None,
    seed: Seed = 0,
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[ModelKeywords],
) -> xr.Dataset:
    """The derivative of downtime by the logarithm of each node's recovery rate and trigger rate.

    A value of −0.002 means that 10% quicker repair of that node lowers downtime by about 0.0002.
    Each is taken with every other rate fixed. By ln(mttr) and ln(mttf) they have the other sign.

    Args:
        network: one graph, as anything that `as_network` takes.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        candidates: the nodes to measure, as labels, a mask or an attribute's name; by default all.
        nodes_per_scenario: the most nodes that one run changes. More is quicker, and 1 is free of
            the bias of crediting. By default it is 1 with restarts or sources, and otherwise as
            many as leave the nodes' effects mostly apart.
        steps: the time over which downtime is averaged.
        realizations: how many runs measure each node. By default from 512 on small graphs to 16 on
            the largest.
        seed: a whole number below 2⁶⁴, or a JAX key.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model`, such as `ratio=6`. They replace the values of `model`.

    Returns:
        By `node`, `by_recovery_rate` and `by_trigger_rate`. By `rate`, their `total` over the
        nodes, the derivative `by_common_factor` that it should equal, and the relative `bias` of
        the strongest nodes against one node to a scenario. These and `downtime` each have a
        `NAME_standard_error`. docs/sensitivity.md lists the rest.

    >>> import networkx
    >>> found = sensitivity(networkx.karate_club_graph(), ratio=40)
    >>> int(found.by_trigger_rate.idxmax()), bool((found.by_recovery_rate < 0).all())
    (0, True)
    """
    graph, job = job_on_one_graph(network, model_from(model, keywords), steps, realizations, seed)
    chosen = np.ones(graph.nodes, bool)
    if candidates is not None and not (chosen := node_mask(graph, "candidates", candidates)).any():
        raise InputError("candidates names no node; name at least one, or leave it out.")
    study = Derivatives(graph, job, devices, progress, nodes_per_scenario)
    result = study.dataset(np.flatnonzero(chosen))
    check = check_step(job, [job.points[0].model], "onepass", devices)
    result["stuck_share"], result["downtime_at_quarter_step"] = check.stuck_share, check.shorter[0]
    if check.warning:
        warn(check.warning)
    return result


class Overall(NamedTuple):
    """The network as a whole, by realization."""

    downtime: NDArray[np.float64]
    by_common_factor: NDArray[np.float64]  # [kind, realization]
    collapsed: NDArray[np.bool_]


@dataclass
class Derivatives:
    """The derivatives of one job's downtime."""

    graph: Network
    job: Job
    devices: int | None
    progress: bool
    nodes_per_scenario: int | None = None
    #: The topics of the warnings that were given, and are not to be repeated.
    told: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.model = self.job.points[0].model
        if ENGINES["onepass"].refuses(self.job):
            names = [n for n in against_crediting(self.model) if n != "restart_every"]
            what = state_dependence(self.model) or " or ".join(names)
            raise InputError(
                "Derivatives by node come from the onepass engine, which cannot run this model's "
                f"{what}; give rates or mean times, in a discrete scheme."
            )
        if self.nodes_per_scenario is not None:
            self.nodes_per_scenario = whole_number("nodes_per_scenario", self.nodes_per_scenario, 1)
            if self.nodes_per_scenario > 1 and not is_local(self.model):
                raise InputError(
                    f"nodes_per_scenario is {self.nodes_per_scenario}, but in this model nodes act "
                    "at a distance, so their effects cannot be told apart; leave it out."
                )
        self.rates = dict(zip(KINDS[::-1], rates(self.graph, self.model), strict=True))
        self.trials = Trials(self.graph, self.job, self.devices)

    def overall(self) -> Overall:
        """Scale all nodes' rates alike, and warn of a collapse."""
        model, job = self.model, self.job
        # Where a rate is near 1, the difference is only downwards.
        ups = [min(_COMMON_FACTOR, 1 / (self.rates[kind].max() or 1)) for kind in KINDS]
        others: list[dict[str, Any]] = [
            {f"{kind}_rate": factor * self.rates[kind]}
            for kind, up in zip(KINDS, ups, strict=True)
            for factor in (up, 1 / _COMMON_FACTOR)
        ]
        others.append({"recovery_rate": _SLOWER * self.rates["recovery"]})
        in_steps: dict[str, Any] = dict.fromkeys(("ratio", "mttf", "mttr", "horizon", "step"))
        in_steps["restart_every"] = model.restart_every and restart_steps(model)
        in_steps |= {f"{kind}_rate": each for kind, each in self.rates.items()}
        models = [replace(model, **in_steps | each) for each in ({}, *others)]
        found = outcomes(job, models, "onepass", self.devices, self.progress)
        now, slower = found.collapsed[:, [0, -1]].mean(axis=0)
        if max(now, slower) >= _COLLAPSING:
            self._warn_once(
                "collapse",
                f"The network is near a collapse or past it: {now:.0%} of the runs collapse, and "
                f"{slower:.0%} if repairs are {1 - _SLOWER:.0%} slower. The derivatives then come "
                "from rare, large cascades, are noisy, and hold only for small changes. Use "
                "critical_ratio to find how much repair is safe.",
            )
        widths = np.subtract(ups, 1 / _COMMON_FACTOR)
        slopes = (found.downtime[:, 1:5:2] - found.downtime[:, 2:5:2]) / widths
        return Overall(found.downtime[:, 0], slopes.T, found.collapsed[:, 0])

    def layout(self, nodes: NDArray[np.int64], kinds: int) -> tuple[int, NDArray[np.int64]]:
        """How many trials measure the nodes once, and which of them seem the strongest."""
        most = math.ceil(len(nodes) / SCENARIOS)
        reasons, asked = against_crediting(self.model), self.nodes_per_scenario
        if most > 1 and reasons and asked is None:
            passes = 2 * kinds * self.job.realizations
            quicker = ", or allow a little bias with nodes_per_scenario" * is_local(self.model)
            self._warn_once(
                "cost",
                f"With this {' and '.join(reasons)}, each scenario changes only one node. That "
                f"takes {most * passes:,} passes over the network in place of {passes:,}. For a "
                f"quicker answer, use fewer realizations or candidates{quicker}.",
            )
        trials = math.ceil(most / asked) if asked else most if reasons else 1
        strongest = np.arange(0)
        while trials < most:
            if not asked and _CREDITING_COST * (trials + 1) >= most:  # the 1 measures the bias
                return most, strongest[:0]
            effects, doubtful = np.zeros(len(nodes)), np.zeros(len(nodes))
            with self.trials.showing(_PILOT_RUNS * trials, self.progress):
                changed = _spaced(self.rates["recovery"])[1]
                runs = self.trials.fresh(_PILOT_RUNS)
                for found in self._effects("recovery", changed, nodes, trials, runs):
                    effects += abs(found.credited)
                    doubtful += found.doubtful
            strongest = np.argsort(-effects, kind="stable")[:SCENARIOS]
            excess = doubtful.sum() / (_MOST_DOUBTFUL * effects.sum() or 1)
            if asked or excess <= 1:
                break
            trials = min(most, math.ceil(trials * max(excess, 1.5)))
        return trials, strongest if trials < most else strongest[:0]

    def slopes(self, kind: str, nodes: NDArray[np.int64], trials: int) -> Iterator[NDArray[Any]]:
        """Each realization's central differences by ln(rate), for these nodes."""
        pair = _spaced(np.broadcast_to(self.rates[kind], self.graph.nodes))
        up, down = (each[nodes] for each in pair)
        width = np.log(np.divide(up, down, out=np.full(len(nodes), np.inf), where=down > 0))
        runs = range(self.job.realizations)
        # A few realizations at a time, since the two sides must wait for each other in memory.
        size = max(self.trials.plan.workers, 2**21 // len(nodes))
        for part in (runs[first : first + size] for first in runs[::size]):
            higher, lower = (
                np.vstack([e.credited for e in self._effects(kind, changed, nodes, trials, part)])
                for changed in pair
            )
            yield from (higher - lower) / width

    def dataset(self, nodes: NDArray[np.int64]) -> xr.Dataset:
        """The result of `sensitivity`, but for the check of the step."""
        overall = self.overall()
        trials, sample = self.layout(nodes, len(KINDS))
        passes = 2 * len(KINDS) * self.job.realizations * (trials + bool(len(sample)))
        variables: dict[str, Any] = {}
        totals, biases = [], []
        with self.trials.showing(passes, self.progress):
            for kind in KINDS:
                moments, sums = Moments(self.graph.nodes), []
                for slopes in self.slopes(kind, nodes, trials):
                    moments.add(slopes, nodes)
                    sums.append((slopes.sum(), slopes[sample].sum()))
                name, (total, credited) = f"by_{kind}_rate", np.transpose(sums)
                about = {"description": f"d downtime / d ln({kind} rate)"}
                variables[name] = "node", moments.mean, about
                variables[f"{name}_standard_error"] = "node", moments.error
                totals.append(total)
                biases.append(self._bias(kind, nodes[sample], credited))
        for name, runs in {
            "total": np.array(totals),
            "by_common_factor": overall.by_common_factor,
        }.items():
            variables[name] = "rate", np.mean(runs, axis=1)
            variables[f"{name}_standard_error"] = "rate", standard_error(np.transpose(runs))
        for name, values in zip(("bias", "bias_standard_error"), np.transpose(biases), strict=True):
            variables[name] = "rate", values
        variables["downtime"] = overall.downtime.mean()
        variables["downtime_standard_error"] = standard_error(overall.downtime)
        variables["collapsed_fraction"] = overall.collapsed.mean()
        crowd = math.ceil(len(nodes) / (SCENARIOS * trials))
        attrs = attributes(self.job, "onepass") | {"nodes_per_scenario": crowd, "passes": passes}
        coordinates = {"node": node_coordinate(self.graph), "rate": list(KINDS)}
        result = xr.Dataset(variables, coordinates, attrs)
        _warn_of_bias(result, is_whole=len(nodes) == self.graph.nodes)
        return result

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self.told:
            warn(message)
            self.told.add(topic)

    def _bias(
        self, kind: str, sample: NDArray[np.int64], credited: NDArray[np.float64]
    ) -> tuple[float, float]:
        """The relative error of a sample's sum, `credited` in each run, and its standard error."""
        if not len(sample):
            return 0.0, 0.0
        exact = np.array([slopes.sum() for slopes in self.slopes(kind, sample, 1)])
        if not exact.mean():
            return math.nan, math.nan
        ratio = credited.mean() / exact.mean()
        return ratio - 1, standard_error(credited - ratio * exact) / abs(exact.mean())

    def _effects(
        self, kind: str, changed: Any, nodes: NDArray[np.int64], trials: int, realizations: range
    ) -> Iterator[Effects]:
        both = (np.broadcast_to(each, self.graph.nodes) for each in (self.rates[kind], changed))
        change, plain = onepass.RateChange(kind, *both), self.trials.plain

        def setting(own: NDArray[np.int64]) -> ChangedRates:
            return ChangedRates(
                plain.model, plain.dynamics, change=change, nodes=tuple(own.tolist())
            )

        return self.trials.effects(setting, nodes, trials, realizations)


def _spaced(rates: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Higher and lower rates. The step is shorter where a rate is near 1, and at 1 is only down."""
    factors = np.clip(1 / np.maximum(rates, 1 / _FACTOR), _LEAST_FACTOR, _FACTOR)
    return np.minimum(rates * factors, 1), rates / factors


def _warn_of_bias(result: xr.Dataset, is_whole: bool) -> None:
    for kind in KINDS:
        own = {name: float(each) for name, each in result.drop_dims("node").sel(rate=kind).items()}
        total, common = own["total"], own["by_common_factor"]
        # The shorter difference has twice the noise, even if too few of its runs differ to show it.
        error = own["total_standard_error"]
        noise = math.hypot(error, max(2 * error, own["by_common_factor_standard_error"]))
        if abs(own["bias"]) - _EVIDENCE * own["bias_standard_error"] > _NOTABLE_BIAS:
            warn(
                f"The strongest nodes' derivatives by the {kind} rate are off by "
                f"{own['bias']:+.0%}, since their effects overlap. Give a nodes_per_scenario below "
                f"{result.attrs['nodes_per_scenario']:,}; 1 leaves no such bias."
            )
        elif is_whole and abs(total - common) - _EVIDENCE * noise > _NOTABLE_BIAS * abs(common):
            warn(
                f"The derivatives by the {kind} rate sum to {total:.3g}, and that by a common "
                f"factor is {common:.3g}. Downtime bends too sharply for these differences, so "
                "take them as a ranking only."
            )
