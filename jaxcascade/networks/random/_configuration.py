"""Graphs with exactly the degrees that were drawn from a distribution, or given node by node."""

import reprlib
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.networks._degrees import degree_distribution
from jaxcascade.networks._network import MAX_INDEX
from jaxcascade.networks.random import kernels
from jaxcascade.networks.random._family import Adjacency, Drawn

_DEGREE_DRAWS = 100
_BYTES_A_SWITCH = 140


class Configuration(Drawn):
    """Each node draws its degree; then edge ends are paired at random."""

    bytes_an_arc = 10

    def adjacency(self, seed: int, realization: int, bias: int = 0) -> Adjacency:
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
            # So many other ends always leave room for the hubs.
            if arcs >= highest * (highest + 1) or is_graphical(degrees):
                return offsets.view(np.int32), kernels.simple_graph(stream, offsets).view(np.int32)
        raise InputError(
            f"{_DEGREE_DRAWS} draws from {self.name} gave no degrees that a simple graph on "
            f"{self.nodes} nodes can have; lower the largest degree or add nodes."
        )

    @property
    def generating_bytes(self) -> float:
        """Hubs, and dense graphs, have many repeated edges to switch away."""
        support, arcs = np.array(self.degrees.support, float), self.nodes * self.mean_degree
        reached = self.degrees.probabilities @ support**2 / (self.mean_degree or 1)
        room = self.nodes * (self.nodes - 1) - arcs  # in the complement
        repeated = min(reached**2, arcs, room) / 4
        return float(super().generating_bytes + _BYTES_A_SWITCH * repeated)

    def _weights(self) -> NDArray[np.float64]:
        """p_k up to a factor, to the same last bit on every machine."""
        return np.asarray(self.degrees.probabilities, np.float64)

    def _rounding(self) -> float:
        """How far, relatively, the sums of `degrees.probabilities` can be from the weights'."""
        return 0.0

    @cached_property
    def _table(self) -> tuple[NDArray[Any], ...]:
        return self._biased_table(0)

    def _biased_table(self, bias: int) -> tuple[NDArray[Any], ...]:
        """The support, the totals and the guide that `draw_degrees` takes."""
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


class GivenDistribution(Configuration):
    """Any p_k."""

    _sequence: NDArray[np.int64] | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        return self.degrees.support, self._weights(), self._sequence, self.nodes


class GivenSequence(GivenDistribution):
    """Every node has its own degree in all graphs."""

    sweepable = ()

    def __init__(self, degrees: Any, nodes: int | None) -> None:
        self._sequence = sequence = _checked_sequence(degrees, nodes)
        super().__init__(degree_distribution(np.bincount(sequence)), len(sequence))
        self._offsets = np.concatenate([[0], np.cumsum(sequence)]).astype(np.uint32)

    def adjacency(self, seed: int, realization: int, bias: int = 0) -> Adjacency:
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


def _checked_sequence(degrees: Any, nodes: int | None) -> NDArray[np.int64]:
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
