"""GraphML. Nodes are labelled by id, or by name where igraph has numbered them n0, n1, ..."""

import contextlib
from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._declared import Declared
from jaxcascade.formats.graphs._xml import Element, elements, typed
from jaxcascade.formats.text import Text
from jaxcascade.records import Options, Records


def read(text: Text, options: Options) -> Records:
    declared = Declared(text)
    keys: dict[str, tuple[str, str]] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    graphs = 0
    for element in elements(text, ("key", "node", "edge", "hyperedge", "graph")):
        if element.tag == "key":
            name = element.get("attr.name", element.get("id"))
            keys[element.get("id")] = name, (kind := element.get("attr.type"))
            for default in element.find("default"):
                for domain in defaults:
                    if element.get("for", "all") in (domain, "all"):
                        defaults[domain][name] = typed(default.text, kind)
        elif element.tag == "node":
            values = defaults["node"] | _values(element, keys)
            declared.add_node(element.line, element.attributes.get("id"), values)
        elif element.tag == "edge":
            ends = element.attributes.get("source"), element.attributes.get("target")
            values = defaults["edge"] | _values(element, keys)
            declared.add_edge(element.line, *ends, _is_one_way(element), values)
        elif element.tag == "hyperedge":
            raise InputError(f"{text.at(element.line)} has a hyperedge; give edges between pairs.")
        elif element.parent is not None and element.parent.tag != "graphml":
            declared.note("flattened nested graphs, keeping each group as a node")
        elif (graphs := graphs + 1) > 1:
            raise InputError(f"{text.at(element.line)} has a second graph; give one a file.")
    numbered = all(id == f"n{index}" for index, id in enumerate(declared.nodes))
    return declared.records(options, one_way=False, label="name" if numbered else None)


def _values(element: Element, keys: dict[str, tuple[str, str]]) -> dict[str, Any]:
    values = {}
    # Only its own: a port has data too.
    for data in (child for child in element.children if child.tag == "data"):
        name, kind = keys.get(data.get("key"), (data.get("key"), ""))
        if not data.children:
            values[name] = typed(data.text, kind)
        else:
            values = _drawn(data) | values
    return values


def _drawn(data: Element) -> dict[str, Any]:
    """yEd keeps a node's label and place among its drawing instructions. Its y points down."""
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
