"""Formats with a section of nodes and a section of edges, a line for each: TGF, GDF and Pajek."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._builder import (
    REPEATED_NODES,
    GraphBuilder,
    names_as_labels,
    parse_typed,
)
from jaxcascade.formats.text import Text, is_number, parse_numbers
from jaxcascade.records import (
    ReadOptions,
    Records,
    check_declared_nodes,
    counted,
    keep_where,
    set_weights,
    shown,
)

# TGF


def is_tgf(text: Text) -> bool:
    """Whether the lines above a bare # declare the nodes that the lines below it join."""
    above, _, below = text.data.partition(b"\n#\n")
    if not above.strip() or re.search(rb"(?m)^[#%]", above):
        return False
    rows = [line.split() for line in above.split(b"\n") if line.strip()]
    ids = {row[0] for row in rows}
    ends = {end for line in below.split(b"\n") for end in line.split()[:2]}
    like_edges = all(len(row) > 1 and row[1] in ids and row[1] != row[0] for row in rows)
    return len(ids) == len(rows) and bool(ends) and ends <= ids and not like_edges


def read_tgf(text: Text, options: ReadOptions) -> Records:
    """Read yEd's Trivial Graph Format: nodes and their labels, a line with #, and edges."""
    options.refuse_weighted(text.name)
    builder, in_edges = GraphBuilder(text), False
    for line, row in enumerate(text.data.decode().split("\n"), 1):
        words = row.split(None, 1 + in_edges)
        if words == ["#"]:
            in_edges = True
        elif words and in_edges:
            relation = {"relation": words[2].strip()} if words[2:] else {}
            builder.add_edge(line, words[0], words[1] if words[1:] else None, None, relation)
        elif words:
            builder.add_node(line, words[0], {"label": words[1].strip()} if words[1:] else {})
    if not in_edges:
        raise InputError(
            f"{text.name} has no line with # below its nodes; add it, or give --format edges."
        )
    return builder.records(options, one_way=options.directed, label="label")


# GDF


_GDF_SECTION = re.compile(r"(?i)\s*(node|edge)def>(.*)")
_GDF_CELL = re.compile(r"""(?:^|,)\s*(?:'(.*?)'\s*(?=,|$)|"(.*?)"\s*(?=,|$)|([^,]*))""")
_GDF_COLUMN = re.compile(
    r"(?i)(.*?)(?:\s+(varchar|boolean|double|float|int|integer|tinyint|long)\S*)?(?:\s+default\s+(.*))?"
)


def read_gdf(text: Text, options: ReadOptions) -> Records:
    """Read GDF, from GUESS and Gephi: a table of nodes and one of edges, with typed columns."""
    builder, section, columns = GraphBuilder(text), "", []
    for line, row in enumerate(text.data.decode().split("\n"), 1):
        if opening := _GDF_SECTION.match(row):
            section, columns = opening[1].lower(), list(map(_gdf_column, _gdf_cells(opening[2])))
        elif row.strip() and (section or not row.startswith("#")):
            cells = _gdf_cells(row)
            if len(cells) > len(columns) or len(cells) < 1 + (section == "edge"):
                raise InputError(
                    f"{text.at(line)} has {counted(len(cells), 'cell')} under a definition of "
                    f"{len(columns)}; give a cell for each column, and quote those with commas."
                )
            cells += [""] * (len(columns) - len(cells))
            ids = 1 + (section == "edge")
            values = {
                name: parse_typed(cell or default, kind)
                for (name, kind, default), cell in zip(columns[ids:], cells[ids:], strict=True)
                if cell or default
            }
            _add_gdf_row(builder, line, section, cells, values)
    return builder.records(options, one_way=options.directed)


def _add_gdf_row(
    builder: GraphBuilder, line: int, section: str, cells: list[str], values: dict[str, Any]
) -> None:
    """Add a node, or an edge and any of its ends that are new."""
    if section == "node":
        builder.add_node(line, cells[0] or None, values)
        return
    own = values.pop("directed", None)
    one_way = None if own is None else str(own).lower() in ("true", "1")
    builder.add_edge(line, cells[0] or None, cells[1] or None, one_way, values)
    for end in cells[:2]:
        builder.add_node(line, end, {}, may_repeat=True)


def _gdf_cells(row: str) -> list[str]:
    return ["".join(parts).strip() for parts in _GDF_CELL.findall(f" {row}")]


def _gdf_column(definition: str) -> tuple[str, str, str]:
    """A column's name, type and default."""
    parts = _GDF_COLUMN.fullmatch(definition)
    return (
        (parts[1], parts[2] or "", (parts[3] or "").strip("'\"")) if parts else (definition, "", "")
    )


# Pajek


_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_ZERO = re.compile(r"[+-]?[0.,]+(?:[eE][+-]?\d+)?")
_RELATION = re.compile(r"(\d{1,9}):(.*)")
_END_OF_FILE = "*end of file"
_VALUE_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(text: Text, options: ReadOptions) -> Records:
    """Read Pajek. NetworkX's reader merges nodes that share a name, and loses neighbour lists."""
    nodes, first_mode, section, row = 0, 0, "", 0
    names: dict[int, str] = {}
    places: dict[int, list[float]] = {}
    links: list[tuple[int, int, bool, int]] = []
    weights: list[str | None] = []
    notes: list[str] = []
    relations: dict[int, str] = {}  # by line
    titles: dict[int, str] = {}  # of the relations, by their numbers
    relation = ""

    def vertex(word: str) -> int:
        if not (word.isdecimal() and len(word) < 12 and 1 <= int(word) <= nodes):
            raise InputError(
                f"{text.at(line)} has the vertex {shown(word)}; give a number from 1 to {nodes}, "
                "or correct the *Vertices line."
            )
        return int(word) - 1

    for line, words in _pajek_lines(text):
        keyword = words[0].lower()
        if keyword.startswith("*") and section == "*matrix" and row < (first_mode or nodes):
            raise InputError(f"{text.at(line)}: the matrix lacks rows; give one for each vertex.")
        relations[line] = relation
        if keyword == "*vertices" and section in _VALUE_SECTIONS and not row:
            row = 1  # It counts the section's values.
        elif keyword in ("*network", "*vertices") and nodes:
            raise InputError(f"{text.at(line)} starts a second network; give one a file.")
        elif keyword == "*vertices":
            nodes, first_mode = _sizes(words, text.at(line))
            section = keyword
        elif keyword in (
            *_LINK_SECTIONS,
            *_VALUE_SECTIONS,
            "*network",
            "*description",
            _END_OF_FILE,
        ):
            section, row = keyword, 0
            # As in `*Arcs :2 "distrusts"`.
            relation = words[-1].lstrip(":") if words[1:] and words[1].startswith(":") else ""
            if number := re.match(r":(\d{1,9})$", "".join(words[1:2])):
                relation = titles.setdefault(int(number[1]), relation)
            if keyword in _VALUE_SECTIONS:
                notes.append(f"ignored the {words[0]} on line {line}")
        elif keyword.startswith("*"):
            raise InputError(f"{text.at(line)} has {shown(words[0])}; give *Edges or *Arcs.")
        elif section == "*vertices":
            if names.get(vertex(words[0])) == "".join(words[1:2]):
                notes += [REPEATED_NODES] * (REPEATED_NODES not in notes)
            elif vertex(words[0]) in names:
                raise InputError(f"{text.at(line)} repeats the vertex {words[0]}; list it once.")
            names[vertex(words[0])] = "".join(words[1:2])
            if len(place := _coordinates(words[2:5])) > 1:
                places[vertex(words[0])] = place
        elif section == "*matrix":
            if len(words) != nodes - first_mode or row >= (first_mode or nodes):
                raise InputError(f"{text.at(line)} does not fit the matrix; give a row a line.")
            for column, word in enumerate(words, first_mode):
                if not _ZERO.fullmatch(word):
                    links.append((row, column, not first_mode, line))
                    weights.append(word)
            row += 1
        elif section in _LINK_SECTIONS:
            if numbered := _RELATION.match(words[0]):  # as in `2: 1 3`
                relations[line] = titles.get(int(numbered[1]), numbered[1])
                words = [*filter(None, [numbered[2]]), *words[1:]] or [""]
            listed = section.endswith("list")
            if len(words) < 2 and not listed:
                raise InputError(f"{text.at(line)} has one vertex; give both ends of the edge.")
            for word in words[1:] if listed else words[1:2]:
                links.append((vertex(words[0]), vertex(word), section.startswith("*arcs"), line))
                # Drawing instructions, such as `c Blue`, may stand where the weight would.
                given = not listed and len(words) > 2 and not _is_instruction(words[2:])
                weights.append(words[2] if given else None)

    sources, targets, one_way, lines = np.array(links, dtype=np.int64).reshape(-1, 4).T
    records = Records(np.arange(1, nodes + 1), sources, targets, None, one_way > 0, notes=notes)
    records.where = lambda index: text.at(lines[index])
    _set_labels(records, names)
    _set_coordinates(records, places)
    kinds = {"relation": [relations[line] for line in lines.tolist()]}
    weights = [weights[link] for link in keep_where(records, kinds, options, text.name)]
    if links and not any(weights):
        options.refuse_weighted(text.name)
    cells = [(weight or "1").replace(",", ".") for weight in weights]
    set_weights(records, parse_numbers(cells, records.where, decimal="."), options, text.name)
    return records


def _pajek_lines(text: Text) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.data.decode().split("\n"), 1):
        if line.strip() and not line.lstrip().startswith(("%", "#")):
            yield number, [word[2] or word[1] for word in _WORD.finditer(line)]
    yield number, [_END_OF_FILE]


def _sizes(words: list[str], place: str) -> tuple[int, int]:
    """The number of vertices, and of those in the first mode of a two-mode network."""
    sizes = [int(word) for word in words[1:3] if word.isdecimal() and len(word) < 100]
    if not sizes or sizes[-1] > sizes[0]:
        raise InputError(f"{place} does not count the vertices; write it like *Vertices 10.")
    check_declared_nodes(sizes[0], place)
    return sizes[0], sum(sizes[1:])


def _coordinates(words: list[str]) -> list[float]:
    numbers = []
    with contextlib.suppress(ValueError):
        for word in words:
            numbers.append(float(word.replace(",", ".")))
    return numbers


def _set_coordinates(records: Records, places: dict[int, list[float]]) -> None:
    """Set the attributes x and y, unless all vertices are in one place. Pajek's y points down."""
    if len({tuple(place[:2]) for place in places.values()}) > 1:
        x, y = np.full((2, len(records.labels)), np.nan)
        x[list(places)], y[list(places)] = np.array([place[:2] for place in places.values()]).T
        records.attributes |= {"x": x, "y": 1 - y}


def _is_instruction(words: list[str]) -> bool:
    return len(words) > 1 and not is_number(words[0])


def _set_labels(records: Records, names: dict[int, str]) -> None:
    """Label the nodes by name if they can be, and otherwise keep the names as an attribute."""
    if not any(names.values()):
        return
    column = np.full(len(records.labels), None)
    column[list(names)] = np.array([name or None for name in names.values()], dtype=object)
    given = column.tolist() if len(names) == len(column) else [None]
    if (labels := names_as_labels(given, records.notes)) is None:
        records.attributes["label"] = column
    else:
        records.attributes["id"], records.labels = records.labels, labels
