"""An edge list's rows, one at a time. This defines what a row means and names what is wrong."""

from array import array
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._roles import DIRECTIONS, Roles
from jaxcascade.formats.text import Table, is_number, parse_numbers
from jaxcascade.records import Options, counted, listed, shown, tidy


class Scan(NamedTuple):
    """A file's edges.

    Attributes:
        ends: all sources, then all targets: positions in `texts`, or else integer ids.
        weights: None if there are none, or if they are unreadable and were not asked for.
    """

    ends: NDArray[Any]
    texts: list[str] | None
    weights: NDArray[np.float64] | None
    one_way: NDArray[np.bool_] | None


def scan_rows(table: Table, roles: Roles, options: Options) -> Scan:
    width = len(table.header) if table.header else table.width
    position: dict[str, int] = {}
    sources, targets, lines = array("i"), array("i"), array("i")
    weights, one_way = [], []
    source_name = table.header[roles.source] if table.header else None
    for line, cells in table.rows():
        if len(cells) != width:
            cells = _fitted(table, line, cells, width, roles, options)
        source, target = cells[roles.source], cells[roles.target]
        if not (source.strip() and target.strip()):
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
    return Scan(
        np.array(sources + targets, dtype=np.int32),
        list(position),
        numbers,
        None if roles.direction is None else np.array(one_way, dtype=bool),
    )


def _fitted(
    table: Table, line: int, cells: list[str], width: int, roles: Roles, options: Options
) -> list[str]:
    """A row of another length, if that cannot have moved its source or target."""
    words = " ".join(cells).split()
    if table.delimiter == "\t" and len(cells) < len(words) == width and all(map(is_number, words)):
        return words
    if len(cells) <= max(roles.source, roles.target):
        _refuse_half_edge(table, line, cells)
    longer = any(map(str.strip, cells[width:]))
    shorter = len(cells) < width and table.delimiter == " "
    if (longer or shorter) and options.columns is None:
        raise InputError(
            f"{table.text.at(line)} has {counted(len(cells), 'cell')}, {listed(cells)}, where "
            f"others have {width}; give one edge a line, quote labels that hold the delimiter, or "
            f"give --columns {roles.source + 1},{roles.target + 1} to ignore the difference."
        )
    return (cells + [""] * width)[:width]


def _refuse_half_edge(table: Table, line: int, cells: list[str]) -> NoReturn:
    raise InputError(
        f"{table.text.at(line)} lacks a source or a target: {listed(cells)}; complete or remove "
        "the line, or name the right --delimiter or --columns."
    )


def _direction(table: Table, line: int, cell: str) -> bool:
    # Gephi takes an edge with no type as directed.
    direction = DIRECTIONS.get(cell.strip().casefold() or "directed")
    if direction is None:
        raise InputError(
            f"{table.text.at(line)} has the type {shown(cell)}; give Directed or Undirected."
        )
    return direction
