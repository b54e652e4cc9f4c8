"""Reads Python objects into records: graphs, arrays, lists of edges and DataFrames."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade import formats
from jaxcascade._errors import InputError, one_of
from jaxcascade.records import (
    ReadOptions,
    Records,
    apply_edge_columns,
    factorize,
    from_dense,
    from_sparse,
    given_labels,
    label_array,
    listed,
    matching_rows,
    matrix_labels,
    node_attributes,
    reindex_nodes,
    repeated,
    rows_to_columns,
    select_rows,
    shown,
    weight_name,
)

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas


def read_object(source: Any, options: ReadOptions) -> tuple[Records, str]:
    """The records of a graph, matrix, table or list of edges, and a name for it."""
    if _is_instance(source, "networkx", "Graph"):
        name = str(source.name or "graph")
        return from_networkx(source, options, name), name
    if _is_instance(source, "igraph", "Graph"):
        return from_igraph(source, options, "graph"), "graph"
    if _is_instance(source, "scipy.sparse", "sparray", "spmatrix"):
        return from_sparse(source, options, "matrix"), "matrix"
    if _is_instance(source, "pandas", "DataFrame"):
        return from_frame(source, options, "table"), "table"
    if hasattr(source, "shape") and hasattr(source, "__array__"):
        return from_array(np.asarray(source), options, "array"), "array"
    if _is_instance(source, "networkx.classes.reportviews", "OutEdgeView"):
        # As it is, a multigraph's view gives keys where the weights should be.
        source = source(data=True)
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        return from_rows(source, options, "edge list"), "edge list"
    if callable(source):
        raise InputError(
            "A function stands for many graphs, and one is needed here; call it, or give "
            "RandomNetwork(function).sample(seed, realization)."
        )
    raise InputError(
        f"Cannot make a network of {shown(source)}; give a path, a NetworkX or igraph graph, a "
        "matrix, or edges as an array, a list of pairs or a pandas table."
    )


def _is_instance(value: Any, module: str, *classes: str) -> bool:
    """`isinstance` without importing the library. If it is not loaded, it has no instances."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, c) for c in classes))


# NetworkX and igraph


def from_networkx(graph: "networkx.Graph", options: ReadOptions, name: str) -> Records:
    """The records of a NetworkX graph, in its node order and with its attributes."""
    options.allow_only("a NetworkX graph", "weight", "where")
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
        attributes=node_attributes(rows_to_columns(list(graph.nodes.values()))),
    )
    return apply_edge_columns(records, rows_to_columns(data), options, name)


def from_igraph(graph: "igraph.Graph", options: ReadOptions, name: str) -> Records:
    """The records of an igraph graph, labelled by `name` if that is complete and distinct."""
    options.allow_only("an igraph graph", "weight", "where")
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
    return apply_edge_columns(records, edge_columns, options, name)


def _refuse_nan(nodes: Iterable[object], name: str) -> None:
    """Refuse NaN as a node. It comes from a table's empty cells, and is often the largest hub."""
    for node in nodes:
        if not isinstance(node, int | str) and str(node).lower() in ("nan", "<na>", "nat"):
            raise InputError(
                f"{name} has {node} as a node, which stands for missing values; remove it with "
                "graph.remove_nodes_from([n for n in graph if pandas.isna(n)])."
            )


# Arrays and lists


_EDGES_REMEDY = "give one row for each edge: (source, target) or (source, target, weight)"


def from_array(array: NDArray[Any], options: ReadOptions, name: str) -> Records:
    """The records of an adjacency matrix, or of an array with a row for each edge."""
    options.allow_only("an array", "nodes", "format")
    if _is_matrix(array, options, name):
        return from_dense(array, matrix_labels(array.shape, options.nodes, name), options, name)
    if array.size == 0:
        array = np.zeros((0, 2), dtype=np.int64)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        turn = ", which its transpose has" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise InputError(f"{name} has shape {array.shape}; {_EDGES_REMEDY}{turn}.")
    values = {"weight": array[:, 2]} if array.shape[1] == 3 else {}
    return from_ends(array[:, 0], array[:, 1], values, options, name)


def from_rows(edges: Iterable[Any], options: ReadOptions, name: str) -> Records:
    """The records of pairs, or of triples that end in a weight or a mapping of attributes."""
    options.allow_only("a list of edges", "nodes", "format", "weight", "where")
    rows: list[tuple[Any, ...]] = []
    for row in edges:
        if isinstance(row, str | bytes | Mapping) or not isinstance(row, Iterable):
            raise InputError(f"{name} has {shown(row)} as edge {len(rows)}; {_EDGES_REMEDY}.")
        rows.append(tuple(row))
    square = all(len(row) == len(rows) for row in rows)
    if options.format == "matrix" and not square:
        raise InputError(f"{name} is not square; give a row and a column for each node.")
    if square and _is_matrix(matrix := np.array(rows, dtype=object), options, name):
        options.allow_only("a matrix", "nodes", "format", "weight")
        return from_dense(matrix, matrix_labels(matrix.shape, options.nodes, name), options, name)
    for index, row in enumerate(rows):
        if len(row) not in (2, 3):
            raise InputError(f"{name} has {shown(row)} as edge {index}; {_EDGES_REMEDY}.")
    data = [
        {} if len(row) == 2 else row[2] if isinstance(row[2], Mapping) else {"weight": row[2]}
        for row in rows
    ]
    sources, targets = (label_array(row[end] for row in rows) for end in (0, 1))
    values: Mapping[Any, Any] = rows_to_columns(data)
    if options.where:
        kept = np.flatnonzero(matching_rows(values, options, name))
        sources, targets, values = sources[kept], targets[kept], select_rows(values, kept)
    return from_ends(sources, targets, values, options, name)


def _is_matrix(array: NDArray[Any], options: ReadOptions, name: str) -> bool:
    """Whether an array is an adjacency matrix. An ambiguous 3 × 3 one is refused."""
    if options.format is not None:
        return one_of("format", options.format, ("edges", "matrix")) == "matrix"
    if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array) < 3:
        return False
    if len(array) > 3 or array.dtype == bool:
        return True
    cells = array.tolist()
    if all(isinstance(cell, int | float) for row in cells for cell in row) and (
        cells == array.T.tolist() or not array.diagonal().any() or np.isin(array, (0, 1)).all()
    ):
        raise InputError(
            f"{name} is 3 × 3, so it could be three weighted edges or an adjacency matrix; "
            "give format='edges' or format='matrix'."
        )
    return False


def from_ends(
    sources: NDArray[Any],
    targets: NDArray[Any],
    values: Mapping[Any, Any],
    options: ReadOptions,
    name: str,
) -> Records:
    """The records of two arrays of labels. `values` holds the edge attributes, by name."""
    sources, targets = _as_labels(sources, name), _as_labels(targets, name)
    try:
        labels, ranks = factorize(np.concatenate([sources, targets]))
    except TypeError as error:
        raise InputError(f"{name} has a label of {error}; use numbers, text or tuples.") from None
    if labels.dtype == object and any(label is None or label != label for label in labels):
        raise InputError(f"{name} has None or NaN as a label; list isolated nodes in nodes.")
    records = Records(labels, ranks[: len(sources)], ranks[len(sources) :])
    if options.nodes is not None:
        reindex_nodes(records, options.nodes, name)
    return apply_edge_columns(records, values, options, name)


def _as_labels(ends: NDArray[Any], name: str) -> NDArray[Any]:
    """Labels as int64 if they are whole numbers, even in a float array; otherwise as objects."""
    if ends.dtype.kind == "f":
        # From this size on, neighbouring ids round to the same float.
        exact = np.abs(ends) < 2.0 ** (np.finfo(ends.dtype).nmant + 1)
        if (bad := np.flatnonzero(~exact | (ends != np.floor(ends)))).size:
            raise InputError(
                f"{name} has the node {shown(ends[bad[0]])} in row {bad[0]}, which is no exact "
                "whole number; give ids as integers or text."
            )
    elif ends.dtype.kind not in "iu" or ends.max(initial=0) >= 2**63:
        return ends.astype(object, copy=False)
    return ends.astype(np.int64, copy=False)


# DataFrames


_FIRST_ROWS = 200


def from_frame(frame: "pandas.DataFrame", options: ReadOptions, name: str) -> Records:
    """The records of a DataFrame of edges, or of one whose index and columns match."""
    options.allow_only("a DataFrame", "nodes", "format", "columns", "weight", "where")
    names = list(frame.columns)
    labelled = len(names) == len(frame) and set(names) == set(frame.index)
    numbered = names == list(range(len(names)))
    if options.columns is None and (labelled or options.format == "matrix"):
        if labelled and not numbered and options.format != "edges":
            options.allow_only("a labelled matrix", "format")
            matrix = frame[list(frame.index)].to_numpy()
            return from_dense(matrix, given_labels(frame.index), options, name)
        return from_array(frame.to_numpy(), options, name)

    notes: list[str] = []
    if options.columns is not None:
        parts = formats.end_columns(options.columns, names, name)
    else:
        (source, target), notes = _find_frame_ends(frame, options, name)
        parts = [source], [target]
    used = parts[0] + parts[1]
    if options.where:
        columns = {key: frame.iloc[:, i].to_numpy() for i, key in enumerate(names)}
        frame = frame[matching_rows(columns, options, name)]
        used += [formats.find_column(column, names, name) for column in options.where]
        used = [i for i in used if names[i] != options.weight]
        options = replace(options, where=None)
    others = {key: frame.iloc[:, i].to_numpy() for i, key in enumerate(names) if i not in used}
    if numbered and len(names) == 3 and others and options.weight is None:
        others = {"weight": others.popitem()[1]}
    pair = frame.iloc[:, parts[0] + parts[1]]
    if (missing := pair.isna().any(axis=1)).any():
        raise InputError(
            f"{name} lacks a source or target in row {shown(missing.idxmax())}; drop the row, and "
            "list isolated nodes in nodes. If the label is NA, read with keep_default_na=False."
        )
    sources, targets = (_labels_in(frame, columns) for columns in parts)
    records = from_ends(sources, targets, others, options, name)
    records.notes[:0] = notes
    if len(frame) and (unused := [k for k in others if k != weight_name(others, options, name)]):
        records.notes.append(f"ignored the columns {listed(unused)}")
    return records


def _labels_in(frame: "pandas.DataFrame", columns: list[int]) -> NDArray[Any]:
    """The labels in one column, or those that several make together, such as `water:7`."""
    if len(columns) == 1:
        return np.asarray(frame.iloc[:, columns[0]].to_numpy())
    return label_array(map(":".join, _as_text(frame.iloc[:, columns])))


def _find_frame_ends(
    frame: "pandas.DataFrame", options: ReadOptions, name: str
) -> tuple[tuple[int, int], list[str]]:
    """The source and target columns, and notes. As for files, but two columns always pass."""
    names = [str(column) for column in frame.columns]
    if len(names) < 2:
        raise InputError(f"{name} has under two columns; give one of sources and one of targets.")
    sample = formats.TableSample(name, names, _as_text(frame.head(_FIRST_ROWS)), is_file=False)
    ends, notes = formats.usual_ends(names), list[str]()
    if len(names) > 2 and sample.rows:
        taken = [index for index, column in enumerate(names) if column == options.weight]
        taken += formats.weight_columns(names)
        if formats.needs_more_rows(names, sample.rows, taken):
            rows = _as_text(frame.iloc[:: max(1, len(frame) // formats.SAMPLE_ROWS)])
            sample = replace(
                sample, rows=rows, share=len(rows) / len(frame), first_rows=sample.rows
            )
        ends, notes = formats.find_ends(sample, taken)
    return ends, notes + formats.dependence_notes(sample, ends, options)


def _as_text(frame: "pandas.DataFrame") -> list[list[str]]:
    return [list(map(str, row)) for row in frame.itertuples(index=False, name=None)]
