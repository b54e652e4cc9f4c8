"""The `event` engine: scalar loops over a queue, which XLA:CPU compiles to native code.

Two habits make it fast. Loops have no branch on the data, so the processor never mispredicts
one: an entry is always written, and kept only if its list's end advances. And a loop that writes
an array uses only what it reads after the write; otherwise XLA copies the array on every trip.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcascade.engines._draws import Candidates
from jaxcascade.engines._loops import ZERO, for_range, get, get_run, put, put_run
from jaxcascade.engines._queued import OVERLOAD, SPARE_WORD, Board, Change, Queued
from jaxcascade.engines._state import ACTIVE, SPONTANEOUS, status_of, with_status
from jaxcascade.engines._system import RUN, System

_BUFFER = 1024  # entries in each scratch list, which stays in the fastest cache
_GROUP = 8  # entries a trip, to share a loop's overhead


class _Scratch(NamedTuple):
    nodes: Array
    weights: Array | None
    suspects: Array


class Event(Queued):
    overhang = 1
    while_loop = staticmethod(lax.while_loop)  # type: ignore[assignment]

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.draw_width = 16 if self.nodes < 4000 else 32  # drawn with vector instructions

    def new_scratch(self) -> _Scratch:
        weights = None if self.edges.weights is None else jnp.zeros(_BUFFER, np.int32)
        return _Scratch(jnp.zeros(_BUFFER, np.uint32), weights, jnp.ones(_BUFFER, np.uint32))

    def change_candidates(self, board: Board, candidates: Candidates, change: Change) -> Board:
        width = self.draw_width

        def batch(first: Array, board: Board) -> Board:
            count = jnp.minimum(candidates.count - first, _BUFFER - width)

            def draw(offset: Array, nodes: Array) -> Array:
                positions = first + offset + lax.iota(np.uint32, width)
                return put_run(nodes, offset, candidates.at(positions))

            drawn = for_range(ZERO, count, width, draw, board.scratch.suspects)
            return self.change_suspects(_with(board, suspects=drawn), count, change)

        return for_range(ZERO, candidates.count, _BUFFER - width, batch, board)

    def change_queued(self, board: Board, start: Array, change: Change) -> Board:
        emptied = board._replace(end=start)
        return self.change_each(emptied, lambda b, at: get(b.queue, at), start, board.end, change)

    def change_all(self, board: Board, wanted: Array, change: Change) -> Board:
        """This is seldom wanted, so it takes the loop that is quickest to compile."""
        return self.change_each(
            board, lambda _, at: at, ZERO, self.every_node(wanted).count, change
        )

    def spread(self, board: Board, start: Array) -> Board:
        def load_group(first: Array, loop: tuple[Array, ...]) -> tuple[Array, ...]:
            words, suspects, count, *scratch = loop
            words = self.shift_slack(words, scratch, first, -1)
            any_negative = get(words, get(scratch[0], first))
            for i in range(1, _GROUP):
                any_negative |= get(words, get(scratch[0], first + i))
            suspects = put_run(suspects, count, get_run(scratch[0], first, _GROUP))
            count += jnp.where(any_negative < 0, np.uint32(_GROUP), ZERO)
            return words, suspects, count, *scratch

        def load(board: Board, count: Array) -> Board:
            nodes, weights, suspects = board.scratch
            loop: tuple[Any, ...] = (board.words, suspects, ZERO, nodes, weights)
            words, suspects, count, *_ = for_range(ZERO, count, _GROUP, load_group, loop)
            board = _with(board._replace(words=words), suspects=suspects)
            return self.change_suspects(board, count, OVERLOAD)

        return self.for_dependants(board, start, load)

    def relieve(self, board: Board, start: Array) -> Board:
        def unload(board: Board, count: Array) -> Board:
            def group(first: Array, words: Array) -> Array:
                return self.shift_slack(words, board.scratch, first, 1)

            return board._replace(words=for_range(ZERO, count, _GROUP, group, board.words))

        return self.for_dependants(board, start, unload)

    def shift_slack(self, words: Array, scratch: Any, first: Array, sign: int) -> Array:
        nodes, weights = scratch[:2]
        for i in range(_GROUP):
            node, weight = get(nodes, first + i), 1 if weights is None else get(weights, first + i)
            words = put(words, node, get(words, node) + sign * weight)
        return words

    def for_dependants(
        self, board: Board, start: Array, visit: Callable[[Board, Array], Board]
    ) -> Board:
        """List the queued nodes' dependants in scratch, and `visit` each bufferful.

        One long loop over that list is faster than a short loop for each node.
        """
        offsets, targets, all_weights, _ = self.edges
        stop = board.end

        def bufferful(loop: tuple[Array, Array, Board]) -> tuple[Array, Array, Board]:
            head, done, board = loop

            def copy_run(loop: tuple[Any, ...]) -> tuple[Any, ...]:
                head, done, count, nodes, weights = loop
                node = get(board.queue, head)
                edge = get(offsets, node) + done
                left = get(offsets, node + 1) - edge
                nodes = put_run(nodes, count, get_run(targets, edge, RUN))
                if weights is not None:
                    weights = put_run(weights, count, get_run(all_weights, edge, RUN))
                head += (left <= RUN).astype(np.uint32)
                done = jnp.where(left <= RUN, ZERO, done + RUN)
                return head, done, count + jnp.minimum(left, RUN), nodes, weights

            head, done, count, nodes, weights = lax.while_loop(
                lambda loop: (loop[0] < stop) & (loop[2] <= _BUFFER - RUN - 2 * _GROUP),
                copy_run,
                (head, done, ZERO, *board.scratch[:2]),
            )
            # The spare node fills the last group. Its word is reset before it can drift far.
            nodes = put_run(nodes, count, jnp.full(_GROUP, self.nodes, np.uint32))
            if weights is not None:
                weights = put_run(weights, count, jnp.zeros(_GROUP, np.int32))
            board = board._replace(words=put(board.words, np.uint32(self.nodes), SPARE_WORD))
            return head, done, visit(_with(board, nodes=nodes, weights=weights), count)

        return lax.while_loop(lambda loop: loop[0] < stop, bufferful, (start, ZERO, board))[2]

    def change_suspects(self, board: Board, count: Array, change: Change) -> Board:
        """Sift out the suspects that a change cannot apply to, then change the rest."""

        def sift(first: Array, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            kept, end = loop
            for i in range(_GROUP):
                node = get(board.scratch.suspects, first + i)
                kept = put(kept, end, node)
                end += change.applies(get(board.words, node)).astype(np.uint32)
            return kept, end

        kept, count = for_range(ZERO, count, _GROUP, sift, (board.scratch.nodes, ZERO))
        board = _with(board, nodes=kept)
        return self.change_each(board, lambda _, at: get(kept, at), ZERO, count, change)

    def change_each(
        self,
        board: Board,
        node_at: Callable[[Board, Array], Array],
        start: Any,
        stop: Any,
        change: Change,
    ) -> Board:
        """Change listed nodes one by one, so that a node listed twice changes once."""

        def read(board: Board, position: Array) -> tuple[Board, Array, Array]:
            node = node_at(board, position)
            return board, node, get(board.words, node)

        def one(position: Array, loop: tuple[Board, Array, Array]) -> tuple[Board, Array, Array]:
            board, node, word = loop
            applies = change.applies(word)
            word_after = jnp.where(applies, with_status(word, change.status), word)
            board = board._replace(
                words=put(board.words, node, word_after),
                queue=put(board.queue, board.end, node),
                end=board.end + applies.astype(np.uint32),
            )
            if change.status == ACTIVE:
                was_spontaneous = (applies & (status_of(word) == SPONTANEOUS)).astype(np.int32)
                board = board._replace(spontaneous=board.spontaneous - was_spontaneous)
            if board.clock is not None:
                stamp = jnp.where(applies, -change.failures * board.now, 0)
                board = board._replace(clock=put(board.clock, node, get(board.clock, node) + stamp))
            return read(board, position + 1)

        changed = for_range(start, stop, 1, one, read(board, start))[0]
        return self.tallied(changed._replace(end=board.end), changed.end, change)


def _with(board: Board, **lists: Any) -> Board:
    return board._replace(scratch=board.scratch._replace(**lists))
