"""Edge arrays, lists of pairs and dense matrices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, one_of
from jaxcascade.records import (
    Options,
    Records,
    by_name,
    from_dense,
    label_array,
    matrix_labels,
    place_among,
    ranked,
    shown,
    take_weights,
)

_EDGES = "give one row for each edge: (source, target) or (source, target, weight)"


def from_array(array: NDArray[Any], options: Options, name: str) -> Records:
    options.allow_only("an array", "nodes", "format")
    if _is_matrix(array, options, name):
        return from_dense(array, matrix_labels(array.shape, options.nodes, name), options, name)
    if array.size == 0:
        array = np.zeros((0, 2), dtype=np.int64)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        turn = ", which its transpose has" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise InputError(f"{name} has shape {array.shape}; {_EDGES}{turn}.")
    values = {"weight": array[:, 2]} if array.shape[1] == 3 else {}
    return from_ends(array[:, 0], array[:, 1], values, options, name)


def from_rows(edges: Iterable[Any], options: Options, name: str) -> Records:
    """Pairs, or triples that end in a weight or in NetworkX's mapping of attributes."""
    options.allow_only("a list of edges", "nodes", "format", "weight")
    rows: list[tuple[Any, ...]] = []
    for row in edges:
        if isinstance(row, str | bytes | Mapping) or not isinstance(row, Iterable):
            raise InputError(f"{name} has {shown(row)} as edge {len(rows)}; {_EDGES}.")
        rows.append(tuple(row))
    square = all(len(row) == len(rows) for row in rows)
    if options.format == "matrix" and not square:
        raise InputError(f"{name} is not square; give a row and a column for each node.")
    if square and _is_matrix(matrix := np.array(rows, dtype=object), options, name):
        return from_dense(matrix, matrix_labels(matrix.shape, options.nodes, name), options, name)
    for index, row in enumerate(rows):
        if len(row) not in (2, 3):
            raise InputError(f"{name} has {shown(row)} as edge {index}; {_EDGES}.")
    data = [
        {} if len(row) == 2 else row[2] if isinstance(row[2], Mapping) else {"weight": row[2]}
        for row in rows
    ]
    sources, targets = (label_array(row[end] for row in rows) for end in (0, 1))
    return from_ends(sources, targets, by_name(data), options, name)


def _is_matrix(array: NDArray[Any], options: Options, name: str) -> bool:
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
    options: Options,
    name: str,
) -> Records:
    sources, targets = _as_labels(sources, name), _as_labels(targets, name)
    try:
        labels, ranks = ranked(np.concatenate([sources, targets]))
    except TypeError as error:
        raise InputError(f"{name} has a label of {error}; use numbers, text or tuples.") from None
    if labels.dtype == object and any(label is None or label != label for label in labels):
        raise InputError(f"{name} has None or NaN as a label; list isolated nodes in nodes.")
    records = Records(labels, ranks[: len(sources)], ranks[len(sources) :])
    if options.nodes is not None:
        place_among(records, options.nodes, name)
    return take_weights(records, values, options, name)


def _as_labels(ends: NDArray[Any], name: str) -> NDArray[Any]:
    """Ids as int64, also from an array that its weights made float; other labels as objects."""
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
