"""What each column of an edge list holds."""

from typing import NamedTuple

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import chosen_ends, find_column, named_ends
from jaxcascade.formats.text import Table, is_missing, is_number
from jaxcascade.records import WEIGHT_NAMES, Options, listed, normal_name

DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}


class Roles(NamedTuple):
    source: int
    target: int
    weight: int | None = None
    direction: int | None = None


def find_roles(table: Table, options: Options) -> Roles:
    """Decide from the options, the header and the first rows, and note the columns left over."""
    names = table.header or [""] * table.width
    if options.columns is not None:
        ends = chosen_ends(options.columns, names, table.name)
    elif table.header is None:
        ends = _first_two(table)
    elif options.header and table.width == 2:
        ends = named_ends(names) or (0, 1)
    else:
        ends = named_ends(names) or _unknown_names(table, names)
    rest = [index for index in range(len(names)) if index not in ends]
    weight = _weight(table, names, rest, options)
    direction = next((index for index in rest if _holds_directions(table, names, index)), None)
    unused = [
        names[index] or index + 1
        for index in rest
        if index not in (weight, direction)
        and _column(table, index)
        and (names[index] or index or table.header is None)
    ]
    if unused:
        table.notes.append(f"ignored the column{'s' * (len(unused) > 1)} {listed(unused)}")
    return Roles(*ends, weight, direction)


def _first_two(table: Table) -> tuple[int, int]:
    first, second, third = (_column(table, index) for index in range(3))
    doubt = None
    if table.width < 2:
        raise InputError(
            f"{table.at_row(0)} has one cell, {listed(table.sample[0])}; give a source and a "
            "target on each line, or name what separates them with --delimiter."
        )
    if max(sum(map(bool, row)) for row in table.sample) > 4:
        doubt = "has many columns and no header"
    elif all(cell.count("(") > cell.count(")") for cell in first) and first:
        raise InputError(
            f"{table.at_row(0)} has labels in brackets that hold the delimiter; put each label "
            "in quotes, or name another delimiter with --delimiter."
        )
    elif third and not _are_numbers(third):
        arrows = not any(map(str.isalnum, "".join(second)))
        if arrows or _are_numbers(first) != _are_numbers(second) or {*third} & {*first, *second}:
            doubt = "seems to have labels in its third column"
    elif third and any(map(_is_fraction, first)) and not any(map(_is_fraction, second + third)):
        doubt = "seems to have weights in its first column"
    if doubt:
        raise InputError(
            f"{table.at_row(0)} {doubt}; name the source and target, as in --columns 1,2, quote "
            "labels that have spaces, or give --format matrix."
        )
    return 0, 1


def _unknown_names(table: Table, names: list[str]) -> tuple[int, int]:
    named = [i for i, name in enumerate(names) if name and normal_name(name) not in WEIGHT_NAMES]
    words = [index for index in named if not _are_numbers(_column(table, index))]
    whole = [index for index in named if not any(map(_is_fraction, _column(table, index)))]
    # pandas numbers the columns that have no names.
    numbered = [names[index] for index in named] in (["0", "1"], ["0", "1", "2"])
    ends = named[:2] if numbered else next((c for c in (named, words, whole) if len(c) == 2), None)
    lacks_one = len(named) == 2 and any(normal_name(names[i]) in ("type", "id") for i in named)
    row_labels = not names[0] and not _are_numbers(_column(table, 0))
    if (
        ends is None
        or row_labels
        or lacks_one
        or (not numbered and any(is_number(names[i]) for i in ends))
    ):
        raise InputError(
            f"{table.text.at(max(1, table.first_line - 1))}: cannot tell which of the columns "
            f"{listed(names)} hold the edges' ends; name them, as in --columns 1,2, or give "
            "--no-header or --format matrix."
        )
    table.notes.append(
        f"read the columns {names[ends[0]]!r} and {names[ends[1]]!r} as source and target "
        "(--columns or --no-header says otherwise)"
    )
    return ends[0], ends[1]


def _weight(table: Table, names: list[str], rest: list[int], options: Options) -> int | None:
    if options.weight is not None:
        index = find_column(options.weight, names, table.name)
        if index not in rest:
            raise InputError(f"The column {options.weight!r} holds labels; give --weight another.")
        return index
    normal = [normal_name(name) for name in names]
    found = [index for name in WEIGHT_NAMES for index in rest if normal[index] == name]
    if table.header is None and rest[:1] == [2]:
        cells = _column(table, 2)
        found = [2] if cells and (options.weighted or _are_numbers(cells)) else []
    if found or not options.weighted:
        return found[0] if found else None
    others = [names[index] or index + 1 for index in rest if _column(table, index)]
    remedy = f"name one of {listed(others)} with --weight" if others else "leave out --weighted"
    raise InputError(f"{table.name} has no column of weights; {remedy}.")


def _holds_directions(table: Table, names: list[str], index: int) -> bool:
    """Gephi's Type column."""
    cells = _column(table, index)
    known = sum(cell.casefold() in DIRECTIONS for cell in cells)
    return normal_name(names[index]) == "type" and 2 * known > len(cells)


def _column(table: Table, index: int) -> list[str]:
    return [row[index] for row in table.sample if index < len(row) and row[index]]


def _are_numbers(cells: list[str]) -> bool:
    """Mostly, so that one spoilt cell does not change what its column is."""
    return 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) >= len(cells)


def _is_fraction(cell: str) -> bool:
    decimals = cell.replace(",", ".").partition(".")[2]
    return is_number(cell) and decimals.isdecimal() and bool(decimals.strip("0"))
