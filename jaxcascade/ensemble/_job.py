"""What was asked for, checked in full before any work starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, one_of, warn, whole_number
from jaxcascade._seeds import as_seed
from jaxcascade._writing import storable
from jaxcascade.engines import _node_values
from jaxcascade.engines._advance import MAX_STEPS
from jaxcascade.engines._node_sets import check_unprotected, node_mask, node_states
from jaxcascade.engines._system import Rules, rules_of
from jaxcascade.ensemble._fingerprints import digest, fingerprint
from jaxcascade.ensemble._own_graphs import realizations_on
from jaxcascade.model import COLLAPSE_LEVEL, Model, as_fraction, check_is_model, one_value
from jaxcascade.networks import Network, RandomNetwork, nodes_of
from jaxcascade.networks import as_networks as as_networks

RECORDS = ("realizations", "mean", "summary")


def node_coordinate(graph: Network) -> NDArray[Any]:
    """Labels that NetCDF can hold: integers, or else text."""
    if graph.labels.dtype.kind in "iu":
        return graph.labels
    labels = graph.labels.tolist()
    texts = [storable(str(label)) for label in labels]
    # Only their representations tell 7 from "7".
    return np.array(texts if len(set(texts)) == len(texts) else list(map(repr, labels)), object)


@dataclass(frozen=True, eq=False)
class Point:
    network: Network | RandomNetwork
    model: Model

    def __post_init__(self) -> None:
        check_is_model(self.model)


@dataclass(frozen=True, eq=False)
class Setting:
    """A model, and the rules made from it."""

    model: Model
    rules: Rules


@dataclass(frozen=True, eq=False)
class Job:
    """Every realization at every point. Run number `realization · len(points) + point` is one."""

    points: list[Point]  # in the order of `axes`, the last axis varying fastest
    steps: int
    realizations: int
    seed: int
    axes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    record: str = "realizations"
    record_every: int = 1
    start: Any = None
    collapse_level: float = COLLAPSE_LEVEL
    stop_at_collapse: bool = False
    final_state: bool = False
    time_failed: bool = False
    #: Tally each run's `failed_sum` over all steps, and its `last_failed`. Not for stored jobs.
    downtime: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            steps=whole_number("steps", self.steps, 1, MAX_STEPS),
            realizations=realizations_on(self.points[0].network, self.realizations),
            seed=as_seed(self.seed),
            collapse_level=one_value("collapse_level", self.collapse_level),
            record=one_of("record", self.record, RECORDS),
            record_every=whole_number("record_every", self.record_every, 1, MAX_STEPS),
        )
        if "nodes" in self.axes and (self.has_node_results or self.start is not None):
            raise InputError(
                "start, final_state and time_failed need one number of nodes; "
                "leave them out, or run one sweep for each size."
            )

    @property
    def runs(self) -> int:
        return self.realizations * len(self.points)

    @property
    def recorded_steps(self) -> int:
        return 0 if self.record == "summary" else self.steps // self.record_every + 1

    @property
    def has_node_results(self) -> bool:
        return self.final_state or self.time_failed

    @property
    def retires(self) -> bool:
        """Whether runs end at their collapse: on request, or when nothing later is reported."""
        reports_on = self.record != "summary" or self.has_node_results or self.downtime
        return bool(self.stop_at_collapse) or not reports_on

    @property
    def is_covered_by_theory(self) -> bool:
        """One plain network, all-active at first, with nodes that are all alike."""
        network, model = self.points[0].network, self.points[0].model
        is_plain = not ((graph := nodes_of(network)).directed or graph.weighted)
        is_uniform = not self.node_parameters and model.threshold_count is None
        has_ratio = model.ratio is not None or self.implied_ratios is not None
        is_one = network is self.points[-1].network
        return is_plain and is_uniform and is_one and self.start is None and has_ratio

    @cached_property
    def implied_ratios(self) -> NDArray[np.float64] | None:
        """R at each point, where the model gives one recovery rate in its place."""
        rates = [(point.model.recovery_rate, point.model.trigger_rate) for point in self.points]
        if not all(
            isinstance(up, float) and isinstance(down, float) and down for up, down in rates
        ):
            return None
        return np.array([float(as_fraction(up) / as_fraction(down)) for up, down in rates])

    @property
    def quarters(self) -> tuple[int, int, int]:
        """The steps that bound the third and the fourth quarter, over which ρ̄ is averaged."""
        half = self.steps // 2
        return half, half + (self.steps - half) // 2, self.steps

    @cached_property
    def rules(self) -> list[Rules]:
        graphs = {network: nodes_of(network) for network in {p.network for p in self.points}}
        for graph in graphs.values():
            _node_values.tolerated(graph, self.points[0].model)  # for its checks
        ending = (self.collapse_level, self.retires)
        return [rules_of(graphs[point.network], point.model, *ending) for point in self.points]

    @cached_property
    def settings(self) -> list[Setting]:
        return [Setting(p.model, rules) for p, rules in zip(self.points, self.rules, strict=True)]

    @cached_property
    def start_states(self) -> NDArray[np.int8] | None:
        """Node states to start from: one row for all realizations, or one for each."""
        if self.start is None:
            return None
        graph = nodes_of(self.points[0].network)
        states = node_states(graph, self.start, self.realizations)
        check_unprotected(graph, states.any(axis=0), self.node_parameters.get("protected", False))
        if str(getattr(self.start, "attrs", {}).get("seed")) == str(self.seed):
            message = (
                f"start comes from a run with seed {self.seed}, so this run repeats that one's "
                "draws and does not continue it. Use another seed, or one run of more steps."
            )
            warn(message)
        return states

    @cached_property
    def node_parameters(self) -> dict[str, NDArray[Any]]:
        """The parameters that differ from node to node."""
        graph, model, found = nodes_of(self.points[0].network), self.points[0].model, {}
        for name in ("trigger_rate", "threshold", "recovery_rate", "threshold_count"):
            given = getattr(model, name)
            if given is not None and np.ndim(
                values := _node_values.node_values(graph, name, given, True)
            ):
                found[name] = values
        if model.protected is not None:
            found["protected"] = node_mask(graph, "protected", model.protected)
        return found

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """All that decides the result, but for the number of realizations, as plain values."""
        first = self.points[0]
        values: dict[str, Any] = {
            "network_fingerprint": fingerprint(first.network),
            "nodes": first.network.nodes,
        }
        for name, value in vars(first.model).items():
            if name in self.node_parameters:
                values[name] = f"per node, {digest(self.node_parameters[name])}"
            elif value is not None:
                values[name] = value if name == "scheme" else float(value)
        values |= {name: axis.tolist() for name, axis in self.axes.items()}
        values |= {
            name: getattr(self, name) for name in ("steps", "seed", "record", "record_every")
        }
        values["collapse_level"] = self.collapse_level
        for name in ("stop_at_collapse", "final_state", "time_failed"):
            values[name] = int(bool(getattr(self, name)))
        values["start"] = "all active" if self.start_states is None else digest(self.start_states)
        if self.has_node_results or self.node_parameters:
            values["labels_fingerprint"] = digest(node_coordinate(nodes_of(first.network)).tolist())
        values["swept"] = ",".join(self.axes)
        return values
