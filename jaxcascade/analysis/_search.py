"""Bisection in R on the number of runs that collapse, which never repeats a run needlessly."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
_TOLERANCE = 1e-4  # of R, or of 0.01 if R is smaller
_SCOUTS = 8


class Search:
    """`collapses(ratio, wanted)` runs the wanted runs, and marks those of them that collapse.

    If runs are `nested`, one that survives at some ratio survives at all higher ones.
    """

    def __init__(
        self, collapses: Callable[[float, Mask], Mask], runs: int, highest: float, nested: bool
    ) -> None:
        self.collapses, self.highest, self.nested = collapses, highest, nested
        self.collapsed_at, self.survived_at = np.full(runs, -np.inf), np.full(runs, np.inf)
        #: How many runs collapse at each ratio tried.
        self.counts: dict[float, int] = {}
        if nested and runs >= 4 * _SCOUTS:
            self._scout(runs)

    def bracket(self, allowed: int, tolerance: float = _TOLERANCE) -> tuple[float, float]:
        """Two close ratios: more than `allowed` runs collapse at the first, but not the second."""
        while True:
            above = min((r for r, n in self.counts.items() if n <= allowed), default=math.inf)
            below = max((r for r in self.counts if r < above), default=None)
            if below is None:
                if above == 0:
                    return 0.0, 0.0
                # Low ratios come first, since a run that collapses ends early.
                ratio = min(1.0, self.highest) if above == math.inf else 0.0
            elif below == self.highest or above - below <= tolerance * max(below, 0.01):
                return below, above
            else:
                ratio = min(2 * below, self.highest) if above == math.inf else (below + above) / 2
            self.counts[ratio] = self._count(ratio)

    def _count(self, ratio: float) -> int:
        unknown = (self.collapsed_at < ratio) & (ratio < self.survived_at)
        collapsed = self.collapses(ratio, unknown) if unknown.any() else unknown
        if self.nested:
            self.collapsed_at[collapsed], self.survived_at[unknown & ~collapsed] = ratio, ratio
        return int((collapsed | (self.collapsed_at >= ratio)).sum())

    def _scout(self, runs: int) -> None:
        """Let a few runs find the range in which runs change their fate, and try all runs there.

        That settles most of them for the wide first steps of the bisection, and changes no result.
        """

        def few_collapse(ratio: float, wanted: Mask) -> Mask:
            return self.collapses(ratio, np.pad(wanted, (0, runs - _SCOUTS)))[:_SCOUTS]

        scouts = Search(few_collapse, _SCOUTS, self.highest, nested=True)
        lower, upper = scouts.bracket(_SCOUTS - 1, 0.01)[0], scouts.bracket(0, 0.01)[1]
        if upper < math.inf:
            for ratio in ((lower + upper) / 2, lower, upper):
                self._count(ratio)
