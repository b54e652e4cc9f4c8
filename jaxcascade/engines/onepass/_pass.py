"""One realization of all scenarios, from its start through any number of steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import _state
from jaxcascade.engines._aligned import aligned
from jaxcascade.engines.onepass import _steps
from jaxcascade.engines.onepass._draws import blank_offers
from jaxcascade.engines.onepass._scenarios import GROUP, Scenarios, first_bits
from jaxcascade.engines.onepass._wiring import Wiring

SCHEMES = {
    "alternating": _steps.ALTERNATING,
    "simultaneous": _steps.SIMULTANEOUS,
    "effective": _steps.EFFECTIVE,
}


class OnePass:
    """Gives for each scenario what `init` and `advance` give, node for node.

    Args:
        start: node states, for each scenario or once for all.
        step: the step that `start` is the end of.
        steps_failed: the counts so far, as for `start`; or 0 to begin counting.
        collapse_times: for each scenario, its collapse so far or −1. Without them the start is
            a fresh one, whose cascade runs at once. With them it runs in the next step.
    """

    def __init__(
        self,
        wiring: Wiring,
        scenarios: Scenarios,
        seed: int,
        realization: int,
        *,
        start: NDArray[np.int8] | None = None,
        step: int = 0,
        steps_failed: Any = None,
        collapse_times: Any = None,
    ) -> None:
        self.scenarios, self._weights = scenarios, wiring.weights
        self.step = self._began = step
        self._width = (0,) * (scenarios.columns // GROUP)
        self._board = blank_board(wiring, scenarios, steps_failed)
        self._triggers, self._recoveries = blank_offers(scenarios, seed, realization)
        #: For each scenario, the first step at the collapse level, or −1.
        self.collapse_times = np.full(scenarios.count, -1, np.int32)
        self._is_settled = is_fresh = collapse_times is None
        waiting = 0 if start is None else self._queue_failed(np.atleast_2d(start))
        board = self._board
        if not is_fresh:
            board = board._replace(exposed=np.zeros_like(board.exposed))
            self.collapse_times[:] = collapse_times
        if waiting:
            self._run(board, 0, 0, waiting)
        if is_fresh:
            self.collapse_times[self.counts[0] >= scenarios.rules.collapse_count] = step

    @property
    def counts(self) -> NDArray[np.int32]:
        """The failed and the spontaneously failed nodes now, as [kind, scenario]."""
        return self._board.totals[:, : self.scenarios.count]

    @property
    def steps_run(self) -> NDArray[np.int32]:
        return np.where(self._retired, self.collapse_times, self.step)

    def advance(self, steps: int, kinds: int = 2) -> NDArray[np.int32]:
        """The first `kinds` of `counts` after each step, as [step, kind, scenario].

        They are −1 where a scenario has been retired.
        """
        first = self.step + 1
        counts = self._run(self._board, steps, kinds, 0)
        self._is_settled = True
        self.step += steps
        for scenario in np.flatnonzero(self._retired):
            counts[max(0, self.collapse_times[scenario] + 1 - first) :, :, scenario] = -1
        return counts[..., : self.scenarios.count]

    def node_states(self) -> NDArray[np.int8]:
        """As [scenario, node]."""
        failed, spontaneous = map(self._flags, (self._board.failed, self._board.spontaneous))
        return failed * np.int8(_state.CASCADE) + spontaneous * np.int8(
            _state.SPONTANEOUS - _state.CASCADE
        )

    def steps_failed(self) -> NDArray[np.int32]:
        """As [scenario, node]."""
        ends = np.maximum(self.steps_run, self._began)[:, None] + np.int32(1)
        open_spells = self._flags(self._board.failed) * ends
        return self._board.clock.T[: self.scenarios.count] + open_spells

    @property
    def _retired(self) -> NDArray[np.bool_]:
        return self.scenarios.rules.stop_at_collapse & (self.collapse_times >= 0)

    def _run(self, board: _steps.Board, steps: int, kinds: int, waiting: int) -> NDArray[np.int32]:
        rules = self.scenarios.rules
        counts = np.empty((steps, kinds, self.scenarios.columns), np.int32)
        _steps.run(
            board,
            self._weights,
            self._width,
            self._triggers,
            self._recoveries,
            SCHEMES[rules.scheme],
            self.step + 1,
            waiting,
            self._is_settled,
            _masks(~self._retired[:, None])[0],
            int(rules.collapse_count),
            bool(rules.stop_at_collapse),
            self.collapse_times,
            counts,
        )
        return counts

    def _flags(self, masks: NDArray[np.uint64]) -> NDArray[np.int8]:
        octets = masks.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8).T
        bits = np.unpackbits(octets, axis=0, count=self.scenarios.count, bitorder="little")
        return bits.view(np.int8)

    def _queue_failed(self, start: NDArray[np.int8]) -> int:
        board, count = self._board, self.scenarios.count

        def masks(flags: NDArray[np.bool_]) -> NDArray[np.uint64]:
            return board.exposed & (
                flags[0] * first_bits(count) if len(flags) == 1 else _masks(flags)
            )

        board.failed[:] = board.untold[:] = masks(start != _state.ACTIVE)
        board.spontaneous[:] = masks(start == _state.SPONTANEOUS)
        board.totals[_steps.SPONTANEOUS, :count] = self._flags(board.spontaneous).sum(axis=1)
        waiting = np.flatnonzero(board.failed)
        board.queue[: len(waiting)] = waiting
        return len(waiting)


def blank_board(wiring: Wiring, scenarios: Scenarios, steps_failed: Any) -> _steps.Board:
    nodes, columns = len(wiring.tolerated), scenarios.columns
    slack = aligned((nodes, columns), wiring.tolerated.dtype)
    if wiring.tolerated.shape[1] == 1:
        slack[:] = wiring.tolerated
    else:
        slack[:, : scenarios.count], slack[:, scenarios.count :] = wiring.tolerated, 0
    clock = np.zeros((0 if steps_failed is None else nodes, columns), np.int32)
    if steps_failed is not None:
        clock.T[: scenarios.count] = steps_failed
    failed, spontaneous, untold = np.zeros((3, nodes), np.uint64)
    return _steps.Board(
        slack=slack,
        failed=failed,
        spontaneous=spontaneous,
        exposed=scenarios.exposed,
        untold=untold,
        queue=np.empty(1 << nodes.bit_length(), np.uint32),
        suspects=np.empty(nodes * wiring.is_mutual, np.uint32),
        totals=np.zeros((2, columns), np.int32),
        clock=clock,
        offsets=wiring.offsets,
        targets=wiring.targets,
    )


def _masks(flags: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Flags by [scenario, node] as a mask for each node."""
    octets = np.zeros((flags.shape[1], 8), np.uint8)
    octets[:, : (len(flags) + 7) // 8] = np.packbits(flags, axis=0, bitorder="little").T
    return octets.view("<u8")[:, 0].astype(np.uint64, copy=False)
