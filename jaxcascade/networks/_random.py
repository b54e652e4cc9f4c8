"""`RandomNetwork`, and the choice between one graph and an ensemble for what a user gives."""

import io
from collections.abc import Callable, Iterable, Iterator, ValuesView
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from jaxcascade._errors import InputError, whole_number
from jaxcascade._seeds import as_seed
from jaxcascade.networks._convert import NetworkSource, as_network
from jaxcascade.networks._degrees import NODES, Degrees
from jaxcascade.networks._network import MAX_INDEX, Network
from jaxcascade.networks.random import (
    NAMED,
    GivenDistribution,
    GivenSequence,
    GraphFamily,
    GraphFunction,
    GraphList,
    is_list_of_graphs,
)

_FunctionOrList: TypeAlias = Callable[..., NetworkSource] | Iterable[NetworkSource]


class RandomNetwork:
    """Random simple graphs: a simulation draws a fresh one for each realization.

    To share one graph among all realizations, simulate `network.sample(seed)` instead.

    Args:
        degrees: where the graphs come from. Poisson degrees give G(N, p). Any other distribution
            gives the configuration model, and so does a sequence with every node's degree. For
            graphs of your own, give a function from a seed to a graph, or a list of graphs.
        nodes: N, by default 10,000 or the length of the sequence. It is passed to a function that
            has an argument of that name.

    >>> from jaxcascade import regular
    >>> RandomNetwork(regular(4), nodes=100).sample(seed=0).edges
    200
    """

    def __init__(
        self, degrees: Degrees | ArrayLike | _FunctionOrList | GraphFamily, nodes: int | None = None
    ) -> None:
        self._family = _graph_family(degrees, nodes)

    @property
    def degrees(self) -> Degrees:
        """The degree distribution, as `degree_distribution` returns it."""
        return self._family.degrees

    @property
    def nodes(self) -> int:
        """The number of nodes in every graph, N."""
        return self._family.nodes

    @property
    def name(self) -> str:
        """A short description, such as `poisson:10`."""
        return self._family.name

    @property
    def mean_degree(self) -> float:
        """The expected mean degree z; for a function, that of its graph for the seed 0."""
        return self._family.mean_degree

    def degree_distribution(self) -> Degrees:
        """The share of nodes with each degree, for the theory.

        Returns:
            The `Degrees` that graphs are drawn from. For a list, they are those of all its graphs
            together; for a function, those of its graph for the seed 0.

        >>> from jaxcascade import powerlaw
        >>> RandomNetwork(powerlaw(3, 2), nodes=400).degree_distribution()
        powerlaw:3,2,20
        """
        return self.degrees

    def sample(self, seed: int = 0, realization: int = 0) -> Network:
        """Draw the graph that one realization of a simulation runs on.

        Args:
            seed: the simulation's seed.
            realization: the realization's number, from 0.

        Returns:
            The `Network`, which is the same on every machine.

        >>> from jaxcascade import regular
        >>> RandomNetwork(regular(2), nodes=5).sample(seed=1, realization=3).degrees.tolist()
        [2, 2, 2, 2, 2]
        """
        # Plain numbers skip the checks, which hold the interpreter's lock.
        if not (type(seed) is type(realization) is int and 0 <= seed < 2**64 and realization >= 0):
            seed, realization = as_seed(seed), whole_number("realization", realization, 0)
        return self._family.graph(seed, realization)

    def __repr__(self) -> str:
        return f"RandomNetwork({self.name}, nodes={self.nodes})"


#: What a simulation takes: one graph, or a source of one for each realization. That is a
#: `RandomNetwork`, a degree distribution, a function from a seed to a graph, or a list of graphs.
NetworkLike: TypeAlias = NetworkSource | RandomNetwork | Degrees | _FunctionOrList


def as_networks(source: NetworkLike) -> Network | RandomNetwork:
    """Convert to a `Network` for all realizations, or a `RandomNetwork` with one for each."""
    keyword, colon, arguments = source.partition(":") if isinstance(source, str) else ("", "", "")
    if colon and keyword in NAMED:
        raise InputError(f"{source!r} is the command line's form; write jc.{keyword}({arguments}).")
    given = _materialized(source)
    # NetworkX's views of edges can be called too.
    is_function = callable(given) and not isinstance(given, Iterable)
    if isinstance(given, Degrees) or is_function or is_list_of_graphs(given):
        given = RandomNetwork(given)
    if not isinstance(given, RandomNetwork):
        return as_network(given)
    family = given._family.for_a_job()
    return given if family is given._family else RandomNetwork(family)


def nodes_of(network: Network | RandomNetwork) -> Network:
    """A graph with the network's labels and attributes, for resolving values given by node."""
    return network if isinstance(network, Network) else network._family.template


def _graph_family(source: object, nodes: int | None) -> GraphFamily:
    """The family for the arguments of `RandomNetwork`."""
    if isinstance(source, GraphFamily):
        return source
    if nodes is not None:
        nodes = whole_number("nodes", nodes, 1, MAX_INDEX)
    if isinstance(source, Degrees):
        return (source._family or GivenDistribution)(source, nodes or NODES)
    if callable(source):
        return GraphFunction(source, {"nodes": nodes} if nodes else {})
    items = _materialized(source)
    if not is_list_of_graphs(items):
        return GivenSequence(items, nodes)
    family = GraphList(items)
    if nodes not in (None, family.nodes):
        raise InputError(f"nodes is {nodes}, but the graphs have {family.nodes}; leave it out.")
    return family


def _materialized(source: object) -> Any:
    """An iterator or a dictionary's values as a list; anything else as it is."""
    is_file = isinstance(source, io.IOBase)
    return list(source) if isinstance(source, Iterator | ValuesView) and not is_file else source
