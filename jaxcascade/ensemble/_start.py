"""Where a job begins: with all nodes active, with given states, or where an earlier run ended."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._defaults import is_default
from jaxcascade._durations import as_duration, step_length
from jaxcascade._errors import InputError, warn
from jaxcascade.engines import CASCADE, Clocks, node_states
from jaxcascade.ensemble._corrections import old_rules
from jaxcascade.ensemble._points import (
    MODEL_AXES,
    Point,
    digest,
    fingerprint,
    graph_digest,
    is_user_defined,
)
from jaxcascade.ensemble._timeline import Shock
from jaxcascade.model import one_value
from jaxcascade.networks import Network, nodes_of

#: A result's names for the nodes' clocks. Their first field follows from `final_state`.
STORED_CLOCKS = tuple(f"final_{name}" for name in Clocks._fields[1:])


@dataclass(frozen=True)
class Start:
    """A job's first state. Arrays are by [realization, point]; an axis of length 1 is broadcast."""

    graph_seed: int  # of the graphs and the random thresholds, to which the states belong
    states: NDArray[np.int8] | None = None
    step: int = 0
    collapse_times: NDArray[np.int32] | None = None  # only of a run that is continued
    identity: str = "all active"
    share: Shock | None = None  # in place of `states`, nodes that each realization draws
    clocks: NDArray[np.int32] | None = None  # of a run that is continued, as [..., field, node]

    def plain_values(self, seed: int) -> dict[str, Any]:
        values: dict[str, Any] = {"start": self.identity}
        if self.collapse_times is not None:
            values["first_step"] = self.step
        return values if self.graph_seed == seed else values | {"graph_seed": self.graph_seed}


def inherited(start: Any, name: str, given: Any) -> Any:
    """The seed or the number of realizations: an earlier run's, unless another was asked for."""
    if is_default(given) and isinstance(start, xr.Dataset):
        return start.attrs.get(name, given) if name == "seed" else start.sizes.get("realization", 1)
    return given


def from_share(given: Any, graph: Network, protected: NDArray[np.bool_], seed: int) -> Start:
    """A share of the nodes, drawn as for a shock at step 0."""
    if np.asarray(given).dtype.kind in "biu":
        raise InputError(
            f"start is {given!r}; give a list of labels, such as [{given!r}], or a share of the "
            "nodes, such as 0.1."
        )
    share = Shock(0, one_value("start", given), None)
    share.check(graph, protected)
    return Start(seed, identity=f"{share.size!r} at random", share=share)


def from_states(given: Any, point: Point, seed: int, realizations: int) -> Start:
    """Failed nodes or node states, from which time and draws begin anew."""
    states = node_states(nodes_of(point.network), given, realizations)[:, None]
    about, on_own_seed = getattr(given, "attrs", {}), Start(seed, states, identity=digest(states))
    if str(about.get("seed")) == str(seed):
        warn(
            f"start comes from a run with seed {seed}, so this run repeats that one's draws and "
            "does not continue it. To continue it, give the whole result as start."
        )
    if isinstance(point.network, Network) and not callable(point.model.threshold):
        return on_own_seed

    if "seed" not in about:
        if len(states) > 1 and (states == CASCADE).any():
            warn(
                f"start holds the states of an earlier run, but not its seed, so they are put on "
                f"the graphs of seed {seed}. If those are others, give the whole result as start."
            )
        return on_own_seed
    if about.get("network_fingerprint") not in (None, fingerprint(point.network)):
        raise InputError(
            f"start comes from another network than {point.network.name}, so its states would be "
            "put on unrelated graphs; give the same network, or name the nodes that are failed."
        )
    numbers = np.atleast_1d(given.coords.get("realization", -1))
    if not np.array_equal(numbers, np.arange(realizations)):
        raise InputError(
            f"start holds the realizations {numbers}, and each of this run's {realizations} has a "
            "graph or thresholds of its own; give the states of all, or simulate one graph, such "
            f"as network.sample({about['seed']}, {max(0, numbers[0])})."
        )
    graph_seed = int(about.get("graph_seed", about["seed"]))
    if about["seed"] != seed:
        warn(
            f"start comes from a run on the graphs of seed {graph_seed}, so this run keeps those, "
            f"and seed {seed} gives only its draws. To continue a run, give its whole result."
        )
    return replace(on_own_seed, graph_seed=graph_seed)


def from_result(
    earlier: xr.Dataset,
    point: Point,
    axes: Mapping[str, NDArray[Any]],
    realizations: int,
    collapse_level: float,
    stops: bool,
) -> Start:
    """The end of an earlier run, from which time and draws go on."""
    if reason := _obstacle(earlier, point, axes, realizations):
        raise InputError(f"The result in start cannot be continued: {reason}.")
    about = earlier.attrs
    step = int(about.get("first_step", 0) + about["steps"])

    def by_run(name: str) -> xr.DataArray:
        """With the points of a sweep in the job's order."""
        values = earlier[name]
        if axes.keys() & set(values.dims):
            values = values.expand_dims({a: axes[a] for a in axes if a not in values.dims})
        return values.transpose("realization", *(a for a in axes if a in values.dims), ...)

    times = np.rint(by_run("collapse_time").values / step_length(about))
    times = np.nan_to_num(times, nan=-1).astype(np.int32)
    times = times.reshape(len(times), -1)
    is_same_level = about["collapse_level"] == collapse_level
    stopped = about["stop_at_collapse"] and ((times >= 0) & (times < step)).sum()
    if stopped and not (stops and is_same_level):
        raise InputError(
            f"The result in start cannot be continued: {stopped:,} of its runs were stopped at "
            f"their collapse, before step {step:,}. Run it without stop_at_collapse, or go on "
            "with stop_at_collapse and the same collapse_level."
        )
    graph, ends = nodes_of(point.network), by_run("final_state")
    flat = xr.DataArray(ends.values.reshape(times.size, -1), {"node": ends.node}, ("run", "node"))
    states = node_states(graph, flat, times.size).reshape(*times.shape, -1)
    graph_seed = int(about.get("graph_seed", about["seed"]))
    if is_user_defined(point.network):
        digests = by_run("graph_digest").values.reshape(len(times), -1)[:realizations, 0]
        _check_same_graphs(point.network, graph_seed, digests)
    times = times if is_same_level else np.full_like(times, -1)
    if not all(name in earlier for name in STORED_CLOCKS):
        return Start(graph_seed, states, step, times, f"continued, {digest(states, times)}")
    order = np.argsort(graph.positions(ends.node.values.tolist()))
    stored = (by_run(name).values.reshape(states.shape)[..., order] for name in STORED_CLOCKS)
    clocks = np.stack([states > 0, *stored], axis=-2, dtype=np.int32)
    identity = f"continued, {digest(states, times, clocks)}"
    return Start(graph_seed, states, step, times, identity, clocks=clocks)


def _check_same_graphs(network: Any, seed: int, digests: NDArray[np.int64]) -> None:
    for number, stored in enumerate(digests):
        if stored != graph_digest(network.sample(seed, number)):
            raise InputError(
                f"The result in start cannot be continued: the graph of realization {number} has "
                "changed, or its node attributes have. Give the same graphs."
            )


def _obstacle(
    earlier: xr.Dataset, point: Point, axes: Mapping[str, NDArray[Any]], realizations: int
) -> str:
    about = earlier.attrs
    needed = {"steps", "seed", "collapse_level", "stop_at_collapse", "network_fingerprint", "swept"}
    if "collapse_time" not in earlier or not needed <= about.keys():
        return "it is no whole result of simulate or sweep; give one of those"
    if "final_state" not in earlier:
        return "it has no final states; run it with final_state=True (--final-state)"
    if rules := old_rules(about, of_states=True):
        return f"it {rules}; run it again, or begin anew from its final_state"
    theirs, ours = about.get("step_duration"), point.model.step
    if (theirs and as_duration("step", theirs).seconds) != (ours and ours.seconds):
        remedy = f"give durations with step={theirs}" if theirs else "give rates, as it had"
        return f"its steps stand for another time; {remedy}"
    numbers = earlier.realization.values
    if not numbers.ndim or not np.array_equal(numbers, np.arange(len(numbers))):
        return f"it holds only the realizations {numbers}; give all of them, or the first few"
    if len(numbers) < realizations:
        return f"it has {len(numbers):,} realizations; ask for no more, or extend it first"
    recorded = 1 + about["steps"] // about.get("record_every", 1)
    if "step" in earlier.coords and earlier.sizes.get("step") != recorded:
        return "some of its steps were cut off, and its states are those of the last; give it whole"

    swept = set(filter(None, about["swept"].split(",")))
    for name in swept & set(earlier.dims):
        if not np.array_equal(earlier[name], axes.get(name, ())):
            return f"it sweeps {name} over other values; sweep the same, or pick one with .sel"
    if varied := ((swept | axes.keys()) - set(earlier.dims)) - set(MODEL_AXES):
        return f"its networks differ, since only one of the runs sweeps {min(varied)}; sweep both"
    if about["network_fingerprint"] != fingerprint(point.network):
        return (
            f"it ran on {about.get('network')} with {earlier.sizes['node']:,} nodes, which is not "
            "this network; give the same one, or begin anew from its final_state"
        )
    return ""
