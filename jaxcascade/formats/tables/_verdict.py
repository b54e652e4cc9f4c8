"""The ends that the rule finds in a table: read with a note, or refused with the way on."""

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass, field

from jaxcascade._errors import InputError
from jaxcascade.formats.tables import _signs
from jaxcascade.formats.tables._columns import (
    Pair,
    named_pairs,
    names_ends,
    names_parties,
    names_time,
    usual_ends,
)
from jaxcascade.formats.tables._contents import Column
from jaxcascade.formats.tables._ends import (
    NOTABLE_SHARE,
    Candidate,
    contenders,
    weigh,
)
from jaxcascade.formats.text import is_number
from jaxcascade.records import WEIGHT_NAMES, Options, counted, normal_name, shown

_SHOWN_ROWS, _SHOWN_WIDTH, _OFFERS = 3, 100, 3


@dataclass
class Sample:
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


def find_ends(sample: Sample, taken: Collection[int] = ()) -> tuple[Pair, list[str]]:
    """The source and target columns, and notes. The columns in `taken` hold something else."""
    given = [name for index, name in enumerate(sample.names) if name and index not in taken]
    # pandas numbers the columns that have no names.
    numbered = all(map(is_number, given))
    columns = [
        Column(
            "" if numbered else name, [] if index in taken else [row[index] for row in sample.rows]
        )
        for index, name in enumerate(sample.names)
    ]
    candidates = weigh(columns, sample.share)
    if not candidates and len(columns) == 2 and not taken:
        return (0, 1), []
    if not candidates:
        raise _refusal(sample, "it has no two columns of labels", "give a source and a target")
    close, best = contenders(candidates, columns), candidates[0]
    if sample.has_split_labels and (len(close) > 1 or best.pair != (0, 1) or best.doubts):
        remedy = "put each label in quotes, or separate the labels by tabs"
        raise _refusal(sample, "its labels seem to hold spaces", remedy)
    if len(close) > 1:
        raise _split(sample, close)
    if objection := _objection(best, columns):
        remedy = f"give a table of edges, or name its ends, as in {sample.option(best.pair)}"
        raise _refusal(sample, f"the likeliest pair has {objection}", remedy)
    free = [index for index in range(len(columns)) if index not in taken]
    usual = usual_ends(sample.names) if names_ends(sample.names) else None
    expected = (free[0], free[1]) if numbered else usual
    return best.pair, _notes(sample, candidates, expected)


def needs_more_rows(names: list[str], first_rows: list[list[str]], taken: Collection[int]) -> bool:
    """The first rows are enough if they bear out the names, or if there is no other choice."""
    columns = {
        index: Column(name, [row[index] for row in first_rows if index < len(row)])
        for index, name in enumerate(names)
        if index not in taken
    }
    if names_ends(names) and len(named_pairs(names)) == 1:
        source, target = (columns.get(index, Column("", [])) for index in usual_ends(names))
        plain = all(end.could_hold_labels and not end.has_times for end in (source, target))
        has_loops = any(u == v for u, v in zip(source.cells, target.cells, strict=False))
        if plain and not has_loops and source.counts.keys() & target.counts.keys():
            return False
    return any(column.could_hold_labels for column in list(columns.values())[2:])


def dependence_notes(sample: Sample, ends: Pair, options: Options) -> list[str]:
    """Say who depends on whom, where the names chose it and could mean the opposite."""
    source, target = ends
    if not options.directed or (source < target and not names_parties(sample.names[source])):
        return []
    return [
        f"read each {sample.title(target)} as depending on its {sample.title(source)} "
        f"({sample.option((target, source))} reverses that)"
    ]


def weight_columns(names: list[str]) -> list[int]:
    """The columns that are named as weights, the most usual name first."""
    normal = [normal_name(name) for name in names]
    return [i for wanted in WEIGHT_NAMES for i, name in enumerate(normal) if name == wanted]


def _split(sample: Sample, close: list[Candidate]) -> InputError:
    """Offer the pair that shares most first, and none if nothing speaks for any."""
    if all(c.doubts or (len(close) > _OFFERS and not c.share) for c in close):
        option = "--columns" if sample.is_file else "columns="
        remedy = f"give edges, or name their ends with {option}"
        return _refusal(sample, "no two look like ends", remedy)
    offered = sorted(
        close, key=lambda c: (bool(c.doubts), c.shows(_signs.CATEGORIES), -round(c.share, 1))
    )[:_OFFERS]
    offers = [f"{sample.option(c.pair)} (sharing {counted(c.shared, 'value')})" for c in offered]
    return _refusal(sample, "several pairs could", f"give {' or '.join(offers)}")


def _objection(best: Candidate, columns: list[Column]) -> str | None:
    """Why even the heaviest pair is no pair of ends."""
    ends = [columns[index] for index in best.pair]
    if all(names_time(column.name) and column.has_times for column in ends):
        return "times"
    if best.share or best.is_named:
        return None
    possible = [column for column in columns if column.could_hold_labels]
    bare = len(columns) > 3 and not any(column.name for column in columns)
    favoured = best.shows(_signs.FIRST, _signs.FIRST_OF_MORE, _signs.ONLY_WORDS)
    if (len(possible) > 2 or bare) and not favoured:
        return "no values in common"
    # Labels such as 1.1 and 1.2 are fractions on both sides.
    alike = all(column.has_fractions for column in ends) and best.pair == (0, 1)
    doubts = [sign for sign in best.doubts if not (alike and sign == _signs.FRACTIONS)]
    return doubts[0].meaning if doubts and not best.shared else None


def _notes(sample: Sample, candidates: list[Candidate], expected: Pair | None) -> list[str]:
    best = candidates[0]
    read = "read the columns {} and {} as source and target".format(*map(sample.title, best.pair))
    rival = max((c for c in candidates if not c.doubts), key=lambda c: c.share, default=best)
    if not best.is_named and rival.share > max(NOTABLE_SHARE, 2 * best.share):
        return [f"{read}, though those of {sample.option(rival.pair)} share more values"]
    if best.pair == expected:
        return []
    options = "--columns or --no-header" if any(sample.names) else "--columns"
    return [f"{read} ({options if sample.is_file else 'columns'} says otherwise)"]


def _refusal(sample: Sample, reason: str, remedy: str) -> InputError:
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
