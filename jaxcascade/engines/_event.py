"""The `event` engine: scalar loops over a queue, which XLA:CPU compiles to native code.

Two habits make it fast. Loops have no branch on the data, so the processor never mispredicts
one: an entry is always written, and kept only if its list's end advances. And a loop that writes
an array uses only what it reads after the write; otherwise XLA copies the array on every trip.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcascade.engines._draws import Candidates, threefry, uniform_below
from jaxcascade.engines._loops import ZERO, for_range, get, get_run, put, put_run
from jaxcascade.engines._queued import (
    OVERLOAD,
    RECOVER,
    SPARE_WORD,
    TRIGGER,
    Change,
    Queued,
    QueueState,
)
from jaxcascade.engines._state import ACTIVE, SPONTANEOUS, Record, status_of, with_status
from jaxcascade.engines._system import RUN, System

_BUFFER = 1024  # entries in each scratch list, which stays in the fastest cache
_GROUP = 8  # entries a trip, to share a loop's overhead


class _Scratch(NamedTuple):
    nodes: Array
    weights: Array | None
    suspects: Array


EventState: TypeAlias = QueueState[_Scratch]


class Event(Queued[_Scratch]):
    overhang = 1
    while_loop = staticmethod(lax.while_loop)  # type: ignore[assignment]

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.draw_width = 16 if self.nodes < 4000 else 32  # drawn with vector instructions

    def new_scratch(self) -> _Scratch:
        weights = None if self.edges.weights is None else jnp.zeros(_BUFFER, np.int32)
        return _Scratch(jnp.zeros(_BUFFER, np.uint32), weights, jnp.ones(_BUFFER, np.uint32))

    def change_candidates(
        self, state: EventState, candidates: Candidates, change: Change
    ) -> EventState:
        width = self.draw_width

        def batch(first: Array, state: EventState) -> EventState:
            count = jnp.minimum(candidates.count - first, _BUFFER - width)

            def draw(offset: Array, nodes: Array) -> Array:
                positions = first + offset + lax.iota(np.uint32, width)
                return put_run(nodes, offset, candidates.at(positions))

            drawn = for_range(ZERO, count, width, draw, state.scratch.suspects)
            return self.change_suspects(_with(state, suspects=drawn), count, change)

        return for_range(ZERO, candidates.count, _BUFFER - width, batch, state)

    def change_queued(self, state: EventState, start: Array, change: Change) -> EventState:
        emptied = state._replace(end=start)
        return self.change_each(emptied, lambda b, at: get(b.queue, at), start, state.end, change)

    def change_all(self, state: EventState, wanted: Array, change: Change) -> EventState:
        """This is seldom wanted, so it takes the loop that is quickest to compile."""
        return self.change_each(
            state, lambda _, at: at, ZERO, self.every_node(wanted).count, change
        )

    def spread(self, state: EventState, start: Array) -> EventState:
        def load_group(first: Array, loop: tuple[Array, ...]) -> tuple[Array, ...]:
            words, suspects, count, *scratch = loop
            words = self.shift_slack(words, scratch, first, -1)
            any_negative = get(words, get(scratch[0], first))
            for i in range(1, _GROUP):
                any_negative |= get(words, get(scratch[0], first + i))
            suspects = put_run(suspects, count, get_run(scratch[0], first, _GROUP))
            count += jnp.where(any_negative < 0, np.uint32(_GROUP), ZERO)
            return words, suspects, count, *scratch

        def load(state: EventState, count: Array) -> EventState:
            nodes, weights, suspects = state.scratch
            loop: tuple[Any, ...] = (state.words, suspects, ZERO, nodes, weights)
            words, suspects, count, *_ = for_range(ZERO, count, _GROUP, load_group, loop)
            state = _with(state._replace(words=words), suspects=suspects)
            return self.change_suspects(state, count, OVERLOAD)

        return self.for_dependants(state, start, load)

    def relieve(self, state: EventState, start: Array) -> EventState:
        def unload(state: EventState, count: Array) -> EventState:
            def group(first: Array, words: Array) -> Array:
                return self.shift_slack(words, state.scratch, first, 1)

            return state._replace(words=for_range(ZERO, count, _GROUP, group, state.words))

        return self.for_dependants(state, start, unload)

    def shift_slack(self, words: Array, scratch: Any, first: Array, sign: int) -> Array:
        nodes, weights = scratch[:2]
        for i in range(_GROUP):
            node, weight = get(nodes, first + i), 1 if weights is None else get(weights, first + i)
            words = put(words, node, get(words, node) + sign * weight)
        return words

    def for_dependants(
        self, state: EventState, start: Array, visit: Callable[[EventState, Array], EventState]
    ) -> EventState:
        """List the queued nodes' dependants in scratch, and `visit` each bufferful.

        One long loop over that list is faster than a short loop for each node.
        """
        offsets, targets, all_weights, _ = self.edges
        stop = state.end

        def bufferful(loop: tuple[Array, Array, EventState]) -> tuple[Array, Array, EventState]:
            head, done, state = loop

            def copy_run(loop: tuple[Any, ...]) -> tuple[Any, ...]:
                head, done, count, nodes, weights = loop
                node = get(state.queue, head)
                edge = get(offsets, node) + done
                left = get(offsets, node + 1) - edge
                nodes = put_run(nodes, count, get_run(targets, edge, RUN))
                if all_weights is not None:
                    weights = put_run(weights, count, get_run(all_weights, edge, RUN))
                head += (left <= RUN).astype(np.uint32)
                done = jnp.where(left <= RUN, ZERO, done + RUN)
                return head, done, count + jnp.minimum(left, RUN), nodes, weights

            head, done, count, nodes, weights = lax.while_loop(
                lambda loop: (loop[0] < stop) & (loop[2] <= _BUFFER - RUN - 2 * _GROUP),
                copy_run,
                (head, done, ZERO, *state.scratch[:2]),
            )
            # The spare node fills the last group. Its word is reset before it can drift far.
            nodes = put_run(nodes, count, jnp.full(_GROUP, self.nodes, np.uint32))
            if weights is not None:
                weights = put_run(weights, count, jnp.zeros(_GROUP, np.int32))
            state = state._replace(words=put(state.words, np.uint32(self.nodes), SPARE_WORD))
            return head, done, visit(_with(state, nodes=nodes, weights=weights), count)

        return lax.while_loop(lambda loop: loop[0] < stop, bufferful, (start, ZERO, state))[2]

    def change_suspects(self, state: EventState, count: Array, change: Change) -> EventState:
        """Sift out the suspects that a change cannot apply to, then change the rest."""

        def sift(first: Array, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            kept, end = loop
            for i in range(_GROUP):
                node = get(state.scratch.suspects, first + i)
                kept = put(kept, end, node)
                end += change.applies(get(state.words, node)).astype(np.uint32)
            return kept, end

        kept, count = for_range(ZERO, count, _GROUP, sift, (state.scratch.nodes, ZERO))
        state = _with(state, nodes=kept)
        return self.change_each(state, lambda _, at: get(kept, at), ZERO, count, change)

    def change_each(
        self,
        state: EventState,
        node_at: Callable[[EventState, Array], Array],
        start: Any,
        stop: Any,
        change: Change,
    ) -> EventState:
        """Change listed nodes one by one, so that a node listed twice changes once."""

        def read(state: EventState, position: Array) -> tuple[EventState, Array, Array]:
            node = node_at(state, position)
            return state, node, get(state.words, node)

        def one(
            position: Array, loop: tuple[EventState, Array, Array]
        ) -> tuple[EventState, Array, Array]:
            state, node, word = loop
            applies = change.applies(word)
            word_after = jnp.where(applies, with_status(word, change.status), word)
            state = state._replace(
                words=put(state.words, node, word_after),
                queue=put(state.queue, state.end, node),
                end=state.end + applies.astype(np.uint32),
            )
            if change.status == ACTIVE:
                was_spontaneous = (applies & (status_of(word) == SPONTANEOUS)).astype(np.int32)
                state = state._replace(spontaneous=state.spontaneous - was_spontaneous)
            if state.clock is not None:
                stamp = jnp.where(applies, -change.failures * state.now, 0)
                state = state._replace(clock=put(state.clock, node, get(state.clock, node) + stamp))
            return read(state, position + 1)

        changed = for_range(start, stop, 1, one, read(state, start))[0]
        return self.tallied(changed._replace(end=state.end), changed.end, change)


def _with(state: EventState, **lists: Any) -> EventState:
    return state._replace(scratch=state.scratch._replace(**lists))


_Loop = tuple[EventState, Array, Array, Array]


class Continuous(Event):
    """Continuous time: a step's triggers and recoveries come one at a time, in random order."""

    def __init__(self, system: System, order_key: Array) -> None:
        super().__init__(system)
        self.order_key = order_key

    def step(
        self,
        state: EventState,
        number: Array,
        triggers: Candidates,
        recoveries: Candidates,
        runs: Array,
    ) -> tuple[EventState, Record]:
        def offer(state: EventState, node: Array, change: Change, wanted: Array) -> EventState:
            state = state._replace(end=ZERO)
            return self.change_each(state, lambda *_: node, ZERO, wanted, change)

        def event(loop: _Loop) -> _Loop:
            state, triggers_left, recoveries_left, size = loop
            left = triggers_left + recoveries_left
            place = uniform_below(threefry(self.order_key, number, left), left)
            is_trigger = (place < triggers_left).astype(np.uint32)
            triggers_left -= is_trigger
            recoveries_left -= 1 - is_trigger

            state = offer(state, triggers.at(triggers_left), TRIGGER, is_trigger)
            triggered, state = state.end, self.cascade(state)
            size += state.end - triggered
            state = offer(state, recoveries.at(recoveries_left), RECOVER, 1 - is_trigger)
            state = self.cascade(self.after_recoveries(state, ZERO))
            return state, triggers_left, recoveries_left, size + state.end

        # Cascades take no time, so one that is due comes before the step's first event.
        state = state._replace(now=number.astype(np.int32), end=ZERO)
        state = self.cascade(self.fail_unsettled(state))
        start = (state, triggers.count, recoveries.count, state.end)
        state, _, _, size = lax.while_loop(lambda loop: loop[1] + loop[2] > 0, event, start)
        return state, Record(state.failed, state.spontaneous, size.astype(np.int32))
