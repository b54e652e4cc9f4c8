"""Finds the two columns of a table that hold the edges' ends: the sources and the targets.

Most nodes occur in both. So each pair of columns is scored by the share of its values that are in
both, times a factor for each `Clue` that it shows. `find_ends` takes the best pair if it clearly
leads, and otherwise raises an error that offers the candidates. docs/files.md states the rule, and
tests/formats/test_ends.py is its table of cases.
"""

import enum
import itertools
import math
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import (
    EDGE_LIST_WIDTH,
    Naming,
    Pair,
    SampledColumn,
    has_end_names,
    is_property_name,
    is_role_name,
    is_supplier_name,
    is_time_name,
    named_pairs,
    supplier_first,
    usual_ends,
)
from jaxcascade.formats.text import is_number
from jaxcascade.records import WEIGHT_NAMES, ReadOptions, counted, normal_name, shown

SAMPLE_ROWS = 2**12


@dataclass
class TableSample:
    """Rows of a table, as text.

    Attributes:
        place: where the table starts, for messages.
        names: the columns' names, each "" if there is no header.
        share: the share of all rows that these are.
        first_rows: the rows that a message shows.
        is_file: whether options are flags, as opposed to keywords.
        other_remedies: ways to read the table other than by naming its columns.
        has_split_labels: whether the delimiter seems to be inside labels too.
    """

    place: str
    names: list[str]
    rows: list[list[str]]
    share: float = 1
    first_rows: list[list[str]] = field(default_factory=list)
    is_file: bool = True
    other_remedies: list[str] = field(default_factory=list)
    has_split_labels: bool = False

    def title(self, index: int) -> str:
        """A column's name, or else its number from 1, for a message."""
        return shown(self.names[index] or index + 1)

    def option(self, pair: Pair) -> str:
        """The option that picks two columns, ready to be pasted."""
        names = [self.names[index] for index in pair]
        by_name = all(name and "," not in name and self.names.count(name) == 1 for name in names)
        if not self.is_file:
            return f"columns={tuple(names) if by_name else (pair[0] + 1, pair[1] + 1)!r}"
        numbers = [str(index + 1) for index in pair]
        plain = all(re.fullmatch(r"\w+", name) for name in names)
        # A number is first looked for among the names.
        by_name &= plain or bool(set(numbers) & set(self.names))
        return f"--columns {shlex.quote(','.join(names if by_name else numbers))}"


def find_ends(sample: TableSample, taken: Collection[int] = ()) -> tuple[Pair, list[str]]:
    """Find the source and target columns, and return them with any notes for the user.

    The columns in `taken` are known to hold something else, such as weights.
    """
    given = [name for index, name in enumerate(sample.names) if name and index not in taken]
    # pandas numbers the columns that have no names.
    numbered = all(map(is_number, given))
    columns = [
        SampledColumn(
            "" if numbered else name, [] if index in taken else [row[index] for row in sample.rows]
        )
        for index, name in enumerate(sample.names)
    ]
    candidates = _score_pairs(columns, sample.share)
    if not candidates and len(columns) == 2 and not taken:
        return usual_ends(sample.names), []
    if not candidates:
        raise _ends_error(sample, "it has no two columns of labels", "give a source and a target")
    close, best = _close_candidates(candidates, columns), candidates[0]
    if sample.has_split_labels and (len(close) > 1 or best.pair != (0, 1) or best.objections):
        remedy = "put each label in quotes, or separate the labels by tabs"
        raise _ends_error(sample, "its labels seem to hold spaces", remedy)
    if _has_one_place(columns) and not best.is_named:
        use = "--node-values" if sample.is_file else "with_attributes"
        remedy = f"give the table of edges, and this one to {use}"
        if _lists_nodes(best, columns):
            remedy += f"; or else name its ends, as in {sample.option(best.pair)}"
            raise _ends_error(sample, "it looks like a table of nodes", remedy)
        sample.other_remedies.append(f"if it is a table of nodes, {remedy}")
    if len(close) > 1:
        raise _ambiguity_error(sample, close)
    if objection := _objection(best, columns):
        remedy = f"give a table of edges, or name its ends, as in {sample.option(best.pair)}"
        raise _ends_error(sample, f"the likeliest pair has {objection}", remedy)
    free = [index for index in range(len(columns)) if index not in taken]
    usual = usual_ends(sample.names) if has_end_names(sample.names) else None
    expected = (free[0], free[1]) if numbered else usual
    best.pair = supplier_first(best.pair, sample.names)
    return best.pair, _choice_notes(sample, candidates, expected)


def needs_more_rows(names: list[str], first_rows: list[list[str]], taken: Collection[int]) -> bool:
    """Whether to sample the whole table: the first rows leave a choice that names do not settle."""
    columns = {
        index: SampledColumn(name, [row[index] for row in first_rows if index < len(row)])
        for index, name in enumerate(names)
        if index not in taken
    }
    if has_end_names(names) and len(named_pairs(names)) == 1:
        source, target = (columns.get(index, SampledColumn("", [])) for index in usual_ends(names))
        plain = all(end.could_hold_labels and not end.has_times for end in (source, target))
        has_loops = any(u == v for u, v in zip(source.cells, target.cells, strict=False))
        if plain and not has_loops and source.counts.keys() & target.counts.keys():
            return False
    return any(column.could_hold_labels for column in list(columns.values())[2:])


def dependence_notes(sample: TableSample, ends: Pair, options: ReadOptions) -> list[str]:
    """A note on who depends on whom, if the names chose it and could mean the opposite."""
    source, target = ends
    is_plain = source < target and not is_role_name(sample.names[source])
    if is_plain or options.reverse or not options.directed:
        return []
    return [
        f"read each {sample.title(target)} as depending on its {sample.title(source)} "
        f"({sample.option((target, source))} reverses that)"
    ]


def weight_columns(names: list[str]) -> list[int]:
    """The columns that are named as weights, the most usual name first."""
    normal = [normal_name(name) for name in names]
    return [i for wanted in WEIGHT_NAMES for i, name in enumerate(normal) if name == wanted]


# Scoring


_UNNAMED_COLUMNS = 24
# The ends of a star or of a bipartite network share nothing, and must still score above zero.
_BASE_SCORE = 0.05
# Added to the number of values, so that a coincidence among a few counts for little.
_DAMPING = 4
_CLEAR_LEAD = 3  # the factor by which the best score must beat the next
# Shares of values that chance does not explain: of words, and of numbers.
_NOTABLE_SHARE, _MAJORITY = 0.4, 0.5


class Clue(enum.Enum):
    """Evidence for or against a pair of columns, with the factor that docs/files.md lists."""

    USUAL_NAMES = "usual names", 400
    COMPOUND_NAMES = "usual words in their names", 100
    TWIN_NAMES = "twin names", 16
    SUPPLIER_NAME = "a name such as depends_on, and shared values", 16
    FIRST_OF_THREE = "the first two of three columns without names", 16
    FIRST_OF_MORE = "the first two of more columns without names", 8
    BEST_NAMED = "the most usual names", 8
    ONLY_WORDS = "the only two named columns of words", 8
    SINGLE_SOURCE = "the first two, with one source for all rows", 6
    FEW_LOOPS = "far fewer self-loops than chance would give", 1.5
    WORDS_AND_NUMBERS = "words and numbers", 2 / 3
    NOT_ADJACENT = "a column between them", 1 / 3
    LOOPS = "as many self-loops as chance would give", 1 / 4
    ROW_COUNTER = "a first or last column that counts the rows", 1 / 5
    CLOCK = "a clock", 1 / 4
    PROPERTY_NAME = "a name for something else", 1 / 10
    ONE_TO_ONE = "words that always go together", 1 / 20
    CATEGORIES = "few values, where another pair shares many", 1 / 20
    FRACTIONS = "fractions", 1 / 20
    TIMES = "times", 1 / 10_000

    def __init__(self, meaning: str, factor: float) -> None:
        self.meaning, self.factor = meaning, factor


_NAME_CLUES = {
    Naming.PLAIN: Clue.USUAL_NAMES,
    Naming.COMPOUND: Clue.COMPOUND_NAMES,
    Naming.TWINS: Clue.TWIN_NAMES,
}
#: These suggest that the columns hold no nodes, whatever the other pairs are like.
_OBJECTIONS = (Clue.ONE_TO_ONE, Clue.PROPERTY_NAME, Clue.FRACTIONS, Clue.TIMES)


@dataclass
class _Candidate:
    """Two columns, source first, with how many values are in both and what share that is."""

    pair: Pair
    shared: int
    share: float
    clues: list[Clue]

    @property
    def score(self) -> float:
        return (_BASE_SCORE + self.share) * math.prod(clue.factor for clue in self.clues)

    @property
    def is_named(self) -> bool:
        return self.shows(*_NAME_CLUES.values())

    def shows(self, *clues: Clue) -> bool:
        return any(clue in self.clues for clue in clues)

    @property
    def objections(self) -> list[Clue]:
        """The clues which suggest that these columns hold no nodes at all."""
        return [clue for clue in self.clues if clue in _OBJECTIONS]


def _score_pairs(columns: Sequence[SampledColumn], sampled: float = 1) -> list[_Candidate]:
    """Score every pair of columns, best first. `sampled` is the share of rows that they hold."""
    named = named_pairs([column.name if column.cells else "" for column in columns])
    usable = [i for i, column in enumerate(columns) if column.counts and not column.has_symbols]
    usable = usable[:_UNNAMED_COLUMNS]
    unnamed = [
        pair
        for pair in itertools.combinations(usable, 2)
        if pair not in named and pair[::-1] not in named
    ]
    candidates = [_measure_overlap(pair, columns, sampled) for pair in [*named, *unnamed]]
    for candidate in candidates:
        if candidate.pair in named:
            candidate.clues.append(_NAME_CLUES[named[candidate.pair]])
        candidate.clues += _content_clues(candidate, columns, usable)
        candidate.clues += _position_clues(candidate, columns, usable)
    plausible = [candidate for candidate in candidates if not candidate.objections]
    for candidate in candidates:
        candidate.clues += _rival_clues(candidate, plausible, columns, usable)
    usual = [c for c in plausible if c.is_named and named[c.pair] is not Naming.TWINS]
    for candidate in usual[:1]:
        candidate.clues.append(Clue.BEST_NAMED)
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _close_candidates(
    candidates: Sequence[_Candidate], columns: Sequence[SampledColumn]
) -> list[_Candidate]:
    """The best candidate, and those that it does not clearly beat."""
    best = candidates[0]
    return [
        rival
        for rival in candidates
        if rival.score * _CLEAR_LEAD > best.score
        or _shares_too_much_to_ignore(rival, best, columns)
    ]


def _shares_too_much_to_ignore(
    rival: _Candidate, best: _Candidate, columns: Sequence[SampledColumn]
) -> bool:
    """Whether a pair shares so many values that the best pair's names or place cannot settle it."""
    enough = _NOTABLE_SHARE / 2 if Clue.CATEGORIES in best.clues else _NOTABLE_SHARE
    if rival.share <= enough or rival.objections or rival.shows(Clue.CATEGORIES, Clue.ROW_COUNTER):
        return False
    words, best_words = (not any(columns[i].has_numbers for i in c.pair) for c in (rival, best))
    if not {*rival.pair} & {*best.pair}:
        # For example caller and callee, beside the better named from_city and to_city.
        weak = best.shows(Clue.LOOPS, Clue.CATEGORIES) or (words and not best_words)
        return weak and rival.shared > best.shared and not rival.shows(Clue.LOOPS)
    # Words are not shared by chance, nor are most of many numbers.
    if words:
        return not best.shared
    by_place = not (best.is_named or best.shows(Clue.SINGLE_SOURCE))
    return by_place and rival.share > max(_MAJORITY, 2 * best.share)


def _measure_overlap(pair: Pair, columns: Sequence[SampledColumn], sampled: float) -> _Candidate:
    """A candidate with the values that its columns share, and the clue from its self-loops."""
    first, second = (columns[index].counts for index in pair)
    rows = list(zip(*(columns[index].cells for index in pair), strict=True))
    loops = sum(source == target != "" for source, target in rows)
    # A copy of a column shares all its values, and joins nothing.
    shared = len(first.keys() & second.keys()) if loops < len(rows) else 0
    # One shared number means nothing: most columns of numbers have a 1.
    significant = shared if shared > 1 or not columns[pair[0]].has_numbers else 0
    # A value that a sample has only once says little, since its other uses were not drawn.
    once = sum(
        n == 1 and v not in b for a, b in ((first, second), (second, first)) for v, n in a.items()
    )
    values = len(first.keys() | second.keys()) - (1 - sampled) * once
    by_chance = sum(count * second[value] for value, count in first.items()) / max(1, len(rows))
    clues = [Clue.LOOPS] if loops > by_chance / 2 else [Clue.FEW_LOOPS] * (by_chance > 1)
    return _Candidate(pair, shared, significant / (values + _DAMPING), clues)


def _content_clues(
    candidate: _Candidate, columns: Sequence[SampledColumn], usable: list[int]
) -> Iterator[Clue]:
    """The clues in the two columns' own names and cells."""
    first, second = ends = [columns[index] for index in candidate.pair]
    if any(column.has_times for column in ends):
        yield Clue.TIMES
    if any(column.has_fractions for column in ends):
        yield Clue.FRACTIONS
    # In id,manager_id the first is a node too.
    ids = all(normal_name(column.name).endswith("id") for column in ends)
    if any(is_property_name(c.name) and not (ids and c.name.lower() == "id") for c in ends):
        yield Clue.PROPERTY_NAME
    if candidate.shared and any(is_supplier_name(column.name) for column in ends):
        yield Clue.SUPPLIER_NAME
    if first.has_numbers != second.has_numbers:
        yield Clue.WORDS_AND_NUMBERS
    if any(c.is_clock_beside([columns[i] for i in usable if columns[i] is not c]) for c in ends):
        yield Clue.CLOCK
    edges = len(set(zip(first.cells, second.cells, strict=True)))
    paired = edges == len(first.counts) == len(second.counts) < len(first.cells)
    if paired and not candidate.shared and sum(not columns[i].has_numbers for i in usable) > 3:
        yield Clue.ONE_TO_ONE


def _position_clues(
    candidate: _Candidate, columns: Sequence[SampledColumn], usable: list[int]
) -> Iterator[Clue]:
    """The clues in where the two columns stand, if their names do not pair them."""
    pair = sorted(candidate.pair)
    if candidate.is_named:
        return
    if any(pair[0] < index < pair[1] for index in usable):
        yield Clue.NOT_ADJACENT
    words = [i for i in usable if not (columns[i].has_numbers or columns[i].has_times)]
    if any(column.name for column in columns):
        if pair == words:
            yield Clue.ONLY_WORDS
    # Being first does not count if a later column of words shares values with the pair.
    elif pair == usable[:2] and not any(
        columns[end].counts.keys() & columns[other].counts.keys()
        for end in pair
        for other in set(words) - set(pair)
    ):
        if len(usable) <= EDGE_LIST_WIDTH or candidate.shared:
            yield Clue.FIRST_OF_THREE if len(usable) <= 3 else Clue.FIRST_OF_MORE
        if len(columns[pair[0]].counts) == 1 and not candidate.shows(Clue.WORDS_AND_NUMBERS):
            yield Clue.SINGLE_SOURCE


def _rival_clues(
    candidate: _Candidate,
    rivals: list[_Candidate],
    columns: Sequence[SampledColumn],
    usable: list[int],
) -> Iterator[Clue]:
    """The clues from comparing a pair with the other plausible pairs."""
    values = sum(len(columns[index].counts) for index in candidate.pair) - candidate.shared
    if any(rival.shared >= 2 * values for rival in rivals):
        yield Clue.CATEGORIES
    # The nodes of a path or a tree count up too, but then no other pair shares half as much.
    if not candidate.is_named and any(
        2 * rival.shared >= max(1, candidate.shared) and end not in rival.pair
        for end in {*usable[:1], *usable[-1:]} & {*candidate.pair}
        if columns[end].counts_rows
        for rival in rivals
    ):
        yield Clue.ROW_COUNTER


# Notes and errors


_SHOWN_ROWS, _SHOWN_WIDTH, _MOST_OFFERS = 3, 100, 3
_COORDINATES = [
    ("x", "y"),
    ("longitude", "latitude"),
    *((x, "lat") for x in ("lon", "lng", "long")),
]


def _ambiguity_error(sample: TableSample, close: list[_Candidate]) -> InputError:
    """The error for several close candidates. It offers those that share most values first."""
    if all(c.objections or (len(close) > _MOST_OFFERS and not c.share) for c in close):
        option = "--columns" if sample.is_file else "columns="
        remedy = f"give edges, or name their ends with {option}"
        return _ends_error(sample, "no two look like ends", remedy)
    offered = sorted(
        close, key=lambda c: (bool(c.objections), c.shows(Clue.CATEGORIES), -round(c.share, 1))
    )[:_MOST_OFFERS]
    offers = [
        f"{sample.option(supplier_first(c.pair, sample.names))} "
        f"(sharing {counted(c.shared, 'value')})"
        for c in offered
    ]
    return _ends_error(sample, "several pairs could", f"give {' or '.join(offers)}")


def _has_one_place(columns: list[SampledColumn]) -> bool:
    """Whether a row has one pair of coordinates, as a node does."""
    words = [normal_name(column.name).rpartition("_")[2] for column in columns]
    return any(words.count(x) == words.count(y) == 1 for x, y in _COORDINATES)


def _lists_nodes(best: _Candidate, columns: list[SampledColumn]) -> bool:
    """Whether even the best pair has a different thing in each row, and names no other row."""
    ends = [columns[index] for index in best.pair]
    fewest, most = sorted(len(column.counts) for column in ends)
    rows = len(ends[0].cells)
    # In a tree, each row names its parent.
    is_tree = best.shared >= max(0.8 * fewest, rows / 10) and not best.shows(Clue.LOOPS)
    return most == rows > 2 and not is_tree


def _objection(best: _Candidate, columns: list[SampledColumn]) -> str | None:
    """Why even the best pair cannot be the ends, or None if it can."""
    ends = [columns[index] for index in best.pair]
    if all(is_time_name(column.name) and column.has_times for column in ends):
        return "times"
    if best.share or best.is_named:
        return None
    possible = [column for column in columns if column.could_hold_labels]
    bare = len(columns) > 3 and not any(column.name for column in columns)
    favoured = best.shows(Clue.FIRST_OF_THREE, Clue.FIRST_OF_MORE, Clue.ONLY_WORDS)
    if (len(possible) > 2 or bare) and not favoured:
        return "no values in common"
    # Labels such as 1.1 and 1.2 are fractions on both sides.
    alike = all(column.has_fractions for column in ends) and best.pair == (0, 1)
    doubts = [clue for clue in best.objections if not (alike and clue == Clue.FRACTIONS)]
    return doubts[0].meaning if doubts and not best.shared else None


def _choice_notes(
    sample: TableSample, candidates: list[_Candidate], expected: Pair | None
) -> list[str]:
    """A note that says which columns were read, unless they are the expected ones."""
    best = candidates[0]
    read = "read the columns {} and {} as source and target".format(*map(sample.title, best.pair))
    rival = max((c for c in candidates if not c.objections), key=lambda c: c.share, default=best)
    if not best.is_named and rival.share > max(_NOTABLE_SHARE, 2 * best.share):
        return [f"{read}, though those of {sample.option(rival.pair)} share more values"]
    if best.pair == expected:
        return []
    options = "--columns or --no-header" if any(sample.names) else "--columns"
    return [f"{read} ({options if sample.is_file else 'columns'} says otherwise)"]


def _ends_error(sample: TableSample, reason: str, remedy: str) -> InputError:
    """The error for a table whose ends cannot be told, with its first rows."""
    rows = [sample.names] * any(sample.names) + (sample.first_rows or sample.rows)[:_SHOWN_ROWS]
    cells = [[repr(cell)[1:-1] for cell in row] for row in rows]
    widths = [
        max(len(row[i]) for row in cells if i < len(row)) for i in range(max(map(len, cells)))
    ]
    lines = [" | ".join(map(str.ljust, row, widths))[:_SHOWN_WIDTH].rstrip() for row in cells]
    return InputError(
        f"{sample.place}: cannot tell which of the columns hold the edges' ends, as {reason}; "
        + "; ".join([remedy, *sample.other_remedies])
        + ". Its first rows are:"
        + "".join(f"\n  {line}" for line in lines)
    )
