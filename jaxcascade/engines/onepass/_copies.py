"""Many runs of one scenario that are cloned every few steps, as multilevel splitting needs.

A call of the engines in JAX costs each run as much as ten steps of a small graph. Here a run keeps
its board between calls, and only a clone is copied.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from jaxcascade.engines._aligned import aligned
from jaxcascade.engines.onepass import _steps
from jaxcascade.engines.onepass._draws import Offers, blank_offers
from jaxcascade.engines.onepass._kernel_options import entry, kernel
from jaxcascade.engines.onepass._pass import SCHEMES, blank_board
from jaxcascade.engines.onepass._scenarios import Scenarios
from jaxcascade.engines.onepass._steps import FAILED, Board
from jaxcascade.engines.onepass._wiring import Wiring

_WANTED, _TAKEN = 1, 2


class Copies:
    """A slot for each of `realizations`, whose draws it keeps. All start active."""

    def __init__(
        self, wiring: Wiring, scenario: Scenarios, seed: int, realizations: NDArray[Any]
    ) -> None:
        board, count = blank_board(wiring, scenario, None), len(realizations)
        self._board, self._weights, self._rules = board, wiring.weights, scenario.rules
        parts = board.slack, board.failed, board.spontaneous, board.totals
        self._parts = tuple(aligned((count, *part.shape), part.dtype) for part in parts)
        for stack, part in zip(self._parts, parts, strict=True):
            stack[:] = part
        self._words = tuple(stack.reshape(count, -1).view(np.uint64) for stack in self._parts)
        self._offers = blank_offers(scenario, seed, realizations)
        self._places, self._step = np.arange(count), 0  # of each slot's board in the stacks

    def advance(self, parents: NDArray[np.intp], until: int) -> NDArray[np.int32]:
        """Continue in each slot its parent's run. Gives collapse times or −1, and failed nodes."""
        self._places = self._places[parents]
        found = np.full((2, len(parents)), -1, np.int32)
        _advance(
            self._parts,
            self._words,
            self._places,
            np.zeros(len(parents), np.int8),
            self._board,
            self._weights,
            (0,),
            *self._offers,
            SCHEMES[self._rules.scheme],
            self._step + 1,
            int(self._rules.collapse_count),
            np.empty((until - self._step, 0, 0), np.int32),
            found,
        )
        self._step = until
        return found


@kernel
def _separate(stacks: Any, places: Any, uses: Any) -> None:
    """Move each slot that shares a place with an earlier one to a place that nobody uses."""
    for place in places:
        uses[place] = _WANTED
    free = 0
    for slot, place in enumerate(places):
        if uses[place] == _TAKEN:
            while uses[free]:
                free += 1
            for stack in stacks:
                source, target = stack[place], stack[free]
                for word in range(uint64(len(source))):
                    target[word] = source[word]
            places[slot] = free
        uses[places[slot]] = _TAKEN


@kernel
def _of_slot(offers: Offers, slot: int) -> Offers:
    return Offers(offers.rates, offers.keys[slot], offers.nodes, offers.masks, offers.leaving)


@entry
def _advance(
    parts: Any,
    stacks: Any,
    places: Any,
    uses: Any,
    shared: Board,
    weights: Any,
    width: Any,
    triggers: Offers,
    recoveries: Offers,
    scheme: int,
    first: int,
    collapse_count: int,
    no_counts: Any,
    found: Any,
) -> None:
    _separate(stacks, places, uses)
    slack, failed, spontaneous, totals = parts
    for slot, place in enumerate(places):
        board = Board(
            slack=slack[place],
            failed=failed[place],
            spontaneous=spontaneous[place],
            exposed=shared.exposed,
            untold=shared.untold,
            queue=shared.queue,
            suspects=shared.suspects,
            totals=totals[place],
            clock=shared.clock,
            offsets=shared.offsets,
            targets=shared.targets,
        )
        _steps.run(
            board,
            weights,
            width,
            _of_slot(triggers, slot),
            _of_slot(recoveries, slot),
            scheme,
            first,
            0,
            True,
            uint64(1),
            collapse_count,
            True,
            found[0, slot : slot + 1],
            no_counts,
        )
        found[1, slot] = board.totals[FAILED, 0]
