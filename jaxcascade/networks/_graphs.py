"""NetworkX and igraph graphs, which keep their node order and attributes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.records import (
    Options,
    Records,
    by_name,
    label_array,
    node_attributes,
    repeated,
    take_weights,
)


def from_networkx(graph: Any, options: Options, name: str) -> Records:
    options.allow_only("a NetworkX graph", "weight")
    _refuse_nan(graph, name)
    position = {node: index for index, node in enumerate(graph)}
    sources, targets, data = [], [], []
    for source, target, values in graph.edges(data=True):
        sources.append(position[source])
        targets.append(position[target])
        data.append(values)
    records = Records(
        label_array(graph),
        np.array(sources, dtype=np.int32),
        np.array(targets, dtype=np.int32),
        one_way=graph.is_directed(),
        attributes=node_attributes(by_name(list(graph.nodes.values()))),
    )
    return take_weights(records, by_name(data), options, name)


def from_igraph(graph: Any, options: Options, name: str) -> Records:
    options.allow_only("an igraph graph", "weight")
    columns = {key: graph.vs[key] for key in graph.vs.attributes()}
    labels, notes = np.arange(graph.vcount()), []
    # `Graph.from_networkx` leaves the labels in _nx_name.
    if key := next((key for key in ("_nx_name", "name") if key in columns), None):
        if None in columns[key] or repeated(columns[key]):
            notes.append("labelled nodes by index, since some names are missing or repeated")
        else:
            _refuse_nan(columns[key], name)
            labels = label_array(columns.pop(key))
    ends = np.array(graph.get_edgelist(), dtype=np.int32).reshape(-1, 2)
    records = Records(
        labels,
        ends[:, 0],
        ends[:, 1],
        one_way=graph.is_directed(),
        attributes=node_attributes(columns),
        notes=notes,
    )
    edge_columns = {key: graph.es[key] for key in graph.es.attributes()}
    return take_weights(records, edge_columns, options, name)


def _refuse_nan(nodes: Iterable[Any], name: str) -> None:
    """A graph made from a table with gaps has them as a node, often its largest hub."""
    for node in nodes:
        if not isinstance(node, int | str) and str(node).lower() in ("nan", "<na>", "nat"):
            raise InputError(
                f"{name} has {node} as a node, which stands for missing values; remove it with "
                "graph.remove_nodes_from([n for n in graph if pandas.isna(n)])."
            )


def to_networkx(records: Records, name: str) -> Any:
    import networkx

    graph = (networkx.DiGraph if records.one_way else networkx.Graph)(name=name)
    labels = records.labels.tolist()
    graph.add_nodes_from(labels)
    for key, values in records.attributes.items():
        for label, value in zip(labels, values.tolist(), strict=True):
            if not (value is None or (isinstance(value, float) and math.isnan(value))):
                graph.nodes[label][key] = value
    sources, targets, weights = records.sources, records.targets, records.weights
    ends = records.labels[sources].tolist(), records.labels[targets].tolist()
    if weights is None:
        graph.add_edges_from(zip(*ends, strict=True))
    else:
        graph.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
    return graph
