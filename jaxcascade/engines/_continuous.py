"""Continuous time on the `event` engine: one event and its cascade at a time."""

import numpy as np
from jax import Array, lax

from jaxcascade.engines._draws import Candidates, threefry, uniform_below
from jaxcascade.engines._event import Event
from jaxcascade.engines._loops import ZERO
from jaxcascade.engines._queued import RECOVER, TRIGGER, Board, Change
from jaxcascade.engines._state import Record
from jaxcascade.engines._system import System

_Loop = tuple[Board, Array, Array, Array]


class Continuous(Event):
    """A step is one unit of time, whose triggers and recoveries come in random order."""

    def __init__(self, system: System, order_key: Array) -> None:
        super().__init__(system)
        self.order_key = order_key

    def step(
        self, board: Board, number: Array, triggers: Candidates, recoveries: Candidates, runs: Array
    ) -> tuple[Board, Record]:
        def offer(board: Board, node: Array, change: Change, wanted: Array) -> Board:
            board = board._replace(end=ZERO)
            return self.change_each(board, lambda *_: node, ZERO, wanted, change)

        def event(loop: _Loop) -> _Loop:
            board, triggers_left, recoveries_left, size = loop
            left = triggers_left + recoveries_left
            place = uniform_below(threefry(self.order_key, number, left), left)
            is_trigger = (place < triggers_left).astype(np.uint32)
            triggers_left -= is_trigger
            recoveries_left -= 1 - is_trigger

            board = offer(board, triggers.at(triggers_left), TRIGGER, is_trigger)
            triggered, board = board.end, self.cascade(board)
            size += board.end - triggered
            board = offer(board, recoveries.at(recoveries_left), RECOVER, 1 - is_trigger)
            board = self.cascade(self.after_recoveries(board, ZERO))
            return board, triggers_left, recoveries_left, size + board.end

        # Cascades take no time, so one that is due comes before the step's first event.
        board = board._replace(now=number.astype(np.int32), end=ZERO)
        board = self.cascade(self.fail_unsettled(board))
        start = (board, triggers.count, recoveries.count, board.end)
        board, _, _, size = lax.while_loop(lambda loop: loop[1] + loop[2] > 0, event, start)
        return board, Record(board.failed, board.spontaneous, size.astype(np.int32))
