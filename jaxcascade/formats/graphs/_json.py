"""Node-link JSON, as NetworkX, D3, vis.js, Graphology and Cytoscape write it."""

import json
import re
from typing import Any

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._builder import GraphBuilder
from jaxcascade.formats.tables import (
    SAMPLE_ROWS,
    TableSample,
    dependence_notes,
    end_columns,
    find_ends,
    named_pairs,
    weight_columns,
)
from jaxcascade.formats.text import (
    HYPERGRAPH_REMEDY,
    JSON_ADJACENCY,
    JSON_MAPPING,
    JSON_RECORDS,
    Text,
    unsupported_error,
)
from jaxcascade.records import MAX_NESTING, Reading, ReadOptions, Records, listed, repeated, shown

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_IDS = ("id", "key", "name", "label")
_ENDS = (("source", "target"), ("from", "to"))

Values = dict[str, Any]


def read_json(text: Text, options: ReadOptions) -> Records:
    """Read node-link JSON. Nodes are labelled by `id`, or else by `key`, `name` or `label`."""
    graph = _find_graph(_parse(text), text, options)
    nodes = graph.get("nodes", [])
    if isinstance(nodes, dict):
        nodes = [{**_flatten(node), "id": id} for id, node in nodes.items()]
    links = graph.get("links") or graph.get("edges") or []
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError(f"{text.name} has nodes or links that are no lists; give lists.")
    nodes, links = list(map(_flatten, nodes)), list(map(_flatten, links))

    def at(index: int) -> str:
        node = index < len(nodes)
        return f"{text.name}, {'node' if node else 'link'} {1 + index - len(nodes) * (not node)}"

    builder = GraphBuilder(text, at)
    key = next((key for key in _IDS if any(key in node for node in nodes)), None)
    ids = [_label(node.pop(key, None)) if key else index for index, node in enumerate(nodes)]
    if key in ("name", "label") and (twice := repeated(id for id in ids if id is not None)):
        raise InputError(f"{text.name} repeats the node id {shown(twice[0])}; rename one.")
    for index, (id, node) in enumerate(zip(ids, nodes, strict=True)):
        builder.add_node(index, id, _scalars(node))
    keys = _end_keys(links, builder, options)
    ends = [_ends(link) if keys is None else _joined_ends(link, keys) for link in links]
    if _are_positions(ends, builder, named_by_id=key in ("id", "key")):
        ends = [(ids[source], ids[target]) for source, target in ends]
    for index, (pair, link) in enumerate(zip(ends, links, strict=True), len(nodes)):
        own = link.get("directed", False if link.get("undirected") is True else None)
        builder.add_edge(index, *pair, own if isinstance(own, bool) else None, _scalars(link))
        for end in () if nodes else pair:
            builder.add_node(index, end, {}, may_repeat=True)
    records = builder.records(options, _is_directed(graph, options))
    records.reading = Reading("json", ends=keys and ("+".join(keys[0]), "+".join(keys[1])))
    return records


def _end_keys(
    links: list[Values], builder: GraphBuilder, options: ReadOptions
) -> tuple[list[str], list[str]] | None:
    """The keys of the links' ends, found as a table's columns are; or None for the usual ones."""
    first, name = links[:SAMPLE_ROWS], builder.text.name
    names = list(dict.fromkeys(key for link in first for key in _scalars(link)))
    if options.columns is not None:
        source, target = end_columns(options.columns, names, name)
        return [names[index] for index in source], [names[index] for index in target]
    if len(names) < 2 or any(None not in _ends(link) for link in first):
        return None
    rows = [[str(link.get(key, "")) for key in names] for link in first]
    sample = TableSample(name, names, rows, len(first) / len(links))
    pair, notes = find_ends(sample, weight_columns(names))
    for note in notes + dependence_notes(sample, pair, options):
        builder.note(note.replace(" or --no-header", ""))
    return [names[pair[0]]], [names[pair[1]]]


def _joined_ends(link: Values, keys: tuple[list[str], list[str]]) -> tuple[Any, Any]:
    source, target = ([_label(link.get(key)) for key in end] for end in keys)

    def joined(parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else None if None in parts else ":".join(map(str, parts))

    return joined(source), joined(target)


def _parse(text: Text) -> Any:
    """Parse the JSON, after checking that it does not nest too deep."""
    brackets = np.frombuffer(_STRING.sub(b"", text.data).translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise InputError(f"{text.name} nests over {MAX_NESTING} deep; flatten the file.")
    try:
        return json.loads(text.data)
    except ValueError as error:
        place = text.at(error.lineno) if isinstance(error, json.JSONDecodeError) else text.name
        raise InputError(
            f"{place} is not valid JSON ({getattr(error, 'msg', 'a number is too long')}); "
            "correct it, or fetch the whole file."
        ) from None


def _find_graph(document: Any, text: Text, options: ReadOptions) -> Values:
    """The object that lists the nodes and links."""
    if isinstance(document, list):
        if document and all(None not in _ends(_flatten(link)) for link in document[:20]):
            return {"links": document}
        if _lists_links(document, options):
            return {"links": document}
        raise unsupported_error(text.name, "JSON, but a list and no node-link graph", JSON_RECORDS)
    if not isinstance(document, dict):
        raise InputError(f"{text.name} is JSON of one value; give an object with nodes and links.")
    if document.keys() & {"incidences", "hyperedges", "edge-dict"}:
        raise unsupported_error(text.name, "a hypergraph", HYPERGRAPH_REMEDY)
    for graph in (document, document.get("elements"), document.get("graph")):
        if isinstance(graph, dict) and graph.keys() & {"links", "edges"}:
            return graph
    if "adjacency" in document and "nodes" in document:
        raise unsupported_error(text.name, "NetworkX's adjacency JSON", JSON_ADJACENCY)
    if document.get("type") == "FeatureCollection":
        raise unsupported_error(
            text.name, "GeoJSON", "export a table of each line's two ends as CSV"
        )
    found = [key for key, value in document.items() if _lists_links(value, options)]
    if len(found) > 1:
        raise InputError(f'{text.name} has the lists {listed(found)}; rename one to "links".')
    if found:
        return _with_nodes(document, found[0], text, options)
    lists = [v for v in document.values() if isinstance(v, list) and not _lists_objects(v)]
    if document and len(lists) == len(document) and "nodes" not in document:
        raise unsupported_error(text.name, "JSON of each node's neighbours", JSON_MAPPING)
    raise InputError(
        f'{text.name} is JSON, but has no "links" or "edges"; give a node-link graph, or name the '
        "keys of an edge's ends with --columns."
    )


def _lists_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _lists_links(value: Any, options: ReadOptions) -> bool:
    """Whether this is a list of objects with the keys that `columns` gives, or with usual ones."""
    if not _lists_objects(value):
        return False
    if options.columns is None:
        return bool(named_pairs(list(value[0])))
    return all(str(column).rpartition("+")[2] in value[0] for column in options.columns)


def _with_nodes(document: Values, links: str, text: Text, options: ReadOptions) -> Values:
    """The graph of a list of links. Its nodes are the first list that has an id for each end."""
    rows = list(map(_flatten, document[links]))
    keys = _end_keys(rows, GraphBuilder(text), options)
    ends = {str(e) for row in rows for e in (_joined_ends(row, keys) if keys else _ends(row))}
    for key, items in document.items():
        if key != links and _lists_objects(items) and ends <= {str(_label(i)) for i in items}:
            return document | {"links": rows, "nodes": items}
    return document | {"links": rows}


def _flatten(item: Any) -> Values:
    """A node's or link's values, including those that some writers nest one level down."""
    if isinstance(item, list) and len(item) in (2, 3):
        return {"id": item, **dict(zip(("source", "target", "weight"), item, strict=False))}
    if not isinstance(item, dict):
        return {"id": item}
    values: Values = {}
    for key in ("position", "metadata", "attributes", "data"):
        values |= item[key] if isinstance(item.get(key), dict) else {}
    if isinstance(place := item.get("pos"), list) and len(place) == 2:
        values |= dict(zip("xy", place, strict=True))
    return values | item


def _scalars(values: Values) -> Values:
    return {key: value for key, value in values.items() if not isinstance(value, list | dict)}


def _ends(link: Values) -> tuple[Any, Any]:
    source, target = next((pair for pair in _ENDS if pair[0] in link), _ENDS[0])
    return _label(link.get(source)), _label(link.get(target))


def _label(id: Any) -> Any:
    """A JSON id as a label, or None if it is missing."""
    # A running D3 layout replaces each end by its node.
    if isinstance(id, dict):
        return _label(next((id[key] for key in _IDS if key in id), None))
    if isinstance(id, list):
        return str(tuple(id))
    if isinstance(id, float):
        return None if id != id else int(id) if id.is_integer() else id
    # JSON can hold half of a character, which no file that we write can.
    return id.encode(errors="backslashreplace").decode() if isinstance(id, str) else id


def _are_positions(ends: list[tuple[Any, Any]], builder: GraphBuilder, named_by_id: bool) -> bool:
    """Whether links refer to nodes by their place in the list, as in D3 and NetworkX 1."""
    found = [end for pair in ends for end in pair]
    if not all(type(end) is int and 0 <= end < len(builder.nodes) for end in found):
        return False
    unknown = [end for end in found if str(end) not in builder.nodes]
    if named_by_id and unknown:
        builder.note(
            f"read the links' ends as places in the list of nodes, as no id is {shown(unknown[0])}"
        )
    return bool(unknown) or not named_by_id


def _is_directed(graph: Values, options: ReadOptions) -> bool:
    """The direction that the file states, or else the one that the caller asks for."""
    kind = graph["options"].get("type") if isinstance(graph.get("options"), dict) else None
    if kind in ("directed", "undirected"):
        return kind == "directed"
    return bool(graph.get("directed", options.directed))
