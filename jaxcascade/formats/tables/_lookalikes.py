"""Tables that pass for edge lists and are none: adjacency lists and rectangular matrices."""

import re

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import named_pairs
from jaxcascade.formats.tables._contents import Column
from jaxcascade.formats.tables._ends import EDGE_LIST_WIDTH
from jaxcascade.formats.tables._matrix_layout import (
    assumed_layout,
    is_binary,
    is_entry,
    is_zero,
)
from jaxcascade.formats.text import SPACE, Table, is_number
from jaxcascade.records import Options, listed

ADJACENCY_LIST = "if each line is a node and its neighbours, give --format adjlist"


def check_is_edge_list(table: Table, options: Options) -> None:
    if options.format is None and _is_adjacency_list(table):
        row = max(table.sample, key=len)
        spaced = table.delimiter == SPACE and not all(map(is_entry, row))
        raise InputError(
            f"{table.name} looks like an adjacency list, as in {listed(row)}; {ADJACENCY_LIST}"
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
            + (f"; {ADJACENCY_LIST}." if some_longer else ".")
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
            "nodes; give --format bipartite to join each row to the columns where it is not 0."
        )


def could_be_adjacency_list(table: Table) -> bool:
    """Each line starts with another label, and goes on with cells of the same kind."""
    heads = Column("", [row[0] for row in table.sample])
    rest = Column("", [cell for row in table.sample for cell in row[1:] if cell])
    return (
        table.header is None
        and len(heads.counts) == len(heads.cells) > 1
        and all(is_number(cell) == heads.has_numbers for cell in rest.counts)
        and not rest.has_fractions
        and bool(heads.counts.keys() & rest.counts.keys())
    )


def has_labels_with_spaces(table: Table) -> bool:
    """Whether spaces separate more words than two labels need, so that no two may be the ends."""
    words = [not Column("", table.column(i)).has_numbers for i in range(table.width)]
    unquoted = b'"' not in table.text.data[: 2**12]
    return (
        table.delimiter == SPACE and table.header is None and unquoted and words[:4] == [True] * 4
    )


def _is_adjacency_list(table: Table) -> bool:
    """Beyond doubt: lines of many lengths, or lines that each list the other."""
    rows = [[cell for cell in row if cell] for row in table.sample]
    lengths = set(map(len, rows))
    if max(lengths) < 3 or not could_be_adjacency_list(table):
        return False
    if len(lengths) > 2 or 1 in lengths:
        return True
    heads = {row[0] for row in rows}
    links = {(row[0], cell) for row in rows for cell in row[1:]}
    if len(lengths) > 1 and table.delimiter != SPACE and not Column("", list(heads)).has_numbers:
        return any(cell in heads for row in rows for cell in row[2:])
    inside = {(u, v) for u, v in links if v in heads and u != v}
    return len(inside) >= max(8, len(links) // 2) and inside == {(v, u) for u, v in inside}


def _is_rectangular_matrix(table: Table) -> bool:
    layout = assumed_layout(table)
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
