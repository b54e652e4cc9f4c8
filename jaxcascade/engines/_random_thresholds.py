"""One realization's thresholds, drawn from a response."""

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade._responses import Response, tolerated_cdf
from jaxcascade.networks import Network

_THRESHOLD_STREAM = 3  # tells these draws from those of graphs, triggers and shocks


def drawn_counts(
    graph: Network, response: Response, drawn_for: tuple[int, int] | None
) -> NDArray[np.int64]:
    """The failed neighbours that each node survives. A node keeps its rank under any response."""
    if drawn_for is None:
        raise InputError(
            "The thresholds are random, and this runs one set of them; give one value for each "
            "node, or give `prepare` the seed and realization to draw them for."
        )
    if graph.weighted:
        raise InputError(
            f"A response counts failed neighbours, and {graph.name} is weighted; read it without "
            "weights, or give a threshold for each node."
        )
    seed, realization = drawn_for
    stream = np.random.SeedSequence(seed, spawn_key=(realization, _THRESHOLD_STREAM))
    ranks = (np.random.PCG64(stream).random_raw(graph.nodes) >> np.uint64(11)) * 2.0**-53
    by_degree, counts = np.argsort(graph.degrees), np.empty(graph.nodes, np.int64)
    degrees, starts = np.unique(graph.degrees[by_degree], return_index=True)
    chances = tolerated_cdf(response, degrees)
    for degree, nodes in zip(degrees.tolist(), np.split(by_degree, starts[1:]), strict=True):
        counts[nodes] = np.searchsorted(chances[degree], ranks[nodes], side="right")
    return counts
