"""The random stream of `engines/_draws.py` in Numba, drawn once for all scenarios.

A step has one list of candidates, and a scenario with a higher rate reads further along it. How
far is decided by one uniform number, u. The top bits of u, its *bin*, nearly settle that, so the
lists of many steps are drawn at once, each as long as its bin could need. Only a candidate that
could change a node is then asked which scenarios it belongs to.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines._draws import ACCEPT, COUNT, KEYS, NODE, Rate, rate_table
from jaxcascade.engines.onepass._vectors import (
    BLOCK,
    RUN,
    below,
    draw_high_words,
    draw_nodes,
    entry,
    fill_run,
    kernel,
    threefry,
    uint32,
    uint64,
)

Masks = NDArray[np.unsignedinteger]

_BIN_BITS = 9
# The steps that are drawn at once have about this many candidates, which stay in the fastest cache.
_WINDOW_CANDIDATES, _MOST_WINDOW_STEPS = 768, 512


class RateTables(NamedTuple):
    """The distinct `Rate`s of one kind of event, the lowest first, with words joined to 64 bits."""

    scenarios: NDArray[np.uint64]  # [rate]: the mask of those that have it
    fewest: NDArray[np.uint32]  # [rate]
    survival: NDArray[np.uint64]  # [rate, j]
    # [node, rate]; no rows if nodes are alike. With a `RateChange` there are two more columns: the
    # node's acceptance at its changed rate, and the mask of the scenarios in which it has that.
    acceptance: NDArray[np.uint64]
    counts: NDArray[np.int32]  # [bin, scenario]: candidates at the bin's lowest u, which is most
    most: NDArray[np.uint32]  # [rate, bin]: candidates at this rate or any lower one
    least: NDArray[np.uint32]  # [bin]: candidates in every scenario
    everyone: bool


class Stream(NamedTuple):
    """One kind of event, with room for the candidates of a window of steps."""

    tables: RateTables
    words: NDArray[np.uint32]  # [step in the window]: the top 32 bits of u
    # Each candidate's step, position in that step's list, and node.
    steps: NDArray[np.uint32]
    positions: NDArray[np.uint32]
    nodes: NDArray[np.uint32]
    # What `offer` finds in one step.
    offered: NDArray[np.uint32]
    masks: Masks


def tables_of(rates: Sequence[Rate], nodes: int, columns: int) -> RateTables:
    """Merge the scenarios' rates, one `Rate` for each, into the tables that the kernel reads."""
    distinct: dict[Hashable, list[int]] = {}
    keys = {
        id(rate): (int(rate.fewest), *(a.tobytes() for a in (*rate.survival, *acceptance)))
        for rate, acceptance in {id(r): (r, r.acceptance or ()) for r in rates}.values()
    }
    for scenario, rate in enumerate(rates):
        distinct.setdefault(keys[id(rate)], []).append(scenario)
    sharers = sorted(distinct.values(), key=lambda alike: rates[alike[0]].median_count)
    kept = [rates[alike[0]] for alike in sharers]

    tables = [table[table > 0] for table in (_joined(*rate.survival) for rate in kept)]
    survival = np.zeros((len(kept), max(map(len, tables)) + 1), np.uint64)
    is_uneven = any(rate.acceptance is not None for rate in kept)
    acceptance = np.full((nodes * is_uneven, len(kept)), 2**63, np.uint64)
    edges = np.arange(2**_BIN_BITS + 1, dtype=np.uint64) << np.uint64(63 - _BIN_BITS)
    by_rate = np.empty((len(kept), len(edges)), np.uint32)
    counts = np.zeros((len(edges), columns), np.int32)
    for row, (rate, table, alike) in enumerate(zip(kept, tables, sharers, strict=True)):
        survival[row, : len(table)] = table
        by_rate[row] = int(rate.fewest) + len(table) - np.searchsorted(table[::-1], edges, "right")
        counts[:, alike] = by_rate[row, :, None]
        if rate.acceptance is not None:
            acceptance[:, row] = _joined(*rate.acceptance)
    return RateTables(
        scenarios=np.array([sum(1 << s for s in alike) for alike in sharers], np.uint64),
        fewest=np.array([rate.fewest for rate in kept], np.uint32),
        survival=survival,
        acceptance=acceptance,
        counts=counts,
        most=np.maximum.accumulate(by_rate),
        least=by_rate[:, 1:].min(axis=0),
        everyone=bool(kept[0].everyone),
    )


class RateChange:
    """A second rate for each node, which any scenario can give to some of the nodes.

    Candidates are drawn at the highest of all the rates, so that the scenarios share their draws.
    """

    def __init__(self, kind: str, usual: NDArray[np.float64], changed: NDArray[np.float64]) -> None:
        self.kind = kind  # trigger or recovery
        self._rate = rate_table(np.column_stack([usual, changed]), len(usual), continuous=False)

    def tables(self, nodes: Sequence[Sequence[int]], columns: int) -> RateTables:
        """For scenarios that each change the rate of the nodes at some positions."""
        assert self._rate.acceptance is not None
        both = _joined(*self._rate.acceptance)
        masks = np.zeros(len(both), np.uint64)
        for scenario, positions in enumerate(nodes):
            masks[np.asarray(positions, np.intp)] |= np.uint64(1 << scenario)
        tables = tables_of([self._rate._replace(acceptance=None)] * len(nodes), len(both), columns)
        return tables._replace(acceptance=np.column_stack([both, masks]))


def _joined(high: NDArray[np.uint32], low: NDArray[np.uint32]) -> NDArray[np.uint64]:
    return high.astype(np.uint64) << np.uint64(32) | low


def window_for(*tables: RateTables) -> int:
    """How many steps are drawn at once."""
    usual = sum(int(each.most[-1, 2 ** (_BIN_BITS - 1)]) for each in tables)
    return min(max(1, _WINDOW_CANDIDATES // (usual + 1)), _MOST_WINDOW_STEPS)


def new_stream(tables: RateTables, window: int, mask_type: type[np.unsignedinteger]) -> Stream:
    most = int(tables.most[-1, 0])
    steps, positions, nodes = np.zeros((3, window * most + BLOCK), np.uint32)
    words, offered = (np.empty(size + BLOCK, np.uint32) for size in (window, max(most, window)))
    return Stream(tables, words, steps, positions, nodes, offered, np.empty(most, mask_type))


def keys_of(seed: int, realizations: NDArray[np.integer]) -> NDArray[np.uint32]:
    """The Threefry keys, as [realization, purpose, word]."""
    keys = np.empty((len(realizations), KEYS, 2), np.uint32)
    _fill_keys(np.array(divmod(seed, 2**32), np.uint32), realizations.astype(np.uint32), keys)
    return keys


@entry
def _fill_keys(
    seed: NDArray[np.uint32], realizations: NDArray[np.uint32], keys: NDArray[np.uint32]
) -> None:
    for row in range(len(keys)):
        for purpose in range(KEYS):
            words = threefry(seed, realizations[row], purpose)
            keys[row, purpose, 0], keys[row, purpose, 1] = words >> uint64(32), words


@kernel
def draw(
    stream: Stream, keys: NDArray[np.uint32], first: int, stop: int, live: int, nodes: int
) -> None:
    """List the candidates of the steps from `first` up to `stop`, then a sentinel at `stop`."""
    tables, words, busy = stream.tables, stream.words, stream.offered
    highest = len(tables.scenarios) - 1
    while not tables.scenarios[highest] & live:
        highest -= 1
    most = tables.most[highest]
    for index in range(0, stop - first, BLOCK):
        draw_high_words(words, index, keys[COUNT], first + index)

    steps = uint64(0)
    for index in range(uint64(stop - first)):
        busy[steps] = index
        steps += uint64(most[words[index] >> uint64(32 - _BIN_BITS)] != 0)
    size = uint64(0)
    for place in range(steps):
        count, position = most[words[busy[place]] >> uint64(32 - _BIN_BITS)], uint64(0)
        while position < count:
            fill_run(stream.steps, size + position, uint64(first) + busy[place], 0)
            fill_run(stream.positions, size + position, position, 1)
            position += uint64(RUN)
        size += count

    if tables.everyone:
        for place in range(size):
            stream.nodes[place] = stream.positions[place]
    else:
        for place in range(uint64(0), size, uint64(BLOCK)):
            draw_nodes(stream.nodes, place, keys[NODE], stream.steps, stream.positions, nodes)
    stream.steps[size] = stop


@kernel
def offer(
    stream: Stream,
    keys: NDArray[np.uint32],
    first: int,
    now: int,
    cursor: int,
    live: int,
    failed: Masks,
    flip: int,
) -> tuple[int, int]:
    """List in `offered` the candidates of step `now` that can change, with the scenarios of each.

    `flip` is 0 for recoveries, which change failed nodes, and all ones for triggers, which change
    active ones. The candidates start at `cursor`, in the window that starts at step `first`.
    Returns how many there are, and the next step's cursor.
    """
    tables, offered, kept = stream.tables, stream.offered, uint64(0)
    while stream.steps[cursor] == now:
        offered[kept] = cursor
        kept += uint64((failed[stream.nodes[cursor]] ^ flip) & live != 0)
        cursor += uint64(1)

    row = stream.words[uint64(now - first)] >> uint64(32 - _BIN_BITS)
    least = tables.least[row]
    for place in range(kept):
        node, position = stream.nodes[offered[place]], stream.positions[offered[place]]
        mask = (failed[node] ^ flip) & live
        if position >= least:
            mask &= ~below(tables.counts, row, failed, position + 1)
            doubtful = mask & below(tables.counts, row + uint64(1), failed, position + 1)
            if doubtful:
                mask ^= doubtful & ~_reaching(tables, keys, now, position, doubtful)
        if len(tables.acceptance):
            mask &= _accepting(tables, keys, now, node)
        offered[place], stream.masks[place] = node, mask
    return kept, cursor


@kernel
def _uniform(key: NDArray[np.uint32], step: int, index: int) -> int:
    """The 63 bits that are compared with fixed-point tables."""
    words = threefry(key, step, index)
    return words >> uint64(33) << uint64(32) | uint64(uint32(words))


@kernel
def _reaching(
    tables: RateTables, keys: NDArray[np.uint32], step: int, position: int, doubtful: int
) -> int:
    """Which `doubtful` scenarios have a candidate at `position`, by all of u and not its bin."""
    uniform, mask = _uniform(keys[COUNT], step, 0), uint64(0)
    for rate in range(len(tables.scenarios)):
        is_asked = tables.scenarios[rate] & doubtful
        if is_asked and uniform < tables.survival[rate, uint64(position - tables.fewest[rate])]:
            mask |= tables.scenarios[rate]
    return mask


@kernel
def _accepting(tables: RateTables, keys: NDArray[np.uint32], step: int, node: int) -> int:
    """The scenarios in which a candidate counts, where nodes have rates of their own."""
    uniform, mask = _uniform(keys[ACCEPT], step, node), uint64(0)
    for rate in range(len(tables.scenarios)):
        mask |= tables.scenarios[rate] * uint64(uniform < tables.acceptance[node, rate])
    if tables.acceptance.shape[1] > len(tables.scenarios):
        changed = tables.acceptance[node, 2]
        mask = mask & ~changed | changed * uint64(uniform < tables.acceptance[node, 1])
    return mask
