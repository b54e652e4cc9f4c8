"""`as_network`: reads any source into records, and simplifies those to a `Network`.

Files are read by the package `formats`, and Python objects by `_objects.py`.
"""

import os
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxcascade import formats
from jaxcascade._errors import InputError, ResultWarning
from jaxcascade.networks._network import MAX_INDEX, Network
from jaxcascade.networks._objects import read_object
from jaxcascade.records import ReadOptions, Records, Where, counted, parse_where, shown


# Other libraries' objects are described by shape, so that none of them need be installed.
class _NetworkXGraph(Protocol):
    def number_of_nodes(self) -> int: ...


class _IGraph(Protocol):
    def vcount(self) -> int: ...


class _ArrayOrTable(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


#: What `as_network` takes: a path, a graph, a matrix, or edges as an array, a table or a list.
NetworkSource: TypeAlias = (
    Network
    | str
    | os.PathLike[str]
    | _NetworkXGraph
    | _IGraph
    | _ArrayOrTable
    | Iterable[Iterable[object]]
)


def as_network(
    source: NetworkSource,
    *,
    directed: bool = False,
    weighted: bool = False,
    weight: str | None = None,
    nodes: int | Iterable[Hashable] | None = None,
    format: str | None = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    missing: str | Iterable[str] | None = None,
    reverse: bool = False,
    where: Where | None = None,
) -> Network:
    """Convert a graph or read a file, once, into the simple graph that the engines run.

    Self-loops are dropped and repeated edges merged. All that was dropped, merged or ignored is
    listed in the network's `notes` and in one `ResultWarning`. Graphs and matrices keep their
    node order; files and edge lists are sorted by label. The cost is O(E log E).

    The options from `format` to `missing` are detected from the file. Give one when a message asks
    for it.

    Args:
        source: a `Network`; a path; a NetworkX or igraph graph; a SciPy sparse or square NumPy
            matrix; or edges as an array, a list of pairs or a pandas table.
        directed: read an edge u → v as "v depends on u". Otherwise direction is ignored.
        weighted: read the edges' weights. Repeats in one direction add up, and an undirected
            edge takes the heavier of its two directions.
        weight: the edge attribute or column with the weights, if not `weight` or `value`. It
            implies `weighted`.
        nodes: all labels in node order, or a count N for 0 to N − 1. It keeps an edge list's
            isolated nodes, and labels a matrix's rows.
        format: `edges`, `matrix`, `mtx`, `gml`, `graphml`, `gexf`, `pajek`, `json`, `adjlist`,
            `multiline-adjlist`, `metis`, `dimacs`, `gdf`, `tgf`, `sif`, `tntp`,
            `bipartite` or `input-output`.
        columns: a table's source and target columns, by name or by number from 1. `layer+id`
            joins two columns into one label.
        header: whether a table's first row names its columns.
        delimiter: the character between a table's cells, or `tab` or `space`.
        decimal: the decimal mark of a table's weights, `.` or `,`.
        encoding: a file's text encoding.
        sheet: a workbook's sheet, by name or by number from 1.
        missing: the cells of an edge list file that stand for no node, such as `NULL` or `""`.
        reverse: turn every edge round, so that u → v means "u depends on v". It implies `directed`.
        where: keep only the edges with these values in their columns or attributes, as in
            `{"in_service": True, "layer": ["road", "rail"]}` or `"layer=road,rail"`.

    Returns:
        The `Network`. One that is given as `source` is returned as it is, unless it is reversed.

    >>> network = as_network([("a", "b"), ("b", "c")], nodes=["a", "b", "c", "d"])
    >>> network.degrees.tolist()
    [1, 2, 1, 0]
    """
    if isinstance(columns, str):
        columns = columns.split(",")
    if missing is not None:
        is_list = isinstance(missing, Iterable) and not isinstance(missing, str)
        cells = missing if is_list else str(missing).split(",")
        missing = [str(cell).strip() for cell in cells]
    weighted = weighted or weight is not None
    options = ReadOptions(
        directed or reverse,
        weighted,
        weight,
        nodes,
        format,
        columns,
        header,
        delimiter,
        decimal,
        encoding,
        sheet,
        missing,
        reverse,
        parse_where(where),
    )
    network = convert(source, options)
    if network.notes and not isinstance(source, Network):
        warnings.warn(f"{network.name}: {'; '.join(network.notes)}.", ResultWarning, stacklevel=2)
    return network


def convert(source: NetworkSource, options: ReadOptions) -> Network:
    """Do the work of `as_network`, without giving its warning."""
    if isinstance(source, Network):
        network = _check_options_fit(source, options)
    elif isinstance(source, str | os.PathLike):
        records, directed = formats.read_records(source, options)
        network = simplify(records, Path(source).name, directed)
    else:
        network = simplify(*read_object(source, options), options.directed)
    return _reversed(network) if options.reverse else network


def _reversed(network: Network) -> Network:
    """A directed network with every edge turned round."""
    sources, targets, weights = network._edge_arrays()
    turned = simplify(Records(network.labels, targets, sources, weights), network.name, True)
    if (reading := network._reading) is not None:
        ends = reading.ends and (reading.ends[1], reading.ends[0])
        reading = replace(reading, ends=ends, is_reversed=not reading.is_reversed)
    return replace(
        network,
        _offsets=turned._offsets,
        _targets=turned._targets,
        _weights=turned._weights,
        _reading=reading,
    )


def _check_options_fit(network: Network, options: ReadOptions) -> Network:
    """Return a `Network` as it is, unless the options ask for what it lacks."""
    options.allow_only("a Network")
    for option in ("directed", "weighted"):
        if getattr(options, option) and not getattr(network, option):
            raise InputError(
                f"{network.name} is not {option}; convert its source with {option}=True."
            )
    return network


# From records to a simple graph


Weights = NDArray[np.float64] | None


def simplify(records: Records, name: str, directed: bool) -> Network:
    """Build the simple graph of the records: drop loops, merge repeats, and note what was done.

    The result does not depend on the order of the records.
    """
    nodes = len(records.labels)
    if nodes == 0:
        raise InputError(f"{name} has no nodes; give a network with at least one.")
    _check_weights(records, name)
    records.where = None  # It holds on to the whole file.

    kept = records.sources != records.targets
    sources, targets = records.sources[kept], records.targets[kept]
    weights = None if records.weights is None else records.weights[kept]
    two_way = np.broadcast_to(
        False if records.one_way is None else np.logical_not(records.one_way), kept.shape
    )[kept]

    keys = _edge_keys(sources, targets, nodes)
    if directed:
        keys = np.concatenate([keys, _reversed_keys(keys[two_way], nodes)])
        weights = None if weights is None else np.concatenate([weights, weights[two_way]])
        arcs = len(keys)
        keys, weights = _merge_duplicates(keys, weights, np.add)
        duplicates = arcs - len(keys)
    else:
        pairs = np.minimum(keys, _edge_keys(targets, sources, nodes))
        if weights is not None:
            # A last bit keeps an edge's two directions apart but adjacent, so one sort serves both.
            pairs, weights = _merge_duplicates(
                2 * pairs + ((keys != pairs) & ~two_way), weights, np.add
            )
            pairs >>= 1
        keys, weights = _merge_duplicates(pairs, weights, np.maximum)
        del pairs
        duplicates = len(sources) - len(keys)
        keys, weights = _with_reverse_edges(keys, weights, nodes)

    if max(nodes, len(keys)) > MAX_INDEX:
        raise InputError(f"{name} has over {MAX_INDEX:,} nodes or edge ends; give a smaller one.")
    if weights is not None and not np.isfinite(weights).all():
        raise InputError(f"{name} has repeated edges whose weights add to infinity; scale them.")
    loops = len(kept) - len(sources)
    notes = [*records.notes, *_simplification_notes(records, directed, loops, duplicates)]
    return Network(
        np.searchsorted(keys, np.arange(nodes + 1) * nodes).astype(np.int32),
        np.remainder(keys, nodes, out=keys).astype(np.int32),
        weights,
        records.labels,
        directed=directed,
        attributes=records.attributes,
        name=name,
        self_loops_dropped=loops,
        duplicates_merged=duplicates,
        notes=tuple(notes),
        _reading=records.reading,
    )


def _edge_keys(sources: NDArray[Any], targets: NDArray[Any], nodes: int) -> NDArray[np.int64]:
    """One integer for each edge, which sorts by source and then by target."""
    keys = sources.astype(np.int64)
    keys *= nodes
    keys += targets
    return keys


def _reversed_keys(keys: NDArray[np.int64], nodes: int) -> NDArray[np.int64]:
    sources, targets = np.divmod(keys, nodes)
    return _edge_keys(targets, sources, nodes)


def _sort_edges(keys: NDArray[np.int64], weights: Weights) -> tuple[NDArray[np.int64], Weights]:
    if weights is None:
        keys.sort()
    elif (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys)
        return keys[order], weights[order]
    return keys, weights


def _with_reverse_edges(
    keys: NDArray[np.int64], weights: Weights, nodes: int
) -> tuple[NDArray[np.int64], Weights]:
    """Sorted edges together with their reverses."""
    reverses, their_weights = _sort_edges(_reversed_keys(keys, nodes), weights)
    both = np.concatenate([keys, reverses])
    if weights is None or their_weights is None:
        return _sort_edges(both, None)
    # The stable sort merges two sorted runs in one pass.
    order = np.argsort(both, kind="stable")
    return both[order], np.concatenate([weights, their_weights])[order]


def _merge_duplicates(
    keys: NDArray[np.int64], weights: Weights, combine: np.ufunc
) -> tuple[NDArray[np.int64], Weights]:
    """Each key once, ascending, with its weights combined."""
    keys, weights = _sort_edges(keys, weights)
    first = np.ones(len(keys), dtype=bool)
    first[1:] = keys[1:] != keys[:-1]
    if weights is not None and not first.all():
        # Rounding makes a sum depend on its order, so each edge's weights are added ascending.
        repeated = np.flatnonzero(~(first & np.roll(first, -1)))
        weights[repeated] = weights[repeated[np.lexsort((weights[repeated], keys[repeated]))]]
        with np.errstate(over="ignore"):
            weights = combine.reduceat(weights, np.flatnonzero(first))
    return keys[first], weights


def _check_weights(records: Records, name: str) -> None:
    """Refuse a weight that is missing, negative or infinite."""
    if records.weights is None:
        return
    bad = np.flatnonzero(~(np.isfinite(records.weights) & (records.weights >= 0)))
    if len(bad):
        record = int(bad[0])
        weight = records.weights[record]
        source, target = records.labels[[records.sources[record], records.targets[record]]]
        raise InputError(
            f"{records.where(record) if records.where else name}: the edge from {shown(source)} "
            f"to {shown(target)} has {'no weight' if np.isnan(weight) else f'weight {weight:g}'}; "
            "give every edge a finite number of at least 0, or leave out --weighted."
        )


def _simplification_notes(
    records: Records, directed: bool, loops: int, duplicates: int
) -> list[str]:
    """Say what `simplify` did to direction, loops and repeated edges."""
    notes = []
    if records.one_way is not None and len(records.sources):
        if not directed and np.any(records.one_way):
            notes.append("ignored the edges' direction (--directed keeps it)")
        if directed and not np.all(records.one_way):
            notes.append("read each undirected edge as a dependency both ways")
    if loops:
        notes.append(f"dropped {counted(loops, 'self-loop')}")
    if duplicates:
        reciprocal = not directed and (records.one_way is None or np.any(records.one_way))
        kind = "repeated or reciprocal edge" if reciprocal else "repeated edge"
        rule = "repeats add up" + (", and the heavier direction counts" if reciprocal else "")
        notes.append(
            f"merged {counted(duplicates, kind)}"
            + ("" if records.weights is None else f" (the weights of {rule})")
        )
    return notes
