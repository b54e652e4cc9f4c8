"""Columns that say what an edge is: those that choose rows, and those that qualify a label."""

import csv
import io
import itertools
import re
import shlex
from dataclasses import replace

from jaxcascade.formats.tables._columns import (
    Pair,
    SampledColumn,
    end_columns,
    find_column,
    named_pairs,
)
from jaxcascade.formats.text import Table
from jaxcascade.records import (
    ReadOptions,
    is_kind_name,
    listed,
    matching_rows,
    mixed_kind_notes,
    shown,
    tidy,
)

_CHECKED_ROWS = 2**16
_MOST_LAYERS = 20
_LAYER_NAME = re.compile(r"(?i)layer|net|system")


def selected_rows(table: Table, options: ReadOptions) -> Table:
    """The table with the rows that `where` keeps, and with the labels that `columns` joins.

    Other rows become empty lines, so that messages number the lines as the file does.
    """
    names = table.header or [""] * table.width
    parts = end_columns(options.columns, names, table.name) if options.columns else ()
    joined = [columns for columns in parts if len(columns) > 1]
    if not (options.where or joined):
        return table
    rows = {line: cells + [""] * (len(names) - len(cells)) for line, cells in table.rows()}
    kept = list(rows)
    if options.where:
        places = {column: find_column(column, names, table.name) for column in options.where}
        cells = {column: [row[i] for row in rows.values()] for column, i in places.items()}
        kept = list(itertools.compress(kept, matching_rows(cells, options, table.name)))
    old = table.text.data.split(b"\n")
    new = old[: table.first_line - 1] + [b""] * (len(old) - table.first_line + 1)
    for line in kept:
        last = line + "".join(rows[line]).count("\n")
        if joined:
            new[line - 1 : last] = _with_joined_labels(rows[line], joined, table).split(b"\n")
        else:
            new[line - 1 : last] = old[line - 1 : last]
    table = replace(table, text=replace(table.text, data=b"\n".join(new)))
    table.sample = [list(map(tidy, rows[line])) for line in kept[: len(table.sample)]]
    return table


def _with_joined_labels(cells: list[str], joined: list[list[int]], table: Table) -> bytes:
    """A row as a line, in which the last column of each end holds a label such as `water:7`."""
    row, line = list(cells), io.StringIO()
    for columns in joined:
        if cells[columns[-1]].strip():
            row[columns[-1]] = ":".join(cells[index].strip(" \t") for index in columns)
    csv.writer(line, delimiter=table.delimiter, quoting=csv.QUOTE_ALL).writerow(row)
    return line.getvalue().removesuffix("\r\n").encode()


def meaning_notes(table: Table, ends: Pair, unused: list[int], options: ReadOptions) -> list[str]:
    """Notes on the ignored columns that change what an edge is, or what a label means."""
    names = table.header or []
    pairs = [pair for pair in named_pairs(names) if {*pair} <= {*unused}]
    paired = {index for pair in pairs for index in pair}
    kinds = [
        index
        for index in unused
        if names and index not in paired and (is_kind_name(names[index]) or _is_flag(table, index))
    ]
    if not (pairs or kinds):
        return []
    rows = selected_rows(table, options).sample_evenly(_CHECKED_ROWS)[0]
    rows = [row for row in rows if len(row) >= len(names) and row != names]
    notes = mixed_kind_notes({names[i]: [row[i] for row in rows] for i in kinds}, options)
    for pair in pairs:
        # The first of the pair describes the end that comes first in the same way.
        layers = pair if (pair[0] < pair[1]) == (ends[0] < ends[1]) else (pair[1], pair[0])
        notes += _clash_notes(names, rows, ends, layers)
    return notes


def _is_flag(table: Table, index: int) -> bool:
    cells = {cell.casefold() for cell in table.column(index)}
    return bool(cells) and cells <= {"true", "false", "yes", "no"}


def _clash_notes(names: list[str], rows: list[list[str]], ends: Pair, layers: Pair) -> list[str]:
    """A note if one label occurs in several layers, which may number their nodes apart."""
    column = SampledColumn("", [row[index] for row in rows for index in layers])
    is_words = not (column.has_numbers or column.has_dates) and len(column.counts) <= _MOST_LAYERS
    if not (is_words or _LAYER_NAME.search(names[layers[0]])):
        return []
    seen: dict[str, str] = {}
    for row, (end, layer) in itertools.product(rows, zip(ends, layers, strict=True)):
        if row[layer] and (first := seen.setdefault(row[end], row[layer])) != row[layer]:
            option = ",".join(f"{names[a]}+{names[b]}" for a, b in zip(layers, ends, strict=True))
            return [
                f"read {shown(row[end])} as one node, though ids clash between "
                f"{listed([first, row[layer]])} (--columns {shlex.quote(option)} keeps them apart)"
            ]
    return []
