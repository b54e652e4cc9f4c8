"""Edge ends paired at random: a graph with the right degrees, but with loops and repeated edges.

Each end gets a key, its node's number behind random high bits, and ends that are neighbours in the
order of keys are joined. The keys are uniform, so counting sorts them in linear time: into bins
that fit the processor's cache, and there into cells of about one key.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.networks.random.kernels._instructions import next_bits, prefetch
from jaxcascade.networks.random.kernels._scratch import Arrays, apart, reused
from jaxcascade.networks.random.kernels._stream import Stream

Indices = NDArray[np.uint32]

_KEYS_IN_A_BIN, _MOST_BIN_BITS = 2048, 9
_SPARE_DEVIATIONS = 7
_ROOM_ROUNDING = 255  # so that graphs of about one size share their arrays
_LOWEST = -(2**63)
_WINDOW = 3  # keys that are sorted in registers, without a branch
_AHEAD = 24  # ends between a prefetch and its use
_CACHED_ENDS = 2**17  # smaller graphs gain nothing by prefetching


class Multigraph(NamedTuple):
    """Rows of ascending neighbours. An edge belongs to its higher node; a loop stands twice."""

    offsets: Indices
    targets: Indices
    owned: Indices  # how many edges belong to each node; they are the first of its row
    suspect: Indices  # 1 for a row that may hold a bad edge, and whose `owned` may be out of date
    firsts: Indices  # room for the number of each node's first edge, and the number of edges


def paired(stream: Stream, offsets: Indices) -> Multigraph:
    count = offsets.item(-1)
    node_bits = (len(offsets) - 2).bit_length() or 1
    bin_bits = min((count // _KEYS_IN_A_BIN).bit_length() or 1, _MOST_BIN_BITS)
    mean = count >> bin_bits
    cell_bits = mean.bit_length() or 1
    room = mean + int(_SPARE_DEVIATIONS * mean**0.5) | _ROOM_ROUNDING
    while True:
        scratch = _scratch(bin_bits, cell_bits, room)
        if _shuffle(stream, offsets, node_bits, bin_bits, cell_bits, *scratch):
            return joined(scratch[-1], offsets)
        room *= 2


def joined(ends: Indices, offsets: Indices) -> Multigraph:
    """The graph whose edges join the first two ends, the next two, and so on."""
    graph = Multigraph(offsets, np.zeros(offsets.item(-1), np.uint32), *_by_node(len(offsets)))
    _join(ends, *graph)
    return graph


@reused
def _scratch(bin_bits: int, cell_bits: int, room: int) -> Arrays:
    bins, row = apart(room << bin_bits, np.int64), apart(room + _WINDOW, np.int64)
    tops, cells = apart(1 << bin_bits, np.uint32), apart(1 << cell_bits, np.uint32)
    # The shuffled ends overwrite bins that are done with.
    return bins, tops, row, cells, bins.view(np.uint32)


@reused
def _by_node(offsets: int) -> Arrays:
    return tuple(apart(size, np.uint32) for size in (offsets - 1, offsets - 1, offsets))


@native
def _shuffle(
    stream: Stream,
    offsets: Indices,
    node_bits: int,
    bin_bits: int,
    cell_bits: int,
    bins: NDArray[np.int64],
    tops: Indices,
    row: NDArray[np.int64],
    cells: Indices,
    ends: Indices,
) -> bool:
    """Fill `ends`. If a bin overflows, leave the stream as it was."""
    room, before = len(bins) >> bin_bits, (stream[0], stream[1])
    for number in range(len(tops)):
        tops[number] = number * room
    for node in range(len(offsets) - 1):
        for _ in range(offsets[node], offsets[node + 1]):
            key = next_bits(stream) << node_bits | node
            number = key >> 64 - bin_bits & len(tops) - 1
            top = tops[np.uint64(number)]
            if top == (number + 1) * room:
                stream[0], stream[1] = before
                return False
            prefetch(bins, top + 8)
            # With its top bit flipped, a signed key sorts as the unsigned one does.
            bins[top], tops[np.uint64(number)] = key << bin_bits ^ _LOWEST, top + 1

    done, shift, middle = 0, 64 - cell_bits, len(cells) >> 1
    for number in range(len(tops)):
        first = number * room
        size = tops[number] - first
        for cell in range(len(cells)):
            cells[cell] = 0
        for i in range(size):
            cells[np.uint64((bins[np.uint64(first + i)] >> shift) + middle)] += 1
        place = _WINDOW
        for cell in range(len(cells)):
            cells[cell], place = place, place + cells[cell]
        for i in range(size):
            key = bins[np.uint64(first + i)]
            own = np.uint64((key >> shift) + middle)
            row[cells[own]] = key
            cells[own] += 1
        # An insertion sort, whose three highest keys so far wait in a ≤ b ≤ c.
        a = b = c = _LOWEST
        for i in range(size):
            key = row[i + _WINDOW]
            c, key = (key, c) if key > c else (c, key)
            b, key = (key, b) if key > b else (b, key)
            a, key = (key, a) if key > a else (a, key)
            place = i
            while place > 0 and row[np.uint64(place - 1)] > key:
                row[np.uint64(place)] = row[np.uint64(place - 1)]
                place -= 1
            row[np.uint64(place)] = key
        row[size], row[size + 1], row[size + 2] = a, b, c
        for i in range(size):
            ends[np.uint64(done + i)] = row[i + _WINDOW] >> bin_bits & (1 << node_bits) - 1
        done += size
    return True


@native
def _join(
    ends: Indices,
    offsets: Indices,
    targets: Indices,
    owned: Indices,
    suspect: Indices,
    cursors: Indices,
) -> None:
    fetched = len(targets) - 4 * _AHEAD if len(targets) > _CACHED_ENDS else 0
    for node in range(len(owned)):
        cursors[node], suspect[node] = offsets[node + 1], 0
    # Each row's higher neighbours go to its end, in any order.
    for edge in range(len(targets) >> 1):
        if 2 * edge < fetched:
            u, v = ends[2 * (edge + 2 * _AHEAD)], ends[2 * (edge + 2 * _AHEAD) + 1]
            prefetch(cursors, u if u < v else v)
            u, v = ends[2 * (edge + _AHEAD)], ends[2 * (edge + _AHEAD) + 1]
            prefetch(targets, cursors[u if u < v else v] - 1)
        u, v = ends[2 * edge], ends[2 * edge + 1]
        u, v = (u, v) if u < v else (v, u)
        cursors[u] -= 1
        targets[cursors[u]] = v
        if u == v:
            cursors[u] -= 1
            targets[cursors[u]] = u
    for node in range(len(owned)):
        owned[node], cursors[node] = cursors[node] - offsets[node], offsets[node]
    # Nodes enter their neighbours' rows in turn, so every row ascends. A row has been read before
    # its higher neighbours overwrite it, and has its lower neighbours before it is read.
    for node in range(len(owned)):
        for i in range(np.int64(offsets[node]), np.int64(offsets[node + 1])):
            if i < fetched:
                prefetch(cursors, targets[np.uint64(i + 2 * _AHEAD)])
                prefetch(targets, cursors[targets[np.uint64(i + _AHEAD)]])
            v = targets[np.uint64(i)]
            place = cursors[v]
            if place > 0 and targets[np.uint64(place - 1)] == node:
                suspect[v] = 1
            targets[place], cursors[v] = node, place + 1
