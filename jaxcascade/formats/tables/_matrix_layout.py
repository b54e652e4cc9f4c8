"""Whether a table is an adjacency matrix, and where its labels are.

A table is one if its rows' labels are its columns' names. Failing that, it must be a square of
numbers, and either too wide for an edge list or with a matrix's pattern.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import names_ends, names_other
from jaxcascade.formats.tables._ends import EDGE_LIST_WIDTH
from jaxcascade.formats.text import Table, is_missing, is_number

NO_EDGE = frozenset(["0", "", "0.0", "-", "FALSE", "False", "false"])
TRUE = frozenset(["TRUE", "True", "true"])
_GLANCE = 20
_ZERO = re.compile(r"-?0*+[.,]?0*+(?:[eE][+-]?\d+)?")
_ONE = re.compile(r"1(?:[.,]0*)?(?:[eE]\+?0+)?")


class Layout(NamedTuple):
    """The column names, the column of row labels, and how many of `table.rows()` to skip."""

    names: list[str] | None = None
    labels: int | None = None
    skip: int = 0


def find_layout(table: Table, may_have_header: bool) -> Layout | None:
    """The layout, if the table is a matrix."""
    for layout in _layouts(table, may_have_header) if table.sample else ():
        if _has_matching_labels(table, layout) or _is_square_of_entries(table, layout):
            return layout
    return None


def assumed_layout(table: Table) -> Layout:
    """The layout of a table that the user calls a matrix, although it does not look like one."""
    labelled = _has_row_labels(table)
    if table.header is None and labelled:
        first = table.sample[0]
        if all(map(is_entry, first[1:])) and first[0]:
            return Layout(None, 0)
        return Layout([""] * (table.width - len(first)) + first, 0, 1)
    names = table.header and [""] * (table.width - len(table.header)) + table.header
    return Layout(names, 0 if labelled or (names and not names[0]) else None)


def is_entry(cell: str) -> bool:
    return cell in NO_EDGE or cell in TRUE or is_number(cell) or is_missing(cell)


def is_zero(cell: str) -> bool:
    return cell in NO_EDGE or _ZERO.fullmatch(cell) is not None


def is_binary(cell: str) -> bool:
    return is_zero(cell) or cell in TRUE or _ONE.fullmatch(cell) is not None


def loosely(label: str) -> str:
    """R's read.csv turns the column `New York` into `New.York`, and `7` into `X7`."""
    return re.sub(r"^[xv](?=\d)", "", re.sub(r"\W", ".", label.casefold()))


def _layouts(table: Table, may_have_header: bool) -> Iterator[Layout]:
    """Each way that a matrix could lie in the table, those with more labels first."""
    first, skip = table.header or table.sample[0], int(table.header is None)
    if table.header or may_have_header:
        # R leaves out the corner.
        names = ["", *first] if len(first) == table.width - 1 else first
        yield from (Layout(names, labels, skip) for labels in (0, table.width - 1))
        if names[0]:
            yield Layout(names, None, skip)
    if table.header is None:
        yield from (Layout(None, 0), Layout())


def _has_matching_labels(table: Table, layout: Layout) -> bool:
    if layout.names is None or layout.labels is None:
        return False
    rows = table.sample[layout.skip :]
    labels = [row[layout.labels] for row in rows if layout.labels < len(row)]
    named = {i: loosely(name) for i, name in enumerate(layout.names) if name and i != layout.labels}
    known = set(map(loosely, labels))
    found = len(known & set(named.values()))
    all_found = found == len(known) and len(set(labels)) == len(labels) > 1
    # Most is enough in a wide table, so that a mistyped label is reported as one.
    if not (all_found or (len(named) > 2 and found > 1 and 2 * found > len(labels))):
        return False
    # A first row with numbers could be data, which shares values with any column.
    if layout.skip and layout.names[0] and any(map(is_number, layout.names)):
        by_chance = all(map(is_entry, layout.names)) and not (all_found and _count_up(layout.names))
        if by_chance or not _has_rows(table, len(named) + 1):
            return False
    cells = [row[i] for row in rows[:_GLANCE] for i in named if named[i] in known and i < len(row)]
    return 2 * sum(map(is_entry, cells)) > len(cells)


def _is_square_of_entries(table: Table, layout: Layout) -> bool:
    if (block := _square(table, layout)) is None:
        return False
    names, size = layout.names, len(block[0])
    cells = [cell for row in block for cell in row]
    hollow = all(is_zero(row[i]) for i, row in enumerate(block))
    symmetric = all(row[j] == block[j][i] for i, row in enumerate(block) for j in range(i))
    patterned, sparse = hollow or all(map(is_binary, cells)), any(map(is_zero, cells))
    if layout == Layout() and size == 3 and patterned:
        raise _three_by_three(table)
    if hollow and symmetric:
        return True
    if names is None and layout.labels is not None and not _has_row_labels(table):
        return False
    if names is not None and layout.skip and not _count_up(names, EDGE_LIST_WIDTH):
        return False
    if size > EDGE_LIST_WIDTH:
        return patterned or (not names_ends(names or ()) and (sparse or not table.header))
    if not table.header:
        return patterned
    if names_ends(table.header) or any(map(names_other, table.header)):
        return False
    if sparse and size == 3 and not (patterned or symmetric):
        raise _three_by_three(table)
    return sparse


def _square(table: Table, layout: Layout) -> list[list[str]] | None:
    """The first rows of entries, if this layout leaves a square of them, of three or more."""
    names, rows = layout.names, table.sample[layout.skip : layout.skip + _GLANCE]
    if not rows or (table.comments and re.match(r"%\s*(sym|asym|bip)\b", table.comments[0])):
        return None
    # Labels that are not the names count only as the row numbers that R and pandas add.
    if (
        names
        and layout.labels is not None
        and (layout.labels or names[0] or not is_entry(rows[0][0]))
    ):
        return None
    start = int(layout.labels is not None)
    size = sum(map(bool, names)) if names else table.width - start - all(not r[-1] for r in rows)
    block = [row[start : start + size] for row in rows]
    fits = all(len(row) >= start + size and not any(row[start + size :]) for row in rows)
    if size < 3 or not fits or not all(is_entry(cell) for row in block for cell in row):
        return None
    return block if _has_rows(table, size + layout.skip) else None


def _three_by_three(table: Table) -> InputError:
    return InputError(
        f"{table.name} has three rows of three numbers, so it could be weighted edges or an "
        "adjacency matrix; give --format edges or --format matrix."
    )


def _has_row_labels(table: Table) -> bool:
    """Words; or numbers that all differ, before too many zeros and ones for an edge list."""
    rows = table.sample
    if not rows or not is_entry(rows[-1][0]):
        return bool(rows)
    cells = [cell for row in rows[:_GLANCE] for cell in row[1:]]
    distinct = len({row[0] for row in rows}) == len(rows) > 2
    return (
        distinct and table.width > EDGE_LIST_WIDTH and 2 * sum(map(is_binary, cells)) > len(cells)
    )


def _count_up(names: list[str], least: int = EDGE_LIST_WIDTH + 1) -> bool:
    """Whether names are 0, 1, 2, ... or 1, 2, 3, ..., and too many for that to be chance."""
    counts = ([str(start + i) for i in range(len(names))] for start in (0, 1))
    return len(names) >= least and names in counts


def _has_rows(table: Table, count: int) -> bool:
    return sum(1 for _ in itertools.islice(table.rows(), count + 1)) == count
