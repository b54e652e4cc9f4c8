"""Which working nodes are cut off from supply, in many states of a network at once.

Each of a word's 64 bits stands for one state: a scenario at a step. One search spreads whole
words, and so serves them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines.onepass._draws import Masks
from jaxcascade.engines.onepass._vectors import (
    add_where,
    as_indices,
    below,
    columns_of,
    entry,
    kernel,
    uint64,
)

# What is counted for each state: the answer; and for components, the nodes not yet reached, the one
# just found, and the largest so far.
_WEIGHT, _LEFT, _SIZE, _FOUND_WEIGHT, _BEST_SIZE, _BEST_WEIGHT = range(6)


class Search(NamedTuple):
    """A graph, and room for searches through it. Arrays are by node."""

    offsets: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    weights: NDArray[np.int32]  # the nodes' importance, which sums to less than 2³¹
    unreached: NDArray[np.uint64]  # the states in which it works, and the search has not come
    pending: NDArray[np.uint64]  # those in which it has been reached, and its neighbours have not
    queue: NDArray[np.uint32]
    counts: NDArray[np.int32]  # [_WEIGHT and so on, state]


def cut_off(
    offsets: NDArray[np.integer],
    targets: NDArray[np.integer],
    weights: NDArray[np.int32],
    sources: NDArray[np.intp] | None,
    failed: Masks,
    lengths: NDArray[np.int64],
) -> NDArray[np.int64]:
    """The weight of the working nodes that no path of working nodes joins to a working source.

    Args:
        sources: their positions. With None, it is the weight outside the largest component.
        failed: a mask of scenarios for each [realization, sample, node].
        lengths: how many steps each sample counts for.

    Returns:
        Its sum over the samples, for each [realization, scenario].
    """
    nodes = len(weights)
    search = Search(
        as_indices(offsets),
        as_indices(targets),
        weights,
        unreached=np.empty(nodes, np.uint64),
        pending=np.zeros(nodes, np.uint64),
        queue=np.empty(1 << nodes.bit_length(), np.uint32),
        counts=np.empty((6, 64), np.int32),
    )
    # A hub is likely to be in the largest component, and then the search ends soon.
    seeds = np.argsort(-np.diff(offsets).astype(int)) if sources is None else sources
    sums = np.zeros((len(failed), 64), np.int64)
    _cut_off(search, seeds, sources is None, failed, lengths, sums)
    return sums


@entry
def _cut_off(
    search: Search,
    seeds: NDArray[np.intp],
    is_largest: bool,
    failed: Masks,
    lengths: NDArray[np.int64],
    sums: NDArray[np.int64],
) -> None:
    columns, unreached = columns_of(failed), search.unreached
    for run in range(len(failed)):
        for first in range(0, len(lengths), 64 // columns):
            samples = min(64 // columns, len(lengths) - first)
            for node in range(uint64(len(unreached))):
                unreached[node] = ~uint64(0) >> uint64(64 - samples * columns)
            for sample in range(samples):
                masks, shift = failed[run, first + sample], uint64(sample * columns)
                for node in range(uint64(len(unreached))):
                    unreached[node] ^= uint64(masks[node]) << shift
            _weigh_cut_off(search, seeds, is_largest)
            for state in range(samples * columns):
                weight = search.counts[_WEIGHT, state]
                sums[run, state % columns] += weight * lengths[first + state // columns]


@kernel
def _weigh_cut_off(search: Search, seeds: NDArray[np.intp], is_largest: bool) -> None:
    """Leave each state's answer in `counts[_WEIGHT]`."""
    unreached, counts, end = search.unreached, search.counts, uint64(0)
    for index in range(counts.size):
        counts.flat[index] = 0
    if not is_largest:
        for seed in seeds:
            end = _reach(search, uint64(seed), unreached[seed], end)
        _spread(search, end, False)
    for node in range(uint64(len(unreached))):
        if unreached[node]:
            add_where(counts, _WEIGHT, unreached, unreached[node], search.weights[node])
            add_where(counts, _LEFT, unreached, unreached[node], 1)
    if is_largest:
        _take_off_largest(search, seeds)


@kernel
def _take_off_largest(search: Search, seeds: NDArray[np.intp]) -> None:
    """Search one component after another, while a state has enough nodes left for a larger one.

    Of equally large components the heaviest counts.
    """
    counts, undecided = search.counts, ~below(search.counts, _LEFT, search.unreached, 1)
    for seed in seeds:
        states = search.unreached[seed] & undecided
        if states:
            _spread(search, _reach(search, uint64(seed), states, uint64(0)), True)
            for state in range(64):
                size, weight = counts[_SIZE, state], counts[_FOUND_WEIGHT, state]
                if (size, weight) > (counts[_BEST_SIZE, state], counts[_BEST_WEIGHT, state]):
                    counts[_BEST_SIZE, state], counts[_BEST_WEIGHT, state] = size, weight
                counts[_LEFT, state] -= size
                counts[_SIZE, state] = counts[_FOUND_WEIGHT, state] = 0
                is_decided = counts[_LEFT, state] < counts[_BEST_SIZE, state]
                undecided &= ~(uint64(is_decided) << uint64(state))
    for state in range(64):
        counts[_WEIGHT, state] -= counts[_BEST_WEIGHT, state]


@kernel
def _reach(search: Search, node: int, states: int, end: int) -> int:
    """Note that the search has come to a node in some states. Returns the queue's new end."""
    search.queue[end & uint64(len(search.queue) - 1)] = node
    is_new = (states != 0) & (search.pending[node] == 0)
    search.unreached[node] ^= states
    search.pending[node] |= states
    return end + uint64(is_new)


@kernel
def _spread(search: Search, end: int, is_counted: bool) -> None:
    """Go on from the queued nodes along the edges, as far as nodes work."""
    head = uint64(0)
    while head < end:
        node = search.queue[head & uint64(len(search.queue) - 1)]
        head += uint64(1)
        states = search.pending[node]
        search.pending[node] = 0
        if is_counted:
            add_where(search.counts, _SIZE, search.pending, states, 1)
            add_where(search.counts, _FOUND_WEIGHT, search.pending, states, search.weights[node])
        for edge in range(search.offsets[node], search.offsets[uint64(node) + uint64(1)]):
            target = search.targets[edge]
            end = _reach(search, uint64(target), states & search.unreached[target], end)
