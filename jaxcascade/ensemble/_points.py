"""A network with a model, and that model's values as a result describes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._responses import GaussianThresholds, tolerated_cdf
from jaxcascade._writing import storable
from jaxcascade.engines import node_mask, node_values
from jaxcascade.ensemble._fingerprints import digest
from jaxcascade.model import Model, check_is_model
from jaxcascade.networks import Network, RandomNetwork, nodes_of

# The ratio varies fastest, so that successive points share their networks and thresholds.
MODEL_AXES = ("threshold", "trigger_rate", "recovery_rate", "ratio")


@dataclass(frozen=True, eq=False)
class Point:
    network: Network | RandomNetwork
    model: Model

    def __post_init__(self) -> None:
        check_is_model(self.model)

    def node_parameters(self) -> dict[str, NDArray[Any]]:
        """The parameters that differ from node to node."""
        graph, found = nodes_of(self.network), {}
        for name in ("trigger_rate", "threshold", "recovery_rate", "threshold_count"):
            given = getattr(self.model, name)
            if given is not None and np.ndim(values := node_values(graph, name, given, True)):
                found[name] = values
        if self.model.protected is not None:
            found["protected"] = node_mask(graph, "protected", self.model.protected)
        return found

    def plain_values(self) -> dict[str, Any]:
        """The model as numbers and short texts, which tell it from any other."""
        by_node = self.node_parameters()
        values: dict[str, Any] = {}
        for name, value in vars(self.model).items():
            if name in by_node:
                values[name] = f"per node, {digest(by_node[name])}"
            elif isinstance(value, GaussianThresholds):
                values[name] = repr(value)
            elif callable(value):
                values[name] = f"a response, {self._digest_of(value)}"
            elif value is not None:
                values[name] = value if name == "scheme" else float(value)
        return values

    def _digest_of(self, response: Any) -> str:
        """Of its values, rounded so that another processor's last bits hardly ever matter."""
        degrees = nodes_of(self.network).degrees
        if isinstance(self.network, RandomNetwork):
            degrees = np.asarray(self.network.degrees.support)
        rows = tolerated_cdf(response, np.unique(degrees)).values()
        return digest(np.concatenate(list(rows)).round(8))


def node_coordinate(graph: Network) -> NDArray[Any]:
    """Labels that NetCDF can hold: integers, or else text."""
    if graph.labels.dtype.kind in "iu":
        return graph.labels
    labels = graph.labels.tolist()
    texts = [storable(str(label)) for label in labels]
    # Only their representations tell 7 from "7".
    return np.array(texts if len(set(texts)) == len(texts) else list(map(repr, labels)), object)
