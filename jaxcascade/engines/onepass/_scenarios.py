"""The rates of several scenarios side by side. Bit s of a mask stands for scenario s."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines._rates import Rate
from jaxcascade.engines._system import Rules

#: The scenarios in a node's row. Each width is compiled when first used.
SCENARIO_WIDTHS = (16, 32, 64)
GROUP, MOST_SCENARIOS = min(SCENARIO_WIDTHS), max(SCENARIO_WIDTHS)
#: The top bits of a uniform number that say where its search through a table starts.
GUIDE_BITS = 8


class Rates(NamedTuple):
    """The distinct `Rate`s of one kind of event, with each table's words joined into 64 bits."""

    scenarios: NDArray[np.uint64]  # those that have each rate
    fewest: NDArray[np.uint32]
    survival: NDArray[np.uint64]  # [rate, j]
    guide: NDArray[np.uint32]  # [top bits of u, rate]: the least j that u can give
    acceptance: NDArray[np.uint64]  # [node, rate]; no rows if nodes are alike
    everyone: bool

    @property
    def most_candidates(self) -> int:
        return int(self.fewest.max()) + self.survival.shape[1]


def sharing_key(rules: Rules) -> Hashable | None:
    """Scenarios can share a pass if their keys are equal. None means that no pass can run it."""
    if rules.scheme == "continuous":  # the order of its events depends on their number
        return None
    # At a rate of 1 the candidates are all nodes in order, and not the drawn ones.
    everyone = bool(rules.trigger.everyone), bool(rules.recovery.everyone)
    return rules.scheme, int(rules.collapse_count), bool(rules.stop_at_collapse), everyone


@dataclass(frozen=True)
class Scenarios:
    """All of a pass that depends neither on its graph nor on its realization."""

    count: int
    trigger: Rates
    recovery: Rates
    exposed: NDArray[np.uint64]  # for each node, the scenarios in which it can fail
    rules: Rules  # of the first scenario, for what all have in common

    @classmethod
    def of(cls, rules: Sequence[Rules], nodes: int) -> "Scenarios":
        keys = set(map(sharing_key, rules))
        if len(rules) > MOST_SCENARIOS or len(keys) != 1 or None in keys:
            raise ValueError(f"These {len(rules)} scenarios cannot share a pass.")
        trigger = _side_by_side([each.trigger for each in rules], nodes)
        recovery = _side_by_side([each.recovery for each in rules], nodes)
        return cls(len(rules), trigger, recovery, np.full(nodes, first_bits(len(rules))), rules[0])

    def protecting(self, sets: Sequence[Any]) -> "Scenarios":
        """One scenario turned into one for each set of node positions, which never fail in it.

        The draws are those of `Model(protected=...)`, unless a set holds every node that has the
        highest trigger rate. Then they are others, of the same distribution.
        """
        if self.count != 1 or not 0 < len(sets) <= MOST_SCENARIOS:
            raise ValueError(f"Cannot turn {self.count} scenarios into {len(sets)}.")
        every = first_bits(len(sets))
        exposed = np.where(self.exposed, every, np.uint64(0))
        for scenario, positions in enumerate(sets):
            exposed[np.asarray(positions, np.intp)] &= ~np.uint64(1 << scenario)
        trigger, recovery = (
            rates._replace(scenarios=np.full(1, every)) for rates in (self.trigger, self.recovery)
        )
        return replace(self, count=len(sets), trigger=trigger, recovery=recovery, exposed=exposed)

    @property
    def columns(self) -> int:
        return columns_for(self.count)


def columns_for(scenarios: int) -> int:
    return min(width for width in SCENARIO_WIDTHS if width >= scenarios)


def first_bits(count: int) -> np.uint64:
    return np.uint64((1 << count) - 1)


def _side_by_side(rates: Sequence[Rate], nodes: int) -> Rates:
    distinct: dict[Any, tuple[Rate, int]] = {}
    for scenario, rate in enumerate(rates):
        words = (*rate.survival, *(rate.acceptance or ()))
        key = (int(rate.fewest), *(array.tobytes() for array in words))
        distinct[key] = rate, distinct.get(key, (rate, 0))[1] | 1 << scenario
    kept, scenarios = zip(*distinct.values(), strict=True)

    tables = [table[table > 0] for table in (_joined(rate.survival) for rate in kept)]
    survival = np.zeros((len(kept), max(map(len, tables)) + 2), np.uint64)
    guide = np.empty((2**GUIDE_BITS, len(kept)), np.uint32)
    tops = np.arange(1, 2**GUIDE_BITS + 1, dtype=np.uint64) << np.uint64(63 - GUIDE_BITS)
    is_uneven = any(rate.acceptance is not None for rate in kept)
    acceptance = np.full((nodes * is_uneven, len(kept)), 2**63, np.uint64)
    for column, (rate, table) in enumerate(zip(kept, tables, strict=True)):
        survival[column, : len(table)] = table
        guide[:, column] = len(table) - np.searchsorted(table[::-1], tops)
        if rate.acceptance is not None:
            acceptance[:, column] = _joined(rate.acceptance)
    fewest = np.array([rate.fewest for rate in kept], np.uint32)
    masks = np.array(scenarios, np.uint64)
    return Rates(masks, fewest, survival, guide, acceptance, bool(kept[0].everyone))


def _joined(words: Any) -> NDArray[np.uint64]:
    high, low = words
    return high.astype(np.uint64) << np.uint64(32) | low
