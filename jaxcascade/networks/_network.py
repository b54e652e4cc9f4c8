"""One simple graph with its labels, as every reader and generator delivers it."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError

if TYPE_CHECKING:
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
        """Where nodes stand in node order. The labels 7 and "7" find each other."""
        found = []
        for label in labels:
            position = self._by_label.get(label)
            if position is None:
                position = self._by_text.get(str(label))
            if position is None:
                examples = ", ".join(map(repr, self.labels[:3].tolist()))
                raise InputError(
                    f"{self.name} has no node {label!r}; use its labels, such as {examples}."
                )
            found.append(position)
        return np.array(found, dtype=np.int64)

    @cached_property
    def _by_label(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.labels.tolist())}

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {str(label): position for label, position in self._by_label.items()}

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {self.nodes} nodes, {self.edges} edges>"
