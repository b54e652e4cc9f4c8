"""`jaxcascade info`: what a network is, as the other commands will see it."""

from typing import TYPE_CHECKING, Any

from jaxcascade.cli._network import NetworkOptions, dependence_in_words, reading_in_words
from jaxcascade.cli._options import Json, Seed
from jaxcascade.cli._output import print_json, print_table

if TYPE_CHECKING:
    from jaxcascade.networks import Network


def info(network_options: NetworkOptions, seed: Seed = 0, json: Json = False) -> None:
    """Count a network's nodes, edges and degrees, and say how it was read.

    For a random network, this describes the graph of the seed's first realization.
    """
    from jaxcascade.networks import Network

    network = (
        network_options.load() if network_options.is_random else network_options.read_quietly()
    )
    graph = network if isinstance(network, Network) else network.sample(seed=seed)
    counts, reading = _counts(graph), _reading_as_json(graph)
    if json:
        print_json(counts | reading)
    else:
        rows = [(key.replace("_", " "), _cell(value)) for key, value in counts.items()]
        how = dict(reading_in_words(graph)) | {"dependence": reading["dependence"]}
        print_table([*how.items(), *rows])


def _counts(network: "Network") -> dict[str, object]:
    """Count the network's nodes, edges and degrees."""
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


def _reading_as_json(network: "Network") -> dict[str, Any]:
    """Return the JSON keys that say how the file was read."""
    reading = network._reading
    return {
        "format": reading and reading.format,
        "columns": reading and reading.ends,
        "weight_column": reading and reading.weight,
        "dependence": dependence_in_words(network),
    }


def _cell(value: object) -> str:
    """Format a value for the table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value) or "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
