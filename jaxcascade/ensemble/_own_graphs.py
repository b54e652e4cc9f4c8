"""What a job must watch when its graphs come from a user's function or list."""

from functools import partial
from typing import Any

import numpy as np

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade.engines import node_mask, node_values
from jaxcascade.model import REALIZATIONS, Model
from jaxcascade.networks import Network, RandomNetwork, nodes_of

#: A model may name node attributes for these. Each graph has its own thresholds, but the tables of
#: rates are made once for all.
_OF_EACH_GRAPH = ("threshold", "threshold_count")
_OF_ALL_GRAPHS = ("trigger_rate", "recovery_rate", "protected")


def is_own(network: Network | RandomNetwork) -> bool:
    return isinstance(network, RandomNetwork) and network._family.may_change


def realizations_on(network: Network | RandomNetwork, asked: Any) -> int:
    """By default a list of graphs has a realization for each."""
    graphs = network._family.count if isinstance(network, RandomNetwork) else None
    if graphs and asked is REALIZATIONS:
        return graphs
    realizations = whole_number("realizations", asked, 1, 2**32 - 1)
    if graphs and realizations > graphs > 1:
        message = (
            f"{realizations:,} realizations share {graphs:,} graphs, so errors and intervals are "
            "too small for the ensemble that those came from. Give more graphs, or a function."
        )
        warn(message)
    return realizations


def read_from_each_graph(network: Network | RandomNetwork, model: Model) -> list[str]:
    """The parameters whose values for nodes differ from one realization to the next."""
    return _attributes_for(model, _OF_EACH_GRAPH) if is_own(network) else []


def check_shared_values(network: Network | RandomNetwork, graph: Network, model: Model) -> None:
    for name in _attributes_for(model, _OF_ALL_GRAPHS):
        read: Any = node_mask if name == "protected" else partial(node_values, may_lack=True)
        own, first = (read(g, name, getattr(model, name)) for g in (graph, nodes_of(network)))
        if not np.array_equal(own, first, equal_nan=True):
            raise InputError(
                f"{name} is the attribute {getattr(model, name)!r}, which differs between "
                f"{graph.name} and the first graph. Only thresholds may differ within an "
                "ensemble; give the values by label, or simulate each graph by itself."
            )


def _attributes_for(model: Model, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if isinstance(getattr(model, name), str)]
