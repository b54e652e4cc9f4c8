"""A result for each node, beside what the network's file says about that node."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxcascade._errors import InputError
from jaxcascade.ensemble import node_coordinate
from jaxcascade.networks import Network, NetworkLike, as_networks, nodes_of

_COLUMNS = (
    *("time_failed", "time_failed_standard_error"),
    *("value", "value_standard_error", "value_realizations", "stuck"),
    *("by_recovery_rate", "by_recovery_rate_standard_error"),
    *("by_trigger_rate", "by_trigger_rate_standard_error"),
)


def node_table(network: NetworkLike, result: xr.Dataset) -> pd.DataFrame:
    """One row a node: its attributes, its degree, and what a result says about it, with errors.

    Args:
        network: the network of the result.
        result: of `simulate` with `time_failed=True`; of `protect`, which adds the `value` of
            protecting the node alone, and its number as a `pick`; or of `sensitivity`.

    Returns:
        A table in node order, indexed by label. An attribute that has the name of one of the other
        columns becomes `attribute_NAME`.

    >>> import networkx, jaxcascade as jc
    >>> graph = networkx.karate_club_graph()
    >>> run = jc.simulate(graph, jc.Model(ratio=20), time_failed=True)
    >>> list(node_table(graph, run))
    ['club', 'degree', 'time_failed', 'time_failed_standard_error']
    """
    names = [name for name in _COLUMNS if isinstance(result, xr.Dataset) and name in result]
    if not names:
        raise InputError(
            "The result has no time_failed; use protect, sensitivity or simulate(time_failed=True)."
        )
    if swept := [dim for dim in result[names[0]].dims if dim not in ("realization", "node")]:
        raise InputError(f"The result is a sweep; choose one point with .sel({swept[0]}=...).")
    network = as_networks(network)
    graph = nodes_of(network)
    labels = node_coordinate(graph)
    if not np.array_equal(labels, result.node.values):
        raise InputError(
            f"The result has other nodes than {graph.name}; give the network that was simulated."
        )

    columns: dict[str, Any] = {"degree": graph.degrees} if isinstance(network, Network) else {}
    if names == ["time_failed"]:  # by realization
        runs = pd.DataFrame(np.atleast_2d(result.time_failed.values))
        columns["time_failed"] = runs.mean().to_numpy()
        columns["time_failed_standard_error"] = runs.sem().to_numpy()
    else:
        columns |= {name: result[name].values for name in names}
    if "pick" in result.dims:
        picks = pd.Series(result.pick.values, result.protected.values, "Int64")
        columns["pick"] = picks.reindex(labels).array
    taken = {"node", "format_version", *columns}
    attributes = {
        f"attribute_{name}" if name in taken else name: values
        for name, values in graph.attributes.items()
    }
    return pd.DataFrame(attributes | columns, pd.Index(labels, name="node"))
