"""Ensembles of random simple graphs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade._seeds import as_seed
from jaxcascade.networks import _switching
from jaxcascade.networks._degrees import NODES, Degrees, degree_distribution, for_nodes
from jaxcascade.networks._network import MAX_INDEX, Network
from jaxcascade.networks._switching import EdgeCodes, uniform

_DEGREE_DRAWS = 100


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RandomNetwork:
    """Random simple graphs: a simulation draws a fresh one for each realization.

    Args:
        degrees: a distribution, from which each graph draws its nodes' degrees and then has them
            exactly; or a sequence with every node's degree. Poisson degrees give G(N, p).
        nodes: N, by default 10,000 or the length of the sequence.

    To share one graph among all realizations, simulate `network.sample(seed)`.

    >>> from jaxcascade import regular
    >>> RandomNetwork(regular(4), nodes=100).sample(seed=0).edges
    200
    """

    degrees: Degrees
    nodes: int
    _requested: Degrees  # before a power law was cut at √N
    _sequence: NDArray[np.int64] | None

    def __init__(self, degrees: Any, nodes: int | None = None) -> None:
        sequence = None
        if not isinstance(degrees, Degrees):
            sequence = _checked_sequence(degrees, nodes)
            degrees, nodes = degree_distribution(np.bincount(sequence)), len(sequence)
        nodes = whole_number("nodes", NODES if nodes is None else nodes, 1, MAX_INDEX)
        vars(self).update(degrees=for_nodes(degrees, nodes), nodes=nodes)
        vars(self).update(_requested=degrees, _sequence=sequence)
        self._check_that_graphs_exist()

    @property
    def name(self) -> str:
        return repr(self.degrees)

    @property
    def mean_degree(self) -> float:
        is_poisson = self.degrees._family == "poisson"
        return float(self.degrees._parameters[0] if is_poisson else self.degrees.mean)

    def degree_distribution(self) -> Degrees:
        return self.degrees

    def sample(self, seed: int = 0, realization: int = 0) -> Network:
        """The graph that this realization of a simulation with this seed runs on."""
        seed = as_seed(seed)
        realization = whole_number("realization", realization, 0)
        # NumPy promises to keep only a bit generator's raw output, so nothing else is used.
        bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(realization,)))
        codes = EdgeCodes(self.nodes)
        if self.degrees._family == "poisson":
            edges = _independent_edges(bits, codes, self.mean_degree)
        else:
            edges = _switching.simple_graph(bits, codes, self._draw_degrees(bits))
        offsets, targets = codes.adjacency(edges)
        name = f"{self.name} (seed {seed}, realization {realization})"
        return Network(offsets, targets, None, np.arange(self.nodes, dtype=np.int32), name=name)

    def _draw_degrees(self, bits: np.random.PCG64) -> NDArray[np.int64]:
        if self._sequence is not None:
            return self._sequence
        support = np.asarray(self.degrees.support)
        probabilities = np.asarray(self.degrees.probabilities, dtype=np.float64)

        def draw(weights: NDArray[np.float64], count: int) -> NDArray[np.int64]:
            edges = np.cumsum(weights)
            return support[np.searchsorted(edges, uniform(bits, count) * edges[-1], side="right")]

        for _ in range(_DEGREE_DRAWS):
            degrees = draw(probabilities, self.nodes)
            if degrees.sum() % 2:
                # Edge ends come in pairs, so one node draws again among the other parity.
                node = int(uniform(bits, 1)[0] * self.nodes)
                degrees[node] = draw(probabilities * ((support - degrees[node]) % 2), 1)[0]
            if _switching.is_graphical(degrees):
                return degrees
        raise InputError(
            f"{_DEGREE_DRAWS} draws from {self.name} gave no degrees that a simple graph on "
            f"{self.nodes} nodes can have; lower the largest degree or add nodes."
        )

    def _check_that_graphs_exist(self) -> None:
        is_poisson = self.degrees._family == "poisson"
        support = np.asarray(self.degrees.support)[np.asarray(self.degrees.probabilities) > 0]
        highest = self.mean_degree if is_poisson else support[-1]
        if highest > self.nodes - 1:
            raise InputError(
                f"No simple graph on {self.nodes} nodes has degree {highest:g}; "
                f"keep degrees below {self.nodes} or add nodes."
            )
        if self.nodes % 2 and np.all(support % 2):
            raise InputError(
                f"No graph has an odd number of nodes ({self.nodes}) that all have odd degrees "
                f"({self.name}); use {self.nodes + 1} nodes."
            )
        if self.nodes * self.mean_degree > MAX_INDEX * 0.99:
            raise InputError(
                f"{self.name} on {self.nodes:,} nodes has about "
                f"{self.nodes * self.mean_degree / 2:.3g} edges, which would overflow 32-bit "
                f"indices; stay below {MAX_INDEX * 0.99 / 2:.3g}."
            )

    def __repr__(self) -> str:
        return f"RandomNetwork({self.name}, nodes={self.nodes})"


def _checked_sequence(degrees: Any, nodes: int | None) -> NDArray[np.int64]:
    sequence = np.asarray(degrees)
    if sequence.ndim != 1 or sequence.dtype.kind not in "iu" or not sequence.size:
        raise InputError(
            f"degrees is {degrees!r}; give a distribution such as poisson(10), "
            "or a whole number for each node."
        )
    if nodes not in (None, len(sequence)):
        raise InputError(f"nodes is {nodes}, but there are {len(sequence)} degrees; leave it out.")
    if not _switching.is_graphical(sequence):
        raise InputError(
            f"No simple graph has the degrees {sequence}; their sum must be even, and the "
            "largest need enough other nodes to join."
        )
    return sequence.astype(np.int64)


def _independent_edges(bits: np.random.PCG64, codes: EdgeCodes, mean_degree: float) -> NDArray[Any]:
    """G(N, p), by geometric jumps along the list of all pairs (Batagelj and Brandes 2005)."""
    nodes = codes.nodes
    pairs, probability = nodes * (nodes - 1) // 2, mean_degree / (nodes - 1)
    scale = 1 / math.log1p(-probability) if probability < 1 else 0.0
    rows = np.arange(nodes, dtype=np.int64)
    row_starts = rows * (rows - 1) // 2

    blocks, last = [], -1
    while last < pairs:
        expected = (pairs - last) * probability
        jumps = uniform(bits, min(int(expected + 4 * math.sqrt(expected)) + 8, 2**20))
        np.log(np.subtract(1, jumps, out=jumps), out=jumps)
        jumps *= scale
        places = np.minimum(jumps, pairs, out=jumps).astype(np.int64)
        places += 1
        places[0] += last
        last = int(np.cumsum(places, out=places)[-1])
        places = places[: np.searchsorted(places, pairs)]
        if len(places):
            first, stop = np.searchsorted(row_starts, places[[0, -1]], side="right")
            span = slice(first - 1, stop)
            counts = np.diff(np.searchsorted(places, row_starts[span]), append=len(places))
            # Pair number row_starts[u] + v is the edge (u, v), for v < u.
            places += np.repeat((rows[span] << codes.shift) - row_starts[span], counts)
            blocks.append(places.astype(codes.dtype))
    return np.concatenate([np.empty(0, codes.dtype), *blocks])
