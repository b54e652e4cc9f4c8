"""The rule that says which two columns of a table hold the edges' ends.

Ends share their values. So each pair of columns starts with the share of its values that are in
both, and each `Sign` that it shows multiplies that. The heaviest pair is read if it is clearly
the heaviest. docs/files.md states the rule, and tests/formats/test_ends.py is its table of cases.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jaxcascade.formats.tables._columns import Naming, Pair, named_pairs, names_other
from jaxcascade.formats.tables._contents import Column
from jaxcascade.records import normal_name

SAMPLE_ROWS = 2**12
# Source, target, weight and time.
EDGE_LIST_WIDTH = 4
_UNNAMED_COLUMNS = 24
# The ends of a star or of a bipartite network share nothing, so that must not weigh nothing.
_BASE = 0.05
# Added to the number of values, so that a coincidence among a few counts for little.
_DAMPING = 4
_CLEAR_LEAD = 3
_MOST = 0.5
# A share that speaks for a pair by itself.
NOTABLE_SHARE = 0.4


class Sign(NamedTuple):
    meaning: str
    factor: float


NAMED = {
    Naming.PLAIN: Sign("usual names", 400),
    Naming.COMPOUND: Sign("usual words in their names", 100),
    Naming.TWINS: Sign("twin names", 16),
}
FIRST = Sign("the first two of three columns without names", 16)
FIRST_OF_MORE = Sign("the first two of more columns without names", 8)
BEST_NAMED = Sign("the most usual names", 8)
ONLY_WORDS = Sign("the only two named columns of words", 8)
HUB = Sign("the first two, with one source for all rows", 6)
FEW_LOOPS = Sign("far fewer self-loops than chance would give", 1.5)
MIXED = Sign("words and numbers", 2 / 3)
APART = Sign("a column between them", 1 / 3)
LOOPS = Sign("as many self-loops as chance would give", 1 / 4)
COUNTER = Sign("a first or last column that counts the rows", 1 / 5)
CLOCK = Sign("a clock", 1 / 4)
OTHER_NAME = Sign("a name for something else", 1 / 10)
ONE_THING = Sign("words that always go together", 1 / 20)
CATEGORIES = Sign("few values, where another pair shares many", 1 / 20)
FRACTIONS = Sign("fractions", 1 / 20)
TIMES = Sign("times", 1 / 10_000)
_NO_NODES = (ONE_THING, OTHER_NAME, FRACTIONS, TIMES)


@dataclass
class Candidate:
    """Two columns, source first, with how many values are in both and what share that is."""

    pair: Pair
    shared: int
    share: float
    signs: list[Sign]

    @property
    def weight(self) -> float:
        return (_BASE + self.share) * math.prod(sign.factor for sign in self.signs)

    @property
    def is_named(self) -> bool:
        return any(sign in NAMED.values() for sign in self.signs)

    @property
    def doubts(self) -> list[Sign]:
        """The signs that these columns hold no nodes at all."""
        return [sign for sign in self.signs if sign in _NO_NODES]


def weigh(columns: Sequence[Column], sampled: float = 1) -> list[Candidate]:
    """Every pair of columns, heaviest first.

    Args:
        sampled: the share of the table's rows that the columns hold.
    """
    named = named_pairs([column.name if column.cells else "" for column in columns])
    usable = [i for i, column in enumerate(columns) if column.counts and not column.has_symbols]
    usable = usable[:_UNNAMED_COLUMNS]
    unnamed = [
        pair
        for pair in itertools.combinations(usable, 2)
        if pair not in named and pair[::-1] not in named
    ]
    candidates = [_overlap(pair, columns, sampled) for pair in [*named, *unnamed]]
    for candidate in candidates:
        if candidate.pair in named:
            candidate.signs.append(NAMED[named[candidate.pair]])
        candidate.signs += _of_contents(candidate, columns, usable)
        candidate.signs += _of_place(candidate, columns, usable)
    plausible = [candidate for candidate in candidates if not candidate.doubts]
    for candidate in candidates:
        candidate.signs += _of_rivals(candidate, plausible, columns, usable)
    usual = [c for c in plausible if c.is_named and named[c.pair] is not Naming.TWINS]
    for candidate in usual[:1]:
        candidate.signs.append(BEST_NAMED)
    return sorted(candidates, key=lambda candidate: -candidate.weight)


def contenders(candidates: Sequence[Candidate], columns: Sequence[Column]) -> list[Candidate]:
    """The heaviest, and those that it does not clearly outweigh."""
    best = candidates[0]

    def speaks_for_itself(rival: Candidate) -> bool:
        """Words are not shared by chance, nor are most of many numbers."""
        if (
            rival.doubts
            or {CATEGORIES, COUNTER} & {*rival.signs}
            or not {*rival.pair} & {*best.pair}
        ):
            return False
        if not any(columns[index].has_numbers for index in rival.pair):
            return not best.shared and rival.share > NOTABLE_SHARE
        by_place = not best.is_named and HUB not in best.signs
        return by_place and rival.share > max(_MOST, 2 * best.share)

    return [c for c in candidates if c.weight * _CLEAR_LEAD > best.weight or speaks_for_itself(c)]


def _overlap(pair: Pair, columns: Sequence[Column], sampled: float) -> Candidate:
    first, second = (columns[index].counts for index in pair)
    rows = list(zip(*(columns[index].cells for index in pair), strict=True))
    loops = sum(source == target != "" for source, target in rows)
    # A copy of a column shares all its values, and joins nothing.
    shared = len(first.keys() & second.keys()) if loops < len(rows) else 0
    # Most columns of numbers have a 1.
    telling = shared if shared > 1 or not columns[pair[0]].has_numbers else 0
    # A value that a sample has only once says little, since its other uses were not drawn.
    once = sum(
        n == 1 and v not in b for a, b in ((first, second), (second, first)) for v, n in a.items()
    )
    values = len(first.keys() | second.keys()) - (1 - sampled) * once
    by_chance = sum(count * second[value] for value, count in first.items()) / max(1, len(rows))
    signs = [LOOPS] if loops > by_chance / 2 else [FEW_LOOPS] * (by_chance > 1)
    return Candidate(pair, shared, telling / (values + _DAMPING), signs)


def _of_contents(
    candidate: Candidate, columns: Sequence[Column], usable: list[int]
) -> Iterator[Sign]:
    first, second = ends = [columns[index] for index in candidate.pair]
    if any(column.has_times for column in ends):
        yield TIMES
    if any(column.has_fractions for column in ends):
        yield FRACTIONS
    # In id,manager_id the first is a node too.
    ids = all(normal_name(column.name).endswith("id") for column in ends)
    if any(names_other(c.name) and not (ids and c.name.lower() == "id") for c in ends):
        yield OTHER_NAME
    if first.has_numbers != second.has_numbers:
        yield MIXED
    if any(c.is_clock_beside([columns[i] for i in usable if columns[i] is not c]) for c in ends):
        yield CLOCK
    edges = len(set(zip(first.cells, second.cells, strict=True)))
    paired = edges == len(first.counts) == len(second.counts) < len(first.cells)
    if paired and not candidate.shared and sum(not columns[i].has_numbers for i in usable) > 3:
        yield ONE_THING


def _of_place(candidate: Candidate, columns: Sequence[Column], usable: list[int]) -> Iterator[Sign]:
    pair = sorted(candidate.pair)
    if candidate.is_named:
        return
    if any(pair[0] < index < pair[1] for index in usable):
        yield APART
    words = [i for i in usable if not (columns[i].has_numbers or columns[i].has_times)]
    if any(column.name for column in columns):
        yield from [ONLY_WORDS] * (pair == words)
    # Numbers can be shared by chance. Words that turn up further on mean that labels are there.
    elif pair == usable[:2] and not any(
        columns[end].counts.keys() & columns[other].counts.keys()
        for end in pair
        for other in set(words) - set(pair)
    ):
        if len(usable) <= EDGE_LIST_WIDTH or candidate.shared:
            yield FIRST if len(usable) <= 3 else FIRST_OF_MORE
        yield from [HUB] * (len(columns[pair[0]].counts) == 1)


def _of_rivals(
    candidate: Candidate, rivals: list[Candidate], columns: Sequence[Column], usable: list[int]
) -> Iterator[Sign]:
    values = sum(len(columns[index].counts) for index in candidate.pair) - candidate.shared
    if any(rival.shared >= 2 * values for rival in rivals):
        yield CATEGORIES
    # The nodes of a path or a tree count up too, but then no other pair shares half as much.
    if not candidate.is_named and any(
        2 * rival.shared >= max(1, candidate.shared) and end not in rival.pair
        for end in {*usable[:1], *usable[-1:]} & {*candidate.pair}
        if columns[end].counts_rows
        for rival in rivals
    ):
        yield COUNTER
