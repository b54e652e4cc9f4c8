"""Matrices whose labels have several levels, such as a region and a sector.

pandas and pymrio write a row of the header and a column of labels for each level:

    region          north  north  south
    sector          farms  mines  farms
    region  sector
    north   farms   1      2      0
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from jaxcascade.formats.text import Table, is_missing, is_number
from jaxcascade.records import is_total, tidy

_OPENING_ROWS, _MOST_TITLES = 16, 6
_LEVELS = (2, 3)
_QUOTED_LEVEL = re.compile(r"(?:^\(|, )'([^']*)'(?=, |\)$)")


def joined_labels(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """`north:farms` for each row of levels. A sheet's merged cells leave the outer ones empty."""
    above: list[str] = []
    for row in rows:
        parts = list(map(tidy, row))
        first = next((i for i, part in enumerate(parts) if part), 0)
        above = above[:first] + parts[first:]
        yield parts[first] if is_total(parts[first]) else ":".join(filter(None, above))


def find_levels(table: Table) -> tuple[Table, list[str], int] | None:
    """The table from its first row of entries on, its columns' names, and the number of levels."""
    if table.width < 4:
        return None
    whole = replace(table, first_line=1, skipped_rows=set())
    opening = [(n, [*map(tidy, row)]) for n, row in itertools.islice(whole.rows(), _OPENING_ROWS)]
    for levels, start in itertools.product(_LEVELS, range(min(_MOST_TITLES, len(opening)))):
        header, body = [row for _, row in opening[start:][:levels]], opening[start + levels :]
        # Parquet has one name for each column, which spells out its levels.
        spelled = [_QUOTED_LEVEL.findall(name) or [""] * levels for name in header[0]]
        if any(spelled[-1]) and {len(parts) for parts in spelled} == {levels}:
            header, body = [list(row) for row in zip(*spelled, strict=True)], opening[start + 1 :]
        has_level_names = bool(body) and not any(body[0][1][levels:])
        body = body[has_level_names:]
        entries = [cell for _, row in body[:2] for cell in row[levels:][:2]]
        if len(entries) < 4 or not all(map(_is_entry, entries)) or len({*map(len, header)}) > 1:
            continue
        # Otherwise the last row may be the first of a matrix with plain labels.
        is_words = not any(map(_is_entry, header[-1][levels:][:2]))
        columns = list(zip(*header, strict=True))[levels:]
        names = [n * any(c) for n, c in zip(joined_labels(columns), columns, strict=True)]
        labels = list(joined_labels(row[:levels] for _, row in body))
        is_nested = len({column[0] for column in columns} - {""}) < sum(map(bool, names))
        is_shared = 2 * len(set(labels) & set(names)) > len(labels)
        if (is_words or has_level_names) and is_nested and is_shared:
            notes = [*table.text.notes, f"joined {levels} levels of labels, as in {labels[0]!r}"]
            sample = [row for _, row in body]
            found = replace(whole, header=None, first_line=body[0][0], sample=sample, notes=notes)
            return found, [""] * levels + names, levels
    return None


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)
