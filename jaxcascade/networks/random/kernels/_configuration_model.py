"""A random simple graph with exactly the given degrees.

`draw_degrees` draws the degrees. `simple_graph` pairs the edge ends at random, and then removes
loops and repeated edges by switches: (a, b) and (c, d) become (a, c) and (b, d). Rejecting whole
pairings fails beyond small degrees, and erasing bad edges would change the degrees, whose parity
matters at θ = 0.5.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.networks.random.kernels._support import (
    Arrays,
    Stream,
    inner_kernel,
    next_bits,
    padded_empty,
    per_thread,
    prefetch,
    start,
    uniform,
)

Indices = NDArray[np.uint32]


class Multigraph(NamedTuple):
    """Rows of ascending neighbours. An edge is owned by its higher node; a loop is listed twice."""

    offsets: Indices
    targets: Indices
    owned: Indices  # how many edges belong to each node; they are the first of its row
    suspect: Indices  # 1 for a row that may hold a bad edge, and whose `owned` may be out of date
    firsts: Indices  # room for the number of each node's first edge, and the number of edges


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
    """Draw each node's degree into `degrees` and `offsets`. Return their sum and the highest.

    `totals` has three rows of cumulative weights: of the odd degrees, the even ones, and all.
    `guide` is a guide table for the last row: where to start searching, for each of 2ⁿ equal parts
    of it.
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
    """The sorted neighbours of a random simple graph with these offsets. One must exist."""
    nodes = len(offsets) - 1
    if offsets.item(-1) > nodes * (nodes - 1) // 2:
        # Switches seldom find room in a dense graph, but its complement is sparse.
        others = (np.arange(nodes + 1) * (nodes - 1) - offsets).astype(np.uint32)
        targets = np.empty(offsets.item(-1), np.uint32)
        _complement(others, simple_graph(stream, others), targets)
        return targets
    graph = _pair_ends(stream, offsets)
    if not _repair(stream, graph):
        # The degrees are so tight that repair stalls: build one graph, then randomize it.
        remaining = np.diff(offsets).astype(np.int64)
        order = np.argsort(-remaining, kind="stable")
        ends = np.empty(offsets.item(-1), np.uint32)
        _havel_hakimi(remaining, order, np.empty_like(order), ends)
        _mix(stream, graph := _multigraph(ends, offsets))
    return graph.targets


@native
def _complement(offsets: Indices, neighbours: Indices, targets: Indices) -> None:
    """Fill `targets` with the neighbours in the complement of a graph."""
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
    """Build a graph by Havel–Hakimi: join the node with most ends left to the next, repeatedly."""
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


# Pairing


_KEYS_PER_BIN, _MOST_BIN_BITS = 2048, 9
_SPARE_DEVIATIONS = 7
_ROOM_ROUNDING = 255  # so that graphs of about one size share their arrays
_LOWEST = -(2**63)
_WINDOW = 3  # keys that are sorted in registers, without a branch
_AHEAD = 24  # ends between a prefetch and its use
_CACHED_ENDS = 2**17  # smaller graphs gain nothing by prefetching


def _pair_ends(stream: Stream, offsets: Indices) -> Multigraph:
    """Pair the edge ends at random, which gives the right degrees, with loops and repeated edges.

    Each end gets a key: its node's number behind random high bits. Ends that are adjacent in the
    order of keys are joined. The keys are uniform, so counting sorts them in linear time: first
    into bins that fit the processor's cache, and there into cells of about one key.
    """
    count = offsets.item(-1)
    node_bits = (len(offsets) - 2).bit_length() or 1
    bin_bits = min((count // _KEYS_PER_BIN).bit_length() or 1, _MOST_BIN_BITS)
    mean = count >> bin_bits
    cell_bits = mean.bit_length() or 1
    room = mean + int(_SPARE_DEVIATIONS * mean**0.5) | _ROOM_ROUNDING
    while True:
        scratch = _shuffle_arrays(bin_bits, cell_bits, room)
        if _shuffle(stream, offsets, node_bits, bin_bits, cell_bits, *scratch):
            return _multigraph(scratch[-1], offsets)
        room *= 2


def _multigraph(ends: Indices, offsets: Indices) -> Multigraph:
    """The graph whose edges join the first two ends, the next two, and so on."""
    graph = Multigraph(offsets, np.zeros(offsets.item(-1), np.uint32), *_node_arrays(len(offsets)))
    _join(ends, *graph)
    return graph


@per_thread
def _shuffle_arrays(bin_bits: int, cell_bits: int, room: int) -> Arrays:
    bins, row = padded_empty(room << bin_bits, np.int64), padded_empty(room + _WINDOW, np.int64)
    tops, cells = padded_empty(1 << bin_bits, np.uint32), padded_empty(1 << cell_bits, np.uint32)
    # The shuffled ends overwrite bins that are done with.
    return bins, tops, row, cells, bins.view(np.uint32)


@per_thread
def _node_arrays(offsets: int) -> Arrays:
    return tuple(padded_empty(size, np.uint32) for size in (offsets - 1, offsets - 1, offsets))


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
    """Fill `ends` in random order. If a bin overflows, restore the stream and return False."""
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
    """Fill a `Multigraph`'s arrays from a list of paired ends."""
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


# Switching


_PATIENCE = 50  # rounds without a gain, after which repair gives up
_MIXING_ROUNDS, _MIXED_SHARE = 300, 0.25
_NEW = 2**31  # marks a neighbour that has yet to be sorted into its row
_GOLDEN = -0x61C8864680B583EB  # 2⁶⁴ / φ, which spreads keys over a hash table


def _repair(stream: Stream, graph: Multigraph) -> bool:
    """Switch loops and repeated edges away, in place. Return False if the degrees are too tight."""
    return bool(_switch_in_rounds(stream, *graph, 0))


def _mix(stream: Stream, graph: Multigraph) -> None:
    """Randomize a simple graph, in place."""
    _switch_in_rounds(stream, *graph, _MIXING_ROUNDS)


@native
def _switch_in_rounds(
    stream: Stream,
    offsets: Indices,
    targets: Indices,
    owned: Indices,
    suspect: Indices,
    firsts: Indices,
    mixing_rounds: int,
) -> bool:
    """Switch edges until none is bad, or else switch random edges for `mixing_rounds` rounds.

    Edges are numbered in the order of (higher node, lower node). In a round each chosen edge draws
    a partner by number, and all switches that clash with nothing are made at once.
    """
    edges, firsts[0] = len(targets) >> 1, 0
    chosen, fewest, without_gain = np.empty(len(targets) + 1, np.int64), edges + 1, 0
    while True:
        count = _find_bad_edges(offsets, targets, owned, suspect, firsts, chosen)
        if mixing_rounds:
            if without_gain == mixing_rounds:
                return True
            for edge in range(edges):
                chosen[count] = edge
                count += uniform(next_bits(stream)) < _MIXED_SHARE
            without_gain += 1
        elif without_gain == _PATIENCE or not count:
            return without_gain < _PATIENCE
        else:
            fewest, without_gain = (count, 0) if count < fewest else (fewest, without_gain + 1)
        _switch(stream, offsets, targets, suspect, firsts, chosen, count)


@inner_kernel
def _find_bad_edges(
    offsets: Indices,
    targets: Indices,
    owned: Indices,
    suspect: Indices,
    firsts: Indices,
    bad: NDArray[np.int64],
) -> np.int64:
    """Sort the changed rows, note each node's first edge in `firsts`, and list the bad edges."""
    count = np.int64(0)  # a literal would be compiled for separately
    for node in range(len(owned)):
        if suspect[node]:
            start, stop = np.int64(offsets[node]), np.int64(offsets[node + 1])
            _sort_row(targets, start, stop, bad, count)
            before, own, previous, loop_ends = count, 0, -1, 0
            for place in range(start, stop):
                neighbour = np.int64(targets[place])
                if neighbour > node:
                    break
                loop_ends += neighbour == node
                if not loop_ends or loop_ends & 1:
                    bad[count] = firsts[node] + own
                    count += (neighbour == node) | (neighbour == previous)
                    own, previous = own + 1, neighbour  # type: ignore[assignment]
            owned[node], suspect[node] = own, count > before
        firsts[node + 1] = firsts[node] + owned[node]
    return count


@inner_kernel
def _sort_row(targets: Indices, start: int, stop: int, spare: NDArray[np.int64], free: int) -> None:
    """Take out the new neighbours, sort them in `spare[free:]`, and merge them back."""
    kept, top = start, free
    for place in range(start, stop):
        neighbour = targets[np.uint64(place)]
        targets[np.uint64(kept)], spare[np.uint64(top)] = neighbour, neighbour - _NEW
        kept, top = kept + (neighbour < _NEW), top + (neighbour >= _NEW)
    gap = top - free
    while gap > 1:  # Shell's sort
        gap = (gap + 1) // 3
        for i in range(free + gap, top):
            value, place = spare[i], i
            while place - gap >= free and spare[place - gap] > value:
                spare[place] = spare[place - gap]
                place -= gap
            spare[place] = value
    while top > free:
        stop -= 1
        if kept > start and targets[np.uint64(kept - 1)] > spare[np.uint64(top - 1)]:
            kept -= 1
            targets[np.uint64(stop)] = targets[np.uint64(kept)]
        else:
            top -= 1
            targets[np.uint64(stop)] = spare[np.uint64(top)]


@inner_kernel
def _switch(
    stream: Stream,
    offsets: Indices,
    targets: Indices,
    suspect: Indices,
    firsts: Indices,
    chosen: NDArray[np.int64],
    count: int,
) -> None:
    """Switch each chosen edge with a random one, unless that makes a new bad edge."""
    size = 8
    while size < 6 * count:
        size *= 2
    used, writes, written = np.empty(size, np.int64), np.empty(4 * count, np.int64), 0
    for slot in range(size):
        used[slot] = 0
    for i in range(count):
        drawn = np.int64(uniform(next_bits(stream)) * len(targets))
        a, b, ab, ba = _edge(offsets, targets, firsts, chosen[i])
        c, d, cd, dc = _edge(offsets, targets, firsts, drawn >> 1)
        if drawn & 1:
            c, d, cd, dc = d, c, dc, cd
        if (
            a == c
            or b == d
            or _has_edge(offsets, targets, a, c)
            or _has_edge(offsets, targets, b, d)
        ):
            continue
        # An edge is used up, and a new edge taken, by the first switch that claims it at all.
        ac, bd = a << 32 | c if a > c else c << 32 | a, b << 32 | d if b > d else d << 32 | b
        if _claim(used, ~chosen[i], ~(drawn >> 1)) & _claim(used, ac, bd):
            writes[written], writes[written + 1] = ab << 32 | c, cd << 32 | a
            writes[written + 2], writes[written + 3] = ba << 32 | d, dc << 32 | b
            written += 4
            suspect[a] = suspect[b] = suspect[c] = suspect[d] = 1
    for i in range(written):
        targets[writes[i] >> 32] = writes[i] | _NEW


@inner_kernel
def _edge(offsets: Indices, targets: Indices, firsts: Indices, number: int) -> tuple[Any, ...]:
    """An edge's higher and lower node, and where it stands in the row of each."""
    high = _first_above(firsts, np.int64(0), len(firsts), number) - 1
    place = offsets[high] + number - np.int64(firsts[high])
    low = np.int64(targets[place])
    repeats = 0
    if place > offsets[high] and targets[place - 1] == low:
        repeats = place - _first_above(targets, np.int64(offsets[high]), place, low - 1)
    after = _first_above(targets, np.int64(offsets[low]), np.int64(offsets[low + 1]), high)
    return high, low, place, after - 1 - repeats


@inner_kernel
def _has_edge(offsets: Indices, targets: Indices, u: int, v: int) -> bool:
    if offsets[u + 1] - offsets[u] > offsets[v + 1] - offsets[v]:
        u, v = v, u
    after = _first_above(targets, np.int64(offsets[u]), np.int64(offsets[u + 1]), v)
    return after > offsets[u] and targets[after - 1] == v


@inner_kernel
def _first_above(values: Indices, start: int, stop: int, value: int) -> int:
    """Binary search: the first position from `start` to `stop` that holds more than `value`."""
    size = stop - start
    while size:
        half = size + 1 >> 1
        start += half * (values[np.uint64(start + half - 1)] <= value)
        size >>= 1
    return start


@inner_kernel
def _claim(used: NDArray[np.int64], first: int, second: int) -> bool:
    """Enter two keys, never 0, in a hash table, and say whether both are new."""
    are_new, key = True, first
    for _ in range(2):
        slot = key * _GOLDEN >> 32 & len(used) - 1
        while used[slot] and used[slot] != key:
            slot = slot + 1 & len(used) - 1
        are_new &= used[slot] == 0
        used[slot], key = key, second
    return are_new
