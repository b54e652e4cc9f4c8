"""Decides what each column of an edge list holds, and refuses tables that are no edge lists."""

import re
import shlex
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import (
    EDGE_LIST_WIDTH,
    Pair,
    SampledColumn,
    end_columns,
    find_column,
    named_pairs,
    usual_ends,
)
from jaxcascade.formats.tables._ends import (
    SAMPLE_ROWS,
    TableSample,
    dependence_notes,
    find_ends,
    needs_more_rows,
    weight_columns,
)
from jaxcascade.formats.tables._matrix import assumed_matrix_layout, is_binary, is_entry, is_zero
from jaxcascade.formats.tables._selection import meaning_notes
from jaxcascade.formats.text import SPACE, Table, is_number
from jaxcascade.records import ReadOptions, listed, normal_name

DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}


class ColumnRoles(NamedTuple):
    """Which column holds each part of an edge."""

    source: int
    target: int
    weight: int | None = None
    direction: int | None = None


class RawEdges(NamedTuple):
    """A file's edges.

    Attributes:
        ends: all sources, then all targets: positions in `texts`, or else integer ids.
        weights: None if there are none, or if they are unreadable and were not asked for.
    """

    ends: NDArray[Any]
    texts: list[str] | None
    weights: NDArray[np.float64] | None
    one_way: NDArray[np.bool_] | None


def find_roles(table: Table, options: ReadOptions, declared: Pair | None = None) -> ColumnRoles:
    """Find each column's role from the options, the header and the rows. Note unused columns.

    Args:
        declared: the ends, if the file's format fixes them.
    """
    names = table.header or [""] * table.width
    used = [find_column(column, names, table.name) for column in options.where or ()]
    if options.columns is not None:
        source, target = end_columns(options.columns, names, table.name)
        ends, used = (source[-1], target[-1]), used + source + target
    else:
        ends = declared if declared and len(names) > 1 else _find_table_ends(table, names, options)
        table.notes += dependence_notes(TableSample(table.name, names, []), ends, options)
    rest = [index for index in range(len(names)) if index not in ends]
    weight = _weight_column(table, names, ends, options)
    direction = next((index for index in rest if _holds_directions(table, names, index)), None)
    unused = [
        index
        for index in rest
        if index not in (weight, direction, *used)
        and table.column(index)
        and (names[index] or index or table.header is None)
    ]
    if unused:
        titles = listed(names[index] or index + 1 for index in unused)
        zeros = _zero_weight_remark(table, names, unused) if weight is None else ""
        table.notes.append(f"ignored the column{'s' * (len(unused) > 1)} {titles}{zeros}")
    described = [index for index in rest if index not in (weight, direction, *used)]
    table.notes += meaning_notes(table, ends, described, options)
    return ColumnRoles(*ends, weight, direction)


def _find_table_ends(table: Table, names: list[str], options: ReadOptions) -> Pair:
    """Sample the table, and find its source and target columns."""
    if not table.sample and len(names) < 2:
        raise InputError(
            f"{table.name} has one cell only; give a source and a target on each line."
        )
    if not table.sample:
        return usual_ends(names)
    _check_is_edge_list(table, options)
    taken = weight_columns(names)
    if options.weight is not None and len(names) > 2:
        taken = [find_column(options.weight, names, table.name), *taken]
    if table.header and not names[0] and SampledColumn("", table.column(0)).has_numbers:
        taken.append(0)  # The rows' numbers, as R and pandas write them.
    choice = needs_more_rows(names, table.sample, taken)
    rows, share = table.sample_evenly(SAMPLE_ROWS) if choice else (table.sample, 1.0)
    rows = [(row + [""] * len(names))[: len(names)] for row in rows]
    sample = TableSample(
        table.text.at(max(1, table.first_line - 1)) if table.header else table.at_row(0),
        names,
        rows,
        share,
        table.sample,
        other_remedies=[ADJLIST_REMEDY] * could_be_adjacency_list(table)
        + [_SECTORS_REMEDY] * _could_be_sectors(table),
        has_split_labels=_has_labels_with_spaces(table),
    )
    ends, notes = find_ends(sample, taken if len(names) > 2 else ())
    numbers = [name for name in names if is_number(name)]
    by_pandas = len(numbers) > 1 and numbers == [str(number) for number in range(len(numbers))]
    if options.header is None and not by_pandas and {names[end] for end in ends} & {*numbers}:
        raise InputError(
            f"{sample.place}: {listed(names)} could be an edge or a header; give --no-header to "
            "keep it, or --header to skip it."
        )
    # Whoever gives --header for two columns knows what they are.
    table.notes += [] if options.header and len(names) == 2 else notes
    return ends


def _weight_column(table: Table, names: list[str], ends: Pair, options: ReadOptions) -> int | None:
    """The column of weights: the one that is named so, or without a header the next one."""
    if options.weight is not None:
        index = find_column(options.weight, names, table.name)
        if index in ends:
            raise InputError(f"The column {options.weight!r} holds labels; give --weight another.")
        return index
    found = [index for index in weight_columns(names) if index not in ends]
    following = max(ends) + 1
    if table.header is None and following < len(names) and (cells := table.column(following)):
        found = [following] * (options.weighted or SampledColumn("", cells).has_numbers)
    if found or not options.weighted:
        return found[0] if found else None
    others = [
        names[index] or index + 1
        for index in range(len(names))
        if index not in ends
        and any(map(is_number, table.column(index)))
        and (index or names[0] or not table.header)
    ]
    remedy = f"name one of {listed(others)} with --weight" if others else "leave out --weighted"
    raise InputError(f"{table.name} has no column of weights; {remedy}.")


def _zero_weight_remark(table: Table, names: list[str], unused: list[int]) -> str:
    """A remark for an ignored column with zeros, since a melted matrix lists non-edges so."""
    columns = [SampledColumn(names[index], table.column(index)) for index in unused]
    if len(columns) > 1 or "0" not in columns[0].counts or columns[0].has_times:
        return ""
    if not columns[0].has_numbers or columns[0].counts_rows or len(columns[0].counts) == 1:
        return ""
    option = f"--weight {shlex.quote(columns[0].name or str(unused[0] + 1))}"
    return f", keeping its rows of weight 0 as edges ({option} reads it as weights)"


def _holds_directions(table: Table, names: list[str], index: int) -> bool:
    """Whether a column is Gephi's Type, which says if each edge is directed."""
    cells = table.column(index)
    known = sum(cell.casefold() in DIRECTIONS for cell in cells)
    return normal_name(names[index]) == "type" and 2 * known > len(cells)


# Tables that only resemble edge lists


ADJLIST_REMEDY = "if each line is a node and its neighbours, give --format adjlist"
_SECTORS_REMEDY = "if rows and columns are sectors, give --format input-output"


def _check_is_edge_list(table: Table, options: ReadOptions) -> None:
    """Refuse a table that is something else, such as an adjacency list or a rectangular matrix."""
    if options.format is None and _is_adjacency_list(table):
        row = max(table.sample, key=len)
        spaced = table.delimiter == SPACE and not all(map(is_entry, row))
        raise InputError(
            f"{table.name} looks like an adjacency list, as in {listed(row)}; {ADJLIST_REMEDY}"
            + ("; if it is two labels that hold spaces, put them in quotes." if spaced else ".")
        )
    if table.width < 2:
        short = next(index for index, row in enumerate(table.sample) if len(row) < 2)
        if re.search(r"\S(?:->|--)\S", table.sample[short][0]):
            raise InputError(f"{table.at_row(short)} has one cell; put spaces around each arrow.")
        some_longer = re.search(rb"(?m)^[^#%\n]+[,;|]", table.text.data[: 2**12])
        raise InputError(
            f"{table.at_row(short)} has one cell, {listed(table.sample[short])}; give a source "
            "and a target on each line, or name what separates them with --delimiter"
            + (f"; {ADJLIST_REMEDY}." if some_longer else ".")
        )
    first = table.column(0)
    if first and all(cell.count("(") > cell.count(")") for cell in first):
        raise InputError(
            f"{table.at_row(0)} has labels in brackets that hold the delimiter; put each label "
            "in quotes, or name another delimiter with --delimiter; if each line is one edge in "
            "brackets, remove them."
        )
    if options.format is None and _is_rectangular_matrix(table):
        raise InputError(
            f"{table.name} looks like a rectangular matrix, whose rows and columns are different "
            "nodes; give --format bipartite to join each row to the columns where it is not 0. "
            "If some labels are on both sides, --format input-output reads the flows among those."
        )


def could_be_adjacency_list(table: Table) -> bool:
    """Whether each line starts with a different label, and goes on with cells of that kind."""
    heads = SampledColumn("", [row[0] for row in table.sample])
    rest = SampledColumn("", [cell for row in table.sample for cell in row[1:] if cell])
    return (
        table.header is None
        and len(heads.counts) == len(heads.cells) > 1
        and all(is_number(cell) == heads.has_numbers for cell in rest.counts)
        and not rest.has_fractions
        and bool(heads.counts.keys() & rest.counts.keys())
    )


def _could_be_sectors(table: Table) -> bool:
    """Whether a wide table has labels of its rows among the first row's cells."""
    first, *rows = [table.header, *table.sample] if table.header else table.sample
    return table.width > EDGE_LIST_WIDTH and len({row[0] for row in rows} & {*first[1:]}) > 2


def _has_labels_with_spaces(table: Table) -> bool:
    """Whether an unquoted table starts with four words, which suggests labels that hold spaces."""
    words = [not SampledColumn("", table.column(i)).has_numbers for i in range(table.width)]
    unquoted = b'"' not in table.text.data[: 2**12]
    return (
        table.delimiter == SPACE and table.header is None and unquoted and words[:4] == [True] * 4
    )


def _is_adjacency_list(table: Table) -> bool:
    """Whether the lines have many lengths, or list each other, as only an adjacency list's do."""
    rows = [[cell for cell in row if cell] for row in table.sample]
    lengths = set(map(len, rows))
    if max(lengths) < 3 or not could_be_adjacency_list(table):
        return False
    if len(lengths) > 2 or 1 in lengths:
        return True
    heads = {row[0] for row in rows}
    links = {(row[0], cell) for row in rows for cell in row[1:]}
    if (
        len(lengths) > 1
        and table.delimiter != SPACE
        and not SampledColumn("", list(heads)).has_numbers
    ):
        return any(cell in heads for row in rows for cell in row[2:])
    inside = {(u, v) for u, v in links if v in heads and u != v}
    return len(inside) >= max(8, len(links) // 2) and inside == {(v, u) for u, v in inside}


def _is_rectangular_matrix(table: Table) -> bool:
    """Whether the table is a block of entries whose rows and columns are different nodes."""
    layout = assumed_matrix_layout(table)
    rows = table.sample[layout.skip :]
    block = [row[layout.labels is not None :] for row in rows]
    cells = [cell for row in block for cell in row]
    if not cells or not all(map(is_entry, cells)):
        return False
    if named_pairs(layout.names or ()) and not all(map(is_binary, cells)):
        return False
    labelled = layout.labels is not None and not is_entry(rows[-1][0])
    if labelled and len({row[0] for row in rows}) < len(rows):
        return False
    if labelled and layout.names and not layout.names[0]:
        return True
    if table.width <= (2 if labelled and layout.names else EDGE_LIST_WIDTH):
        return False
    first, second = ([cell for row in block for cell in row[i : i + 1]] for i in (0, 1))
    zeros = [sum(map(is_zero, part)) / max(1, len(part)) for part in (first, second, cells)]
    return all(map(is_binary, cells)) or (min(zeros) >= 1 / 4 and len(block[0]) > 2)
