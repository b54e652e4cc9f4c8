"""What each column of an edge list holds."""

import shlex
from typing import NamedTuple

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import (
    Pair,
    chosen_ends,
    find_column,
    usual_ends,
)
from jaxcascade.formats.tables._contents import Column
from jaxcascade.formats.tables._ends import SAMPLE_ROWS
from jaxcascade.formats.tables._lookalikes import (
    ADJACENCY_LIST,
    check_is_edge_list,
    could_be_adjacency_list,
    has_labels_with_spaces,
)
from jaxcascade.formats.tables._verdict import (
    Sample,
    dependence_notes,
    find_ends,
    needs_more_rows,
    weight_columns,
)
from jaxcascade.formats.text import Table, is_number
from jaxcascade.records import Options, listed, normal_name

DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}


class Roles(NamedTuple):
    source: int
    target: int
    weight: int | None = None
    direction: int | None = None


def find_roles(table: Table, options: Options, declared: Pair | None = None) -> Roles:
    """Decide from the options, the header and the rows, and note the columns left over.

    Args:
        declared: the ends, if the file's format fixes them.
    """
    names = table.header or [""] * table.width
    if options.columns is not None:
        ends = chosen_ends(options.columns, names, table.name)
    else:
        ends = declared if declared and len(names) > 1 else _found_ends(table, names, options)
        table.notes += dependence_notes(Sample(table.name, names, []), ends, options)
    rest = [index for index in range(len(names)) if index not in ends]
    weight = _weight(table, names, ends, options)
    direction = next((index for index in rest if _holds_directions(table, names, index)), None)
    unused = [
        index
        for index in rest
        if index not in (weight, direction)
        and table.column(index)
        and (names[index] or index or table.header is None)
    ]
    if unused:
        titles = listed(names[index] or index + 1 for index in unused)
        zeros = _about_zeros(table, names, unused) if weight is None else ""
        table.notes.append(f"ignored the column{'s' * (len(unused) > 1)} {titles}{zeros}")
    return Roles(*ends, weight, direction)


def _found_ends(table: Table, names: list[str], options: Options) -> Pair:
    if not table.sample and len(names) < 2:
        raise InputError(
            f"{table.name} has one cell only; give a source and a target on each line."
        )
    if not table.sample:
        return usual_ends(names)
    check_is_edge_list(table, options)
    taken = weight_columns(names)
    if options.weight is not None and len(names) > 2:
        taken = [find_column(options.weight, names, table.name), *taken]
    if table.header and not names[0] and Column("", table.column(0)).has_numbers:
        taken.append(0)  # The rows' numbers, as R and pandas write them.
    choice = needs_more_rows(names, table.sample, taken)
    rows, share = table.spread(SAMPLE_ROWS) if choice else (table.sample, 1.0)
    rows = [(row + [""] * len(names))[: len(names)] for row in rows]
    sample = Sample(
        table.text.at(max(1, table.first_line - 1)) if table.header else table.at_row(0),
        names,
        rows,
        share,
        table.sample,
        other_remedies=[ADJACENCY_LIST] * could_be_adjacency_list(table),
        has_split_labels=has_labels_with_spaces(table),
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


def _weight(table: Table, names: list[str], ends: Pair, options: Options) -> int | None:
    if options.weight is not None:
        index = find_column(options.weight, names, table.name)
        if index in ends:
            raise InputError(f"The column {options.weight!r} holds labels; give --weight another.")
        return index
    found = [index for index in weight_columns(names) if index not in ends]
    following = max(ends) + 1
    if table.header is None and following < len(names) and (cells := table.column(following)):
        found = [following] * (options.weighted or Column("", cells).has_numbers)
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


def _about_zeros(table: Table, names: list[str], unused: list[int]) -> str:
    """A matrix that was melted into rows has a row for each pair that is no edge."""
    columns = [Column(names[index], table.column(index)) for index in unused]
    if len(columns) > 1 or "0" not in columns[0].counts or columns[0].has_times:
        return ""
    if not columns[0].has_numbers or columns[0].counts_rows or len(columns[0].counts) == 1:
        return ""
    option = f"--weight {shlex.quote(columns[0].name or str(unused[0] + 1))}"
    return f", keeping its rows of weight 0 as edges ({option} reads it as weights)"


def _holds_directions(table: Table, names: list[str], index: int) -> bool:
    """Gephi's Type column."""
    cells = table.column(index)
    known = sum(cell.casefold() in DIRECTIONS for cell in cells)
    return normal_name(names[index]) == "type" and 2 * known > len(cells)
