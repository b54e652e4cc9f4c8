"""`Network`, the simple graph that every reader and generator returns, and its index of nodes."""

import difflib
import math
import os
import warnings
from collections import defaultdict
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
from jaxcascade.records import (
    NodeTable,
    Reading,
    ReadOptions,
    Records,
    listed,
    normal_name,
    shown,
    tidy,
)

if TYPE_CHECKING:
    import networkx
    import pandas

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
        self_loops_dropped: how many edges of the source joined a node to itself.
        duplicates_merged: how many edges of the source repeated an earlier one.
        notes: all that was dropped, merged or ignored during conversion, in words.

    >>> from jaxcascade import as_network
    >>> network = as_network([("a", "b"), ("b", "c")])
    >>> network.nodes, network.edges, network.labels.tolist()
    (3, 2, ['a', 'b', 'c'])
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
    _node_table: NodeTable | None = None  # the last that `with_attributes` read from a file

    def __post_init__(self) -> None:
        vars(self).update(name=storable(self.name))  # it goes into files and pictures

    @property
    def nodes(self) -> int:
        """The number of nodes, N."""
        return len(self._offsets) - 1

    @property
    def edges(self) -> int:
        """The number of edges. An undirected edge counts once."""
        return len(self._targets) // (1 if self.directed else 2)

    @property
    def weighted(self) -> bool:
        """Whether the edges have weights."""
        return self._weights is not None

    @property
    def mean_degree(self) -> float:
        """The mean of `degrees`, z."""
        return len(self._targets) / self.nodes

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        """How many nodes each node depends on: its in-degree, if the network is directed."""
        if self.directed:
            return np.bincount(self._targets, minlength=self.nodes)
        return np.diff(self._offsets).astype(np.int64)

    def degree_distribution(self) -> "Degrees":
        """The share of nodes with each degree, for the theory or for a `RandomNetwork`.

        Returns:
            The `Degrees`. A directed or weighted network raises `InputError`.

        >>> from jaxcascade import as_network
        >>> degrees = as_network([(0, 1), (0, 2), (0, 3)]).degree_distribution()
        >>> degrees.support, degrees.probabilities.tolist()
        ((1, 3), [0.75, 0.25])
        """
        from jaxcascade.networks._degrees import degree_distribution

        if self.directed or self.weighted:
            raise InputError(
                f"{self.name} is {'directed' if self.directed else 'weighted'}, which the theory "
                "and random networks do not cover; simulate it, or read it without that option."
            )
        return degree_distribution(np.bincount(self.degrees))

    def positions(self, labels: Iterable[Hashable]) -> NDArray[np.int64]:
        """Find nodes' positions in node order, which index `labels`, `degrees` and attributes.

        Args:
            labels: the nodes' labels; 7 and "7" find the same node. An attribute such as
                `label`, `name` or `bus_name` finds a node too, if no other has it.

        Returns:
            One position for each label. An unknown label raises `InputError`.

        >>> from jaxcascade import as_network
        >>> as_network([("a", "b"), ("b", "c")]).positions(["c", "a"]).tolist()
        [2, 0]
        """
        found = []
        for label in labels:
            position = self._node_index.find(label)
            if position is None:
                raise InputError(self._unknown_label_message(label))
            found.append(position)
        return np.array(found, dtype=np.int64)

    def with_attributes(
        self,
        table: "str | os.PathLike[str] | pandas.DataFrame",
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | int | None = None,
    ) -> "Network":
        """Add node attributes from a table that has a row for each node.

        The labels are in a column named `label`, `node`, `id` or `name`, or else in a file's
        first column or a DataFrame's index. Each other column becomes an attribute, with its name
        normalised: `Trigger Rate` becomes `trigger_rate`. Numbers, true and false become floats.
        Empty cells and nodes that the table leaves out get NaN, or None in a column of text.
        A table that lists every node may list others too, which are left out with a warning.

        Args:
            table: a DataFrame, or the path of a CSV, Excel or Parquet file.
            delimiter: the character between a file's cells, or `tab` or `space`.
            decimal: a file's decimal mark, `.` or `,`.
            encoding: a file's text encoding.
            sheet: a workbook's sheet, by name or by number from 1.

        Returns:
            A copy of the network. A new attribute replaces an old one of the same name.

        >>> import pandas
        >>> from jaxcascade import as_network
        >>> table = pandas.DataFrame({"label": ["b"], "Threshold": [0.25]})
        >>> as_network([("a", "b")]).with_attributes(table).attributes["threshold"].tolist()
        [nan, 0.25]
        """
        nodes = formats.KnownNodes(self.labels, self._node_index.find, self._unknown_label_message)
        options = ReadOptions(delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet)
        values, origin, notes = formats.read_node_values(nodes, table, options)
        if notes:
            warnings.warn(f"{'; '.join(notes)}.", ResultWarning, stacklevel=2)
        attributes = {**self.attributes, **values}
        return replace(self, attributes=attributes, notes=(*self.notes, *notes), _node_table=origin)

    def to_networkx(self) -> "networkx.Graph":
        """Convert to a NetworkX graph.

        Returns:
            A `Graph` or `DiGraph` with the labels, node order, attributes and any `weight`.

        >>> from jaxcascade import as_network
        >>> list(as_network([("a", "b", 2.0)], weighted=True).to_networkx().edges(data="weight"))
        [('a', 'b', 2.0)]
        """
        import networkx

        graph = (networkx.DiGraph if self.directed else networkx.Graph)(name=self.name)
        labels = self.labels.tolist()
        graph.add_nodes_from(labels)
        for key, values in self.attributes.items():
            for label, value in zip(labels, values.tolist(), strict=True):
                if not (value is None or (isinstance(value, float) and math.isnan(value))):
                    graph.nodes[label][key] = value
        sources, targets, weights = self._edge_arrays()
        ends = self.labels[sources].tolist(), self.labels[targets].tolist()
        if weights is None:
            graph.add_edges_from(zip(*ends, strict=True))
        else:
            graph.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
        return graph

    def write_edges(self, path: str | os.PathLike[str]) -> None:
        """Write the network as a CSV edge list.

        `as_network(path)` gives back the labels, node order, isolated nodes, direction and
        weights. Labels that are not all integers come back as text. Attributes are not written.

        Args:
            path: the file, which is gzipped if its name ends in .gz. An old file is replaced only
                once the new one is complete.

        >>> from tempfile import TemporaryDirectory
        >>> from jaxcascade import as_network
        >>> with TemporaryDirectory() as folder:
        ...     as_network([("a", "b")], directed=True).write_edges(f"{folder}/edges.csv")
        ...     as_network(f"{folder}/edges.csv").directed
        True
        """
        records = Records(self.labels, *self._edge_arrays(), one_way=self.directed)
        formats.write_edges(records, self.name, path)

    def _edge_arrays(
        self,
    ) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64] | None]:
        """Sources, targets and weights, with each edge once."""
        sources = np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self._offsets))
        kept = slice(None) if self.directed else sources < self._targets
        weights = None if self._weights is None else self._weights[kept]
        return sources[kept], self._targets[kept], weights

    def _isolated(self) -> NDArray[np.bool_]:
        """A mask of the nodes that have no edge in either direction."""
        return (self.degrees == 0) & (np.diff(self._offsets) == 0)

    def _unknown_label_message(self, label: Hashable) -> str:
        return f"{self.name} has no node {shown(label)}; {self._node_index.remedy(label)}"

    @cached_property
    def _node_index(self) -> "NodeIndex":
        return NodeIndex(self.labels, self.attributes)

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {self.nodes} nodes, {self.edges} edges>"


def plain_attributes(network: Network) -> list[Any]:
    """The attributes' names and values, in a form that hashes alike on every machine.

    Objects other than text and numbers become None, since no model reads them.
    """
    found: list[Any] = []
    for name, values in sorted(network.attributes.items()):
        if values.dtype.kind in "biuf":
            found += [name, np.nan_to_num(values.astype("<f8"), nan=np.inf)]
        else:
            found += [name, [str(v) if isinstance(v, str | Number) else None for v in values]]
    return found


def node_titles(network: Network, positions: Iterable[int]) -> list[str]:
    """Each node's name and label, such as `Paris (183)`, or its label if it has no name."""
    return [network._node_index.title(position) for position in positions]


# Finding nodes by label or name


_NAMING_ATTRIBUTES = ("label", "name")
_MOST_COMPARED = 200_000  # texts searched for a misspelling, which takes about a second
_SIMILAR = 0.7


class NodeIndex:
    """Finds nodes by label, or by their `label` or `name` attribute. Labels take precedence."""

    def __init__(self, labels: NDArray[Any], attributes: Mapping[str, NDArray[Any]]) -> None:
        self._labels, self._attributes = labels, attributes

    def find(self, wanted: Hashable) -> int | None:
        """The position of the node with this label, or of the only one with this name."""
        position = self._by_label.get(wanted)
        if position is None:
            position = self._by_text.get(text := tidy(str(wanted)))
            if position is None and len(owners := self._by_name.get(text, [])) == 1:
                return owners[0]
        return position

    def remedy(self, wanted: Hashable) -> str:
        """Advice for an error message about a label that `find` did not find."""
        text = tidy(str(wanted))
        if owners := self._by_name.get(text):
            labels = listed(self._labels[owners])
            return f"{len(owners):,} nodes have that name, so use one of their labels: {labels}."
        for key, values in self._attributes.items():
            texts = _texts(values) if normal_name(key) in (*_NAMING_ATTRIBUTES, "id") else []
            if text and text in texts:
                owner = shown(self._labels[texts.index(text)])
                return f"that is the {key} attribute of the node {owner}, so use {owner}."
        if nearest := self._close_matches(text):
            return f"did you mean {' or '.join(map(shown, nearest))}?"
        return f"use its labels, such as {listed(self._labels[:3])}."

    def title(self, position: int) -> str:
        """A node's name and label, such as `Paris (183)`, or its label if it has no name."""
        label, name = str(self._labels[position]), self._first_names[position]
        return f"{name} ({label})" if name and name != label else label

    def _close_matches(self, text: str) -> list[str]:
        """Up to three labels or names of which the text may be a misspelling."""
        # One number is no misspelling of another.
        labels = () if self._labels.dtype.kind in "iu" else self._by_text
        known = {t.casefold(): t for t in (*labels, *self._by_name) if not t.isdigit()}
        text = text.casefold()
        if text in known:
            return [known[text]]
        close = []
        if len(known) <= _MOST_COMPARED:
            close = difflib.get_close_matches(text, known, n=1, cutoff=_SIMILAR)
        containing = sorted((t for t in known if len(text) > 2 and text in t), key=len)
        return [known[t] for t in dict.fromkeys(containing[:2] + close)]

    @cached_property
    def _by_label(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self._labels.tolist())}

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {tidy(str(label)): position for label, position in self._by_label.items()}

    @cached_property
    def _name_columns(self) -> list[list[str]]:
        usual = [
            _texts(values)
            for wanted in _NAMING_ATTRIBUTES
            for key, values in self._attributes.items()
            if normal_name(key) == wanted
        ]
        if usual:
            return usual
        # `bus_name` names a node, and `zone_name` a group of them.
        others = [_texts(v) for k, v in self._attributes.items() if k.casefold().endswith("name")]
        return [names for names in others if 2 * len(set(names)) > len(names)][:1]

    @cached_property
    def _first_names(self) -> list[str]:
        names = [next(filter(None, row), "") for row in zip(*self._name_columns, strict=True)]
        return names or [""] * len(self._labels)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        owners = defaultdict(set)
        for names in self._name_columns:
            # If names run from 1 and labels from 0, a list of names would find the wrong nodes.
            if all(self._by_text.get(name, at) == at for at, name in enumerate(names) if name):
                for position, name in enumerate(names):
                    owners[name].add(position)
        return {name: sorted(positions) for name, positions in owners.items() if name}


def _texts(values: NDArray[Any]) -> list[str]:
    """An attribute as text, which is empty where a node lacks it."""
    if values.dtype.kind == "f":
        return ["" if np.isnan(value) else f"{value:.15g}" for value in values.tolist()]
    return ["" if value is None else tidy(str(value)) for value in values.tolist()]
