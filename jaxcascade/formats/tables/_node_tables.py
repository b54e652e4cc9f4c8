"""Tables of values for nodes, keyed by label: a file or a DataFrame."""

import os
import re
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.text import (
    SheetChoice,
    Table,
    is_missing,
    is_number,
    parse_numbers,
    read_table,
    read_text,
)
from jaxcascade.records import (
    ReadOptions,
    attribute_array,
    counted,
    listed,
    normal_name,
    parse_labels,
    repeated,
    shown,
    tidy,
)

if TYPE_CHECKING:
    import pandas


_KEYS = ("label", "node", "id", "name", "node_id", "node_label", "node_name", "vertex", "index")
# A word in one of the model's columns is a mistake. Any other column may hold text.
_NUMERIC = ("threshold", "threshold_count", "trigger_rate", "recovery_rate", "protected")
_BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}

Columns = dict[str, NDArray[Any]]


class KnownNodes(NamedTuple):
    """A network's labels, with functions that find a label and word the error if it is unknown."""

    labels: NDArray[Any]
    find: Callable[[Hashable], int | None]
    unknown: Callable[[Hashable], str]


def read_node_values(
    nodes: KnownNodes, source: "str | os.PathLike[str] | pandas.DataFrame", options: ReadOptions
) -> tuple[Columns, list[str]]:
    """The table's columns in node order, and notes on how it was read."""
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        sheet = SheetChoice(options.sheet, "--node-sheet", _is_sheet_of_values)
        text = read_text(source, encoding=options.encoding, sheet=sheet)
        table = read_table(text, is_header=_is_header, header=True, delimiter=options.delimiter)
        key, positions = _key_of_table(nodes, table)
        columns = read_columns(table, key, options.decimal)
        notes = [f"{table.name}: {note}" for note in table.notes]
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        positions, columns = _from_frame(nodes, source)
    else:
        raise InputError(f"The table is {shown(source)}; give a CSV file's path or a DataFrame.")
    if not columns:
        raise InputError("The table has labels only; add a column of values, such as threshold.")
    placed = {}
    for name, values in columns.items():
        placed[name] = np.full(len(nodes.labels), None if values.dtype == object else np.nan)
        placed[name][positions] = values
    return placed, notes


def read_columns(table: Table, key: int, decimal: str | None = None) -> Columns:
    """Every named column but the key: floats with NaN where it can be, and otherwise text."""
    rows = _full_rows(table)
    columns = {}
    for name, index in _value_columns(table.header or [], key, table.name).items():
        cells = [row[index] for row in rows]

        def where(row: int, name: str = name) -> str:
            return f"{table.at_row(row)}, column {name}"

        try:
            columns[name] = _numbers(name, cells, where, decimal, table.delimiter)
        except InputError:
            if name in _NUMERIC:
                raise
            columns[name] = np.array([None if is_missing(c) else c for c in cells], dtype=object)
    return columns


def _numbers(
    name: str, cells: list[str], where: Callable[[int], str], decimal: str | None, delimiter: str
) -> NDArray[np.float64]:
    """A column as floats. True and false are 1 and 0, except in a rate or a threshold."""
    if name == "protected" or name not in _NUMERIC:
        cells = [_BOOLEANS.get(cell.casefold(), cell) for cell in cells]
    for row, cell in enumerate(cells if name == "protected" else ()):
        if not (is_missing(cell) or re.fullmatch(r"[01]([.,]0+)?", cell)):
            raise InputError(
                f"{where(row)}: {shown(cell)} is unclear; write true, false, yes, no, 1 or 0."
            )
    return parse_numbers(cells, where, decimal=decimal, delimiter=delimiter)


def _is_header(cells: list[str]) -> bool:
    names = set(map(normal_name, cells))
    return bool(names & set(_NUMERIC)) or (
        all(cells[1:]) and len(cells) > 1 and bool(names & set(_KEYS))
    )


def _is_sheet_of_values(name: str, rows: list[list[str]]) -> bool:
    model = any(normal_name(cell) in _NUMERIC for row in rows for cell in row)
    return model or normal_name(name) in ("nodes", "vertices")


def _full_rows(table: Table) -> list[list[str]]:
    """All rows, tidied, and padded to the width of the header."""
    width, rows = len(table.header or ()), []
    for line, cells in table.rows():
        if any(map(str.strip, cells[width:])):
            raise InputError(
                f"{table.text.at(line)} has {counted(len(cells), 'cell')} under a header of "
                f"{width}; quote cells that hold the delimiter."
            )
        rows.append([tidy(cell) for cell in cells] + [""] * (width - len(cells)))
    return rows


def _value_columns(header: Sequence[Hashable], key: int | None, source: str) -> dict[str, int]:
    """The index of each column but the key, by its normalised name."""
    names = [(normal_name(str(name)), i) for i, name in enumerate(header) if i != key]
    if repeats := repeated(name for name, _ in names if name):
        raise InputError(f"{source} has two columns named {repeats[0]!r}; rename one.")
    return {name: index for name, index in names if name}


def _key_of_table(nodes: KnownNodes, table: Table) -> tuple[int, NDArray[np.int64]]:
    """The column that holds the labels, and the node position of each row."""
    rows, names = _full_rows(table), [normal_name(name) for name in table.header or ()]
    keys = [names.index(key) for key in _KEYS if key in names]
    keys = keys or [index for index, name in enumerate(names) if name not in _NUMERIC][:2]
    if not rows or not keys:
        raise InputError(
            f"{table.name} has no {'column of labels' if rows else 'rows'}; give a header such as "
            "label,threshold and a row for each node."
        )
    if not _is_header(table.header or []) and any(map(is_number, table.header or ())):
        raise InputError(f"{table.name} starts with values; add a header, such as label,threshold.")
    if not names[keys[0]] and len(keys) > 1:
        # A column of row numbers, as R and pandas write, comes before the labels.
        keys.reverse()
    elif names[keys[0]] not in _KEYS:
        keys = keys[:1]
    if nodes.labels.dtype != object:
        candidates = {key: parse_labels([row[key] for row in rows]).tolist() for key in keys}
    else:
        candidates = {key: [row[key] for row in rows] for key in keys}
    return _find_key(nodes, candidates, table.at_row)


def _from_frame(nodes: KnownNodes, frame: "pandas.DataFrame") -> tuple[NDArray[np.int64], Columns]:
    """The node position of each row of a DataFrame, and its columns of values."""
    names = [normal_name(str(name)) for name in frame.columns]
    keys = [names.index(key) for key in _KEYS if key in names]
    candidates: dict[Any, list[Any]] = {key: frame.iloc[:, key].tolist() for key in keys}
    if frame.index.name is not None or not keys:
        candidates = {None: frame.index.tolist()}
        counts_rows = frame.index.name is None and candidates[None] == list(range(len(frame)))
        first = frame.dtypes.iloc[0].kind if names and names[0] not in _NUMERIC else ""
        if counts_rows and first == "O":
            candidates = {0: frame.iloc[:, 0].tolist(), **candidates}
        if counts_rows and first == "i":
            raise InputError(
                f"The table's index or its column {shown(frame.columns[0])} could hold the "
                "labels; use set_index, or rename_axis('label')."
            )
    elif frame.index.dtype.kind == "O":
        candidates[None] = frame.index.tolist()
    key, positions = _find_key(nodes, candidates, lambda row: f"The table's row {row}")
    columns = {}
    for name, index in _value_columns(list(frame.columns), key, "The table").items():
        column = frame.iloc[:, index]
        cells = zip(column.to_numpy(), column.isna(), strict=True)
        values = [None if missing else value for value, missing in cells]
        if all(v is None or str(v).casefold() in _BOOLEANS for v in values):
            values = [None if v is None else int(_BOOLEANS[str(v).casefold()]) for v in values]
        columns[name] = attribute_array(values)
    return positions, columns


def _find_key(
    nodes: KnownNodes, candidates: dict[Any, list[Any]], where: Callable[[int], str]
) -> tuple[Any, NDArray[np.int64]]:
    """The candidate column with the fewest unknown labels, and its nodes. It must have none."""
    found = {key: [nodes.find(label) for label in labels] for key, labels in candidates.items()}
    key = min(found, key=lambda key: found[key].count(None))
    seen = set()
    for row, (label, position) in enumerate(zip(candidates[key], found[key], strict=True)):
        if position is None:
            raise InputError(f"{where(row)}: {nodes.unknown(label)}")
        if position in seen:
            raise InputError(f"{where(row)} repeats the node {listed([label])}; list it once.")
        seen.add(position)
    return key, np.array(found[key], dtype=np.int64)
