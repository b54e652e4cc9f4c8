"""GraphML and GEXF, parsed by expat with line numbers, a limit on depth, and no entities."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._builder import GraphBuilder, parse_typed
from jaxcascade.formats.text import Text
from jaxcascade.records import MAX_NESTING, WEIGHT_NAMES, ReadOptions, Records, normal_name

# XML elements


_BLOCK_BYTES = 2**20


@dataclass(slots=True)
class Element:
    """An XML element, with its line number and the pieces of its text."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def find(self, tag: str) -> Iterator["Element"]:
        """The elements with this tag, at any depth below."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.find(tag)


def _elements(text: Text, tags: Collection[str]) -> Iterator[Element]:
    """Yield each element with one of these tags as it closes, without keeping it in the tree."""
    parser = expat.ParserCreate("utf-8")
    data = text.data.lstrip()
    skipped = text.data.count(b"\n", 0, len(text.data) - len(data))
    stack = [Element("", {}, 0, None)]
    closed: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_NESTING:
            raise InputError(f"{text.at(line)} nests over {MAX_NESTING} deep; flatten the file.")
        # Namespaces differ between versions of a format, but the tags do not.
        stack.append(Element(tag.rpartition(":")[2], attributes, line, stack[-1]))

    def end(_: str) -> None:
        element = stack.pop()
        (closed if element.tag in tags else stack[-1].children).append(element)

    def refuse_entity(name: str, *_: Any) -> None:
        raise InputError(
            f"{text.at(parser.CurrentLineNumber + skipped)} has the XML entity {name!r}, which "
            "could expand without bound or read other files; write out its value."
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1].pieces.append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    for offset in range(0, len(data), _BLOCK_BYTES):
        try:
            parser.Parse(data[offset : offset + _BLOCK_BYTES], offset + _BLOCK_BYTES >= len(data))
        except expat.ExpatError as error:
            raise InputError(
                f"{text.at(error.lineno + skipped)} is not valid XML "
                f"({expat.ErrorString(error.code)}); correct it, or fetch the whole file."
            ) from None
        yield from closed
        closed.clear()


# GraphML


def read_graphml(text: Text, options: ReadOptions) -> Records:
    """Read GraphML. Nodes are labelled by id, or by name if igraph numbered them n0, n1, ..."""
    builder = GraphBuilder(text)
    keys: dict[str, tuple[str, str]] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    graphs = 0
    for element in _elements(text, ("key", "node", "edge", "hyperedge", "graph")):
        if element.tag == "key":
            name = element.get("attr.name", element.get("id"))
            keys[element.get("id")] = name, (kind := element.get("attr.type"))
            for default in element.find("default"):
                for domain in defaults:
                    if element.get("for", "all") in (domain, "all"):
                        defaults[domain][name] = parse_typed(default.text, kind)
        elif element.tag == "node":
            values = defaults["node"] | _graphml_values(element, keys)
            builder.add_node(element.line, element.attributes.get("id"), values)
        elif element.tag == "edge":
            ends = element.attributes.get("source"), element.attributes.get("target")
            values = defaults["edge"] | _graphml_values(element, keys)
            builder.add_edge(element.line, *ends, _is_one_way(element), values)
        elif element.tag == "hyperedge":
            raise InputError(f"{text.at(element.line)} has a hyperedge; give edges between pairs.")
        elif element.parent is not None and element.parent.tag != "graphml":
            builder.note("flattened nested graphs, keeping each group as a node")
        elif (graphs := graphs + 1) > 1:
            raise InputError(f"{text.at(element.line)} has a second graph; give one a file.")
    numbered = all(id == f"n{index}" for index, id in enumerate(builder.nodes))
    return builder.records(options, one_way=False, label="name" if numbered else None)


def _graphml_values(element: Element, keys: dict[str, tuple[str, str]]) -> dict[str, Any]:
    """A node's or an edge's attributes, by name."""
    values = {}
    # Only its own: a port has data too.
    for data in (child for child in element.children if child.tag == "data"):
        name, kind = keys.get(data.get("key"), (data.get("key"), ""))
        if not data.children:
            values[name] = parse_typed(data.text, kind)
        else:
            values = _yed_values(data) | values
    return values


def _yed_values(data: Element) -> dict[str, Any]:
    """The label and coordinates in yEd's drawing instructions, whose y points down."""
    values: dict[str, Any] = {}
    if label := next(data.find("NodeLabel"), None):
        values["label"] = label.text.strip()
    if box := next(data.find("Geometry"), None):
        with contextlib.suppress(ValueError):
            x, y, width, height = (float(box.get(k, "0")) for k in ("x", "y", "width", "height"))
            values |= {"x": x + width / 2, "y": -y - height / 2}
    return values


def _is_one_way(edge: Element) -> bool:
    if own := edge.get("directed"):
        return own.lower() in ("true", "1")
    return edge.parent is not None and edge.parent.get("edgedefault").lower() == "directed"


# GEXF


_TIME_ATTRIBUTES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}

Keys = dict[str, tuple[str, str]]


def read_gexf(text: Text, options: ReadOptions) -> Records:
    """Read GEXF, of any version. Nodes are labelled by id."""
    builder = GraphBuilder(text)
    keys: dict[str, Keys] = {"node": {}, "edge": {}}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    graphs: list[Element] = []
    for element in _elements(text, ("attribute", "node", "edge", "graph")):
        tag = element.tag
        if tag == "graph":
            graphs.append(element)
        elif tag == "attribute":
            domain = "edge" if element.parent and element.parent.get("class") == "edge" else "node"
            name = element.get("title", element.get("id"))
            keys[domain][element.get("id")] = name, (kind := element.get("type"))
            for default in element.find("default"):
                defaults[domain][name] = parse_typed(default.text, kind)
        else:
            _add_gexf_element(builder, element, defaults[tag] | _gexf_values(element, keys[tag]))
    if len(graphs) > 1:
        raise InputError(f"{text.at(graphs[1].line)} has a second graph; give one a file.")
    # An edge's weight is 1 unless it says otherwise.
    names = {name for values in builder.edges for name in values}
    stated = [name for name in names if normal_name(name) in WEIGHT_NAMES]
    if options.weighted and options.weight is None and builder.edges and not stated:
        builder.note("found no weights, so each edge weighs 1, as GEXF lays down")
    spellings = sorted((name for name in stated if name.lower() == "weight"), reverse=True)
    for values in builder.edges if spellings or not stated else ():
        values["weight"] = next((values[name] for name in spellings if name in values), 1.0)
    directed = any(graph.get("defaultedgetype").lower() == "directed" for graph in graphs)
    return builder.records(options, directed or _is_directed_by_default(graphs, options))


def _add_gexf_element(builder: GraphBuilder, element: Element, values: dict[str, Any]) -> None:
    """Add a node or an edge, and note if it changes in time."""
    given = element.attributes
    parts = [element, *element.find("attvalue")]
    dynamic = any(_TIME_ATTRIBUTES & part.attributes.keys() for part in parts) or any(
        element.find("spell")
    )
    if dynamic:
        builder.note(
            "ignored the times of a dynamic graph, keeping every node and edge, and the last of "
            "each one's values"
        )
    if element.tag == "node":
        own: dict[str, Any] = {"label": given["label"]} if "label" in given else {}
        for position in element.find("position"):
            own |= {axis: parse_typed(position.get(axis), "double") for axis in "xy"}
        # In GEXF 1.1, a node that comes back is listed once for each of its spells.
        builder.add_node(element.line, given.get("id"), own | values, may_repeat=dynamic)
        return
    if "weight" in given:
        values["weight"] = parse_typed(given["weight"], "double")
    one_way = given["type"].lower() == "directed" if "type" in given else None
    builder.add_edge(element.line, given.get("source"), given.get("target"), one_way, values)


def _gexf_values(element: Element, keys: Keys) -> dict[str, Any]:
    values = {}
    for value in element.find("attvalue"):
        # The first versions wrote `id` where later ones write `for`.
        key = value.get("for", value.get("id"))
        name, kind = keys.get(key, (key, ""))
        values[name] = parse_typed(value.get("value"), kind)
    return values


def _is_directed_by_default(graphs: list[Element], options: ReadOptions) -> bool:
    """Whether the file states no direction and the caller asks for one, as for an edge list."""
    return options.directed and not any(graph.get("defaultedgetype") for graph in graphs)
