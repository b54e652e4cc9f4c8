"""Ensembles that users supply: a list of graphs, or a function from a seed to a graph."""

import functools
import inspect
import math
import os
import threading
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn
from jaxcascade.networks._convert import NetworkSource, convert
from jaxcascade.networks._degrees import Degrees, degree_distribution
from jaxcascade.networks._network import Network, plain_attributes
from jaxcascade.networks.random._family import SPARE_DEVIATIONS, GraphFamily
from jaxcascade.records import ReadOptions


class UserGraphs(GraphFamily):
    """Graphs that a user supplies. All have the first one's nodes, and are put in its order."""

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
        return "own", *_structure(self.template)

    @property
    def most_arcs(self) -> int:
        arcs = len(self.template._targets)
        return int(arcs + SPARE_DEVIATIONS * math.sqrt(4 * arcs))  # the first may be a small one

    @property
    def highest_degree(self) -> int:
        return int(self.template.degrees.max())

    @abstractmethod
    def _first(self) -> Network: ...

    def _convert(self, source: NetworkSource, name: str) -> Network:
        """Convert one graph. Only the first that needs changes gives a warning."""
        try:
            graph = convert(source, ReadOptions())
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

    def _align(self, graph: Network) -> Network:
        """Check that a graph has the template's nodes, and put them in the template's order."""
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
        if unknown := [n for n in graph.labels.tolist() if n not in self._places]:
            raise InputError(
                f"{name} has a node {unknown[0]!r}, which the first lacks. Values and results "
                "for nodes go by label, so give all graphs the same labels, as NetworkX's "
                "convert_node_labels_to_integers does."
            )
        places = np.array([self._places[label] for label in graph.labels.tolist()], np.int32)
        return _reordered(graph, places)

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {label: place for place, label in enumerate(self.template.labels.tolist())}


def _structure(graph: Network) -> tuple[Any, ...]:
    """The arrays and the flag that define a graph's edges."""
    rows = (np.asarray(array, np.int32) for array in (graph._offsets, graph._targets))
    return *rows, graph._weights, bool(graph.directed)


def _reordered(graph: Network, places: NDArray[np.int32]) -> Network:
    """The graph with each node i moved to the position `places[i]`."""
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


# A list of graphs


class GraphList(UserGraphs):
    """Realization i runs on graph i, and after the last graph the list begins again."""

    generating_bytes = 0

    def __init__(self, sources: Sequence[NetworkSource]) -> None:
        super().__init__(f"a list of {len(sources):,} graph{'s' * (len(sources) > 1)}")
        self.count = len(sources)
        self._graphs = [
            self._convert(source, f"graph {number} of the list")
            for number, source in enumerate(sources)
        ]
        self._graphs = [self._align(graph) for graph in self._graphs]

    def graph(self, seed: int, realization: int) -> Network:
        return self._graphs[realization % len(self._graphs)]

    @cached_property
    def degrees(self) -> Degrees:  # type: ignore[override]
        """The degree distribution of all the graphs together."""
        shares: Counter[int] = Counter()
        for graph in self._graphs:
            degrees = graph.degree_distribution()
            shares.update(dict(zip(degrees.support, degrees.probabilities, strict=True)))
        return degree_distribution(shares)

    @cached_property
    def mean_degree(self) -> float:  # type: ignore[override]
        return float(np.mean([graph.mean_degree for graph in self._graphs]))

    @cached_property
    def most_arcs(self) -> int:
        return max(len(graph._targets) for graph in self._graphs)

    @cached_property
    def highest_degree(self) -> int:
        return max(int(graph.degrees.max()) for graph in self._graphs)

    def _first(self) -> Network:
        return self._graphs[0]


def is_list_of_graphs(source: object) -> bool:
    """Whether this is a list of graphs, and not of edges or degrees. The first item decides."""
    if not (isinstance(source, list | tuple) and source):
        return False
    if isinstance(first := source[0], str):
        return os.path.isfile(first)  # noqa: PTH113 (Path's method raises on a long text)
    # Matrices and tables have two dimensions, and an edge has one.
    is_array = len(getattr(first, "shape", ())) == 2
    is_object = any(hasattr(first, method) for method in ("number_of_nodes", "vcount"))
    return is_array or is_object or isinstance(first, Network | os.PathLike)


# A function from a seed to a graph


_SWEEPABLE = ("nodes", "mean_degree", "exponent", "min_degree", "max_degree")
_EXAMPLE = "lambda seed: networkx.barabasi_albert_graph(1000, 3, seed=seed)"
_SEEDS = 2**31  # every library takes seeds below this
# Between the seeds of successive realizations. It is odd, so that no seed comes twice, and large,
# so that a function which also uses `seed + 1` does not meet another realization's seed.
_STRIDE = 1_327_217_885
_KEPT_BYTES = 10**8
_NETWORKX_BYTES = 600, 250  # for a node and an arc, with their conversion

# Calls must not overlap: many generators seed a global stream, or reuse one object.
_call_lock = threading.RLock()


@dataclass
class _GraphCache:
    """The graphs kept for one job, since a search runs each realization many times."""

    room: float
    graphs: dict[Any, Network] = field(default_factory=dict)


class GraphFunction(UserGraphs):
    """Graphs from a user's function of a seed. `settings` are its keywords, such as `nodes`."""

    def __init__(
        self,
        function: Callable[..., NetworkSource],
        settings: Mapping[str, Any],
        cache: _GraphCache | None = None,
    ) -> None:
        super().__init__(f"the graphs of {_name_of(function)}")
        self._function, self._settings, self._cache = function, dict(settings), cache
        try:
            self._signature: inspect.Signature | None = inspect.signature(function)
        except ValueError:  # some compiled functions have none
            self._signature = None
        parameters = self._signature.parameters if self._signature else {}
        self.sweepable = tuple(name for name in _SWEEPABLE if name in parameters)
        self._takes_keyword = (
            "seed" in parameters and parameters["seed"].kind != inspect.Parameter.POSITIONAL_ONLY
        )

    def graph(self, seed: int, realization: int) -> Network:
        start = int(np.random.SeedSequence(seed).generate_state(1)[0])
        graph_seed = (start + _STRIDE * realization) % _SEEDS
        key, cache = (graph_seed, *self._settings.items()), self._cache
        if cache and key in cache.graphs:
            return cache.graphs[key]
        graph = self._align(self._call(graph_seed))
        with _call_lock:
            if cache and (size := _bytes_of(graph)) <= cache.room:
                cache.graphs[key], cache.room = graph, cache.room - size
        return graph

    def varied(self, changes: Mapping[str, Any]) -> GraphFamily:
        # A sweep's values are floats, and most generators want a whole degree as an int.
        whole = {n: int(v) for n, v in changes.items() if n != "exponent" and v % 1 == 0}
        return GraphFunction(self._function, {**self._settings, **changes, **whole}, self._cache)

    def for_a_job(self) -> GraphFamily:
        return (
            self
            if self._cache
            else GraphFunction(self._function, self._settings, _GraphCache(_KEPT_BYTES))
        )

    @property
    def generating_bytes(self) -> float:
        return self.nodes * (_NETWORKX_BYTES[0] + _NETWORKX_BYTES[1] * self.mean_degree)

    @property
    def kept_bytes(self) -> float:  # type: ignore[override]
        return _KEPT_BYTES + _bytes_of(self.template)

    def _first(self) -> Network:
        """The graph for the seed 0. It is made twice, to check that the seed decides it."""
        first, again = self._call(0), self._call(0)
        one, other = ((g.labels, *_structure(g), *plain_attributes(g)) for g in (first, again))
        if len(one) != len(other) or not all(map(np.array_equal, one, other)):
            raise InputError(
                f"{_name_of(self._function)} gave two different graphs for one seed, so no run "
                "could be repeated or resumed; let the seed decide all, node attributes too, "
                f"as in {_EXAMPLE}."
            )
        if self._settings.get("nodes", first.nodes) != first.nodes:
            raise InputError(
                f"nodes is {self._settings['nodes']:,}, but {self.name} have {first.nodes:,}; "
                "let the function take nodes as an argument, and make graphs of exactly that size."
            )
        return first

    def _call(self, seed: int) -> Network:
        """Call the function with a seed, and convert its result."""
        keywords = {name: v for name, v in self._settings.items() if name in self.sweepable}
        arguments = [seed]
        if self._takes_keyword:
            keywords["seed"] = arguments.pop()
        try:
            if self._signature:
                self._signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise InputError(
                f"Cannot call {_name_of(self._function)} with a seed ({error}); give a function "
                f"such as {_EXAMPLE}. If it takes nodes too, give RandomNetwork(function, nodes)."
            ) from None
        with _call_lock:
            try:
                source = self._function(*arguments, **keywords)
            except Exception as error:
                error.add_note(f"This happened while making the graph for the seed {seed}.")
                raise
            return self._convert(source, f"the graph of {_name_of(self._function)}({seed})")


def _name_of(function: object) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _bytes_of(graph: Network) -> int:
    """Roughly the memory of a graph, with its degrees, labels, node index and attributes."""
    node, arc = 120 + 60 * len(graph.attributes), 4 + 8 * graph.weighted
    return graph.nodes * node + len(graph._targets) * arc
