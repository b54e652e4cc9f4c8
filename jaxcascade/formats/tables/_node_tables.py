"""Tables of values for nodes, keyed by label: a file or a DataFrame."""

import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.text import (
    SheetChoice,
    Table,
    from_safe_cell,
    is_missing,
    is_number,
    parse_numbers,
    read_table,
    read_text,
)
from jaxcascade.records import (
    NodeTable,
    ReadOptions,
    attribute_array,
    counted,
    listed,
    normal_name,
    parse_labels,
    shown,
    tidy,
)

if TYPE_CHECKING:
    import pandas


_KEYS = ("label", "node", "id", "name", "node_id", "node_label", "node_name", "vertex", "index")
# A word in one of the model's columns is a mistake. Any other column may hold text.
_NUMERIC = ("threshold", "threshold_count", "trigger_rate", "recovery_rate", "protected")
_BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_CURRENCY = re.compile(r"^[$€£¥₹]\s*|\s*[$€£¥₹]$")
# Postcodes and long ids, which a float would change.
_CODE = re.compile(r"0\d+|\d{16,}")

Columns = dict[str, NDArray[Any]]


class KnownNodes(NamedTuple):
    """A network's labels, with functions that find a label and word the error if it is unknown."""

    labels: NDArray[Any]
    find: Callable[[Hashable], int | None]
    unknown: Callable[[Hashable], str]


def read_node_values(
    nodes: KnownNodes, source: "str | os.PathLike[str] | pandas.DataFrame", options: ReadOptions
) -> tuple[Columns, NodeTable | None, list[str]]:
    """The table's columns in node order, where a file had them, and notes on how it was read."""
    origin = None
    if isinstance(source, str | os.PathLike):
        sheet = SheetChoice(options.sheet, "--node-sheet", _is_sheet_of_values)
        text = read_text(source, encoding=options.encoding, sheet=sheet)
        table = read_table(text, is_header=_is_header, header=True, delimiter=options.delimiter)
        rows = _full_rows(table)
        key = _key_of_table(nodes, table, list(rows.values()))
        used = [line for line, node in zip(rows, key.positions, strict=True) if node is not None]
        columns, faults = _columns(table, {n: rows[n] for n in used}, key.column, options.decimal)
        lines = np.zeros(len(nodes.labels), np.int64)
        lines[key.found] = np.array(used) - text.has_header
        origin = NodeTable(tuple(columns), faults, text.at(2).rpartition(" ")[0], lines)
        notes = [f"{table.name}: {note}" for note in table.notes + key.notes]
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        key, columns = _from_frame(nodes, source)
        notes = [f"The table: {note}" for note in key.notes]
    else:
        raise InputError(f"The table is {shown(source)}; give a CSV file's path or a DataFrame.")
    if not columns:
        raise InputError("The table has labels only; add a column of values, such as threshold.")
    placed = {}
    for name, values in columns.items():
        placed[name] = np.full(len(nodes.labels), None if values.dtype == object else np.nan)
        placed[name][key.found] = values
    return placed, origin, notes


def read_columns(table: Table, key: int) -> Columns:
    """Every named column but the key: floats with NaN where it can be, and otherwise text."""
    return _columns(table, _full_rows(table), key, None)[0]


def _columns(
    table: Table, rows: Mapping[int, list[str]], key: int | None, decimal: str | None
) -> tuple[Columns, dict[str, str]]:
    """The columns of these rows but the key, and for each column of text, why it is no numbers."""
    columns, faults, lines = {}, {}, list(rows)
    for name, index in _value_columns(table.header or [], key, table.name).items():
        cells = [row[index] for row in rows.values()]

        def where(row: int, name: str = name) -> str:
            return f"{table.text.at(lines[row])}, column {name}"

        try:
            columns[name] = _numbers(name, cells, where, decimal, table.delimiter)
            if name in _NUMERIC or not any(map(_CODE.fullmatch, cells)):
                continue
        except InputError as error:
            if name in _NUMERIC:
                raise
            faults[name] = str(error)
        texts = [None if is_missing(cell) else from_safe_cell(cell, True) for cell in cells]
        columns[name] = np.array(texts, dtype=object)
    return columns, faults


def _numbers(
    name: str, cells: list[str], where: Callable[[int], str], decimal: str | None, delimiter: str
) -> NDArray[np.float64]:
    """A column as floats. True and false are 1 and 0, except in a rate or a threshold."""
    if name == "protected" or name not in _NUMERIC:
        cells = [_BOOLEANS.get(cell.casefold(), cell) for cell in cells]
    if len({sign.strip() for cell in cells for sign in _CURRENCY.findall(cell)}) == 1:
        cells = [_CURRENCY.sub("", cell) for cell in cells]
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


def _full_rows(table: Table) -> dict[int, list[str]]:
    """All rows by their line, tidied, and padded to the width of the header."""
    width, rows = len(table.header or ()), {}
    for line, cells in table.rows():
        if any(map(str.strip, cells[width:])):
            raise InputError(
                f"{table.text.at(line)} has {counted(len(cells), 'cell')} under a header of "
                f"{width}; quote cells that hold the delimiter."
            )
        rows[line] = [tidy(cell) for cell in cells] + [""] * (width - len(cells))
    return rows


def _value_columns(header: Sequence[Hashable], key: int | None, source: str) -> dict[str, int]:
    """The index of each column but the key, by its normalised name. Repeats are numbered."""
    found: dict[str, int] = {}
    for index, title in enumerate(header):
        if index == key or not (name := normal_name(str(title))):
            continue
        if name in found and name in (*_NUMERIC, "cost", "candidate"):
            raise InputError(f"{source} has two columns named {name!r}; rename one.")
        numbered = (f"{name}_{number}" for number in range(2, len(header) + 2))
        found[next(n for n in numbered if n not in found) if name in found else name] = index
    return found


# The column of labels


class _Key(NamedTuple):
    """The column of labels, which is None for a DataFrame's index, and the node of each row."""

    column: int | None
    positions: list[int | None]
    notes: list[str]

    @property
    def found(self) -> list[int]:
        """The nodes of the rows that have one."""
        return [position for position in self.positions if position is not None]


def _key_of_table(nodes: KnownNodes, table: Table, rows: list[list[str]]) -> _Key:
    """Find a file's labels: under a usual name or in the first column, or else in any other."""
    names = [normal_name(name) for name in table.header or ()]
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

    def labels(key: int) -> list[Hashable]:
        cells = [row[key] for row in rows]
        if nodes.labels.dtype != object:
            return list(parse_labels(cells).tolist())
        # Our own CSV files put an apostrophe before what a spreadsheet would run.
        return [from_safe_cell(c, True) if "'" in c and nodes.find(c) is None else c for c in cells]

    try:
        return _find_key(nodes, {key: labels(key) for key in keys}, table.at_row)
    except InputError:
        # With a few unknown labels it is the right column, and they are mistakes.
        if any(2 * len(set(map(nodes.find, labels(key))) - {None}) >= len(rows) for key in keys):
            raise
        others = {i: labels(i) for i, name in enumerate(names) if name and name not in _NUMERIC}
        complete = [i for i in others if _lists_every_node(nodes, list(map(nodes.find, others[i])))]
        if len(complete) != 1:
            raise
    key = _find_key(nodes, {complete[0]: others[complete[0]]}, table.at_row)
    if complete[0] > 0:
        key.notes.append(f"took the labels from the column {names[complete[0]]!r}")
    return key


def _from_frame(nodes: KnownNodes, frame: "pandas.DataFrame") -> tuple[_Key, Columns]:
    """A DataFrame's labels, and its columns of values."""
    names = [normal_name(str(name)) for name in frame.columns]
    keys = [names.index(key) for key in _KEYS if key in names]
    candidates: dict[int | None, list[Hashable]] = {k: frame.iloc[:, k].tolist() for k in keys}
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
    key = _find_key(nodes, candidates, lambda row: f"The table's row {row}")
    frame = frame.iloc[[row for row, node in enumerate(key.positions) if node is not None]]
    columns = {}
    for name, index in _value_columns(list(frame.columns), key.column, "The table").items():
        column = frame.iloc[:, index]
        cells = zip(column.to_numpy(), column.isna(), strict=True)
        values = [None if missing else value for value, missing in cells]
        if all(v is None or str(v).casefold() in _BOOLEANS for v in values):
            values = [None if v is None else int(_BOOLEANS[str(v).casefold()]) for v in values]
        columns[name] = attribute_array(values)
    return key, columns


def _find_key(
    nodes: KnownNodes, candidates: dict[int | None, list[Hashable]], where: Callable[[int], str]
) -> _Key:
    """The candidate column with the fewest unknown labels.

    In a table that lists every node, those are nodes without edges. In any other they are refused,
    since they may be misspelt.
    """
    found = {key: [nodes.find(label) for label in labels] for key, labels in candidates.items()}
    key = min(found, key=lambda key: found[key].count(None))
    is_complete, seen, unknown = _lists_every_node(nodes, found[key]), set(), []
    for row, (label, position) in enumerate(zip(candidates[key], found[key], strict=True)):
        if position in seen:
            raise InputError(f"{where(row)} repeats the node {listed([label])}; list it once.")
        if position is not None:
            seen.add(position)
        elif is_complete:
            unknown.append(label)
        else:
            raise InputError(f"{where(row)}: {nodes.unknown(label)}")
    note = f"left out {counted(len(unknown), 'node')} with no edges: {listed(unknown)}"
    return _Key(key, found[key], [note] if unknown else [])


def _lists_every_node(nodes: KnownNodes, positions: list[int | None]) -> bool:
    return len(set(positions) - {None}) == len(nodes.labels)
