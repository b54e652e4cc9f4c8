"""Adjacency matrices in delimited text, with or without labels."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._matrix_layout import NO_EDGE, TRUE, Layout, is_entry, loosely
from jaxcascade.formats.text import Table, parse_numbers
from jaxcascade.records import (
    Options,
    Records,
    counted,
    distinct_labels,
    from_entries,
    from_table,
    is_total,
    label_array,
    listed,
    repeated,
    shown,
    tidy,
)


class _Entries(NamedTuple):
    """The rows' labels and lines, the columns' names, and each filled cell with its place."""

    texts: list[str]
    lines: list[int]
    names: list[str]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    cells: list[str]


def read(table: Table, layout: Layout, options: Options) -> Records:
    texts, lines, names, sources, targets, cells = _entries(table, layout)
    if len(lines) != len(names):
        raise InputError(
            f"{table.name} has {counted(len(lines), 'row')} and {counted(len(names), 'column')} "
            "of entries; give a square matrix, with a row and a column for each node, or, if "
            "rows and columns are different nodes, --format bipartite."
        )
    labelled = layout.names is not None or layout.labels is not None
    if labelled:
        texts = names if layout.labels is None else texts
        texts, rows = _match(table, texts if layout.names is None else names, texts, lines)
        targets = np.array(rows, dtype=np.int64)[targets]
    values = _values(
        table, cells, sources == targets, lambda i: table.text.at(lines[sources[i]]), options
    )
    sources, targets, values = (part[values != 0] for part in (sources, targets, values))
    if not labelled:
        return from_entries(np.arange(len(lines)), sources, targets, values, options, table.name)
    records = from_table(Records(label_array(texts), sources, targets), values, options, table.name)
    records.labels = distinct_labels([str(label) for label in records.labels.tolist()])
    return records


def read_bipartite(table: Table, layout: Layout, options: Options) -> Records:
    """A matrix whose rows and columns are different nodes. Each edge goes from row to column."""
    texts, lines, names, sources, targets, cells = _entries(table, layout, two_sided=True)
    if layout.labels is None:
        texts = [str(row) for row in range(len(lines))]
    _refuse_repeats(table, texts, names)
    if set(texts) & set(names):
        texts, names = [f"left:{text}" for text in texts], [f"right:{name}" for name in names]
        table.notes.append("labelled the rows left:LABEL and the columns right:LABEL")
    values = _values(table, cells, sources < 0, lambda i: table.text.at(lines[sources[i]]), options)
    sources, targets, values = (part[values != 0] for part in (sources, targets, values))
    labels = distinct_labels(texts + names)
    return from_entries(labels, sources, targets + len(texts), values, options, table.name)


def _entries(table: Table, layout: Layout, two_sided: bool = False) -> _Entries:
    columns = _entry_columns(table, layout)
    names = [layout.names[c] if layout.names else str(i) for i, c in enumerate(columns)]
    last = max([*columns, layout.labels or 0])
    width = len(layout.names) if layout.names else last + 1
    lines: list[int] = []
    texts, places, cells = [], [], []
    for line, row in itertools.islice(table.rows(), layout.skip, None):
        if len(row) <= last or any(map(str.strip, row[width:])):
            raise InputError(
                f"{table.text.at(line)} has {counted(len(row), 'cell')} where the matrix has "
                f"{last + 1}; give every row an entry for each column."
            )
        text = tidy(row[layout.labels or 0])
        if _could_be_total(text) and (two_sided or (layout.names and text not in names)):
            table.notes.append(f"left out the row {shown(text)}, which holds totals")
            continue
        for place, column in enumerate(columns):
            if (cell := row[column]) not in NO_EDGE and (cell := cell.strip()) not in NO_EDGE:
                places.append((len(lines), place))
                cells.append("1" if cell in TRUE else cell)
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
    """An input-output table has a row `Total input` and a column `Total output`."""
    return is_total(label) or label.casefold().startswith(("total ", "sum of "))


def _entry_columns(table: Table, layout: Layout) -> list[int]:
    """All named columns but the labels and any remarks."""
    rows = table.sample[layout.skip :]
    if layout.names is None:
        return list(
            range(layout.labels is not None, table.width - all(not row[-1] for row in rows))
        )
    labels = {loosely(row[layout.labels or 0]) for row in rows if len(row) > (layout.labels or 0)}
    columns = [index for index, name in enumerate(layout.names) if name and index != layout.labels]
    remarks = [
        index
        for index in columns
        if loosely(layout.names[index]) not in labels
        and not all(is_entry(row[index]) for row in rows[:20] if index < len(row))
        and layout.labels is not None
        and index in (columns[0], columns[-1])
    ]
    if remarks:
        table.notes.append(f"ignored the column {listed(layout.names[i] for i in remarks)}")
    return [index for index in columns if index not in remarks]


def _values(
    table: Table,
    cells: list[str],
    diagonal: NDArray[np.bool_],
    where: Callable[[int], str],
    options: Options,
) -> NDArray[np.float64]:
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


def _match(
    table: Table, names: list[str], texts: list[str], lines: list[int]
) -> tuple[list[str], list[int]]:
    """The nodes' labels, and the row that each column stands for."""
    _refuse_repeats(table, texts, names)
    for spelling in (str, loosely):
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
        "--format bipartite."
    )
