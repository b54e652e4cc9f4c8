"""Adjacency matrices in delimited text, with or without labels."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade._text import Table, is_missing, is_number, parse_numbers, tidy
from jaxcascade.networks._columns import named_ends
from jaxcascade.networks._labels import distinct_labels, repeated
from jaxcascade.networks._matrices import from_entries
from jaxcascade.networks._records import Options, Records, counted, shown

_NO_EDGE = frozenset(["0", "", "0.0", "-", "FALSE", "False", "false"])
_TRUE = frozenset(["TRUE", "True", "true"])


def is_matrix(table: Table) -> bool:
    names, rows = _header(table), table.sample
    if names is not None and table.header is None:
        rows = rows[1:]
    if not rows or not all(_is_entry(cell) for row in rows[:20] for cell in row[1:]):
        return False
    if names is not None:
        if _row_labels_are_among(names[1:], [row[0] for row in rows]):
            return True
        if named_ends(names) is not None or len(names) < 4:
            return False
        # R and pandas number the rows of a matrix that has column names only.
        return _row_count(table, len(names)) == len(names) - (not names[0])

    size = len(rows[0])
    if size < 3 or any(len(row) != size or not _is_entry(row[0]) for row in rows):
        return False
    if table.comments and re.match(r"%\s*(sym|asym|bip)\b", table.comments[0]):
        return False
    if _row_count(table, size) != size:
        return False
    binary = all(re.fullmatch(r"[01](\.0*(e\+0+)?)?", cell) for row in rows for cell in row)
    hollow = not any(row[index].strip("0.,e+") for index, row in enumerate(rows))
    if size > 4 or (size == 4 and (binary or hollow)):
        return True
    if binary or hollow:
        raise InputError(
            f"{table.name} has three rows of three numbers, so it could be weighted edges or an "
            "adjacency matrix; give --format edges or --format matrix."
        )
    return False


def read(table: Table, options: Options) -> Records:
    names = _header(table)
    rows = itertools.islice(table.rows(), int(names is not None and table.header is None), None)
    size = _row_count(table, None) - (names is not None and table.header is None)
    labelled = names is not None and (len(names) != size or not names[0])
    if names is not None and len(names) - labelled != size:
        raise InputError(
            f"{table.name} has {counted(size, 'row')} and {counted(len(names) - 1, 'column')} of "
            "entries; give a square matrix, with a row and a column for each node."
        )
    texts, places, cells, lines = [], [], [], []
    for index, (line, row) in enumerate(rows):
        texts.append(tidy(row[0]))
        lines.append(line)
        for column, cell in _entries(table, line, row[labelled:], size):
            places.append((index, column))
            cells.append("1" if cell in _TRUE else cell)
    sources, targets = np.array(places, dtype=np.int64).reshape(-1, 2).T

    def where(entry: int) -> str:
        return table.text.at(lines[sources[entry]])

    # Without weights, only zero or not matters, and that is the same with either decimal mark.
    decimal = options.decimal
    if decimal is None and not options.weighted:
        cells, decimal = [re.sub(r"[.,](?=.*[.,])", "", c).replace(",", ".") for c in cells], "."
    values = parse_numbers(cells, where, decimal=decimal, delimiter=table.delimiter)
    kept = values != 0
    for entry in np.flatnonzero(~np.isfinite(values) | ((values < 0) & options.weighted)).tolist():
        if sources[entry] != targets[entry] or not np.isnan(values[entry]):
            raise InputError(
                f"{where(entry)} has the entry {shown(cells[entry])}; give a finite number of at "
                "least 0, and 0 for no edge."
            )
        kept[entry] = False

    labels = np.arange(size)
    if names is not None:
        texts, columns = _match(table, names[labelled:], texts if labelled else names, lines)
        labels, targets = distinct_labels(texts), np.array(columns, dtype=np.int64)[targets]
    return from_entries(labels, sources[kept], targets[kept], values[kept], options, table.name)


def _header(table: Table) -> list[str] | None:
    """The column names with any corner cell, also where they look like a row of data."""
    names = table.header
    if names is None and len(table.sample) > 1:
        first, others = table.sample[0], [row[0] for row in table.sample[1:]]
        if len(first) == table.width - 1 and _row_labels_are_among(first, others):
            names = ["", *first]
        elif not is_number(first[0]) and _row_labels_are_among(first[1:], others):
            names = first if _row_count(table, len(first)) == len(first) else None
    while names and not names[-1]:
        names = names[:-1]
    return names or None


def _entries(table: Table, line: int, cells: list[str], size: int) -> Iterator[tuple[int, str]]:
    if len(cells) < size or any(map(str.strip, cells[size:])):
        raise InputError(
            f"{table.text.at(line)} has {len(cells)} entries in a matrix of "
            f"{counted(size, 'row')}; give a square matrix, or --format edges."
        )
    for column, cell in enumerate(cells[:size]):
        if cell not in _NO_EDGE and (cell := cell.strip()) not in _NO_EDGE:
            yield column, cell


def _match(
    table: Table, names: list[str], texts: list[str], lines: list[int]
) -> tuple[list[str], list[int]]:
    """The nodes' labels, and the row that each column stands for."""
    for labels in (texts, names):
        if repeats := repeated(labels):
            raise InputError(f"{table.name} has the label {shown(repeats[0])} twice; rename one.")
    if set(names) == set(texts):
        position = {text: index for index, text in enumerate(texts)}
        return texts, [position[name] for name in names]
    in_order = list(range(len(texts)))
    if list(map(_as_r_name, names)) == list(map(_as_r_name, texts)):
        return texts, in_order
    if texts in ([str(i) for i in in_order], [str(i + 1) for i in in_order]) and not (
        set(names) & set(texts)
    ):
        return names, in_order
    index = next(index for index, text in enumerate(texts) if text not in names)
    raise InputError(
        f"{table.text.at(lines[index])}: no column has the row's label, {shown(texts[index])}; "
        "give rows and columns the same labels."
    )


def _row_labels_are_among(names: Sequence[str], labels: Sequence[str]) -> bool:
    known = set(map(_as_r_name, names))
    found = sum(_as_r_name(label) in known for label in labels)
    enough = len(labels) >= min(len(names), 100) and len(set(labels)) > 1
    # Most is enough in a wide table, so that a mistyped label is reported as one.
    return enough and (
        found == len(labels) <= len(names) or 2 * found > len(labels) > 3 < len(names) - 1
    )


def _as_r_name(label: str) -> str:
    """R's read.csv turns the column `New York` into `New.York`, and `7` into `X7`."""
    return re.sub(r"^[XV](?=\d)", "", re.sub(r"\W", ".", label))


def _is_entry(cell: str) -> bool:
    return cell in _NO_EDGE or cell in _TRUE or is_number(cell) or is_missing(cell)


def _row_count(table: Table, expected: int | None) -> int:
    rows = itertools.islice(table.rows(), None if expected is None else expected + 1)
    return sum(1 for _ in rows)
