"""Reads an edge list's rows, and hands large files to the fast path in `_bulk.py`."""

import re
from array import array
from collections.abc import Container
from typing import NoReturn

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._ends import TableSample
from jaxcascade.formats.tables._roles import (
    ADJLIST_REMEDY,
    DIRECTIONS,
    ColumnRoles,
    RawEdges,
    could_be_adjacency_list,
)
from jaxcascade.formats.text import Table, is_number, parse_numbers
from jaxcascade.records import ReadOptions, counted, is_total, listed, shown, tidy

# Below this size, importing Arrow costs more than it saves.
BULK_BYTES = 2**21


def scan_edges(
    table: Table, roles: ColumnRoles, options: ReadOptions, trim: bool = True
) -> RawEdges:
    """Read an edge list's rows: in bulk if the file is large and regular, else one at a time.

    With `trim=False`, the label " 7" stays apart from the id 7.
    """
    if len(table.text.data) >= BULK_BYTES:
        from jaxcascade.formats.tables._bulk import scan_in_bulk

        if (result := scan_in_bulk(table, roles, options, trim)) is not None:
            return result
    return scan_rows(table, roles, options)


def scan_rows(table: Table, roles: ColumnRoles, options: ReadOptions) -> RawEdges:
    """Read the rows one at a time. This defines what a row means, and names any fault."""
    width = len(table.header) if table.header else table.width
    position: dict[str, int] = {}
    sources, targets, lines = array("i"), array("i"), array("i")
    weights, one_way = [], []
    source_name = table.header[roles.source] if table.header else None
    for line, cells in table.rows():
        if len(cells) != width:
            cells = _fit_row(table, line, cells, width, roles, options)
        source, target = cells[roles.source], cells[roles.target]
        if not (source.strip() and target.strip()):
            if _is_row_of_totals(cells, source + target, position):
                table.notes.append(f"left out line {line}, which holds totals")
                continue
            if "" not in (options.missing or ()):
                _refuse_half_edge(table, line, cells)
        if tidy(source) == source_name and list(map(tidy, cells)) == table.header:
            table.notes.append(f"skipped the repeated header on line {line}")
            continue
        sources.append(position.setdefault(source, len(position)))
        targets.append(position.setdefault(target, len(position)))
        if roles.weight is not None:
            weights.append(cells[roles.weight])
            lines.append(line)
        if roles.direction is not None:
            one_way.append(_direction(table, line, cells[roles.direction]))

    numbers = None
    try:
        if roles.weight is not None:
            numbers = parse_numbers(
                weights,
                lambda index: table.text.at(lines[index]),
                decimal=options.decimal,
                delimiter=table.delimiter,
            )
    except InputError:
        if options.weighted:
            raise
    return RawEdges(
        np.array(sources + targets, dtype=np.int32),
        list(position),
        numbers,
        None if roles.direction is None else np.array(one_way, dtype=bool),
    )


def _is_row_of_totals(cells: list[str], end: str, labels: Container[str]) -> bool:
    """Whether a row with at most one `end` has a word such as Total, which is no node's label."""
    words = [cell for cell in map(str.strip, [end, *cells]) if cell and not is_number(cell)]
    return (
        bool(words) and is_total(words[0]) and end.strip() in ("", words[0]) and end not in labels
    )


def _fit_row(
    table: Table, line: int, cells: list[str], width: int, roles: ColumnRoles, options: ReadOptions
) -> list[str]:
    """Pad or cut a row to the table's width, unless its source or target may have shifted."""
    words = " ".join(cells).split()
    if table.delimiter == "\t" and len(cells) < len(words) == width and all(map(is_number, words)):
        return words
    if len(cells) <= max(roles.source, roles.target) and "" not in (options.missing or ()):
        _refuse_half_edge(table, line, cells)
    longer = any(map(str.strip, cells[width:]))
    shorter = max(roles[:2]) < len(cells) < width and table.delimiter == " "
    if (longer or shorter) and options.columns is None:
        remedies = ["give one edge a line, and quote labels that hold the delimiter"]
        remedies += [ADJLIST_REMEDY] * could_be_adjacency_list(table)
        # A word too many may be the second half of a label, which no choice of columns mends.
        ends = cells[roles.source], cells[roles.target]
        rows = [cells, *table.sample]
        others = [cell for row in rows for i, cell in enumerate(row) if i not in roles[:2]]
        if all(map(is_number, ends)) or all(map(is_number, filter(None, others))):
            option = TableSample(table.name, table.header or [""] * width, []).option(roles[:2])
            remedies.append(f"if the other cells are no nodes, give {option}")
        raise InputError(
            f"{table.text.at(line)} has {counted(len(cells), 'cell')}, {listed(cells)}, where "
            f"others have {width}; {'; '.join(remedies)}."
        )
    return (cells + [""] * width)[:width]


def _refuse_half_edge(table: Table, line: int, cells: list[str]) -> NoReturn:
    """Raise the error for a row that lacks a source or a target."""
    remedy = "complete or remove the line"
    if len(cells) == 1 and len(split := re.split(r"[\s,;|]+", cells[0].strip())) > 1:
        remedy = f"separate {listed(split)} as on the other lines"
    else:
        remedy += ", or give --missing '' to keep the other end as a node without this edge"
    raise InputError(
        f"{table.text.at(line)} lacks a source or a target: {listed(cells)}; {remedy}."
    )


def _direction(table: Table, line: int, cell: str) -> bool:
    # Gephi takes an edge with no type as directed.
    direction = DIRECTIONS.get(cell.strip().casefold() or "directed")
    if direction is None:
        raise InputError(
            f"{table.text.at(line)} has the type {shown(cell)}; give Directed or Undirected."
        )
    return direction
