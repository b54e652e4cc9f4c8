"""`jaxcascade info`: what a network is, as the other commands will see it."""

from typing import TYPE_CHECKING, Any

from jaxcascade.cli._options import Json, Seed
from jaxcascade.cli._output import print_json, print_table
from jaxcascade.cli._source import Source

if TYPE_CHECKING:
    from jaxcascade.networks._network import Network


def info(source: Source, seed: Seed = 0, json: Json = False) -> None:
    """Count a network's nodes, edges and degrees, and say what reading it changed.

    For a random network, this describes the graph of the seed's first realization.
    """
    from jaxcascade.networks._network import Network

    network = source.load()
    summary = _summary(network if isinstance(network, Network) else network.sample(seed=seed))
    if json:
        print_json(summary)
    else:
        print_table((key.replace("_", " "), _shown(value)) for key, value in summary.items())


def _summary(network: "Network") -> dict[str, Any]:
    return {
        "nodes": network.nodes,
        "edges": network.edges,
        "directed": network.directed,
        "weighted": network.weighted,
        "mean_degree": network.mean_degree,
        "min_degree": int(network.degrees.min()),
        "max_degree": int(network.degrees.max()),
        "isolated_nodes": int(network._isolated().sum()),
        "self_loops_dropped": network.self_loops_dropped,
        "duplicates_merged": network.duplicates_merged,
        "attributes": list(network.attributes),
    }


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value) or "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
