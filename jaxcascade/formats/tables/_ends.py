"""The rule that says which two columns of a table hold the edges' ends.

Ends share their values. So each pair of columns starts with the share of its values that are in
both, and each `Sign` that it shows multiplies that. The heaviest pair is read if it is clearly
the heaviest. docs/files.md states the rule, and tests/formats/test_ends.py is its table of cases.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from jaxcascade.formats.tables import _signs
from jaxcascade.formats.tables._columns import Naming, Pair, named_pairs, names_other
from jaxcascade.formats.tables._contents import Column
from jaxcascade.formats.tables._signs import Sign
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
# Shares that speak for a pair by themselves: of words, and of numbers.
NOTABLE_SHARE, _MOST = 0.4, 0.5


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
        return self.shows(*_signs.NAMED.values())

    def shows(self, *signs: Sign) -> bool:
        return any(sign in self.signs for sign in signs)

    @property
    def doubts(self) -> list[Sign]:
        """The signs that these columns hold no nodes at all."""
        return [sign for sign in self.signs if sign in _signs.NO_NODES]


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
            candidate.signs.append(_signs.NAMED[named[candidate.pair]])
        candidate.signs += _of_contents(candidate, columns, usable)
        candidate.signs += _of_place(candidate, columns, usable)
    plausible = [candidate for candidate in candidates if not candidate.doubts]
    for candidate in candidates:
        candidate.signs += _of_rivals(candidate, plausible, columns, usable)
    usual = [c for c in plausible if c.is_named and named[c.pair] is not Naming.TWINS]
    for candidate in usual[:1]:
        candidate.signs.append(_signs.BEST_NAMED)
    return sorted(candidates, key=lambda candidate: -candidate.weight)


def contenders(candidates: Sequence[Candidate], columns: Sequence[Column]) -> list[Candidate]:
    """The heaviest, and those that it does not clearly outweigh."""
    best = candidates[0]
    return [
        rival
        for rival in candidates
        if rival.weight * _CLEAR_LEAD > best.weight or _speaks_for_itself(rival, best, columns)
    ]


def _speaks_for_itself(rival: Candidate, best: Candidate, columns: Sequence[Column]) -> bool:
    """Whether a pair shares too much to be passed over for another's names or place."""
    enough = NOTABLE_SHARE / 2 if _signs.CATEGORIES in best.signs else NOTABLE_SHARE
    if rival.share <= enough or rival.doubts or rival.shows(_signs.CATEGORIES, _signs.COUNTER):
        return False
    words, best_words = (not any(columns[i].has_numbers for i in c.pair) for c in (rival, best))
    if not {*rival.pair} & {*best.pair}:
        # As callers do beside from_city and to_city, and people beside the years from and to.
        weak = best.shows(_signs.LOOPS, _signs.CATEGORIES) or (words and not best_words)
        return weak and rival.shared > best.shared and not rival.shows(_signs.LOOPS)
    # Words are not shared by chance, nor are most of many numbers.
    if words:
        return not best.shared
    by_place = not (best.is_named or best.shows(_signs.HUB))
    return by_place and rival.share > max(_MOST, 2 * best.share)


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
    signs = [_signs.LOOPS] if loops > by_chance / 2 else [_signs.FEW_LOOPS] * (by_chance > 1)
    return Candidate(pair, shared, telling / (values + _DAMPING), signs)


def _of_contents(
    candidate: Candidate, columns: Sequence[Column], usable: list[int]
) -> Iterator[Sign]:
    first, second = ends = [columns[index] for index in candidate.pair]
    if any(column.has_times for column in ends):
        yield _signs.TIMES
    if any(column.has_fractions for column in ends):
        yield _signs.FRACTIONS
    # In id,manager_id the first is a node too.
    ids = all(normal_name(column.name).endswith("id") for column in ends)
    if any(names_other(c.name) and not (ids and c.name.lower() == "id") for c in ends):
        yield _signs.OTHER_NAME
    if first.has_numbers != second.has_numbers:
        yield _signs.MIXED
    if any(c.is_clock_beside([columns[i] for i in usable if columns[i] is not c]) for c in ends):
        yield _signs.CLOCK
    edges = len(set(zip(first.cells, second.cells, strict=True)))
    paired = edges == len(first.counts) == len(second.counts) < len(first.cells)
    if paired and not candidate.shared and sum(not columns[i].has_numbers for i in usable) > 3:
        yield _signs.ONE_THING


def _of_place(candidate: Candidate, columns: Sequence[Column], usable: list[int]) -> Iterator[Sign]:
    pair = sorted(candidate.pair)
    if candidate.is_named:
        return
    if any(pair[0] < index < pair[1] for index in usable):
        yield _signs.APART
    words = [i for i in usable if not (columns[i].has_numbers or columns[i].has_times)]
    if any(column.name for column in columns):
        if pair == words:
            yield _signs.ONLY_WORDS
    # Numbers can be shared by chance. Words that turn up further on mean that labels are there.
    elif pair == usable[:2] and not any(
        columns[end].counts.keys() & columns[other].counts.keys()
        for end in pair
        for other in set(words) - set(pair)
    ):
        if len(usable) <= EDGE_LIST_WIDTH or candidate.shared:
            yield _signs.FIRST if len(usable) <= 3 else _signs.FIRST_OF_MORE
        if len(columns[pair[0]].counts) == 1 and not candidate.shows(_signs.MIXED):
            yield _signs.HUB


def _of_rivals(
    candidate: Candidate, rivals: list[Candidate], columns: Sequence[Column], usable: list[int]
) -> Iterator[Sign]:
    values = sum(len(columns[index].counts) for index in candidate.pair) - candidate.shared
    if any(rival.shared >= 2 * values for rival in rivals):
        yield _signs.CATEGORIES
    # The nodes of a path or a tree count up too, but then no other pair shares half as much.
    if not candidate.is_named and any(
        2 * rival.shared >= max(1, candidate.shared) and end not in rival.pair
        for end in {*usable[:1], *usable[-1:]} & {*candidate.pair}
        if columns[end].counts_rows
        for rival in rivals
    ):
        yield _signs.COUNTER
