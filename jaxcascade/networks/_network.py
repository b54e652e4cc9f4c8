"""One simple graph with its labels, as every reader and generator delivers it."""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade import formats
from jaxcascade._errors import InputError, ResultWarning
from jaxcascade._writing import storable
from jaxcascade.networks._graphs import to_networkx
from jaxcascade.networks._names import Directory
from jaxcascade.records import Reading, Records, shown

if TYPE_CHECKING:
    import networkx

    from jaxcascade.networks._degrees import Degrees

# Engines index nodes and edges with int32, and leave room for padding.
MAX_INDEX = 2**31 - 2**27


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A simple graph with labelled nodes. Make one with `as_network`, once, and reuse it.

    Attributes:
        labels: the nodes' labels, in node order.
        directed: whether an edge u → v means only that v depends on u.
        attributes: node attributes by name, each an array in node order.
        name: where the network came from.
        self_loops_dropped: how many records joined a node to itself.
        duplicates_merged: how many records repeated an earlier edge.
        notes: all that was dropped, merged or ignored on the way in, in words.
    """

    # Node u's dependants are _targets[_offsets[u]:_offsets[u + 1]], ascending. An undirected edge
    # is listed from both ends.
    _offsets: NDArray[np.int32]
    _targets: NDArray[np.int32]
    _weights: NDArray[np.float64] | None
    labels: NDArray[Any]
    directed: bool = False
    attributes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    name: str = "network"
    self_loops_dropped: int = 0
    duplicates_merged: int = 0
    notes: tuple[str, ...] = ()
    _reading: Reading | None = None

    def __post_init__(self) -> None:
        vars(self).update(name=storable(self.name))  # it goes into files and pictures

    @property
    def nodes(self) -> int:
        return len(self._offsets) - 1

    @property
    def edges(self) -> int:
        return len(self._targets) // (1 if self.directed else 2)

    @property
    def weighted(self) -> bool:
        return self._weights is not None

    @property
    def mean_degree(self) -> float:
        return len(self._targets) / self.nodes

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        """How many nodes each node depends on: its in-degree, if the network is directed."""
        if self.directed:
            return np.bincount(self._targets, minlength=self.nodes)
        return np.diff(self._offsets).astype(np.int64)

    def degree_distribution(self) -> "Degrees":
        """The share of nodes with each degree, for the theory or for a `RandomNetwork`."""
        from jaxcascade.networks._degrees import degree_distribution

        if self.directed or self.weighted:
            raise InputError(
                f"{self.name} is {'directed' if self.directed else 'weighted'}, which the theory "
                "and random networks do not cover; simulate it, or read it without that option."
            )
        return degree_distribution(np.bincount(self.degrees))

    def positions(self, labels: Iterable[Hashable]) -> NDArray[np.int64]:
        """Where nodes stand in node order. The labels 7 and "7" find each other.

        A `label` or `name` attribute that only one node has finds that node too.
        """
        found = []
        for label in labels:
            position = self._directory.find(label)
            if position is None:
                raise InputError(self._unknown(label))
            found.append(position)
        return np.array(found, dtype=np.int64)

    def with_attributes(
        self,
        table: Any,
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | int | None = None,
    ) -> "Network":
        """A copy with node attributes from a CSV, Excel or Parquet file or a DataFrame, by label.

        The labels are in a column named `label`, `node`, `id` or `name`, or else in a file's
        first column or a DataFrame's index. Each other column becomes an attribute, and replaces
        one of that name: `Trigger Rate` becomes `trigger_rate`. Numbers, and true and false as 1
        and 0, are floats, NaN for empty cells and nodes left out. Text is None there.
        """
        nodes = formats.KnownNodes(self.labels, self._directory.find, self._unknown)
        values, notes = formats.read_node_values(
            nodes, table, delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet
        )
        if notes:
            warnings.warn(f"{'; '.join(notes)}.", ResultWarning, stacklevel=2)
        return replace(self, attributes={**self.attributes, **values}, notes=(*self.notes, *notes))

    def to_networkx(self) -> "networkx.Graph":
        """A `Graph` or `DiGraph` with the labels, node order, attributes and any `weight`."""
        return to_networkx(self._records(), self.name)

    def write_edges(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV edge list, gzipped if the name ends in .gz, replacing any file at once.

        `as_network(path)` gives back the labels, node order, isolated nodes, direction and
        weights. Labels that are not all integers come back as text. Attributes are not written.
        """
        formats.write_edges(self._records(), self.name, path)

    def _records(self) -> Records:
        return Records(self.labels, *self._edge_arrays(), self.directed, dict(self.attributes))

    def _edge_arrays(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64] | None]:
        """Sources, targets and weights, with each edge once."""
        sources = np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self._offsets))
        kept = slice(None) if self.directed else sources < self._targets
        weights = None if self._weights is None else self._weights[kept]
        return sources[kept], self._targets[kept], weights

    def _isolated(self) -> NDArray[np.bool_]:
        return (self.degrees == 0) & (np.diff(self._offsets) == 0)

    def _unknown(self, label: Hashable) -> str:
        return f"{self.name} has no node {shown(label)}; {self._directory.remedy(label)}"

    @cached_property
    def _directory(self) -> Directory:
        return Directory(self.labels, self.attributes)

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {self.nodes} nodes, {self.edges} edges>"


def plain_attributes(network: Network) -> list[Any]:
    """Each attribute's name and values, alike on every machine. A model reads no other objects."""
    found: list[Any] = []
    for name, values in sorted(network.attributes.items()):
        if values.dtype.kind in "biuf":
            found += [name, np.nan_to_num(values.astype("<f8"), nan=np.inf)]
        else:
            found += [name, [str(v) if isinstance(v, str | Number) else None for v in values]]
    return found


def node_titles(network: Network, positions: Iterable[int]) -> list[str]:
    """Nodes as people know them: `Paris (183)`, or the label alone if there is no name."""
    return [network._directory.title(position) for position in positions]
