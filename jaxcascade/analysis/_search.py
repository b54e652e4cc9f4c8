"""Bisection in R on the number of runs that collapse, which never repeats a run needlessly."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
#: Ratios that share a pass: all that the next four halvings can ask for.
RATIOS_AT_ONCE = 15
_TOLERANCE = 1e-4  # of R, or of 0.01 if R is smaller
_FEWEST_SCOUTS, _MOST_SCOUTS, _RUNS_A_SCOUT = 4, 8, 4
_WIDER = 2.5  # the range of all runs, over that of the scouts
_CHEAP_RATIO = 16.0  # above it, the draws for the highest ratio are most of a pass's cost


class Search:
    """`collapses(ratios, wanted)` runs wanted[run, ratio], and marks those of them that collapse.

    If runs are `nested`, one that survives at some ratio survives at all higher ones. With
    `looks_ahead`, many ratios cost little more than one, so those that the search may come to next
    are run along. Neither changes the ratios that it visits, or its answer.
    """

    def __init__(
        self,
        collapses: Callable[[Sequence[float], Mask], Mask],
        runs: int,
        highest: float,
        nested: bool,
        looks_ahead: bool,
    ) -> None:
        self.collapses, self.highest = collapses, highest
        self.nested, self.looks_ahead = nested, looks_ahead
        self.collapsed_at, self.survived_at = np.full(runs, -np.inf), np.full(runs, np.inf)
        #: How many runs collapse at each ratio visited.
        self.counts: dict[float, int] = {}
        self._known: dict[float, int] = {}
        if nested and (scouts := min(runs // _RUNS_A_SCOUT, _MOST_SCOUTS)) >= _FEWEST_SCOUTS:
            self._scout(runs, scouts)

    def bracket(self, allowed: int, tolerance: float = _TOLERANCE) -> tuple[float, float]:
        """Two close ratios: more than `allowed` runs collapse at the first, but not the second."""
        while True:
            above = min((r for r, n in self.counts.items() if n <= allowed), default=math.inf)
            below = max((r for r in self.counts if r < above), default=None)
            if below is None and above == 0:
                return 0.0, 0.0
            if below is None:
                ratios = self._doublings(1.0) if above == math.inf else [0.0]
            elif below == self.highest or _is_close(below, above, tolerance):
                return below, above
            elif above == math.inf:
                ratios = self._doublings(2 * below)
            else:
                ratios = _halvings(below, above, tolerance, RATIOS_AT_ONCE)
            self.counts[ratios[0]] = self._count(ratios)

    def _doublings(self, first: float) -> list[float]:
        """Low ratios come first, since a run that collapses ends early."""
        count = 1 + max(0, int(math.log2(_CHEAP_RATIO / first)))
        return [min(first * 2**n, self.highest) for n in range(count)]

    def _count(self, ratios: Sequence[float]) -> int:
        """At the first ratio. The others are run along if it needs runs, and that is cheap."""
        if ratios[0] not in self._known:
            is_open = (self.collapsed_at < ratios[0]) & (ratios[0] < self.survived_at)
            self._try(ratios if self.looks_ahead and is_open.any() else ratios[:1], is_open)
        return self._known[ratios[0]]

    def _try(self, ratios: Sequence[float], runs: Mask) -> None:
        """Settle the fate of some runs at these ratios."""
        tried = np.unique(ratios)
        unknown = (self.collapsed_at[:, None] < tried) & (tried < self.survived_at[:, None])
        wanted = unknown & runs[:, None]
        collapsed = self.collapses(tried.tolist(), wanted) if wanted.any() else wanted
        if self.nested:
            highest = np.where(collapsed, tried, -np.inf).max(axis=1)
            lowest = np.where(wanted & ~collapsed, tried, np.inf).min(axis=1)
            self.collapsed_at = np.maximum(self.collapsed_at, highest)
            self.survived_at = np.minimum(self.survived_at, lowest)
        counts = (collapsed | (self.collapsed_at[:, None] >= tried)).sum(axis=0)
        is_whole = (unknown == wanted).all(axis=0)
        self._known.update(zip(tried[is_whole].tolist(), counts[is_whole].tolist(), strict=True))

    def _scout(self, runs: int, few: int) -> None:
        """Let a few runs find the range in which runs change their fate, and try all runs there.

        That settles most of them for the wide first steps of the bisection, and changes no result.
        """

        def few_collapse(ratios: Sequence[float], wanted: Mask) -> Mask:
            return self.collapses(ratios, np.pad(wanted, ((0, runs - few), (0, 0))))[:few]

        scouts = Search(few_collapse, few, self.highest, True, self.looks_ahead)
        lower, upper = scouts.bracket(few - 1, 0.01)[0], scouts.bracket(0, 0.01)[1]
        if upper == math.inf:
            return
        if self.looks_ahead:
            # Multiples of a power of two are the ratios that bisection comes to.
            spacing = 2.0 ** round(math.log2(_WIDER * (upper - lower) / RATIOS_AT_ONCE or 1))
            places = (
                round((lower + upper) / 2 / spacing)
                + np.arange(RATIOS_AT_ONCE)
                - RATIOS_AT_ONCE // 2
            )
            self._try(np.clip(places * spacing, 0, self.highest).tolist(), np.ones(runs, bool))
        else:
            for ratio in ((lower + upper) / 2, lower, upper):
                self._count([ratio])


def _is_close(below: float, above: float, tolerance: float) -> bool:
    return above - below <= tolerance * max(below, 0.01)


def _halvings(below: float, above: float, tolerance: float, most: int) -> list[float]:
    """The middle of a bracket, and then the ratios to which it can lead."""
    if not most or _is_close(below, above, tolerance):
        return []
    middle = (below + above) / 2
    halves = (below, middle), (middle, above)
    return [middle, *(r for half in halves for r in _halvings(*half, tolerance, most // 2))]
