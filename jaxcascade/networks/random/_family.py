"""What every family of random graphs can tell: the rest of the project asks nothing else."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.networks._degrees import Degrees
from jaxcascade.networks._network import MAX_INDEX, Network

#: Each node's offset into one list of sorted neighbours, and that list.
Adjacency = tuple[NDArray[np.int32], NDArray[np.int32]]

SPARE_DEVIATIONS = 6


class Family(ABC):
    """Graphs on the same nodes, one for each seed and realization. An arc is one end of an edge."""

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
        """The same graph on every machine, from any number of threads at once."""

    @property
    @abstractmethod
    def identity(self) -> tuple[Any, ...]:
        """Plain values and arrays whose digest is the fingerprint in stored files."""

    @property
    @abstractmethod
    def most_arcs(self) -> int:
        """A size that hardly any graph exceeds, so that all can be padded to one length."""

    @property
    @abstractmethod
    def generating_bytes(self) -> float:
        """The memory that a thread needs while it makes a graph, beyond the graph."""

    @property
    def highest_degree(self) -> int:
        """About the most, for estimates of memory."""
        return self.degrees.support[-1]

    def varied(self, changes: Mapping[str, Any]) -> "Family":
        """The family with other values for some of `sweepable`."""
        return self

    def for_a_job(self) -> "Family":
        """The family as it is now. Until the job ends, it may remember its graphs."""
        return self

    def had_near_tie(self, seed: int, realization: int) -> bool:
        """Whether version 0.1 drew this graph by a rounding on which processors can differ."""
        return False


class Drawn(Family):
    """Undirected graphs on the nodes 0 to N − 1, which we draw to fit a degree distribution."""

    sweepable: tuple[str, ...] = ("nodes",)
    bytes_an_arc: ClassVar[float]  # while a graph is made

    def __init__(self, degrees: Degrees, nodes: int) -> None:
        self.requested, self.nodes = degrees, nodes
        self.degrees = self.fitted(degrees, nodes)
        self.name = repr(self.degrees)
        self.mean_degree = self._mean_degree()
        self._check_that_graphs_exist()

    @abstractmethod
    def adjacency(self, seed: int, realization: int, bias: int = 0) -> Adjacency:
        """A `bias` of ±1 pushes what rests on logarithms or powers by more than their rounding."""

    @staticmethod
    def fitted(degrees: Degrees, nodes: int) -> Degrees:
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

    def varied(self, changes: Mapping[str, Any]) -> Family:
        return type(self)(self.requested, changes.get("nodes", self.nodes))

    @property
    def template(self) -> Network:  # type: ignore[override]
        offsets = np.broadcast_to(np.int32(0), self.nodes + 1)
        return Network(offsets, np.empty(0, np.int32), None, _labels(self.nodes), name=self.name)

    @property
    def most_arcs(self) -> int:
        deviations = np.asarray(self.degrees.support) - self.mean_degree
        spread = math.sqrt(2 * self.nodes * (self.degrees.probabilities @ deviations**2))
        return int(self.nodes * self.mean_degree + SPARE_DEVIATIONS * spread)

    @property
    def generating_bytes(self) -> float:
        return self.nodes * (24 + self.bytes_an_arc * self.mean_degree)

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


class Named(Drawn):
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

    def varied(self, changes: Mapping[str, Any]) -> Family:
        settings = {
            **dict(zip(self.parameters, self.requested._parameters, strict=False)),
            **changes,
        }
        arguments = (settings[name] for name in self.parameters if name in settings)
        return type(self)(type(self).distribution(*arguments), changes.get("nodes", self.nodes))


@functools.lru_cache(maxsize=1)  # a sweep holds the templates of all its networks
def _labels(nodes: int) -> NDArray[np.int32]:
    labels = np.arange(nodes, dtype=np.int32)
    labels.flags.writeable = False
    return labels
