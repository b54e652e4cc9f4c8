"""Adjacency matrices: the entry in row u and column v is the edge u → v."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.records._attributes import use_weights
from jaxcascade.records._labels import given_labels
from jaxcascade.records._records import Options, Records, check_declared_nodes, counted, shown
from jaxcascade.records._totals import is_total, without_totals


def from_sparse(matrix: Any, options: Options, name: str) -> Records:
    options.allow_only("a sparse matrix", "nodes")
    labels = matrix_labels(matrix.shape, options.nodes, name)
    # To SciPy, repeated entries are one entry: their sum.
    entries = matrix.tocsr(copy=True)
    entries.sum_duplicates()
    entries = entries.tocoo()
    return from_entries(labels, entries.row, entries.col, entries.data, options, name)


def from_dense(matrix: NDArray[Any], labels: NDArray[Any], options: Options, name: str) -> Records:
    try:
        values = matrix if matrix.dtype.kind in "biufc" else matrix.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is a matrix, so give it numbers only: {error}.") from None
    rows, columns = np.nonzero(values)
    if labels.dtype == object and values.dtype.kind in "iuf":
        return from_table(Records(labels, rows, columns), values[rows, columns], options, name)
    return from_entries(labels, rows, columns, values[rows, columns], options, name)


def from_table(entries: Records, values: NDArray[Any], options: Options, name: str) -> Records:
    """The records of a labelled matrix's entries, without a row and a column of totals."""
    labels = entries.labels.tolist()
    named = [node for node, label in enumerate(labels) if is_total(label)]
    kept = without_totals(entries, values, named or [len(labels) - 1][: len(labels)])
    records = from_entries(
        entries.labels, entries.sources, entries.targets, values[kept], options, name
    )
    records.notes[:0] = entries.notes or [
        f"kept {shown(labels[node])} as a node, since its entries are not the sums of the others"
        for node in named
    ]
    return records


def matrix_labels(shape: tuple[int, ...], nodes: Any, name: str) -> NDArray[Any]:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{name} has shape {shape}; give a square matrix, with a row and a column for each "
            "node."
        )
    check_declared_nodes(shape[0], name)
    labels = np.arange(shape[0]) if nodes is None else given_labels(nodes)
    if len(labels) != shape[0]:
        raise InputError(
            f"nodes gives {counted(len(labels), 'label')} for {counted(shape[0], 'row')}; "
            "give one for each row."
        )
    return labels


def from_entries(
    labels: NDArray[Any],
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any],
    options: Options,
    name: str,
) -> Records:
    """The records of a matrix's entries. A symmetric matrix lists each edge once, not twice."""
    if (unknown := np.flatnonzero(np.isnan(values))).size:
        row, column = labels[[rows[unknown[0]], columns[unknown[0]]]]
        raise InputError(
            f"{name} has NaN in row {shown(row)}, column {shown(column)}; give 0 for no edge."
        )
    kept = values != 0
    notes = [] if kept.all() else [f"read {counted(int((~kept).sum()), 'stored zero')} as no edge"]
    rows, columns, values = rows[kept], columns[kept], values[kept]
    symmetric = not options.directed and _is_symmetric(rows, columns, values, len(labels))
    if symmetric:
        kept = rows <= columns
        rows, columns, values = rows[kept], columns[kept], values[kept]
    # One triangle is the usual way to store an undirected graph.
    triangular = (rows <= columns).all() or (rows >= columns).all()
    one_way = False if symmetric else None if triangular else True
    records = Records(labels, rows, columns, one_way=one_way, notes=notes)
    use_weights(records, values, options, name)
    return records


def _is_symmetric(
    rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any], nodes: int
) -> bool:
    upper, lower = rows < columns, rows > columns
    above = rows[upper].astype(np.int64) * nodes + columns[upper]
    below = columns[lower].astype(np.int64) * nodes + rows[lower]
    if len(above) != len(below):
        return False
    first, second = np.argsort(above), np.argsort(below)
    return np.array_equal(above[first], below[second]) and np.array_equal(
        values[upper][first], values[lower][second]
    )
