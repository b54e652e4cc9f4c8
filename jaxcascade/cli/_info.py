"""`jaxcascade info`: what a network is, as the other commands will see it."""

from typing import TYPE_CHECKING, Any

from jaxcascade.cli._options import Json, Seed
from jaxcascade.cli._output import print_json, print_table
from jaxcascade.cli._source import Source

if TYPE_CHECKING:
    from jaxcascade.networks import Network


def info(source: Source, seed: Seed = 0, json: Json = False) -> None:
    """Count a network's nodes, edges and degrees, and say how it was read.

    For a random network, this describes the graph of the seed's first realization.
    """
    from jaxcascade.networks import Network

    network = source.load()
    graph = network if isinstance(network, Network) else network.sample(seed=seed)
    counts, reading = _summary(graph), _reading(graph)
    if json:
        print_json(counts | reading)
    else:
        rows = [(key.replace("_", " "), _shown(value)) for key, value in counts.items()]
        print_table([*reading_in_words(graph), ("dependence", reading["dependence"]), *rows])


def _reading(network: "Network") -> dict[str, Any]:
    reading = network._reading
    return {
        "format": reading and reading.format,
        "columns": reading and reading.ends,
        "weight_column": reading and reading.weight,
        "dependence": _dependence(network),
    }


def reading_in_words(network: "Network") -> list[tuple[str, str]]:
    if (reading := network._reading) is None:
        return []
    from jaxcascade.formats import format_title

    inside = f", in {reading.container}" if reading.container else ""
    rows = [("format", f"{reading.format} ({format_title(reading.format)}{inside})")]
    if reading.ends is not None:
        roles = zip(("source", "target", "weight"), (*reading.ends, reading.weight), strict=True)
        rows.append(("columns", ", ".join(f"{role} = {c!r}" for role, c in roles if c is not None)))
    return rows


def _dependence(network: "Network") -> str:
    """Who depends on whom, with one of the network's own edges as the example."""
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
