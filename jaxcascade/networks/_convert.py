"""The one way in for users' networks."""

import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from jaxcascade import formats
from jaxcascade._errors import InputError, ResultWarning
from jaxcascade.networks import _arrays, _graphs
from jaxcascade.networks._network import Network
from jaxcascade.networks._simplify import simplify
from jaxcascade.records import Options, Records, from_sparse, shown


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
) -> Network:
    """Convert a graph or read a file, once, into the simple graph that the engines run.

    Self-loops are dropped and repeated edges merged. All that was dropped, merged or ignored is
    listed in the network's `notes` and in one `ResultWarning`. Graphs and matrices keep their
    node order; files and edge lists are sorted by label. The cost is O(E log E).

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
            `multiline-adjlist`, `metis`, `dimacs`, `gdf`, `tgf`, `sif`, `tntp` or `bipartite`.
        columns: a table's source and target columns, by name or by number from 1.
        header: whether a table's first row names its columns.
        delimiter: the character between a table's cells, or `tab` or `space`.
        decimal: the decimal mark of a table's weights, `.` or `,`.
        encoding: a file's text encoding.
        sheet: a workbook's sheet, by name or by number from 1.
        missing: the cells of an edge list file that stand for no node, such as `NULL` or `""`.

    The last eight are detected. Give one when a message asks for it.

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
    options = Options(
        directed,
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
    )
    network = converted(source, options)
    if network.notes and network is not source:
        warnings.warn(f"{network.name}: {'; '.join(network.notes)}.", ResultWarning, stacklevel=2)
    return network


def converted(source: Any, options: Options) -> Network:
    """`as_network`, without its warning."""
    if isinstance(source, Network):
        return _unchanged(source, options)
    if isinstance(source, str | os.PathLike):
        records, directed = formats.read_records(source, options)
        return simplify(records, Path(source).name, directed)
    return simplify(*_records(source, options), options.directed)


def _unchanged(network: Network, options: Options) -> Network:
    options.allow_only("a Network")
    for option in ("directed", "weighted"):
        if getattr(options, option) and not getattr(network, option):
            raise InputError(
                f"{network.name} is not {option}; convert its source with {option}=True."
            )
    return network


def _records(source: Any, options: Options) -> tuple[Records, str]:
    if _is_instance(source, "networkx", "Graph"):
        name = str(source.name or "graph")
        return _graphs.from_networkx(source, options, name), name
    if _is_instance(source, "igraph", "Graph"):
        return _graphs.from_igraph(source, options, "graph"), "graph"
    if _is_instance(source, "scipy.sparse", "sparray", "spmatrix"):
        return from_sparse(source, options, "matrix"), "matrix"
    if _is_instance(source, "pandas", "DataFrame"):
        from jaxcascade.networks._frames import from_frame

        return from_frame(source, options, "table"), "table"
    if hasattr(source, "shape") and hasattr(source, "__array__"):
        return _arrays.from_array(np.asarray(source), options, "array"), "array"
    if _is_instance(source, "networkx.classes.reportviews", "OutEdgeView"):
        # As it is, a multigraph's view gives keys where the weights should be.
        source = source(data=True)
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        return _arrays.from_rows(source, options, "edge list"), "edge list"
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
    """Without importing the library: whoever has one of its objects has imported it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, c) for c in classes))
