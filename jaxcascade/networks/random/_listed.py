"""A list of graphs, one for each realization."""

import os
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxcascade.networks._degrees import Degrees, degree_distribution
from jaxcascade.networks._network import Network
from jaxcascade.networks.random._own import Own


class Listed(Own):
    """Realization i runs on graph i, and after the last graph the list begins again."""

    generating_bytes = 0

    def __init__(self, sources: Sequence[Any]) -> None:
        super().__init__(f"a list of {len(sources):,} graph{'s' * (len(sources) > 1)}")
        self.count = len(sources)
        self._graphs = [
            self._converted(source, f"graph {number} of the list")
            for number, source in enumerate(sources)
        ]
        self._graphs = [self._fitted(graph) for graph in self._graphs]

    def graph(self, seed: int, realization: int) -> Network:
        return self._graphs[realization % len(self._graphs)]

    @cached_property
    def degrees(self) -> Degrees:  # type: ignore[override]
        """Of all the graphs together."""
        shares: Counter[int] = Counter()
        for graph in self._graphs:
            degrees = graph.degree_distribution()
            shares.update(dict(zip(degrees.support, degrees.probabilities, strict=True)))
        return degree_distribution(shares)

    @cached_property
    def mean_degree(self) -> float:  # type: ignore[override]
        return float(np.mean([graph.mean_degree for graph in self._graphs]))

    @cached_property
    def most_arcs(self) -> int:
        return max(len(graph._targets) for graph in self._graphs)

    @cached_property
    def highest_degree(self) -> int:
        return max(int(graph.degrees.max()) for graph in self._graphs)

    def _first(self) -> Network:
        return self._graphs[0]


def is_list_of_graphs(source: Any) -> bool:
    """Rather than of edges or degrees, to judge by its first item."""
    if not (isinstance(source, list | tuple) and source):
        return False
    if isinstance(first := source[0], str):
        return os.path.isfile(first)  # noqa: PTH113 (Path's method raises on a long text)
    # Matrices and tables have two dimensions, and an edge has one.
    is_array = len(getattr(first, "shape", ())) == 2
    is_object = any(hasattr(first, method) for method in ("number_of_nodes", "vcount"))
    return is_array or is_object or isinstance(first, Network | os.PathLike)
