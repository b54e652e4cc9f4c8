"""Whether a table is an adjacency matrix, and where its labels are."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import named_ends
from jaxcascade.formats.text import Table, is_missing, is_number

NO_EDGE = frozenset(["0", "", "0.0", "-", "FALSE", "False", "false"])
TRUE = frozenset(["TRUE", "True", "true"])


class Layout(NamedTuple):
    """The column names, the column of row labels, and how many of `table.rows()` to skip."""

    names: list[str] | None = None
    labels: int | None = None
    skip: int = 0


def find_layout(table: Table, may_have_header: bool) -> Layout | None:
    """The layout, if the table is a matrix."""
    if not table.sample:
        return None
    skip = int(table.header is None)
    first = table.header or table.sample[0]
    if may_have_header and len(first) == table.width - 1:
        return _labelled(table, ["", *first], skip)
    if table.header is not None:
        return _labelled(table, first, 0) or _with_column_names(table, first)
    if may_have_header and (layout := _with_header_like_data(table, first)):
        return layout
    return _with_row_labels(table) or (Layout() if _is_unlabelled(table) else None)


def assumed_layout(table: Table) -> Layout:
    """The layout of a table that the user calls a matrix, although it does not look like one."""
    labelled = bool(table.sample) and not is_entry(table.sample[-1][0])
    if table.header is None and labelled:
        return Layout(table.sample[0], 0, 1)
    return Layout(table.header, 0 if labelled or (table.header and not table.header[0]) else None)


def is_entry(cell: str) -> bool:
    return cell in NO_EDGE or cell in TRUE or is_number(cell) or is_missing(cell)


def loosely(label: str) -> str:
    """R's read.csv turns the column `New York` into `New.York`, and `7` into `X7`."""
    return re.sub(r"^[xv](?=\d)", "", re.sub(r"\W", ".", label.casefold()))


def _labelled(table: Table, names: list[str], skip: int) -> Layout | None:
    rows = table.sample[skip:]
    for column in (0, table.width - 1):
        labels = [row[column] for row in rows if column < len(row)]
        others = [name for index, name in enumerate(names) if name and index != column]
        known = set(map(loosely, labels))
        cells = [
            cell
            for row in rows[:20]
            for index, (name, cell) in enumerate(zip(names, row, strict=False))
            if index != column and loosely(name) in known
        ]
        if _are_among(labels, others) and 2 * sum(map(is_entry, cells)) > len(cells):
            return Layout(names, column, skip)
    return None


def _are_among(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Most is enough in a wide table, so that a mistyped label is reported as one."""
    found = len(set(map(loosely, names)) & set(map(loosely, labels)))
    if found == len(set(map(loosely, labels))) and len(set(labels)) == len(labels) > 1:
        return True
    return len(names) > 2 and found > 1 and 2 * found > len(labels)


def _with_column_names(table: Table, names: list[str]) -> Layout | None:
    """A matrix whose rows have no labels, or only the numbers that R and pandas give them."""
    size = sum(map(bool, names))
    entries = all(is_entry(cell) for row in table.sample[:20] for cell in row)
    zeros = any(cell in NO_EDGE for row in table.sample[:20] for cell in row[1:])
    if entries and zeros and size > 2 and named_ends(names) is None and _has_rows(table, size):
        return Layout(names, None if names[0] else 0)
    return None


def _with_header_like_data(table: Table, first: list[str]) -> Layout | None:
    """A header of numbers, or of words that are also row labels, looks like a row of data."""
    if not all(map(is_entry, first)):
        size = sum(map(bool, first[1:-1])) + bool(first[-1])
        square = not any(map(is_number, first)) or _has_rows(table, size + 1)
        return _labelled(table, first, 1) if square else None
    if len(first) < 4 or first not in (_counting(0, len(first)), _counting(1, len(first))):
        return None
    if _has_rows(table, len(first) + 1):
        binary = all(cell in ("0", "1") for row in table.sample[1:] for cell in row)
        return Layout(first, None, 1) if binary or len(first) > 4 else None
    cornered = [row[0] for row in table.sample] == first[: len(table.sample)]
    return (
        Layout(first, 0, 1)
        if cornered and len(first) > 4 and _has_rows(table, len(first))
        else None
    )


def _with_row_labels(table: Table) -> Layout | None:
    rows = table.sample
    if len(rows) < 3 or any(len(row) != len(rows) + 1 or is_entry(row[0]) for row in rows):
        return None
    entries = all(is_entry(cell) for row in rows for cell in row[1:])
    hollow = all(row[index] in NO_EDGE for index, row in enumerate(rows, 1))
    return Layout(["", *(row[0] for row in rows)], 0) if entries and hollow else None


def _counting(start: int, count: int) -> list[str]:
    return [str(start + index) for index in range(count)]


def _is_unlabelled(table: Table) -> bool:
    rows = [row[: len(row) - (not row[-1])] for row in table.sample]
    size = len(rows[0])
    if size < 3 or any(len(row) != size or not all(map(is_entry, row)) for row in rows[:20]):
        return False
    konect = table.comments and re.match(r"%\s*(sym|asym|bip)\b", table.comments[0])
    if konect or not _has_rows(table, size):
        return False
    if size > 4:
        return True
    binary = all(re.fullmatch(r"[01](\.0*(e\+0+)?)?", cell) for row in rows for cell in row)
    hollow = not any(row[index].strip("0.,e+") for index, row in enumerate(rows))
    if size == 3 and (binary or hollow):
        raise InputError(
            f"{table.name} has three rows of three numbers, so it could be weighted edges or an "
            "adjacency matrix; give --format edges or --format matrix."
        )
    return binary or hollow


def _has_rows(table: Table, count: int) -> bool:
    return sum(1 for _ in itertools.islice(table.rows(), count + 1)) == count
