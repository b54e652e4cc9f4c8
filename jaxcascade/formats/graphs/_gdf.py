"""GDF, from GUESS and Gephi: a table of nodes and a table of edges, with typed columns."""

import re
from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._declared import Declared
from jaxcascade.formats.graphs._xml import typed
from jaxcascade.formats.text import Text
from jaxcascade.records import Options, Records, counted

_SECTION = re.compile(r"(?i)\s*(node|edge)def>(.*)")
_CELL = re.compile(r"""(?:^|,)\s*(?:'(.*?)'\s*(?=,|$)|"(.*?)"\s*(?=,|$)|([^,]*))""")
_COLUMN = re.compile(
    r"(?i)(.*?)(?:\s+(varchar|boolean|double|float|int|integer|tinyint|long)\S*)?(?:\s+default\s+(.*))?"
)


def read(text: Text, options: Options) -> Records:
    declared, section, columns = Declared(text), "", []
    for line, row in enumerate(text.data.decode().split("\n"), 1):
        if opening := _SECTION.match(row):
            section, columns = opening[1].lower(), list(map(_column, _cells(opening[2])))
        elif row.strip() and (section or not row.startswith("#")):
            cells = _cells(row)
            if len(cells) > len(columns) or len(cells) < 1 + (section == "edge"):
                raise InputError(
                    f"{text.at(line)} has {counted(len(cells), 'cell')} under a definition of "
                    f"{len(columns)}; give a cell for each column, and quote those with commas."
                )
            cells += [""] * (len(columns) - len(cells))
            values = {
                name: typed(cell or default, kind)
                for (name, kind, default), cell in list(zip(columns, cells, strict=True))[
                    1 + (section == "edge") :
                ]
                if cell or default
            }
            _add(declared, line, section, cells, values)
    return declared.records(options, one_way=options.directed)


def _add(
    declared: Declared, line: int, section: str, cells: list[str], values: dict[str, Any]
) -> None:
    if section == "node":
        declared.add_node(line, cells[0] or None, values)
        return
    own = values.pop("directed", None)
    one_way = None if own is None else str(own).lower() in ("true", "1")
    declared.add_edge(line, cells[0] or None, cells[1] or None, one_way, values)
    for end in cells[:2]:
        declared.add_node(line, end, {}, may_repeat=True)


def _cells(row: str) -> list[str]:
    return ["".join(parts).strip() for parts in _CELL.findall(f" {row}")]


def _column(definition: str) -> tuple[str, str, str]:
    """A column's name, type and default."""
    parts = _COLUMN.fullmatch(definition)
    return (
        (parts[1], parts[2] or "", (parts[3] or "").strip("'\"")) if parts else (definition, "", "")
    )
