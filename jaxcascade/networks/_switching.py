"""A random simple graph with given degrees: pair the edge ends, then switch the bad edges away.

Rejecting pairings fails beyond small degrees, and erasing bad edges would change the degrees,
whose parity matters at θ = 0.5. A switch turns (a, b) and (c, d) into (a, c) and (b, d).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PATIENCE = 50
_MIXING_ROUNDS = 300


def uniform(bits: np.random.PCG64, count: int) -> NDArray[np.float64]:
    """Uniform numbers in [0, 1) from a generator's raw output."""
    raw = bits.random_raw(count)
    raw >>= np.uint64(11)
    return np.multiply(raw.view(np.int64), 2.0**-53, dtype=np.float64)


class EdgeCodes:
    """Edges as single integers, `u << shift | v`, so that one sort orders and compares them."""

    def __init__(self, nodes: int) -> None:
        self.nodes = nodes
        self.shift = max(1, (nodes - 1).bit_length())
        self.mask = (1 << self.shift) - 1
        self.dtype: Any = np.uint32 if self.shift <= 16 else np.int64

    def encode(self, u: NDArray[Any], v: NDArray[Any]) -> NDArray[Any]:
        return np.maximum(u, v).astype(self.dtype) << self.shift | np.minimum(u, v)

    def decode(self, edges: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        return edges >> self.shift, edges & self.mask

    def adjacency(self, edges: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Each node's offset into one list of sorted neighbours, and that list."""
        both_ways = np.concatenate([edges, edges])
        reverse = both_ways[len(edges) :]
        reverse &= self.mask
        reverse <<= self.shift
        reverse |= edges >> self.shift
        both_ways.sort()
        starts = np.searchsorted(both_ways, np.arange(self.nodes, dtype=self.dtype) << self.shift)
        both_ways &= self.mask
        return np.append(starts, len(both_ways)).astype(np.int32), both_ways.astype(np.int32)


def is_graphical(degrees: NDArray[Any]) -> bool:
    """Whether some simple graph has these degrees, by the Erdős–Gallai inequalities."""
    if degrees.min() < 0 or degrees.max() >= len(degrees) or degrees.sum() % 2:
        return False
    descending = np.sort(degrees).astype(np.int64)[::-1]
    totals = np.cumsum(descending)
    k = np.arange(1, descending[0] + 1)
    large = np.maximum(np.searchsorted(-descending, -k, side="right"), k)
    return bool(np.all(totals[k - 1] <= k * (large - 1) + totals[-1] - totals[large - 1]))


def simple_graph(bits: np.random.PCG64, codes: EdgeCodes, degrees: NDArray[Any]) -> NDArray[Any]:
    """The edge codes of a random simple graph with exactly these degrees, which must allow one."""
    nodes = codes.nodes
    if degrees.sum() > nodes * (nodes - 1) // 2:
        # Switches seldom find room in a dense graph, but its complement is sparse.
        every_pair = codes.encode(
            *(side.astype(codes.dtype) for side in np.tril_indices(nodes, -1))
        )
        return np.setdiff1d(every_pair, simple_graph(bits, codes, nodes - 1 - degrees))

    ends = _shuffled(bits, codes, np.repeat(np.arange(nodes, dtype=np.uint64), degrees))
    edges = codes.encode(ends[0::2], ends[1::2])
    fewest, rounds_without_gain = len(edges) + 1, 0
    while rounds_without_gain < _PATIENCE:
        edges.sort()
        u, v = codes.decode(edges)
        is_bad = u == v
        is_bad[1:] |= edges[1:] == edges[:-1]
        bad = np.flatnonzero(is_bad)
        if not len(bad):
            return edges
        rounds_without_gain = 0 if len(bad) < fewest else rounds_without_gain + 1
        fewest = min(fewest, len(bad))
        _switch(bits, codes, edges, bad)
    return _built_and_mixed(bits, codes, degrees)


def _shuffled(bits: np.random.PCG64, codes: EdgeCodes, nodes: NDArray[np.uint64]) -> NDArray[Any]:
    """Shuffle node numbers by sorting them behind random high bits."""
    keys = bits.random_raw(len(nodes))
    keys <<= np.uint64(codes.shift)
    keys |= nodes
    keys.sort()
    keys &= np.uint64(codes.mask)
    return keys.astype(codes.dtype)


def _switch(
    bits: np.random.PCG64, codes: EdgeCodes, edges: NDArray[Any], chosen: NDArray[np.intp]
) -> None:
    """Switch each chosen edge with a random one, in place, unless that makes a new bad edge."""
    partners, flipped = np.divmod((uniform(bits, len(chosen)) * 2 * len(edges)).astype(np.intp), 2)
    a, b = codes.decode(edges[chosen])
    c, d = codes.decode(edges[partners])
    c, d = np.where(flipped, d, c), np.where(flipped, c, d)
    places = np.stack([chosen, partners])
    made = np.stack([codes.encode(a, c), codes.encode(b, d)])
    exists = edges[np.minimum(np.searchsorted(edges, made), len(edges) - 1)] == made
    allowed = (a != c) & (b != d) & ~exists.any(axis=0)
    places, made = places[:, allowed], made[:, allowed]
    allowed = _is_first_use(places) & _is_first_use(made)
    edges[places[:, allowed]] = made[:, allowed]


def _is_first_use(pairs: NDArray[Any]) -> NDArray[np.bool_]:
    """Which columns hold two values that no earlier column holds."""
    first = np.zeros(pairs.size, dtype=bool)
    first[np.unique(pairs.T, return_index=True)[1]] = True
    return first[0::2] & first[1::2]


def _built_and_mixed(
    bits: np.random.PCG64, codes: EdgeCodes, degrees: NDArray[Any]
) -> NDArray[Any]:
    """For degrees so tight that repair stalls: build one graph (Havel–Hakimi), then randomize."""
    remaining, built = degrees.copy(), []
    while remaining.any():
        order = np.argsort(-remaining, kind="stable").astype(codes.dtype)
        hub, others = order[:1], order[1 : 1 + remaining[order[0]]]
        built.append(codes.encode(hub, others))
        remaining[hub] = 0
        remaining[others] -= 1
    edges = np.concatenate(built)
    for _ in range(_MIXING_ROUNDS):
        edges.sort()
        _switch(bits, codes, edges, np.flatnonzero(uniform(bits, len(edges)) < 0.25))
    return edges
