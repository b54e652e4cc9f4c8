"""Turns adjacency matrices into records. The entry in row u and column v is the edge u → v."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.records._labels import given_labels
from jaxcascade.records._records import (
    ReadOptions,
    Records,
    check_declared_nodes,
    counted,
    set_weights,
    shown,
)

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix


def from_sparse(matrix: "sparray | spmatrix", options: ReadOptions, name: str) -> Records:
    """The records of a SciPy sparse matrix."""
    options.allow_only("a sparse matrix", "nodes")
    labels = matrix_labels(matrix.shape, options.nodes, name)
    # To SciPy, repeated entries are one entry: their sum.
    entries = matrix.tocsr(copy=True)
    entries.sum_duplicates()
    entries = entries.tocoo()
    return from_entries(labels, entries.row, entries.col, entries.data, options, name)


def from_dense(
    matrix: NDArray[Any], labels: NDArray[Any], options: ReadOptions, name: str
) -> Records:
    """The records of a square array whose rows have these labels."""
    try:
        values = matrix if matrix.dtype.kind in "biufc" else matrix.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is a matrix, so give it numbers only: {error}.") from None
    rows, columns = np.nonzero(values)
    if labels.dtype == object and values.dtype.kind in "iuf":
        return from_labelled_entries(
            Records(labels, rows, columns), values[rows, columns], options, name
        )
    return from_entries(labels, rows, columns, values[rows, columns], options, name)


def from_labelled_entries(
    entries: Records, values: NDArray[Any], options: ReadOptions, name: str
) -> Records:
    """Like `from_entries`, but first dropping any row and column of totals."""
    labels = entries.labels.tolist()
    named = [node for node, label in enumerate(labels) if is_total(label)]
    kept = drop_totals(entries, values, named or [len(labels) - 1][: len(labels)])
    records = from_entries(
        entries.labels, entries.sources, entries.targets, values[kept], options, name
    )
    records.notes[:0] = entries.notes or [
        f"kept {shown(labels[node])} as a node, since its entries are not the sums of the others"
        for node in named
    ]
    return records


def matrix_labels(
    shape: tuple[int, ...], nodes: int | Iterable[Hashable] | None, name: str
) -> NDArray[Any]:
    """Check that a matrix is square, and return its rows' labels: `nodes`, or 0 to N − 1."""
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
    options: ReadOptions,
    name: str,
) -> Records:
    """The records of a matrix's entries. Read as undirected, a symmetric pair gives one record."""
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
    set_weights(records, values, options, name)
    return records


def _is_symmetric(
    rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any], nodes: int
) -> bool:
    """Whether every entry has an equal one across the diagonal."""
    upper, lower = rows < columns, rows > columns
    above = rows[upper].astype(np.int64) * nodes + columns[upper]
    below = columns[lower].astype(np.int64) * nodes + rows[lower]
    if len(above) != len(below):
        return False
    first, second = np.argsort(above), np.argsort(below)
    return np.array_equal(above[first], below[second]) and np.array_equal(
        values[upper][first], values[lower][second]
    )


# Totals, which tables list as if they were nodes


_KINDS = [kind + gap for kind in ("grand", "row", "col", "column", "sub") for gap in ("", *" _.-")]
#: In lower case.
TOTALS = frozenset(
    [kind + word for kind in ("", *_KINDS) for word in ("total", "totals", "total:", "sum", "sums")]
    + ["all", "(all)", "gesamt", "gesamtergebnis", "summe", "totale", "totaal", "total général"]
)
# Published totals are sums of the numbers before rounding.
_ROUNDING = 0.02


def is_total(label: object) -> bool:
    """Whether a label is a usual name for totals, such as `Total` or `Sum`."""
    return isinstance(label, str) and label.casefold() in TOTALS


def drop_totals(records: Records, values: NDArray[Any], suspects: list[int]) -> NDArray[np.bool_]:
    """Drop each suspect whose values are the sums of the others'. Return a mask of kept records."""
    totals = [node for node in suspects if _holds_sums(records, values, node)]
    records.notes += [
        f"left out {shown(records.labels[node])}, which holds totals" for node in totals
    ]
    return drop_nodes(records, totals)


def drop_nodes(records: Records, nodes: list[int]) -> NDArray[np.bool_]:
    """Drop these nodes and their records, in place. Return a mask of the records that are kept."""
    stays = np.ones(len(records.labels), dtype=bool)
    stays[nodes] = False
    kept = stays[records.sources] & stays[records.targets]
    if not nodes:
        return kept
    position = np.cumsum(stays, dtype=np.int32) - 1
    records.labels = records.labels[stays]
    records.sources, records.targets = (
        position[records.sources[kept]],
        position[records.targets[kept]],
    )
    if records.weights is not None:
        records.weights = records.weights[kept]
    if isinstance(records.one_way, np.ndarray):
        records.one_way = records.one_way[kept]
    if (where := records.where) is not None:
        records.where = lambda record: where(int(np.flatnonzero(kept)[record]))
    return kept


def _holds_sums(records: Records, values: NDArray[Any], node: int) -> bool:
    """Whether a node's row and column are the sums of the other nodes' values.

    For a label such as Total it is enough that one of the two adds up. Any other label needs both,
    and the grand total on the diagonal.
    """
    nodes, sides = len(records.labels), 0
    for own, other in ((records.sources, records.targets), (records.targets, records.sources)):
        listed, inner = (other == node) & (own != node), (other != node) & (own != node)
        if listed.any():
            sums = [np.bincount(own[part], values[part], nodes) for part in (listed, inner)]
            if not np.allclose(sums[0], sums[1], rtol=_ROUNDING, atol=0):
                return False
            # Where each sum has one term, the node may as well be a real one.
            sides += 1 + (listed.sum() < inner.sum())
    corner = values[(records.sources == node) & (records.targets == node)].sum()
    inner = (records.sources != node) & (records.targets != node)
    has_corner = corner and np.isclose(corner, values[inner].sum(), rtol=_ROUNDING, atol=0)
    if is_total(records.labels[node]):
        return bool(has_corner or sides > 2 or (sides and values.max() > 1))
    return bool(has_corner and sides > 2)
