"""The interface of a family of random graphs, and the bases of those that we draw.

GraphFamily             all that the rest of the project asks of an ensemble
  DegreeFamily          graphs drawn to fit a degree distribution
    ParametricFamily    one with a keyword and parameters, in `_distributions.py`
    ConfigurationModel  graphs with exactly the degrees that were drawn or given
  UserGraphs            a user's function or list, in `_user_graphs.py`
"""

import functools
import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError
from jaxcascade.networks._degrees import Degrees, degree_distribution
from jaxcascade.networks._network import MAX_INDEX, Network
from jaxcascade.networks.random import kernels

#: Each node's offset into one list of sorted neighbours, and that list.
CSRArrays = tuple[NDArray[np.int32], NDArray[np.int32]]

SPARE_DEVIATIONS = 6


class GraphFamily(ABC):
    """Graphs on the same nodes, one for each seed and realization.

    An arc is an edge in one direction, so an undirected edge is two arcs.
    """

    nodes: int
    degrees: Degrees
    mean_degree: float
    name: str
    #: A graph with the labels, direction and weighting that all have, for values given by node.
    template: Network
    #: Whether code other than ours makes the graphs, so that stored runs must check each one.
    may_change: ClassVar[bool] = False
    #: The keywords of `sweep` that `varied` takes.
    sweepable: tuple[str, ...] = ()
    #: How many different graphs there are, if they can run out.
    count: int | None = None
    #: Memory that the family holds on to, whatever the number of threads.
    kept_bytes: float = 0

    @abstractmethod
    def graph(self, seed: int, realization: int) -> Network:
        """One realization's graph. It is the same on every machine, and the call is thread-safe."""

    @property
    @abstractmethod
    def identity(self) -> tuple[Any, ...]:
        """Plain values and arrays whose digest is the fingerprint in stored files."""

    @property
    @abstractmethod
    def most_arcs(self) -> int:
        """A number of arcs that hardly any graph exceeds, so that all can be padded to it."""

    @property
    @abstractmethod
    def generating_bytes(self) -> float:
        """The memory that a thread needs while it makes a graph, beyond the graph."""

    @property
    def highest_degree(self) -> int:
        """Roughly the highest degree in any graph, for estimates of memory."""
        return self.degrees.support[-1]

    def varied(self, changes: Mapping[str, Any]) -> "GraphFamily":
        """The family with other values for some of `sweepable`."""
        return self

    def for_a_job(self) -> "GraphFamily":
        """The family for one job to use, which may cache its graphs until the job ends."""
        return self

    def had_near_tie(self, seed: int, realization: int) -> bool:
        """Whether this graph may differ in files from version 0.1, which rounded by processor."""
        return False


class DegreeFamily(GraphFamily):
    """Undirected graphs on the nodes 0 to N − 1, drawn to fit a degree distribution."""

    sweepable: tuple[str, ...] = ("nodes",)
    bytes_per_arc: ClassVar[float]  # while a graph is made

    def __init__(self, degrees: Degrees, nodes: int) -> None:
        self.requested, self.nodes = degrees, nodes
        self.degrees = self.for_nodes(degrees, nodes)
        self.name = repr(self.degrees)
        self.mean_degree = self._mean_degree()
        self._check_that_graphs_exist()

    @abstractmethod
    def adjacency(self, seed: int, realization: int, bias: int = 0) -> CSRArrays:
        """Draw one graph.

        For `had_near_tie`, a `bias` of ±1 shifts every logarithm or power by more than its rounding
        error.
        """

    @staticmethod
    def for_nodes(degrees: Degrees, nodes: int) -> Degrees:
        """The distribution on this many nodes."""
        return degrees

    def graph(self, seed: int, realization: int) -> Network:
        offsets, targets = self.adjacency(seed, realization)
        # The constructor would hold the interpreter's lock for longer than all the rest.
        graph = object.__new__(Network)
        vars(graph).update(
            _offsets=offsets,
            _targets=targets,
            _weights=None,
            labels=np.arange(self.nodes, dtype=np.int32),
            attributes={},
            name=f"{self.name} (seed {seed}, realization {realization})",
        )
        return graph

    def had_near_tie(self, seed: int, realization: int) -> bool:
        low, high = (self.adjacency(seed, realization, bias) for bias in (-1, 1))
        return not all(map(np.array_equal, low, high))

    def varied(self, changes: Mapping[str, Any]) -> GraphFamily:
        return type(self)(self.requested, changes.get("nodes", self.nodes))

    @property
    def template(self) -> Network:  # type: ignore[override]
        offsets = np.broadcast_to(np.int32(0), self.nodes + 1)
        return Network(
            offsets, np.empty(0, np.int32), None, _shared_labels(self.nodes), name=self.name
        )

    @property
    def most_arcs(self) -> int:
        deviations = np.asarray(self.degrees.support) - self.mean_degree
        spread = math.sqrt(2 * self.nodes * (self.degrees.probabilities @ deviations**2))
        return int(self.nodes * self.mean_degree + SPARE_DEVIATIONS * spread)

    @property
    def generating_bytes(self) -> float:
        return self.nodes * (24 + self.bytes_per_arc * self.mean_degree)

    def _mean_degree(self) -> float:
        return float(self.degrees.mean)

    def _check_that_graphs_exist(self) -> None:
        if self.nodes * self.mean_degree > MAX_INDEX * 0.99:
            raise InputError(
                f"{self.name} on {self.nodes:,} nodes has about "
                f"{self.nodes * self.mean_degree / 2:.3g} edges, which would overflow 32-bit "
                f"indices; stay below {MAX_INDEX * 0.99 / 2:.3g}."
            )

    def _check_that_degree_fits(self, degree: float) -> None:
        if degree > self.nodes - 1:
            raise InputError(
                f"No simple graph on {self.nodes} nodes has degree {degree:g}; "
                f"keep degrees below {self.nodes} or add nodes."
            )


class ParametricFamily(DegreeFamily):
    """A family with a keyword and a few numbers, which the command line and `sweep` can set."""

    keyword: ClassVar[str]
    #: What follows the keyword and a colon on the command line.
    form: ClassVar[str]
    #: The public function that makes its `Degrees`, and `sweep`'s names for its arguments.
    distribution: ClassVar[Callable[..., Degrees]]
    parameters: ClassVar[tuple[str, ...]]
    optional_parameters: ClassVar[int] = 0  # how many of the last may be left out

    def __init__(self, degrees: Degrees, nodes: int) -> None:
        super().__init__(degrees, nodes)
        self.sweepable = ("nodes", *self.parameters)

    @property
    def identity(self) -> tuple[Any, ...]:
        return repr(self.requested), self.nodes

    def varied(self, changes: Mapping[str, Any]) -> GraphFamily:
        settings = {
            **dict(zip(self.parameters, self.requested._parameters, strict=False)),
            **changes,
        }
        arguments = (settings[name] for name in self.parameters if name in settings)
        return type(self)(type(self).distribution(*arguments), changes.get("nodes", self.nodes))


@functools.lru_cache(maxsize=1)  # a sweep holds the templates of all its networks
def _shared_labels(nodes: int) -> NDArray[np.int32]:
    labels = np.arange(nodes, dtype=np.int32)
    labels.flags.writeable = False
    return labels


# The configuration model


_DEGREE_DRAWS = 100
_BYTES_PER_SWITCH = 140


class ConfigurationModel(DegreeFamily):
    """The configuration model: each node draws its degree, and edge ends are paired at random."""

    bytes_per_arc = 10

    def adjacency(self, seed: int, realization: int, bias: int = 0) -> CSRArrays:
        stream = kernels.entropy(seed, realization)
        table = self._biased_table(bias) if bias else self._table
        degrees, offsets = np.empty(self.nodes, np.uint32), np.zeros(self.nodes + 1, np.uint32)
        for draw in range(_DEGREE_DRAWS):
            arcs, highest = kernels.draw_degrees(stream, not draw, *table, degrees, offsets)
            if arcs > MAX_INDEX:
                raise InputError(
                    f"A graph of {self.name} has {arcs // 2:,} edges, which would overflow 32-bit "
                    "indices; lower the largest degree or the number of nodes."
                )
            # With this many arcs a simple graph always exists, which spares the full test.
            if arcs >= highest * (highest + 1) or is_graphical(degrees):
                return offsets.view(np.int32), kernels.simple_graph(stream, offsets).view(np.int32)
        raise InputError(
            f"{_DEGREE_DRAWS} draws from {self.name} gave no degrees that a simple graph on "
            f"{self.nodes} nodes can have; lower the largest degree or add nodes."
        )

    @property
    def generating_bytes(self) -> float:
        """It includes switching of repeated edges, of which hubs and dense graphs have many."""
        support, arcs = np.array(self.degrees.support, float), self.nodes * self.mean_degree
        neighbour_degree = self.degrees.probabilities @ support**2 / (self.mean_degree or 1)
        room = self.nodes * (self.nodes - 1) - arcs  # in the complement
        repeated = min(neighbour_degree**2, arcs, room) / 4
        return float(super().generating_bytes + _BYTES_PER_SWITCH * repeated)

    def _weights(self) -> NDArray[np.float64]:
        """p_k up to a factor, to the same last bit on every machine."""
        return np.asarray(self.degrees.probabilities, np.float64)

    def _rounding(self) -> float:
        """A bound on the relative rounding error in the cumulative sums of the probabilities."""
        return 0.0

    @cached_property
    def _table(self) -> tuple[NDArray[Any], ...]:
        return self._biased_table(0)

    def _biased_table(self, bias: int) -> tuple[NDArray[Any], ...]:
        """The `support`, `totals` and `guide` of `kernels.draw_degrees`, shifted by `bias`."""
        support, weights = np.array(self.degrees.support, np.uint32), self._weights()
        totals = np.cumsum([weights * (support % 2), weights * (1 - support % 2), weights], axis=1)
        whole = totals[:, -1:]
        pushed = np.minimum(totals * (1 + bias * self._rounding()), whole)
        totals = np.where(totals < whole, pushed, whole)
        parts = max(2**10, 2 ** len(support).bit_length())
        guide = np.searchsorted(totals[-1], np.arange(parts) / parts * whole[-1], side="right")
        return support, totals, guide.astype(np.uint32)

    def _check_that_graphs_exist(self) -> None:
        support = np.asarray(self.degrees.support)[np.asarray(self.degrees.probabilities) > 0]
        self._check_that_degree_fits(support[-1])
        if self.nodes % 2 and np.all(support % 2):
            raise InputError(
                f"No graph has an odd number of nodes ({self.nodes}) that all have odd degrees "
                f"({self.name}); use {self.nodes + 1} nodes."
            )
        super()._check_that_graphs_exist()


class GivenDistribution(ConfigurationModel):
    """The configuration model for any p_k."""

    _sequence: NDArray[np.int64] | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        return self.degrees.support, self._weights(), self._sequence, self.nodes


class GivenSequence(GivenDistribution):
    """The configuration model for a degree sequence, which every graph has exactly."""

    sweepable = ()

    def __init__(self, degrees: ArrayLike, nodes: int | None) -> None:
        self._sequence = sequence = _checked_sequence(degrees, nodes)
        super().__init__(degree_distribution(np.bincount(sequence)), len(sequence))
        self._offsets = np.concatenate([[0], np.cumsum(sequence)]).astype(np.uint32)

    def adjacency(self, seed: int, realization: int, bias: int = 0) -> CSRArrays:
        kernels.start(stream := kernels.entropy(seed, realization))
        targets = kernels.simple_graph(stream, self._offsets)
        return self._offsets.astype(np.int32), targets.view(np.int32)


def is_graphical(degrees: NDArray[Any]) -> bool:
    """Whether some simple graph has these degrees, by the Erdős–Gallai inequalities."""
    if degrees.min() < 0 or degrees.max() >= len(degrees) or degrees.sum() % 2:
        return False
    descending = np.sort(degrees).astype(np.int64)[::-1]
    totals = np.cumsum(descending)
    k = np.arange(1, descending[0] + 1)
    large = np.maximum(np.searchsorted(-descending, -k, side="right"), k)
    return bool(np.all(totals[k - 1] <= k * (large - 1) + totals[-1] - totals[large - 1]))


def _checked_sequence(degrees: ArrayLike, nodes: int | None) -> NDArray[np.int64]:
    """A degree sequence as an array, if some simple graph has it."""
    try:
        sequence = np.asarray(degrees)
    except ValueError:  # ragged
        sequence = np.empty(0)
    if sequence.ndim != 1 or sequence.dtype.kind not in "iu" or not sequence.size:
        raise InputError(
            f"degrees is {reprlib.repr(degrees)}; give a distribution such as poisson(10), a whole "
            "number for each node, a function from a seed to a graph, or a list of graphs."
        )
    if nodes not in (None, len(sequence)):
        raise InputError(f"nodes is {nodes}, but there are {len(sequence)} degrees; leave it out.")
    if not is_graphical(sequence):
        raise InputError(
            f"No simple graph has the degrees {sequence}; their sum must be even, and the "
            "largest need enough other nodes to join."
        )
    return sequence.astype(np.int64)
