"""A point of a job, which is a network with a model, and how stored results tell it from others."""

import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._durations import Duration, SecondsByNode
from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._responses import GaussianThresholds, tolerated_cdf
from jaxcascade._writing import storable
from jaxcascade.engines import TracedRule, node_mask, node_values, restart_steps, with_clock
from jaxcascade.ensemble._service import source_mask
from jaxcascade.model import MEASURES, REALIZATIONS, Model, Rule, check_is_model, clock_of
from jaxcascade.networks import Network, RandomNetwork, nodes_of, plain_attributes

# The ratio varies fastest, so that successive points share their networks and thresholds.
MODEL_AXES = ("crews", "threshold", "trigger_rate", "recovery_rate", "ratio", "mttf", "mttr")
_BY_NODE = (
    *("trigger_rate", "threshold", "recovery_rate", "threshold_count"),
    *("importance", "priority"),
)


@dataclass(frozen=True, eq=False)
class Point:
    network: Network | RandomNetwork
    model: Model

    def __post_init__(self) -> None:
        check_is_model(self.model)
        for name in ("mttf", "mttr", *MEASURES) if is_user_defined(self.network) else ():
            if isinstance(given := getattr(self.model, name), str):
                raise InputError(
                    f"{name} is {given!r}, an attribute that may differ between the graphs of "
                    f"{self.network.name}; give its values by label."
                )
        if self.model.mttf is not None:
            vars(self)["model"] = with_clock(nodes_of(self.network), self.model)

    def node_parameters(self) -> dict[str, NDArray[Any]]:
        """The parameters that differ from node to node."""
        graph, found = nodes_of(self.network), {}
        for name in _BY_NODE:
            if isinstance(given := getattr(self.model, name), Rule | None):
                continue
            if np.ndim(values := node_values(graph, name, given, True)):
                found[name] = values
        if self.model.protected is not None:
            found["protected"] = node_mask(graph, "protected", self.model.protected)
        if self.model.sources is not None:
            found["sources"] = source_mask(graph, self.model)
        return found

    def plain_values(self) -> dict[str, Any]:
        """The model as numbers and short texts, which tell it from any other."""
        by_node = self.node_parameters()
        values: dict[str, Any] = {}
        for name, value in vars(self.model).items():
            if name in by_node:
                values[name] = f"per node, {digest(by_node[name])}"
            elif isinstance(value, Rule):
                values[name] = f"a rule, {TracedRule(nodes_of(self.network), name, value).digest}"
            elif isinstance(value, GaussianThresholds):
                values[name] = repr(value)
            elif callable(value):
                values[name] = f"a response, {self._digest_of(value)}"
            elif isinstance(value, SecondsByNode):
                values[name] = f"per node, {digest(value.values)}"
            elif name == "restart_every" and value is not None:
                values[name] = restart_steps(self.model)
            elif isinstance(value, Duration | str):
                values[name] = str(value)
            elif value is not None:
                values[name] = int(value) if isinstance(value, int) else float(value)
        if self.model.mttf is not None:
            del values["trigger_rate"]
        if clock := clock_of(self.model):
            values["step_duration"] = values.pop("step")  # a result's `step` is a coordinate
            values |= {"step_length": clock.step_length, "time_unit": clock.horizon.unit}
        return values

    def _digest_of(self, response: Any) -> str:
        """A digest of a response's values, rounded since processors differ in the last bits."""
        degrees = nodes_of(self.network).degrees
        if isinstance(self.network, RandomNetwork):
            degrees = np.asarray(self.network.degrees.support)
        rows = tolerated_cdf(response, np.unique(degrees)).values()
        return digest(np.concatenate(list(rows)).round(8))


def node_coordinate(graph: Network) -> NDArray[Any]:
    """Labels that NetCDF can hold: integers, or else text."""
    if graph.labels.dtype.kind in "iu":
        return graph.labels
    labels = graph.labels.tolist()
    texts = [storable(str(label)) for label in labels]
    # Only their representations tell 7 from "7".
    return np.array(texts if len(set(texts)) == len(texts) else list(map(repr, labels)), object)


# Short digests that tell networks and arrays apart, the same on every machine


def digest(*parts: Any) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        hashed.update(np.ascontiguousarray(part).data if is_array else repr(part).encode())
    return hashed.hexdigest()[:32]


def fingerprint(network: Network | RandomNetwork) -> str:
    if isinstance(network, Network):
        weights = None if network._weights is None else network._weights.astype(np.float64)
        offsets, targets = (
            a.astype(np.int32, copy=False) for a in (network._offsets, network._targets)
        )
        return digest(offsets, targets, weights, bool(network.directed))
    return digest(*network._family.identity)


def graph_digest(graph: Network) -> int:
    """A number from 1 to 2⁶³ − 1 that tells a graph, with its node attributes, from any other."""
    return int(digest(fingerprint(graph), *plain_attributes(graph)), 16) % (2**63 - 1) + 1


# Graphs from a user's function or list, which may change between runs

#: A model may name node attributes for these. Each graph has its own thresholds, but the tables of
#: rates are made once for all.
_OF_EACH_GRAPH = ("threshold", "threshold_count")
_OF_ALL_GRAPHS = ("trigger_rate", "recovery_rate", "protected", "priority")


def is_user_defined(network: Network | RandomNetwork) -> bool:
    return isinstance(network, RandomNetwork) and network._family.may_change


def realizations_on(network: Network | RandomNetwork, asked: Any) -> int:
    """The checked number of realizations. For a list of graphs, the default is one for each."""
    graphs = network._family.count if isinstance(network, RandomNetwork) else None
    if graphs and asked is REALIZATIONS:
        return graphs
    realizations = whole_number("realizations", asked, 1, 2**32 - 1)
    if graphs and realizations > graphs > 1:
        message = (
            f"{realizations:,} realizations share {graphs:,} graphs, so errors and intervals are "
            "too small for the ensemble that those came from. Give more graphs, or a function."
        )
        warn(message)
    return realizations


def read_from_each_graph(network: Network | RandomNetwork, model: Model) -> list[str]:
    """The parameters whose values for nodes differ from one realization to the next."""
    return _attributes_for(model, _OF_EACH_GRAPH) if is_user_defined(network) else []


def check_shared_values(network: Network | RandomNetwork, graph: Network, model: Model) -> None:
    for name, rule in vars(model).items():
        if isinstance(rule, Rule) and graph is not nodes_of(network):
            traced, of_first = (TracedRule(g, name, rule) for g in (graph, nodes_of(network)))
            is_weighed = graph.weighted and traced.reads & {"degree", "failed_neighbours"}
            if traced != of_first or (
                is_weighed and fingerprint(graph) != fingerprint(nodes_of(network))
            ):
                raise InputError(
                    f"The rule for {name} reads weights or attributes that differ between "
                    f"{graph.name} and the first graph; simulate each graph by itself."
                )
    for name in _attributes_for(model, _OF_ALL_GRAPHS):
        read: Any = node_mask if name == "protected" else partial(node_values, may_lack=True)
        own, first = (read(g, name, getattr(model, name)) for g in (graph, nodes_of(network)))
        if not np.array_equal(own, first, equal_nan=True):
            raise InputError(
                f"{name} is the attribute {getattr(model, name)!r}, which differs between "
                f"{graph.name} and the first graph. Only thresholds may differ within an "
                "ensemble; give the values by label, or simulate each graph by itself."
            )


def _attributes_for(model: Model, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if isinstance(getattr(model, name), str)]
