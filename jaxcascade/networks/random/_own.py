"""Users' own ensembles: what a function and a list of graphs have in common."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn
from jaxcascade.networks._convert import converted
from jaxcascade.networks._degrees import Degrees
from jaxcascade.networks._network import Network
from jaxcascade.networks.random._family import SPARE_DEVIATIONS, Family
from jaxcascade.records import Options


class Own(Family):
    """The first graph is the template: every other has its nodes, and is put in their order."""

    may_change = True

    def __init__(self, name: str) -> None:
        self.name, self._has_warned = name, False

    @cached_property
    def template(self) -> Network:  # type: ignore[override]
        return replace(self._first(), name=self.name)

    @property
    def nodes(self) -> int:  # type: ignore[override]
        return self.template.nodes

    @property
    def mean_degree(self) -> float:  # type: ignore[override]
        return self.template.mean_degree

    @cached_property
    def degrees(self) -> Degrees:  # type: ignore[override]
        return self.template.degree_distribution()

    @property
    def identity(self) -> tuple[Any, ...]:
        # A stored run holds a digest of each graph that it used, which covers the others.
        return "own", *structure(self.template)

    @property
    def most_arcs(self) -> int:
        arcs = len(self.template._targets)
        return int(arcs + SPARE_DEVIATIONS * math.sqrt(4 * arcs))  # the first may be a small one

    @property
    def highest_degree(self) -> int:
        return int(self.template.degrees.max())

    @abstractmethod
    def _first(self) -> Network: ...

    def _converted(self, source: Any, name: str) -> Network:
        try:
            graph = converted(source, Options())
        except InputError as error:
            raise InputError(f"{_capitalized(name)}: {error}") from None
        if graph.notes and graph is not source and not self._has_warned:
            self._has_warned = True
            message = (
                f"{_capitalized(name)}: {'; '.join(graph.notes)}. The other graphs are treated "
                "alike; to choose, give as_network(graph, ...) for each."
            )
            warn(message)
        return replace(graph, name=name)

    def _fitted(self, graph: Network) -> Network:
        first, name = self.template, _capitalized(graph.name)
        if graph.nodes != first.nodes:
            raise InputError(
                f"{name} has {graph.nodes:,} nodes, and the first has {first.nodes:,}. An ensemble "
                "has one size, on which the risk of collapse depends; keep isolated nodes and "
                "small components, or simulate each size by itself."
            )
        for kind in ("directed", "weighted"):
            if (is_so := getattr(graph, kind)) != getattr(first, kind):
                raise InputError(
                    f"{name} is {'' if is_so else 'not '}{kind}, unlike the first; "
                    f"convert all with as_network(graph, {kind}=True), or none."
                )
        if np.array_equal(graph.labels, first.labels):
            return graph
        if strangers := [n for n in graph.labels.tolist() if n not in self._places]:
            raise InputError(
                f"{name} has a node {strangers[0]!r}, which the first lacks. Values and results "
                "for nodes go by label, so give all graphs the same labels, as NetworkX's "
                "convert_node_labels_to_integers does."
            )
        places = np.array([self._places[label] for label in graph.labels.tolist()], np.int32)
        return _reordered(graph, places)

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {label: place for place, label in enumerate(self.template.labels.tolist())}


def structure(graph: Network) -> tuple[Any, ...]:
    """All that a cascade reads of a graph."""
    rows = (np.asarray(array, np.int32) for array in (graph._offsets, graph._targets))
    return *rows, graph._weights, bool(graph.directed)


def _reordered(graph: Network, places: NDArray[np.int32]) -> Network:
    sources, targets = np.repeat(places, np.diff(graph._offsets)), places[graph._targets]
    arcs, nodes = np.lexsort((targets, sources)), np.argsort(places)
    return replace(
        graph,
        _offsets=np.append(0, np.cumsum(np.diff(graph._offsets)[nodes])).astype(np.int32),
        _targets=targets[arcs],
        _weights=None if graph._weights is None else graph._weights[arcs],
        labels=graph.labels[nodes],
        attributes={name: values[nodes] for name, values in graph.attributes.items()},
    )


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
