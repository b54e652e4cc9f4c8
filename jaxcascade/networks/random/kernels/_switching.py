"""Loops and repeated edges switched away: (a, b) and (c, d) become (a, c) and (b, d).

Rejecting pairings fails beyond small degrees, and erasing bad edges would change the degrees,
whose parity matters at θ = 0.5. Edges are numbered in the order of (higher node, lower node). In
a round each chosen edge draws a partner by number, and all switches that clash with nothing are
made at once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.networks.random.kernels._instructions import next_bits, uniform
from jaxcascade.networks.random.kernels._pairing import Indices, Multigraph
from jaxcascade.networks.random.kernels._stream import Stream, inner

_PATIENCE = 50  # rounds without a gain, after which repair gives up
_MIXING_ROUNDS, _MIXED_SHARE = 300, 0.25
_NEW = 2**31  # marks a neighbour that has yet to be sorted into its row
_GOLDEN = -0x61C8864680B583EB  # 2⁶⁴ / φ, which spreads keys over a hash table


def repair(stream: Stream, graph: Multigraph) -> bool:
    """Make the graph simple, in place, unless its degrees leave too little freedom."""
    return bool(_rounds(stream, *graph, 0))


def mix(stream: Stream, graph: Multigraph) -> None:
    """Randomize a simple graph, in place."""
    _rounds(stream, *graph, _MIXING_ROUNDS)


@native
def _rounds(
    stream: Stream,
    offsets: Indices,
    targets: Indices,
    owned: Indices,
    suspect: Indices,
    firsts: Indices,
    mixing_rounds: int,
) -> bool:
    edges, firsts[0] = len(targets) >> 1, 0
    chosen, fewest, without_gain = np.empty(len(targets) + 1, np.int64), edges + 1, 0
    while True:
        count = _survey(offsets, targets, owned, suspect, firsts, chosen)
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


@inner
def _survey(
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


@inner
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


@inner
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
        if a == c or b == d or _has(offsets, targets, a, c) or _has(offsets, targets, b, d):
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


@inner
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


@inner
def _has(offsets: Indices, targets: Indices, u: int, v: int) -> bool:
    if offsets[u + 1] - offsets[u] > offsets[v + 1] - offsets[v]:
        u, v = v, u
    after = _first_above(targets, np.int64(offsets[u]), np.int64(offsets[u + 1]), v)
    return after > offsets[u] and targets[after - 1] == v


@inner
def _first_above(values: Indices, start: int, stop: int, value: int) -> int:
    size = stop - start
    while size:
        half = size + 1 >> 1
        start += half * (values[np.uint64(start + half - 1)] <= value)
        size >>= 1
    return start


@inner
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
