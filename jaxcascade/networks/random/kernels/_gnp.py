"""G(N, p), by geometric jumps along the list of all pairs (Batagelj and Brandes 2005).

A jump is ⌊ln(1 − u) · (1 / ln(1 − p))⌋ in double precision, with both logarithms correctly
rounded. Libraries' logarithms differ in the last bit, and one moved jump changes every later edge.
So the kernel estimates each jump, and reports those that its error leaves uncertain.
"""

import functools
import math
from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.networks.random.kernels._support import (
    Arrays,
    Stream,
    entropy,
    next_bits,
    padded_empty,
    per_thread,
    prefetch,
    start,
    uniform,
)

#: A relative error that no estimate reaches, ours or a library's: they stay within a fifth of it.
_ERROR_BOUND = 2.0**-48
_SPARE_DEVIATIONS = 7
_NODE = 2**32 - 1
_BLOCK = 128  # jumps estimated at a time
_AHEAD = 16  # edges between a prefetch and its use
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN_2 = 0.6931471805599453
_SERIES = tuple(2 / (2 * n + 1) for n in range(9, -1, -1))  # of 2·artanh(s) / s, in s²


def gnp_graph(
    seed: int, realization: int, nodes: int, probability: float, bias: int = 0
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Draw G(N, p), as offsets and sorted neighbours.

    A `bias` of ±1 rounds every uncertain jump up or down.
    """
    scale, room, most_uncertain = _scale_and_sizes(nodes, probability, bias)
    uncertain = np.zeros((most_uncertain, 2))
    while True:
        offsets, targets = np.zeros(nodes + 2, np.int32), np.empty(2 * room, np.int32)
        stream = entropy(seed, realization)
        edges, unsure = _draw(stream, scale, uncertain, *_scratch(room), offsets, targets)
        if edges > room:
            room *= 2
        elif unsure > len(uncertain):
            uncertain = np.zeros((unsure, 2))
        elif not unsure or _correct_jumps(uncertain[:unsure], scale):
            return offsets[:-1], targets[: 2 * edges]


@functools.lru_cache(maxsize=256)
def _scale_and_sizes(nodes: int, probability: float, bias: int) -> tuple[float, int, int]:
    """1 / ln(1 − p), and array sizes that hold nearly any graph's edges and uncertain jumps."""
    # Below 10⁻³⁰⁰ the scale would overflow, and there are no edges either way.
    scale = 1 / _log_of_complement(max(probability, 1e-300)) if probability < 1 else 0.0
    pairs = nodes * (nodes - 1) // 2
    room = int(pairs * probability + _SPARE_DEVIATIONS * math.sqrt(pairs * probability)) + 1
    return scale * (1 + bias * _ERROR_BOUND), room, 8 + int(16 * _ERROR_BOUND * pairs)


@per_thread
def _scratch(room: int) -> Arrays:
    return padded_empty(_BLOCK), padded_empty(_BLOCK), padded_empty(room + _BLOCK, np.int64)


def _log_of_complement(share: float) -> float:
    """ln(1 − share), correctly rounded."""
    return float(Context(prec=60).ln(Context(prec=400).subtract(1, Decimal(share))))


def _correct_jumps(uncertain: NDArray[np.float64], scale: float) -> bool:
    """Recompute the rows of (u, jump) exactly, and say whether they were right already."""
    taken = uncertain[:, 1].tolist()
    uncertain[:, 1] = [math.floor(_log_of_complement(u) * scale) for u in uncertain[:, 0].tolist()]
    return bool(uncertain[:, 1].tolist() == taken)


@native(fastmath={"contract"})
def _draw(
    stream: Stream,
    scale: float,
    uncertain: NDArray[np.float64],
    draws: NDArray[np.float64],
    estimates: NDArray[np.float64],
    pairs: NDArray[np.int64],
    offsets: NDArray[np.int32],
    targets: NDArray[np.int32],
) -> tuple[int, int]:
    """Count the edges and the uncertain jumps, and fill in the graph if `targets` has room."""
    start(stream)
    nodes, room = len(offsets) - 2, len(targets) >> 1
    beyond = (nodes * (nodes - 1) >> 1) + 0.5
    edges, unsure, u, v = 0, 0, 1, -1  # the pairs (u, v) with v < u are listed row by row
    while u < nodes and edges <= room:
        for i in range(len(draws)):
            draws[i] = uniform(next_bits(stream))
        for i in range(len(draws)):
            # 1 − u = 2^exponent · m, with m from √½ to √2. This loop becomes vector instructions.
            bits = np.float64(1 - draws[i]).view(np.int64)
            exponent = (bits - _SQRT_HALF_BITS) >> 52
            m = np.int64(bits - (exponent << 52)).view(np.float64)
            s, series = (m - 1) / (m + 1), 0.0
            for coefficient in _SERIES:
                series = series * (s * s) + coefficient
            estimate = (np.int32(exponent) * _LN_2 + s * series) * scale
            estimates[i] = estimate if estimate < beyond else beyond
        for i in range(len(draws)):
            jump = np.int64(estimates[i] * (1 - _ERROR_BOUND))
            if jump != np.int64(estimates[i] * (1 + _ERROR_BOUND)) and estimates[i] < beyond:
                if unsure < len(uncertain):
                    if uncertain[unsure, 0] != draws[i]:
                        uncertain[unsure, 0] = draws[i]
                        uncertain[unsure, 1] = np.int64(estimates[i])
                    jump = np.int64(uncertain[unsure, 1])
                unsure += 1
            v += jump + 1  # type: ignore[assignment]
            overshot = (u - 1 - v) >> 63  # all ones or zero, since a branch would be mispredicted
            v, u = v - (u & overshot), u - overshot
            while v >= u and u < nodes:
                v, u = v - u, u + 1
            if u >= nodes:
                break
            pairs[np.uint64(edges)] = u << 32 | v
            edges += 1
            # Node u's degree is counted at u + 2. Its cursor, at u + 1, ends as the next offset.
            offsets[np.uint64(u + 2)] += 1
            offsets[np.uint64(v + 2)] += 1
    if edges <= room:
        for node in range(nodes):
            offsets[node + 2] += offsets[node + 1]
        for i in range(edges):
            if i + _AHEAD < edges:
                prefetch(targets, offsets[(pairs[i + _AHEAD] & _NODE) + 1])
            u, v = pairs[i] >> 32 & _NODE, pairs[i] & _NODE
            here, there = offsets[u + 1], offsets[v + 1]
            targets[np.uint32(here)], targets[np.uint32(there)] = v, u
            offsets[u + 1], offsets[v + 1] = here + 1, there + 1
    return edges, unsure
