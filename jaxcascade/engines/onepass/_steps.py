"""The update schemes, on masks of scenarios."""

from typing import Any, NamedTuple

from numba import uint32, uint64

from jaxcascade.engines.onepass._draws import offer
from jaxcascade.engines.onepass._kernel_options import entry, kernel
from jaxcascade.engines.onepass._scenarios import GROUP
from jaxcascade.engines.onepass._vectors import add_where, below, prefetch

ALTERNATING, SIMULTANEOUS, EFFECTIVE = range(3)
FAILED, SPONTANEOUS = range(2)
RUN = 8  # edges that are read at once


class Board(NamedTuple):
    """The state of all scenarios. A mask for each node, unless a shape is given."""

    slack: Any  # [node, scenario]: how many more failed neighbours it survives
    failed: Any
    spontaneous: Any
    exposed: Any
    untold: Any  # changed, and its dependants do not know yet
    queue: Any  # a ring of the nodes that have something untold, each once
    suspects: Any  # room for a list of nodes; empty unless dependants are also dependencies
    totals: Any  # [FAILED or SPONTANEOUS, scenario]
    clock: Any  # [node, scenario]: times of recovery less times of failure; no rows if unwanted
    offsets: Any
    targets: Any


@kernel
def _flip(board: Board, node: Any, mask: Any, end: Any) -> Any:
    """Change a node's status in some scenarios, and queue it. Returns the queue's new end."""
    board.failed[node] ^= mask
    board.queue[end & uint64(len(board.queue) - 1)] = node
    is_new = (mask != 0) & (board.untold[node] == 0)
    board.untold[node] |= mask
    prefetch(board.targets, board.offsets[node])
    return end + uint64(is_new)


@kernel
def _spread(board: Board, weights: Any, width: Any, now: int, end: Any) -> None:
    """Load the dependants of the queued nodes, and fail the overloaded, to the fixed point."""
    head = uint64(0)
    while head < end:
        node = board.queue[head & uint64(len(board.queue) - 1)]
        head += uint64(1)
        mask = board.untold[node]
        board.untold[node] = 0
        add_where(board.totals, FAILED, width, mask, 1)
        if len(board.clock):
            add_where(board.clock, node, width, mask, -now)
        for edge in range(board.offsets[node], board.offsets[uint64(node) + uint64(1)]):
            target, load = board.targets[edge], 1 if weights is None else weights[edge]
            crossed = add_where(board.slack, target, width, mask, -load)
            if crossed:
                falls = crossed & board.exposed[target] & ~board.failed[target]
                end = _flip(board, target, falls, end)


@kernel
def _hold_down(board: Board, width: Any, end: Any) -> Any:
    """Undo the queued recoveries that no relief in this step can save. Returns the new end.

    In a decayed network that is most of them, and it spares each two walks over its edges.
    """
    suspects = uint64(0)
    for head in range(end):
        node = board.suspects[suspects] = board.queue[head]
        suspects += uint64(board.untold[node] & ~below(board.slack, node, width, 0) == 0)
    last_run = uint64(len(board.targets) - RUN)
    for place in range(suspects):
        node, relief = board.suspects[place], 0
        # Whole runs leave no branch to mispredict. Strangers in them only raise the bound.
        for edge in range(board.offsets[node], board.offsets[uint64(node) + uint64(1)], RUN):
            for offset in range(RUN):
                neighbour = board.targets[min(uint64(edge), last_run) + uint64(offset)]
                relief += board.untold[neighbour] != 0
        fits = uint64(relief <= 128)  # in the narrowest row
        held = (board.untold[node] & below(board.slack, node, width, -relief)) * fits
        board.failed[node] |= held
        board.untold[node] ^= held
        add_where(board.totals, SPONTANEOUS, width, held & board.spontaneous[node], -1)
        board.spontaneous[node] &= ~held
    kept = uint64(0)
    for head in range(end if suspects else kept):
        node = board.queue[kept] = board.queue[head]
        kept += uint64(board.untold[node] != 0)
    return kept if suspects else end


@kernel
def _relieve(board: Board, weights: Any, width: Any, now: int, end: Any) -> Any:
    """Unload the dependants of the queued nodes. Those still overloaded fail, and stay queued."""
    for head in range(end):
        node = board.queue[head]
        mask = board.untold[node]
        add_where(board.totals, FAILED, width, mask, -1)
        add_where(board.totals, SPONTANEOUS, width, mask & board.spontaneous[node], -1)
        board.spontaneous[node] &= ~mask
        if len(board.clock):
            add_where(board.clock, node, width, mask, now)
        for edge in range(board.offsets[node], board.offsets[uint64(node) + uint64(1)]):
            load = 1 if weights is None else weights[edge]
            add_where(board.slack, board.targets[edge], width, mask, load)
    again = uint64(0)
    for head in range(end):
        node = board.queue[head]
        falls = board.untold[node] & below(board.slack, node, width, 0)
        board.untold[node] = 0
        again = _flip(board, node, falls, again)
    return again


@kernel
def _trigger(board: Board, width: Any, offers: Any, count: int, end: Any, is_settled: bool) -> Any:
    """Fail the offered nodes, and then any that were overloaded from the start."""
    for place in range(count):
        node = offers.nodes[place]
        mask = offers.masks[place] & board.exposed[node] & ~board.failed[node]
        board.spontaneous[node] |= mask
        add_where(board.totals, SPONTANEOUS, width, mask, 1)
        end = _flip(board, node, mask, end)
    for each in range(0 if is_settled else len(board.failed)):
        mask = below(board.slack, each, width, 0) & board.exposed[each] & ~board.failed[each]
        if mask:
            end = _flip(board, uint32(each), mask, end)
    return end


@entry
def run(
    board: Board,
    weights: Any,
    width: Any,
    triggers: Any,
    recoveries: Any,
    scheme: int,
    first: int,
    waiting: int,
    is_settled: bool,
    live: Any,
    collapse_count: int,
    retires: bool,
    collapse_times: Any,
    counts: Any,
) -> None:
    """Spread from `waiting` queued nodes. Then fill counts[i] with step `first + i`'s totals."""
    _spread(board, weights, width, first, uint64(waiting))
    standing, empty = uint64(0), uint64(0)
    for scenario in range(len(collapse_times)):
        standing |= uint64(collapse_times[scenario] < 0) << uint64(scenario)

    for index in range(len(counts)):
        now, end = first + index, empty
        triggered = offer(triggers, now, live, board.failed, ~empty)
        if scheme == ALTERNATING:
            failing = _trigger(board, width, triggers, triggered, empty, is_settled)
            _spread(board, weights, width, now, failing)
            triggered, is_settled = 0, True
        for place in range(offer(recoveries, now, live, board.failed, empty)):
            node = recoveries.nodes[place]
            end = _flip(board, node, recoveries.masks[place] & board.failed[node], end)
        if scheme == EFFECTIVE:
            for each in range(len(board.failed)):
                cascaded = board.failed[each] & ~board.spontaneous[each] & live
                if cascaded:
                    end = _flip(board, uint32(each), cascaded, end)
        if len(board.suspects):
            end = _hold_down(board, width, end)
        end = _relieve(board, weights, width, now, end)
        end = _trigger(board, width, triggers, triggered, end, is_settled)
        _spread(board, weights, width, now, end)
        is_settled = True

        for kind in range(counts.shape[1]):
            for scenario in range(GROUP * len(width)):
                counts[index, kind, scenario] = board.totals[kind, scenario]
        falling = standing & ~below(board.totals, FAILED, width, collapse_count)
        if falling:
            for scenario in range(len(collapse_times)):
                if falling >> uint64(scenario) & uint64(1):
                    collapse_times[scenario] = now
            standing ^= falling
            if retires:
                live &= standing
                if not live:
                    break
