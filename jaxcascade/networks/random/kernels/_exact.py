"""A random simple graph with exactly the given degrees, and those degrees drawn from a table."""

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.networks.random.kernels._instructions import next_bits, uniform
from jaxcascade.networks.random.kernels._pairing import Indices, joined, paired
from jaxcascade.networks.random.kernels._stream import Stream, start
from jaxcascade.networks.random.kernels._switching import mix, repair


@native
def draw_degrees(
    stream: Stream,
    is_new: bool,
    support: Indices,
    totals: NDArray[np.float64],
    guide: Indices,
    degrees: Indices,
    offsets: Indices,
) -> tuple[int, int]:
    """Fill `degrees` and `offsets`; return the sum of the degrees and the highest.

    `totals` has three rows of cumulated weights: of the odd degrees, the even ones, and all. For
    each of 2ⁿ equal parts of the last, `guide` says where the search begins.
    """
    if is_new:
        start(stream)
    ends = 0
    for turn in range(len(degrees) + 1):
        node, row = np.int64(turn), 2
        if turn == len(degrees):
            if not ends & 1:
                break
            # Edge ends come in pairs, so one node draws again among the other parity.
            node = np.int64(uniform(next_bits(stream)) * len(degrees))
            row = degrees[node] & 1
        share = uniform(next_bits(stream))
        place = np.int64(guide[np.uint64(share * len(guide))]) if row == 2 else 0
        while totals[row, np.uint64(place)] <= share * totals[row, -1]:
            place += 1
        degrees[node] = support[place]
        ends += support[place]
    ends, highest = 0, 0
    for i in range(len(degrees)):
        ends += degrees[i]
        offsets[i + 1], highest = ends, degrees[i] if degrees[i] > highest else highest
    return ends, highest


def simple_graph(stream: Stream, offsets: Indices) -> Indices:
    """Sorted neighbours for rows of these lengths, which must allow a simple graph."""
    nodes = len(offsets) - 1
    if offsets.item(-1) > nodes * (nodes - 1) // 2:
        # Switches seldom find room in a dense graph, but its complement is sparse.
        others = (np.arange(nodes + 1) * (nodes - 1) - offsets).astype(np.uint32)
        targets = np.empty(offsets.item(-1), np.uint32)
        _complement(others, simple_graph(stream, others), targets)
        return targets
    graph = paired(stream, offsets)
    if not repair(stream, graph):
        # The degrees are so tight that repair stalls: build one graph, then randomize it.
        remaining = np.diff(offsets).astype(np.int64)
        order = np.argsort(-remaining, kind="stable")
        ends = np.empty(offsets.item(-1), np.uint32)
        _havel_hakimi(remaining, order, np.empty_like(order), ends)
        mix(stream, graph := joined(ends, offsets))
    return graph.targets


@native
def _complement(offsets: Indices, neighbours: Indices, targets: Indices) -> None:
    written = 0
    for u in range(len(offsets) - 1):
        place = np.int64(offsets[u])
        for v in range(len(offsets) - 1):
            if place < offsets[u + 1] and neighbours[place] == v:
                place += 1
            elif v != u:
                targets[written] = v
                written += 1


@native
def _havel_hakimi(
    remaining: NDArray[np.int64], order: NDArray[np.int64], served: NDArray[np.int64], ends: Indices
) -> None:
    """Join the node with most ends left to the next ones, again and again. Ties go by number."""
    written = 0
    for first in range(len(order)):
        hub = order[first]
        count = remaining[hub]
        for i in range(count):
            served[i] = other = order[first + 1 + i]
            ends[written], ends[written + 1] = hub, other
            remaining[other] -= 1
            written += 2
        # The served nodes and the rest are each still in order, so one merge restores `order`.
        place, rest = first + 1, first + 1 + count
        for i in range(count):
            node = served[i]
            while rest < len(order) and (-remaining[order[rest]], order[rest]) < (
                -remaining[node],
                node,
            ):
                order[place] = order[rest]
                place, rest = place + 1, rest + 1
            order[place] = node
            place += 1
