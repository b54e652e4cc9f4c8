"""The kernel of `onepass`: the discrete update schemes, for all scenarios at once.

`run` is the entry, and `_advance` is the loop over steps. `Dense.step`, in `engines/_dense.py`,
states the same step plainly.

A *mask* has a bit for each scenario. A node's *dependants* are the nodes that its failure loads:
its neighbours, if the graph is undirected. A *candidate* is a node drawn for a trigger or a repair.
`below`, `add_where` and `add_row` act on one row of an array. Their third argument is there only
for its type, which tells the row's width (see `_vectors.py`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines._draws import RECOVERY_KEYS, TRIGGER_KEYS
from jaxcascade.engines.onepass._draws import Masks, Stream, draw, offer
from jaxcascade.engines.onepass._vectors import (
    RUN,
    add_row,
    add_where,
    below,
    bits_of,
    columns_of,
    copy_run,
    entry,
    fill_run,
    inlined,
    kernel,
    prefetch,
    uint32,
    uint64,
)

#: The kinds of count. `CASCADED` only grows: it sums the sizes of the cascades so far.
FAILED, SPONTANEOUS, CASCADED = range(3)
#: Edges that are listed before they are worked through.
EDGES_AT_ONCE = 512
_TRIGGER_KEY, _RECOVERY_KEY = TRIGGER_KEYS.start, RECOVERY_KEYS.start
_NEIGHBOURS_AT_ONCE = 8
_ROWS_AHEAD, _MOST_LISTED, _CACHED_BYTES = 24, 12, 2**21


class PassState(NamedTuple):
    """One realization in all scenarios. `run` takes a stack of each array."""

    slack: NDArray[np.signedinteger]  # [node, scenario]: further failed neighbours it survives
    failed: Masks  # [node]
    spontaneous: Masks  # [node]
    counts: NDArray[np.int32]  # [kind, scenario]
    # [node, scenario]: its steps of recovery minus its steps of failure, which sums its time down.
    clock: NDArray[np.int32]  # empty if not wanted
    offsets: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    weights: NDArray[np.int32]  # empty if all are 1


class Workspace(NamedTuple):
    """What all realizations share. Nothing is left in it between steps."""

    exposed: Masks  # [node]: the scenarios in which it can fail
    pending: Masks  # [node]: those in which it has changed, and its dependants do not know yet
    queue: NDArray[np.uint32]  # a ring of the nodes that have something pending, each once
    # A list of edges: whom each points to, in which scenarios, and with what weight.
    dependants: NDArray[np.uint32]
    masks: Masks
    loads: NDArray[np.int32]


class Scheme(NamedTuple):
    """`Dynamics`, in the numbers that the kernel reads."""

    alternates: bool  # triggers have a cascade of their own, before the recoveries
    restart_every: int  # steps after which all cascade failures recover; 0 for never
    collapse_count: int
    retires: bool  # a run stops at its collapse
    is_mutual: bool  # the graph is undirected and unweighted, and has at least `RUN` arcs
    window: int  # steps whose candidates are drawn at once


@entry
def run(
    states: PassState,
    space: Workspace,
    scheme: Scheme,
    triggers: Stream,
    recoveries: Stream,
    keys: NDArray[np.uint32],
    places: NDArray[np.intp],
    live: NDArray[np.uint64],
    first: int,
    stop: int,
    is_settled: bool,
    collapse_times: NDArray[np.int32],
    sums: NDArray[np.int64],
    curves: NDArray[np.int32],
    samples: NDArray[np.int64],
    snapshots: Masks,
) -> None:
    """Run the steps from `first` up to `stop`, for one realization after another.

    Realization i has its state at `places[i]`, and runs in the scenarios `live[i]`. Each step's
    failed nodes are added to `sums[i]`, and its counts to `curves[i, step - first]`, if that has
    any kinds. If there is only one graph, or one row of `curves`, all realizations share it.
    `is_settled` is false if some active nodes may be overloaded already, as after a shock.
    After step `first + samples[k]`, its failed nodes are copied to `snapshots[i, k]`. The last
    sample lies past the last step.
    """
    for slot in range(len(places)):
        _advance(
            _state_at(states, places[slot]),
            space,
            scheme,
            triggers,
            recoveries,
            keys[slot],
            live[slot],
            first,
            stop,
            is_settled,
            collapse_times[slot],
            sums[slot],
            curves[slot % len(curves)],
            samples,
            snapshots[slot],
        )


@entry
def load_dependants(states: PassState, space: Workspace, cascades: bool) -> None:
    """Count the nodes that are failed at the start, and load their dependants.

    With `cascades`, those that are overloaded fail in turn, and a node's clock gets minus the
    round in which it failed.
    """
    for slot in range(len(states.failed)):
        state, end = _state_at(states, slot), uint64(0)
        for node in range(uint64(len(state.failed))):
            space.pending[node], space.queue[end] = state.failed[node], node
            end += uint64(state.failed[node] != 0)
            add_where(state.counts, SPONTANEOUS, state.failed, state.spontaneous[node], 1)
        _pass_on(state, space, 0, end, -1, cascades, 1)


@kernel
def _state_at(states: PassState, place: int) -> PassState:
    graph = place % len(states.offsets)
    return PassState(
        states.slack[place],
        states.failed[place],
        states.spontaneous[place],
        states.counts[place],
        states.clock[place],
        states.offsets[graph],
        states.targets[graph],
        states.weights[graph],
    )


@inlined
def _advance(
    state: PassState,
    space: Workspace,
    scheme: Scheme,
    triggers: Stream,
    recoveries: Stream,
    keys: NDArray[np.uint32],
    live: int,
    first: int,
    stop: int,
    is_settled: bool,
    collapse_times: NDArray[np.int32],
    sums: NDArray[np.int64],
    curves: NDArray[np.int32],
    samples: NDArray[np.int64],
    snapshots: Masks,
) -> None:
    """One realization. A step in which no candidate can change a node is skipped."""
    failed, nothing, period = state.failed, uint64(0), scheme.restart_every
    trigger_keys, recovery_keys = keys[_TRIGGER_KEY:], keys[_RECOVERY_KEY:]
    counts_cascades = curves.shape[1] > CASCADED
    standing = live & below(collapse_times, 0, failed, 0)
    live = standing if scheme.retires else live
    now = recorded = start = end = first  # the window runs from `start` up to `end`
    due = first  # the next step that must run, whatever its candidates
    trigger = recovery = taken = nothing  # the next candidates, and the next sample

    while live and now < stop:
        if now == end:
            start, end = now, min(now + scheme.window, stop)
            for kind in range(2):
                stream = recoveries if kind else triggers
                draw(stream, recovery_keys if kind else trigger_keys, start, end, live, len(failed))
            trigger = recovery = nothing
        now = min(due, triggers.steps[trigger])
        while recoveries.steps[recovery] < now and not failed[recoveries.nodes[recovery]] & live:
            recovery += uint64(1)
        now = min(now, recoveries.steps[recovery])
        if now == end:
            continue
        _record(state, sums, curves, recorded - first, now - first)
        taken = _take_samples(failed, samples, snapshots, taken, now - first)
        recorded, restarts = now, False
        if now == due:
            restarts = period > 0 and now % period == 0
            due = now + period - now % period if period else stop

        triggered = nothing
        if triggers.steps[trigger] == now:
            triggered, trigger = offer(
                triggers, trigger_keys, start, now, trigger, live, failed, ~nothing
            )
        # Stage 0 is (i) and (ii) of the paper's step, and stage 1 is (iii) and its cascade.
        for stage in range(0 if scheme.alternates and (triggered or not is_settled) else 1, 2):
            queued = nothing
            if stage == 1:
                repaired, recovery = offer(
                    recoveries, recovery_keys, start, now, recovery, live, failed, nothing
                )
                queued = _repair(state, space, recoveries, repaired, live if restarts else nothing)
                if not counts_cascades:
                    queued = _hold_down(state, space, scheme.is_mutual, queued)
                if queued:
                    queued = _relieve(state, space, now, queued)
            is_counted = counts_cascades and (stage == 0 or not scheme.alternates)
            if is_counted:
                _count_cascade_failures(state, -1)
            queued = _trigger(state, space, triggers, triggered, queued)
            if not is_settled:
                queued = _fail_overloaded(state, space, live, queued)
            _pass_on(state, space, now, queued, -1, True, 0)
            if is_counted:
                _count_cascade_failures(state, 1)
            triggered, is_settled = nothing, True

        falling = standing & ~below(state.counts, FAILED, failed, scheme.collapse_count)
        if falling:
            add_where(collapse_times, 0, failed, falling, now + 1)  # they were −1
            standing ^= falling
            live = standing if scheme.retires else live
        now += 1
    _record(state, sums, curves, recorded - first, stop - first)
    _take_samples(failed, samples, snapshots, taken, stop - first)


@kernel
def _take_samples(
    failed: Masks, samples: NDArray[np.int64], snapshots: Masks, taken: int, stop: int
) -> int:
    """Take those that are due before step `stop`. Returns how many are taken then."""
    while samples[taken] < stop:
        snapshot = snapshots[taken]
        for node in range(uint64(len(failed))):
            snapshot[node] = failed[node]
        taken += uint64(1)
    return taken


@kernel
def _record(
    state: PassState, sums: NDArray[np.int64], curves: NDArray[np.int32], first: int, stop: int
) -> None:
    """Add the present counts to the sums and curves, for the steps from `first` up to `stop`."""
    add_row(sums, 0, state.failed, state.counts, FAILED, stop - first)
    kinds = curves.shape[1]
    if kinds:
        for index in range(first, stop):
            add_row(curves, index * kinds + FAILED, state.failed, state.counts, FAILED, 1)
            add_row(curves, index * kinds + SPONTANEOUS, state.failed, state.counts, SPONTANEOUS, 1)
            if kinds > CASCADED:
                add_row(curves, index * kinds + CASCADED, state.failed, state.counts, CASCADED, 1)


@kernel
def _count_cascade_failures(state: PassState, sign: int) -> None:
    add_row(state.counts, CASCADED, state.failed, state.counts, FAILED, sign)
    add_row(state.counts, CASCADED, state.failed, state.counts, SPONTANEOUS, -sign)


@kernel
def _flip(state: PassState, space: Workspace, node: int, mask: int, end: int) -> int:
    """Change a node's status in some scenarios, and queue it. Returns the queue's new end."""
    state.failed[node] ^= mask
    space.queue[end & uint64(len(space.queue) - 1)] = node
    is_new = (mask != 0) & (space.pending[node] == 0)
    space.pending[node] |= mask
    prefetch(state.targets, state.offsets[node])
    prefetch(state.targets, state.offsets[node] + uint64(RUN - 1))
    return end + uint64(is_new)


@kernel
def _trigger(state: PassState, space: Workspace, triggers: Stream, count: int, end: int) -> int:
    for place in range(count):
        node = triggers.offered[place]
        mask = triggers.masks[place] & space.exposed[node] & ~state.failed[node]
        state.spontaneous[node] |= mask
        add_where(state.counts, SPONTANEOUS, state.failed, mask, 1)
        end = _flip(state, space, node, mask, end)
    return end


@kernel
def _fail_overloaded(state: PassState, space: Workspace, live: int, end: int) -> int:
    """Check every node, and fail those that new thresholds or a shock have overloaded."""
    for node in range(uint64(len(state.failed))):
        is_active = live & space.exposed[node] & ~state.failed[node]
        mask = below(state.slack, node, state.failed, 0) & is_active
        if mask:
            end = _flip(state, space, uint32(node), mask, end)
    return end


@kernel
def _repair(
    state: PassState, space: Workspace, recoveries: Stream, count: int, restarting: int
) -> int:
    """Repair and queue the offered nodes; in the scenarios `restarting`, all cascade failures."""
    end = uint64(0)
    for place in range(count):
        node = recoveries.offered[place]
        mask = recoveries.masks[place] & state.failed[node]
        add_where(state.counts, SPONTANEOUS, state.failed, mask & state.spontaneous[node], -1)
        state.spontaneous[node] &= ~mask
        end = _flip(state, space, node, mask, end)
    for each in range(uint64(len(state.failed) if restarting else 0)):
        cascaded = state.failed[each] & ~state.spontaneous[each] & restarting
        if cascaded:
            end = _flip(state, space, uint32(each), cascaded, end)
    return end


@kernel
def _hold_down(state: PassState, space: Workspace, is_mutual: bool, end: int) -> int:
    """Undo the repair of each queued node that is sure to fail again. Returns the queue's new end.

    Such a node stays overloaded even if all its queued neighbours recover. In a decayed network
    that is most of them, and leaving one failed spares two walks over its edges.
    """
    failed, pending, queue, suspects = state.failed, space.pending, space.queue, space.dependants
    if end == 1:
        held = pending[queue[0]] & below(state.slack, queue[0], failed, 0)
        failed[queue[0]] |= held
        pending[queue[0]] ^= held
        return uint64(pending[queue[0]] != 0)
    if not is_mutual:
        return end
    count = uint64(0)
    for head in range(end):
        node = suspects[count] = queue[head]
        count += uint64(pending[node] & ~below(state.slack, node, failed, 0) == 0)
    last_run = uint64(len(state.targets) - _NEIGHBOURS_AT_ONCE)
    for place in range(count):
        node, relief = suspects[place], 0
        edge, stop = uint64(state.offsets[node]), state.offsets[uint64(node) + uint64(1)]
        while edge < stop:
            # A fixed count leaves no branch to mispredict. It may take in other nodes' edges, which
            # is safe, since `relief` need only be an upper bound.
            for offset in range(_NEIGHBOURS_AT_ONCE):
                relief += pending[state.targets[min(edge, last_run) + uint64(offset)]] != 0
            edge += uint64(_NEIGHBOURS_AT_ONCE)
        fits = uint64(relief <= 128)  # so that −relief fits in 8-bit slack
        held = (pending[node] & below(state.slack, node, failed, -relief)) * fits
        failed[node] |= held
        pending[node] ^= held
    kept = uint64(0)
    for head in range(end if count else kept):
        node = queue[kept] = queue[head]
        kept += uint64(pending[node] != 0)
    return kept if count else end


@kernel
def _relieve(state: PassState, space: Workspace, now: int, end: int) -> int:
    """Take the repaired nodes' load off their dependants. Returns the queue's new end.

    A repaired node that is still overloaded fails again, and stays in the queue.
    """
    _pass_on(state, space, now, end, 1, False, 0)
    again = uint64(0)
    for head in range(end):
        node = space.queue[again] = space.queue[head]
        falls = space.pending[node] & below(state.slack, node, state.failed, 0)
        space.pending[node] = falls
        state.failed[node] |= falls
        again += uint64(falls != 0)
    return again


@kernel
def _pass_on(
    state: PassState,
    space: Workspace,
    now: int,
    end: int,
    sign: int,
    cascades: bool,
    tick: int,
) -> None:
    """Change the slack of the queued nodes' dependants: down for failures, up for recoveries.

    With `cascades`, overloaded nodes fail and join the queue, round after round, to the fixed
    point. Each round adds `tick` to the time.
    """
    failed, is_alone = state.failed, columns_of(state.failed) == 1
    is_weighted = bits_of(state.slack) == 32 and len(state.weights) > 0
    is_cached = state.slack.size * bits_of(state.slack) <= 8 * _CACHED_BYTES
    head, round_end = uint64(0), end
    while head < end:
        if head == round_end:
            round_end, now = end, now + tick
        # One long loop over a list of edges has no branch to mispredict, so its loads overlap.
        count = uint64(0)
        while head < round_end and count < EDGES_AT_ONCE:
            node = space.queue[head & uint64(len(space.queue) - 1)]
            head += uint64(1)
            mask = uint64(1) if is_alone else uint64(space.pending[node])
            if sign < 0:
                space.pending[node] = 0
            add_where(state.counts, FAILED, failed, mask, -sign)
            if len(state.clock):
                add_where(state.clock, node, failed, mask, sign * now)
            first, stop = state.offsets[node], state.offsets[uint64(node) + uint64(1)]
            if is_alone or not is_cached or stop - first <= _MOST_LISTED:
                count = _list_edges(state, space, is_weighted, node, mask, count)
                continue
            # A long row of edges with one mask needs no list, unless the slack must be fetched.
            for edge in range(first, stop):
                load = sign * (state.weights[edge] if is_weighted else 1)
                end = _add_slack(state, space, state.targets[edge], mask, load, cascades, end)
        for place in range(count):
            load = sign * (space.loads[place] if is_weighted else 1)
            mask = uint64(1) if is_alone else uint64(space.masks[place])
            if not (is_alone or is_cached):
                later = space.dependants[place + uint64(_ROWS_AHEAD)]
                prefetch(state.slack, later * uint64(columns_of(failed)))
            end = _add_slack(state, space, space.dependants[place], mask, load, cascades, end)


@kernel
def _add_slack(
    state: PassState, space: Workspace, node: int, mask: int, amount: int, cascades: bool, end: int
) -> int:
    """With `cascades`, fail and queue the node where that overloads it. Returns the queue's end."""
    overloaded = add_where(state.slack, node, state.failed, mask, amount)
    if cascades and overloaded:
        return _flip(
            state, space, node, overloaded & space.exposed[node] & ~state.failed[node], end
        )
    return end


@kernel
def _list_edges(
    state: PassState, space: Workspace, is_weighted: bool, node: int, mask: int, count: int
) -> int:
    """Append a node's edges to the list of `count`. Returns its new length."""
    edge, stop = uint64(state.offsets[node]), uint64(state.offsets[uint64(node) + uint64(1)])
    place, count = count, count + stop - edge
    while edge < stop:
        if edge + uint64(RUN) <= uint64(len(state.targets)):
            copy_run(space.dependants, place, state.targets, edge)
            if is_weighted:
                copy_run(space.loads, place, state.weights, edge)
        else:  # copying `RUN` entries would read past the end of the edge list
            for offset in range(stop - edge):
                space.dependants[place + offset] = state.targets[edge + offset]
                if is_weighted:
                    space.loads[place + offset] = state.weights[edge + offset]
        if columns_of(state.failed) > 1:
            fill_run(space.masks, place, mask, 0)
        edge, place = edge + uint64(RUN), place + uint64(RUN)
    return count
