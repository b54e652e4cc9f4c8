"""Adjacency matrices in tables, with or without labels.

A table is a matrix if its rows' labels are its columns' names. Failing that, it must be a square of
numbers that is too wide for an edge list or has a matrix's pattern.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import EDGE_LIST_WIDTH, has_end_names, is_property_name
from jaxcascade.formats.tables._levels import joined_labels
from jaxcascade.formats.text import Table, is_missing, is_number, parse_numbers
from jaxcascade.records import (
    ReadOptions,
    Records,
    counted,
    from_entries,
    from_labelled_entries,
    is_total,
    label_array,
    listed,
    parse_distinct_labels,
    repeated,
    shown,
)

# Recognising a matrix


_NO_EDGE = frozenset(["0", "", "0.0", "-", "FALSE", "False", "false"])
_TRUE = frozenset(["TRUE", "True", "true"])
_PREVIEW_ROWS = 20
_ZERO = re.compile(r"-?0*+[.,]?0*+(?:[eE][+-]?\d+)?")
_ONE = re.compile(r"1(?:[.,]0*)?(?:[eE]\+?0+)?")


class MatrixLayout(NamedTuple):
    """The column names, the column of row labels, and how many of `table.rows()` to skip."""

    names: list[str] | None = None
    labels: int | None = None
    skip: int = 0
    levels: int = 1  # columns that make up a label


def find_matrix_layout(table: Table, may_have_header: bool) -> MatrixLayout | None:
    """The table's layout if it is a matrix, and otherwise None."""
    for layout in _layouts(table, may_have_header) if table.sample else ():
        if _has_matching_labels(table, layout) or _is_square_of_entries(table, layout):
            return layout
    return None


def is_plainly_matrix(table: Table) -> bool:
    """Whether the table has what no edge list has: matching labels, or a long zero diagonal."""
    for layout in _layouts(table, True) if table.sample else ():
        block = _square(table, layout) or [[]]
        is_wide = len(block[0]) > EDGE_LIST_WIDTH and not has_end_names(layout.names or ())
        if is_wide and all(is_zero(row[i]) for i, row in enumerate(block)):
            return True
        if _has_matching_labels(table, layout):
            return True
    return False


def assumed_matrix_layout(table: Table) -> MatrixLayout:
    """The layout of a table that the user calls a matrix, although it does not look like one."""
    labelled = _has_row_labels(table)
    if table.header is None and labelled:
        first = table.sample[0]
        if all(map(is_entry, first[1:])) and first[0]:
            return MatrixLayout(None, 0)
        return MatrixLayout([""] * (table.width - len(first)) + first, 0, 1)
    names = table.header and [""] * (table.width - len(table.header)) + table.header
    return MatrixLayout(names, 0 if labelled or (names and not names[0]) else None)


def is_entry(cell: str) -> bool:
    """Whether a cell could be a matrix's entry: a number, a boolean or a missing value."""
    return cell in _NO_EDGE or cell in _TRUE or is_number(cell) or is_missing(cell)


def is_zero(cell: str) -> bool:
    return cell in _NO_EDGE or _ZERO.fullmatch(cell) is not None


def is_binary(cell: str) -> bool:
    return is_zero(cell) or cell in _TRUE or _ONE.fullmatch(cell) is not None


def _as_r_name(label: str) -> str:
    """A label in a form that R's read.csv does not change: it turns `a b` into `a.b`, 7 into X7."""
    return re.sub(r"^[xv](?=\d)", "", re.sub(r"\W", ".", label.casefold()))


def _layouts(table: Table, may_have_header: bool) -> Iterator[MatrixLayout]:
    """Each way that a matrix could lie in the table, those with more labels first."""
    first, skip = table.header or table.sample[0], int(table.header is None)
    if table.header or may_have_header:
        # R leaves out the corner.
        names = ["", *first] if len(first) == table.width - 1 else first
        yield from (MatrixLayout(names, labels, skip) for labels in (0, table.width - 1))
        if names[0]:
            yield MatrixLayout(names, None, skip)
    if table.header is None:
        yield from (MatrixLayout(None, 0), MatrixLayout())


def _has_matching_labels(table: Table, layout: MatrixLayout) -> bool:
    """Whether the rows' labels are the columns' names, in this layout."""
    if layout.names is None or layout.labels is None:
        return False
    rows = table.sample[layout.skip :]
    labels = [row[layout.labels] for row in rows if layout.labels < len(row)]
    named = {
        i: _as_r_name(name) for i, name in enumerate(layout.names) if name and i != layout.labels
    }
    known = set(map(_as_r_name, labels))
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
    cells = [
        row[i] for row in rows[:_PREVIEW_ROWS] for i in named if named[i] in known and i < len(row)
    ]
    return 2 * sum(map(is_entry, cells)) > len(cells)


def _is_square_of_entries(table: Table, layout: MatrixLayout) -> bool:
    """Whether this layout leaves a square of numbers that is more like a matrix than edges."""
    if (block := _square(table, layout)) is None:
        return False
    names, size = layout.names, len(block[0])
    cells = [cell for row in block for cell in row]
    zero_diagonal = all(is_zero(row[i]) for i, row in enumerate(block))
    symmetric = all(row[j] == block[j][i] for i, row in enumerate(block) for j in range(i))
    patterned, sparse = zero_diagonal or all(map(is_binary, cells)), any(map(is_zero, cells))
    if layout == MatrixLayout() and size == 3 and patterned:
        raise _three_by_three_error(table)
    if zero_diagonal and symmetric:
        return True
    if names is None and layout.labels is not None and not _has_row_labels(table):
        return False
    if names is not None and layout.skip and not _count_up(names, EDGE_LIST_WIDTH):
        return False
    if size > EDGE_LIST_WIDTH:
        return patterned or (not has_end_names(names or ()) and (sparse or not table.header))
    if not table.header:
        return patterned
    if has_end_names(table.header) or any(map(is_property_name, table.header)):
        return False
    if sparse and size == 3 and not (patterned or symmetric):
        raise _three_by_three_error(table)
    return sparse


def _square(table: Table, layout: MatrixLayout) -> list[list[str]] | None:
    """The first rows of entries, if this layout leaves a square of them, of three or more."""
    names, rows = layout.names, table.sample[layout.skip : layout.skip + _PREVIEW_ROWS]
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


def _three_by_three_error(table: Table) -> InputError:
    return InputError(
        f"{table.name} has three rows of three numbers, so it could be weighted edges or an "
        "adjacency matrix; give --format edges or --format matrix."
    )


def _has_row_labels(table: Table) -> bool:
    """Whether the first column holds labels: words, or distinct numbers before many 0s and 1s."""
    rows = table.sample
    if not rows or not is_entry(rows[-1][0]):
        return bool(rows)
    cells = [cell for row in rows[:_PREVIEW_ROWS] for cell in row[1:]]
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


# Reading it


_MARGIN_NAME = re.compile(
    r"(?i)value.added|final.(?:demand|use|consum)|household|\b(?:ex|im)ports?\b|\btaxes|\bwages"
    r"|^VA$|HFCE$"
)
_OUTPUT_NAMES = {"out", "output", "gross.output"}  # a row and a column of totals


class _Entries(NamedTuple):
    """The rows' labels and lines, the columns' names, and each filled cell with its place."""

    texts: list[str]
    lines: list[int]
    names: list[str]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    cells: list[str]


def read_matrix(table: Table, layout: MatrixLayout, options: ReadOptions) -> Records:
    """Read a table as an adjacency matrix."""
    entries = _read_entries(table, layout)
    if options.format == "input-output" or (layout.labels is not None and _has_margins(entries)):
        entries = _shared_block(table, entries)
    texts, lines, names, sources, targets, cells = entries
    if len(lines) != len(names):
        raise InputError(
            f"{table.name} has {counted(len(lines), 'row')} and {counted(len(names), 'column')} "
            "of entries; give a square matrix, with a row and a column for each node, or, if "
            "rows and columns are different nodes, --format bipartite. To read only the labels "
            "that are on both sides, give --format input-output."
        )
    labelled = layout.names is not None or layout.labels is not None
    if labelled:
        texts = names if layout.labels is None else texts
        texts, rows = _match_columns_to_rows(
            table, texts if layout.names is None else names, texts, lines
        )
        targets = np.array(rows, dtype=np.int64)[targets]
    values = _parse_entries(
        table, cells, sources == targets, lambda i: table.text.at(lines[sources[i]]), options
    )
    sources, targets, values = (part[values != 0] for part in (sources, targets, values))
    if not labelled:
        return from_entries(np.arange(len(lines)), sources, targets, values, options, table.name)
    records = from_labelled_entries(
        Records(label_array(texts), sources, targets), values, options, table.name
    )
    records.labels = parse_distinct_labels([str(label) for label in records.labels.tolist()])
    return records


def _sectors(entries: _Entries) -> set[str]:
    """The labels that both a row and a column have, as `_as_r_name` spells them, but no totals."""
    rows = {_as_r_name(text) for text in entries.texts if text and not _could_be_total(text)}
    return (rows & set(map(_as_r_name, entries.names))) - _OUTPUT_NAMES


def _has_margins(entries: _Entries) -> bool:
    """Whether a square is followed by other rows and columns, as in an input-output table.

    A misspelt label or a lost row looks like that too, so a few must have the usual names.
    """
    sectors = _sectors(entries)
    margins = [labels[len(sectors) :] for labels in (entries.texts, entries.names)]
    others = [label for margin in margins for label in margin if not _could_be_total(label)]
    if len(sectors) < 2 or not others or sectors & set(map(_as_r_name, others)):
        return False
    is_uneven = len(margins[0]) != len(margins[1]) and all(margins)
    return is_uneven or any(map(_MARGIN_NAME.search, others))


def _shared_block(table: Table, entries: _Entries) -> _Entries:
    """The flows among the sectors of an input-output table. A note names what is left out."""
    if len(sectors := _sectors(entries)) < 2:
        raise InputError(
            f"{table.name} has under two labels that name both a row and a column; give one row "
            "and one column of labels, with the same label for a sector in each."
        )
    sides = {"rows": entries.texts, "columns": entries.names}
    rows, columns = (np.array([_as_r_name(x) in sectors for x in side]) for side in sides.values())
    left_out = [
        f"the {side} {listed(itertools.compress(sides[side], ~stays))}"
        for side, stays in zip(sides, (rows, columns), strict=True)
        if not stays.all()
    ]
    if left_out:
        table.notes.append(
            f"read the flows among {len(sectors):,} sectors, and left out {' and '.join(left_out)}"
        )
    kept = rows[entries.rows] & columns[entries.columns]
    return _Entries(
        list(itertools.compress(entries.texts, rows)),
        list(itertools.compress(entries.lines, rows)),
        list(itertools.compress(entries.names, columns)),
        (np.cumsum(rows) - 1)[entries.rows[kept]],
        (np.cumsum(columns) - 1)[entries.columns[kept]],
        list(itertools.compress(entries.cells, kept)),
    )


def read_bipartite(table: Table, layout: MatrixLayout, options: ReadOptions) -> Records:
    """Read a matrix whose rows and columns are different nodes. Edges go from row to column."""
    texts, lines, names, sources, targets, cells = _read_entries(table, layout, two_sided=True)
    if layout.labels is None:
        texts = [str(row) for row in range(len(lines))]
    _refuse_repeats(table, texts, names)
    if set(texts) & set(names):
        texts, names = [f"left:{text}" for text in texts], [f"right:{name}" for name in names]
        table.notes.append("labelled the rows left:LABEL and the columns right:LABEL")
    values = _parse_entries(
        table, cells, sources < 0, lambda i: table.text.at(lines[sources[i]]), options
    )
    sources, targets, values = (part[values != 0] for part in (sources, targets, values))
    labels = parse_distinct_labels(texts + names)
    return from_entries(labels, sources, targets + len(texts), values, options, table.name)


def _read_entries(table: Table, layout: MatrixLayout, two_sided: bool = False) -> _Entries:
    """Read the cells that may be edges, leaving out a row or column of totals on one side only."""
    columns = _entry_columns(table, layout)
    names = [layout.names[c] if layout.names else str(i) for i, c in enumerate(columns)]
    last = max([*columns, layout.labels or 0])
    width = len(layout.names) if layout.names else last + 1
    lines: list[int] = []
    texts, places, cells = [], [], []
    rows, again = itertools.tee(itertools.islice(table.rows(), layout.skip, None))
    labels = joined_labels(row[layout.labels or 0 :][: layout.levels] for _, row in again)
    for line, row in rows:
        if len(row) <= last or any(map(str.strip, row[width:])):
            raise InputError(
                f"{table.text.at(line)} has {counted(len(row), 'cell')} where the matrix has "
                f"{last + 1}; give every row an entry for each column."
            )
        text = next(labels)
        if _could_be_total(text) and (two_sided or (layout.names and text not in names)):
            table.notes.append(f"left out the row {shown(text)}, which holds totals")
            continue
        for place, column in enumerate(columns):
            if (cell := row[column]) not in _NO_EDGE and (cell := cell.strip()) not in _NO_EDGE:
                places.append((len(lines), place))
                cells.append("1" if cell in _TRUE else cell)
        texts.append(text)
        lines.append(line)
    found = np.array(places, dtype=np.int64).reshape(-1, 2)
    # Totals on both sides look like a node, and are known by their sums.
    if names and _could_be_total(names[-1]) and (two_sided or len(names) > len(texts)):
        table.notes.append(f"left out the column {shown(names.pop())}, which holds totals")
        kept = found[:, 1] < len(names)
        found, cells = found[kept], list(itertools.compress(cells, kept))
    return _Entries(texts, lines, names, found[:, 0], found[:, 1], cells)


def _could_be_total(label: str) -> bool:
    """Whether a label may name totals, as `Total input` does in an input-output table."""
    return is_total(label) or label.casefold().startswith(("total ", "sum of "))


def _entry_columns(table: Table, layout: MatrixLayout) -> list[int]:
    """The columns of entries: all named ones but the labels and any remarks."""
    rows = table.sample[layout.skip :]
    if layout.names is None:
        return list(
            range(layout.labels is not None, table.width - all(not row[-1] for row in rows))
        )
    labels = {
        _as_r_name(row[layout.labels or 0]) for row in rows if len(row) > (layout.labels or 0)
    }
    columns = [index for index, name in enumerate(layout.names) if name and index != layout.labels]
    remarks = [
        index
        for index in columns
        if _as_r_name(layout.names[index]) not in labels
        and not all(is_entry(row[index]) for row in rows[:20] if index < len(row))
        and layout.labels is not None
        and index in (columns[0], columns[-1])
    ]
    if remarks:
        table.notes.append(f"ignored the column {listed(layout.names[i] for i in remarks)}")
    return [index for index in columns if index not in remarks]


def _parse_entries(
    table: Table,
    cells: list[str],
    diagonal: NDArray[np.bool_],
    where: Callable[[int], str],
    options: ReadOptions,
) -> NDArray[np.float64]:
    """The entries as numbers. `diagonal` marks those where a missing value means no edge."""
    try:
        values = parse_numbers(cells, where, decimal=options.decimal, delimiter=table.delimiter)
    except InputError:
        if options.decimal or options.weighted:
            raise
        # Only zero or not matters, and that is the same with either decimal mark.
        cells = [re.sub(r"[.,](?=.*[.,])", "", cell).replace(",", ".") for cell in cells]
        values = parse_numbers(cells, where, decimal=".")
    # Matrices from R often have NA on the diagonal.
    values[diagonal & np.isnan(values)] = 0
    if (bad := np.flatnonzero(~np.isfinite(values) | ((values < 0) & options.weighted))).size:
        raise InputError(
            f"{where(bad[0])} has the entry {shown(cells[bad[0]])}; give a finite number of at "
            "least 0, and 0 for no edge."
        )
    return values


def _refuse_repeats(table: Table, *sides: list[str]) -> None:
    for labels in sides:
        if repeats := repeated(labels):
            raise InputError(f"{table.name} has the label {shown(repeats[0])} twice; rename one.")


def _match_columns_to_rows(
    table: Table, names: list[str], texts: list[str], lines: list[int]
) -> tuple[list[str], list[int]]:
    """The nodes' labels, and the row that each column stands for."""
    _refuse_repeats(table, texts, names)
    for spelling in (str, _as_r_name):
        rows = {spelling(text): index for index, text in enumerate(texts)}
        if len(rows) == len(texts) and rows.keys() == set(map(spelling, names)):
            return texts, [rows[spelling(name)] for name in names]
    in_order = list(range(len(texts)))
    numbered = texts in ([str(i) for i in in_order], [str(i + 1) for i in in_order])
    if numbered and not set(names) & set(texts):
        return names, in_order
    index = next(index for index, text in enumerate(texts) if text not in names)
    raise InputError(
        f"{table.text.at(lines[index])}: no column has the row's label, {shown(texts[index])}; "
        "give rows and columns the same labels, or, if they are different nodes, "
        "--format bipartite. To read only the labels that are on both sides, give --format "
        "input-output."
    )
