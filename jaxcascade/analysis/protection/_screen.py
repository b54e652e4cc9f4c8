"""A cheap guess at each node's value, which says whom to simulate when not all can be."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxcascade.networks import Network

_LINKS_BACK = 3


def blame(
    graph: Network, time_failed: NDArray[np.float64], alone: NDArray[np.float64]
) -> NDArray[np.float64]:
    """A node's own downtime, and its part in that of the nodes that depend on it.

    What a node is down beyond its time `alone` is put to the nodes that it depends on, in
    proportion to their own downtime. They pass on the part of it that was not their own fault.
    """
    links = influence(graph)
    pressure = links.T @ time_failed
    own_fault = np.divide(alone, time_failed, out=np.ones(graph.nodes), where=time_failed > alone)
    total = passed = time_failed
    for _ in range(_LINKS_BACK):
        owed = passed * (1 - own_fault) / np.where(pressure > 0, pressure, 1)
        passed = time_failed * (links @ owed)
        total = total + passed
    return total


def influence(graph: Network) -> sparse.csr_array:
    """Entry [u, v] is the weight with which v depends on u."""
    weights = np.ones(len(graph._targets)) if graph._weights is None else graph._weights
    return sparse.csr_array((weights, graph._targets, graph._offsets), (graph.nodes,) * 2)
