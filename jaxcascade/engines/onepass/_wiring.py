"""A graph and its thresholds, in the form that the pass reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import _node_values
from jaxcascade.engines.onepass import _steps
from jaxcascade.networks import Network


class Wiring:
    """A graph with its thresholds. It serves any number of passes, in any threads.

    Args:
        tolerated: `node_values.tolerated` for each scenario, or once for all.
    """

    def __init__(self, graph: Network, tolerated: NDArray[np.int32]) -> None:
        self.offsets, self.targets = (
            np.ascontiguousarray(array, np.int32).view(np.uint32)
            for array in (graph._offsets, graph._targets)
        )
        tolerated, self.weights = np.atleast_2d(tolerated), None
        self.is_mutual = not (graph.directed or graph.weighted) and len(self.targets) >= _steps.RUN
        kind: Any = np.int32
        if graph.weighted:
            self.weights = _node_values.whole_weights(graph)[0]
        else:
            _node_values.check_degrees(graph)
            # Slack runs from `tolerated` down by the degree. The narrowest rows are the quickest.
            reach = max(tolerated.max(), (graph.degrees - tolerated.min(axis=0)).max() - 1)
            kind = next(k for k in (np.int8, np.int16, np.int32) if reach <= np.iinfo(k).max)
        self.tolerated = tolerated.T.astype(kind)
