"""Ensembles of random simple graphs."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from jaxcascade._errors import InputError, whole_number
from jaxcascade._seeds import as_seed
from jaxcascade.networks._convert import NetworkSource, as_network
from jaxcascade.networks._degrees import Degrees
from jaxcascade.networks._network import Network
from jaxcascade.networks.random import NAMED, Family, as_list, family_of, is_list_of_graphs


class RandomNetwork:
    """Random simple graphs: a simulation draws a fresh one for each realization.

    Args:
        degrees: a distribution, from which each graph draws its nodes' degrees and then has them
            exactly; or a sequence with every node's degree. Poisson degrees give G(N, p).
            For graphs of your own: a function from a seed to a graph, or a list of graphs.
        nodes: N, by default 10,000 or the length of the sequence. A function is given it, if it
            has an argument of that name.

    To share one graph among all realizations, simulate `network.sample(seed)`.

    >>> from jaxcascade import regular
    >>> RandomNetwork(regular(4), nodes=100).sample(seed=0).edges
    200
    """

    def __init__(self, degrees: Any, nodes: int | None = None) -> None:
        self._family = degrees if isinstance(degrees, Family) else family_of(degrees, nodes)

    @property
    def degrees(self) -> Degrees:
        return self._family.degrees

    @property
    def nodes(self) -> int:
        return self._family.nodes

    @property
    def name(self) -> str:
        return self._family.name

    @property
    def mean_degree(self) -> float:
        return self._family.mean_degree

    def degree_distribution(self) -> Degrees:
        """For a list, that of all its graphs; for a function, that of its graph for the seed 0."""
        return self.degrees

    def sample(self, seed: int = 0, realization: int = 0) -> Network:
        """The graph that this realization of a simulation with this seed runs on."""
        # Plain numbers skip the checks, which hold the interpreter's lock.
        if not (type(seed) is type(realization) is int and 0 <= seed < 2**64 and realization >= 0):
            seed, realization = as_seed(seed), whole_number("realization", realization, 0)
        return self._family.graph(seed, realization)

    def __repr__(self) -> str:
        return f"RandomNetwork({self.name}, nodes={self.nodes})"


#: What a simulation takes: one graph, or a source of one for each realization. That is a
#: `RandomNetwork`, a degree distribution, a function from a seed to a graph, or a list of graphs.
NetworkLike: TypeAlias = (
    NetworkSource | RandomNetwork | Degrees | Callable[..., NetworkSource] | Iterable[NetworkSource]
)


def as_networks(source: Any) -> Network | RandomNetwork:
    """What a job runs on: one graph for all realizations, or one for each."""
    keyword, colon, arguments = source.partition(":") if isinstance(source, str) else ("", "", "")
    if colon and keyword in NAMED:
        raise InputError(f"{source!r} is the command line's form; write jc.{keyword}({arguments}).")
    source = as_list(source)
    # NetworkX's views of edges can be called too.
    is_function = callable(source) and not isinstance(source, Iterable)
    if isinstance(source, Degrees) or is_function or is_list_of_graphs(source):
        source = RandomNetwork(source)
    if not isinstance(source, RandomNetwork):
        return as_network(source)
    family = source._family.for_a_job()
    return source if family is source._family else RandomNetwork(family)


def nodes_of(network: Network | RandomNetwork) -> Network:
    """A graph with the network's nodes, against which per-node values can be resolved."""
    return network if isinstance(network, Network) else network._family.template
