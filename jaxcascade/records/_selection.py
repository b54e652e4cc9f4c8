"""The option `where`, which keeps some of the edges, and the note that suggests it."""

import contextlib
import re
import shlex
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.records._records import (
    ReadOptions,
    Records,
    find_weights,
    listed,
    normal_name,
    shown,
    tidy,
)

#: Values by column, or texts such as `layer=road,rail`.
Where: TypeAlias = Mapping[Any, object] | str | Iterable[str]
EdgeColumns: TypeAlias = Mapping[Any, Sequence[Any] | NDArray[Any]]

_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_KIND_NAME = re.compile(
    r"(?:.*_)?(?:status|state|in_?service|out_of_service|active|enabled|disabled|open|closed|"
    r"layer|relation|relationship|interaction|sign|scenario)(?:_(?:id|name|type))?|"
    r"(?:(?:edge|link|tie)_)?(?:type|kind)|network"
)
_IN_USE = (1.0, "active", "closed", "on", "in service")


def parse_where(where: Where | None) -> dict[Hashable, list[object]] | None:
    """The values that each column may have, from any form of the option."""
    if not where:
        return None
    if isinstance(where, Mapping):
        return {
            column: list(value) if np.iterable(value) and not isinstance(value, str) else [value]
            for column, value in where.items()
        }
    found: dict[Hashable, list[object]] = {}
    for text in [where] if isinstance(where, str) else where:
        column, equals, value = str(text).partition("=")
        if not (equals and column.strip()) or column.endswith(("!", "<", ">")):
            raise InputError(
                f"where is {text!r}; write COLUMN=VALUE, or COLUMN=A,B for several values."
            )
        # A comma may also be part of the one value.
        found.setdefault(column.strip(), []).extend(dict.fromkeys([*value.split(","), value]))
    return found


def matching_rows(columns: EdgeColumns, options: ReadOptions, source: str) -> NDArray[np.bool_]:
    """A mask of the edges that meet every condition of `where`. There must be some."""
    masks = []
    for column, values in (options.where or {}).items():
        if (name := _named(column, columns)) is None:
            remedy = f"name one of {listed(columns, 12)}" if columns else "leave out --where"
            raise InputError(f"{source} has no edge values named {column!r}; {remedy}.")
        cells = ["" if cell is None else str(cell) for cell in columns[name]]
        meanings = {cell: _meaning(cell) for cell in dict.fromkeys(cells)}
        wanted = {_meaning(str(value)): value for value in values}
        present = set(meanings.values())
        is_whole = "," in str(values[-1:]) and _meaning(str(values[-1])) in present
        absent = [v for m, v in wanted.items() if m not in present and "," not in str(v)]
        if absent and not is_whole:
            raise InputError(
                f"{source} has no edge whose {name} is {shown(absent[0])}; give one of "
                f"{listed(meanings, 12)}."
            )
        masks.append(np.array([meanings[cell] in wanted for cell in cells], dtype=bool))
    if not (kept := np.logical_and.reduce(masks)).any():
        raise InputError(f"{source} has no edge that meets all of --where; leave out a condition.")
    return np.asarray(kept)


def keep_where(
    records: Records, columns: EdgeColumns, options: ReadOptions, source: str
) -> NDArray[np.intp]:
    """Drop the records that `where` rules out, in place, and return the positions of the others.

    All nodes stay. Columns that tell kinds of edges apart, and that `where` leaves, get a note.
    """
    kept = np.arange(len(records.sources))
    if options.where:
        kept = kept[matching_rows(columns, options, source)]
        records.sources, records.targets = records.sources[kept], records.targets[kept]
        if isinstance(records.one_way, np.ndarray):
            records.one_way = records.one_way[kept]
        if (place := records.where) is not None:
            records.where = lambda record: place(int(kept[record]))
        columns = select_rows(columns, kept)
    kinds = {name: cells for name, cells in columns.items() if is_kind_name(name)}
    records.notes += mixed_kind_notes(kinds, options)
    return kept


def apply_edge_columns(
    records: Records, columns: EdgeColumns, options: ReadOptions, source: str
) -> Records:
    """Keep the edges that `where` asks for, and take their weights from their attributes."""
    kept = keep_where(records, columns, options, source)
    chosen: Mapping[Any, Any] = select_rows(columns, kept) if options.where else columns
    return find_weights(records, chosen, options, source)


def select_rows(columns: EdgeColumns, rows: NDArray[np.intp]) -> EdgeColumns:
    """These rows of every column."""
    return {
        name: cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]
        for name, cells in columns.items()
    }


def is_kind_name(name: Hashable) -> bool:
    """Whether a column's name says that it tells kinds of edges apart, as a status does."""
    return _KIND_NAME.fullmatch(normal_name(str(name))) is not None


def mixed_kind_notes(columns: EdgeColumns, options: ReadOptions) -> list[str]:
    """A note on each of these statuses, layers or relations that has several values."""
    chosen = [_named(column, columns) for column in (*(options.where or ()), options.weight)]
    notes = []
    for name in columns:
        counts = Counter("" if cell is None else tidy(str(cell)) for cell in columns[name])
        if name in chosen or len(set(map(_meaning, counts))) < 2:
            continue
        values = [value for value, _ in counts.most_common()]
        example = min(values, key=lambda value: (_meaning(value) not in _IN_USE, not value))
        notes.append(
            f"read all edges alike, though their {shown(name)} is {listed(values)} "
            f"(--where {shlex.quote(f'{name}={example}')} keeps one kind)"
        )
    return notes


def _named(column: Hashable, names: Iterable[Hashable]) -> Hashable | None:
    """The name that is this column's, in any spelling."""
    names = list(names)
    alike = (name for name in names if normal_name(str(name)) == normal_name(str(column)))
    return None if column is None else column if column in names else next(alike, None)


def _meaning(cell: str) -> str | float:
    """One form for the spellings of a value: 1, 1.0, True and yes are the same."""
    text = tidy(cell).casefold()
    with contextlib.suppress(ValueError):
        if abs(number := float(text)) < 2**53:
            return number
    return _TRUTHS.get(text, text)
