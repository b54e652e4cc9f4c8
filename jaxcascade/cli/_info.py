"""`jaxcascade info`: what a network is, as the other commands will see it."""

from typing import TYPE_CHECKING, Any

from jaxcascade.cli._network import NetworkOptions, reading_in_words
from jaxcascade.cli._options import Json, Seed
from jaxcascade.cli._output import print_json, print_table

if TYPE_CHECKING:
    from jaxcascade.networks import Network


def info(network_options: NetworkOptions, seed: Seed = 0, json: Json = False) -> None:
    """Count a network's nodes, edges and degrees, and say how it was read.

    For a random network, this describes the graph of the seed's first realization.
    """
    from jaxcascade.networks import Network

    network = network_options.load()
    graph = network if isinstance(network, Network) else network.sample(seed=seed)
    counts, reading = _counts(graph), _reading_as_json(graph)
    if json:
        print_json(counts | reading)
    else:
        rows = [(key.replace("_", " "), _cell(value)) for key, value in counts.items()]
        print_table([*reading_in_words(graph), ("dependence", reading["dependence"]), *rows])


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
        "dependence": _dependence(network),
    }


def _dependence(network: "Network") -> str:
    """Say who depends on whom, with one of the network's own edges as the example."""
    if not network.directed:
        return "both ends of an edge depend on each other"
    reading = network._reading
    if reading and reading.ends:
        rule = "column {1!r} depends on column {0!r}".format(*reading.ends)
    elif reading and reading.format in ("matrix", "bipartite", "mtx"):
        rule = "an entry's column depends on its row"
    else:
        rule = "an edge's target depends on its source"
    if not network.edges:
        return rule
    source = network._offsets.searchsorted(0, side="right") - 1
    supplier, dependant = network.labels[[source, network._targets[0]]].tolist()
    return f"{rule}: {dependant!r} can fail when {supplier!r} does"


def _cell(value: object) -> str:
    """Format a value for the table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value) or "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
