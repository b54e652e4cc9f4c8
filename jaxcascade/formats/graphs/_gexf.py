"""GEXF, of any version. Nodes are labelled by id."""

from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._declared import Declared
from jaxcascade.formats.graphs._xml import Element, elements, typed
from jaxcascade.formats.text import Text
from jaxcascade.records import WEIGHT_NAMES, Options, Records, normal_name

_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}

Keys = dict[str, tuple[str, str]]


def read(text: Text, options: Options) -> Records:
    declared = Declared(text)
    keys: dict[str, Keys] = {"node": {}, "edge": {}}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    graphs: list[Element] = []
    for element in elements(text, ("attribute", "node", "edge", "graph")):
        tag = element.tag
        if tag == "graph":
            graphs.append(element)
        elif tag == "attribute":
            domain = "edge" if element.parent and element.parent.get("class") == "edge" else "node"
            name = element.get("title", element.get("id"))
            keys[domain][element.get("id")] = name, (kind := element.get("type"))
            for default in element.find("default"):
                defaults[domain][name] = typed(default.text, kind)
        else:
            _add(declared, element, defaults[tag] | _values(element, keys[tag]))
    if len(graphs) > 1:
        raise InputError(f"{text.at(graphs[1].line)} has a second graph; give one a file.")
    # An edge's weight is 1 unless it says otherwise.
    names = {name for values in declared.edges for name in values}
    stated = [name for name in names if normal_name(name) in WEIGHT_NAMES]
    if options.weighted and options.weight is None and declared.edges and not stated:
        declared.note("found no weights, so each edge weighs 1, as GEXF lays down")
    spellings = sorted((name for name in stated if name.lower() == "weight"), reverse=True)
    for values in declared.edges if spellings or not stated else ():
        values["weight"] = next((values[name] for name in spellings if name in values), 1.0)
    directed = any(graph.get("defaultedgetype").lower() == "directed" for graph in graphs)
    return declared.records(options, directed or _is_unstated(graphs, options))


def _add(declared: Declared, element: Element, values: dict[str, Any]) -> None:
    given = element.attributes
    parts = [element, *element.find("attvalue")]
    dynamic = any(_TIMES & part.attributes.keys() for part in parts) or any(element.find("spell"))
    if dynamic:
        declared.note(
            "ignored the times of a dynamic graph, keeping every node and edge, and the last of "
            "each one's values"
        )
    if element.tag == "node":
        own: dict[str, Any] = {"label": given["label"]} if "label" in given else {}
        for position in element.find("position"):
            own |= {axis: typed(position.get(axis), "double") for axis in "xy"}
        # In GEXF 1.1, a node that comes back is listed once for each of its spells.
        declared.add_node(element.line, given.get("id"), own | values, may_repeat=dynamic)
        return
    if "weight" in given:
        values["weight"] = typed(given["weight"], "double")
    one_way = given["type"].lower() == "directed" if "type" in given else None
    declared.add_edge(element.line, given.get("source"), given.get("target"), one_way, values)


def _values(element: Element, keys: Keys) -> dict[str, Any]:
    values = {}
    for value in element.find("attvalue"):
        # The first versions wrote `id` where later ones write `for`.
        key = value.get("for", value.get("id"))
        name, kind = keys.get(key, (key, ""))
        values[name] = typed(value.get("value"), kind)
    return values


def _is_unstated(graphs: list[Element], options: Options) -> bool:
    """A file that does not say is read as the caller asks, like an edge list."""
    return options.directed and not any(graph.get("defaultedgetype") for graph in graphs)
