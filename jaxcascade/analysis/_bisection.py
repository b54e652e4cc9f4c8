"""Bisection in R on the number of runs that collapse. It skips runs whose outcome is known."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
#: Ratios that share a pass: all that the next four halvings can ask for.
RATIOS_AT_ONCE = 15
_TOLERANCE = 1e-4  # of R, or of 0.01 if R is smaller
_SMALLEST_PILOT, _LARGEST_PILOT, _RUNS_PER_PILOT_RUN = 4, 8, 4
_RANGE_OVER_PILOT = 2.5  # how much wider the range of all runs is than the pilot's
_CHEAP_RATIO = 16.0  # above it, the draws for the highest ratio are most of a pass's cost


class Bisection:
    """Finds the ratio at which the number of collapsed runs falls to a given count.

    Args:
        collapses: given ratios and a mask [run, ratio], runs those and marks the collapsed.
        runs: how many runs there are at each ratio.
        highest: the highest ratio to try.
        nested: whether a run that survives at some ratio survives at all higher ones.
        looks_ahead: whether many ratios cost little more than one. If so, those that the search may
            need next are run early. Neither this nor `nested` changes the answer.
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
        if (
            nested
            and (pilot := min(runs // _RUNS_PER_PILOT_RUN, _LARGEST_PILOT)) >= _SMALLEST_PILOT
        ):
            self._run_pilot(runs, pilot)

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
        """`first` and its doublings. Low ratios come first, since a collapse ends a run early."""
        count = 1 + max(0, int(math.log2(_CHEAP_RATIO / first)))
        return [min(first * 2**n, self.highest) for n in range(count)]

    def _count(self, ratios: Sequence[float]) -> int:
        """How many runs collapse at the first ratio. With `looks_ahead`, runs the others too."""
        if ratios[0] not in self._known:
            is_unknown = (self.collapsed_at < ratios[0]) & (ratios[0] < self.survived_at)
            self._run(ratios if self.looks_ahead and is_unknown.any() else ratios[:1], is_unknown)
        return self._known[ratios[0]]

    def _run(self, ratios: Sequence[float], runs: Mask) -> None:
        """Run some of the runs at these ratios, wherever their outcome is not yet known."""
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
        is_complete = (unknown == wanted).all(axis=0)
        self._known.update(
            zip(tried[is_complete].tolist(), counts[is_complete].tolist(), strict=True)
        )

    def _run_pilot(self, runs: int, size: int) -> None:
        """Find with a few runs the range of R in which collapses stop, and try all runs there.

        Most outcomes in the wide first steps of the bisection are then known. No result changes.
        """

        def pilot_collapses(ratios: Sequence[float], wanted: Mask) -> Mask:
            return self.collapses(ratios, np.pad(wanted, ((0, runs - size), (0, 0))))[:size]

        pilot = Bisection(pilot_collapses, size, self.highest, True, self.looks_ahead)
        lower, upper = pilot.bracket(size - 1, 0.01)[0], pilot.bracket(0, 0.01)[1]
        if upper == math.inf:
            return
        if self.looks_ahead:
            # Multiples of a power of two are the ratios that bisection comes to.
            spacing = 2.0 ** round(
                math.log2(_RANGE_OVER_PILOT * (upper - lower) / RATIOS_AT_ONCE or 1)
            )
            places = (
                round((lower + upper) / 2 / spacing)
                + np.arange(RATIOS_AT_ONCE)
                - RATIOS_AT_ONCE // 2
            )
            self._run(np.clip(places * spacing, 0, self.highest).tolist(), np.ones(runs, bool))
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
