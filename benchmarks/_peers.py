"""The same threshold rule, m > θk at θ = 0.5, in other libraries."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Takes trigger nodes, and returns the round in which each node failed, or −1.
Cascade = Callable[[Sequence[int]], NDArray[Any]]


def ndlib_cascade(graph: Any, threshold: float = 0.5) -> Cascade:
    from ndlib.models.epidemics import ThresholdModel
    from ndlib.models.ModelConfig import Configuration

    def run(triggers: Sequence[int]) -> NDArray[Any]:
        model, settings = ThresholdModel(graph), Configuration()
        settings.add_model_initial_configuration("Infected", list(triggers))
        for node in graph:
            settings.add_node_configuration("threshold", node, threshold + 1e-9)  # NDlib tests ≥
        model.set_initial_status(settings)
        model.iteration()  # the first only reports the start
        rounds = np.full(len(graph), -1)
        failing, number = list(triggers), 0
        while failing:
            rounds[failing] = number
            failing, number = list(model.iteration()["status"]), number + 1
        return rounds

    return run


def cynetdiff_model(graph: Any, threshold: float = 0.5) -> Callable[[Sequence[int]], Any]:
    """Returns a function that runs one cascade to its end and hands back CyNetDiff's model."""
    from array import array

    from cynetdiff.models import LinearThresholdModel

    degrees = np.array([graph.degree[node] for node in range(len(graph))])
    starts = array("I", np.cumsum(degrees) - degrees)
    edges = array("I", [v for u in range(len(graph)) for v in graph[u]])
    model = LinearThresholdModel(starts, edges, influence=array("f", [1.0] * len(edges)))
    counts = array("f", np.floor(threshold * degrees) + 1)

    def run(triggers: Sequence[int]) -> Any:
        model.set_seeds(triggers)
        model._assign_thresholds(counts)
        model.advance_until_completion()
        return model

    return run


def scipy_cascade(matrix: Any, tolerated: NDArray[Any], failed: NDArray[np.bool_]) -> None:
    """What users write today: a sparse product for each micro-step."""
    while (failing := ~failed & (matrix @ failed.astype(np.int32) > tolerated)).any():
        failed |= failing
