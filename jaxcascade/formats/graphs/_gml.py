"""GML. NetworkX's reader refuses repeated edges and misreads numbers such as 1e-05."""

import html
import re
from collections.abc import Iterator
from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._builder import GraphBuilder
from jaxcascade.formats.text import Text
from jaxcascade.records import MAX_NESTING, ReadOptions, Records, shown

_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")

Tokens = Iterator[tuple[int, str]]
Entry = tuple[int, str, Any]


def read_gml(text: Text, options: ReadOptions) -> Records:
    """Read GML. Nodes are labelled by `label`, if every node has a different one."""
    graphs = [
        (line, value)
        for line, key, value in _entries(_tokens(text), text, depth=0, opened=0)
        if key.lower() == "graph" and isinstance(value, list)
    ]
    if len(graphs) != 1:
        place = text.at(graphs[1][0]) if graphs else text.name
        raise InputError(f"{place} has {'a second' if graphs else 'no'} graph; give one a file.")
    builder, directed = GraphBuilder(text), False
    for line, key, value in graphs[0][1]:
        if key.lower() == "directed":
            directed = str(value).lower() in ("1", "1.0", "true")
        elif key.lower() in ("node", "edge"):
            if not isinstance(value, list):
                raise InputError(f"{text.at(line)} has a {key} without [ and ]; add them.")
            values = {name: item for _, name, item in value if not isinstance(item, list)}
            if key.lower() == "node":
                values = _coordinates(value) | values
                builder.add_node(line, values.pop("id", None), values)
            else:
                ends = values.pop("source", None), values.pop("target", None)
                own = values.pop("directed", None)
                builder.add_edge(line, *ends, None if own is None else own == 1, values)
    return builder.records(options, directed, label="label")


def _coordinates(node: list[Entry]) -> dict[str, float]:
    """The x and y in a node's `graphics`."""
    drawing = [
        e for _, key, item in node if key == "graphics" and isinstance(item, list) for e in item
    ]
    return {
        k: float(v)
        for _, k, v in drawing
        if k in ("x", "y") and isinstance(v, int | float) and abs(v) < 1e300
    }


def _tokens(text: Text) -> Tokens:
    line = 1
    for match in _TOKEN.finditer(text.data.decode()):
        token = match[0]
        if token == '"':
            raise InputError(f"{text.at(line)} opens a quote that never closes; close it.")
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")


def _entries(tokens: Tokens, text: Text, depth: int, opened: int) -> list[Entry]:
    """The keys and values up to the bracket that closes the one on line `opened`."""
    if depth > MAX_NESTING:
        raise InputError(f"{text.at(opened)} nests over {MAX_NESTING} deep; flatten the file.")
    entries: list[Entry] = []
    for line, key in tokens:
        if key == "]" and depth:
            return entries
        _, value = next(tokens, (line, "]"))
        if value == "]" or not _KEY.fullmatch(key):
            raise InputError(
                f"{text.at(line)} has {shown(key)} where GML needs a key and its value; check "
                "the quotes and brackets up to there."
            )
        inner = _entries(tokens, text, depth + 1, line) if value == "[" else _value(value)
        entries.append((line, key, inner))
    if depth:
        raise InputError(f"{text.at(opened)} opens a [ that never closes; fetch the whole file.")
    return entries


def _value(token: str) -> int | float | str:
    if token.startswith('"'):
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    for number in (int, float):
        try:
            return number(token)
        except ValueError:
            continue
    return token
