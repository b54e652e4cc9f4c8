"""Adjacency matrices in delimited text, with or without labels."""

import itertools
import re
from collections.abc import Callable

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
    listed,
    repeated,
    shown,
    tidy,
)


def read(table: Table, layout: Layout, options: Options) -> Records:
    columns = _entry_columns(table, layout)
    width = max([*columns, layout.labels or 0]) + 1
    texts, lines, places, cells = [], [], [], []
    for index, (line, row) in enumerate(itertools.islice(table.rows(), layout.skip, None)):
        if len(row) < width or any(map(str.strip, row[len(layout.names or columns) :])):
            raise InputError(
                f"{table.text.at(line)} has {counted(len(row), 'cell')} where the matrix has "
                f"{width}; give a square matrix, or --format edges."
            )
        texts.append(tidy(row[layout.labels or 0]))
        lines.append(line)
        for place, column in enumerate(columns):
            if (cell := row[column]) not in NO_EDGE and (cell := cell.strip()) not in NO_EDGE:
                places.append((index, place))
                cells.append("1" if cell in TRUE else cell)
    if len(lines) != len(columns):
        raise InputError(
            f"{table.name} has {counted(len(lines), 'row')} and {counted(len(columns), 'column')} "
            "of entries; give a square matrix, with a row and a column for each node."
        )

    sources, targets = np.array(places, dtype=np.int64).reshape(-1, 2).T
    labels = np.arange(len(lines))
    if layout.names is not None:
        names = [layout.names[column] for column in columns]
        texts, rows = _match(table, names, names if layout.labels is None else texts, lines)
        labels, targets = distinct_labels(texts), np.array(rows, dtype=np.int64)[targets]
    values = _values(
        table, cells, sources == targets, lambda i: table.text.at(lines[sources[i]]), options
    )
    kept = values != 0
    return from_entries(labels, sources[kept], targets[kept], values[kept], options, table.name)


def _entry_columns(table: Table, layout: Layout) -> list[int]:
    """All named columns but the labels and any remarks."""
    rows = table.sample[layout.skip :]
    if layout.names is None:
        return list(range(table.width - all(not row[-1] for row in rows)))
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
    decimal = options.decimal
    if decimal is None and not options.weighted:
        # Only zero or not matters, and that is the same with either decimal mark.
        cells, decimal = [re.sub(r"[.,](?=.*[.,])", "", c).replace(",", ".") for c in cells], "."
    values = parse_numbers(cells, where, decimal=decimal, delimiter=table.delimiter)
    # Matrices from R often have NA on the diagonal.
    values[diagonal & np.isnan(values)] = 0
    if (bad := np.flatnonzero(~np.isfinite(values) | ((values < 0) & options.weighted))).size:
        raise InputError(
            f"{where(bad[0])} has the entry {shown(cells[bad[0]])}; give a finite number of at "
            "least 0, and 0 for no edge."
        )
    return values


def _match(
    table: Table, names: list[str], texts: list[str], lines: list[int]
) -> tuple[list[str], list[int]]:
    """The nodes' labels, and the row that each column stands for."""
    for labels in (texts, names):
        if repeats := repeated(labels):
            raise InputError(f"{table.name} has the label {shown(repeats[0])} twice; rename one.")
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
        "give rows and columns the same labels."
    )
