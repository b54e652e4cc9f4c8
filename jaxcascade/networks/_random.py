"""Ensembles of random simple graphs."""

from typing import Any

from jaxcascade._errors import whole_number
from jaxcascade._seeds import as_seed
from jaxcascade.networks._degrees import Degrees
from jaxcascade.networks._network import Network
from jaxcascade.networks.random import Family, family_of


class RandomNetwork:
    """Random simple graphs: a simulation draws a fresh one for each realization.

    Args:
        degrees: a distribution, from which each graph draws its nodes' degrees and then has them
            exactly; or a sequence with every node's degree. Poisson degrees give G(N, p).
        nodes: N, by default 10,000 or the length of the sequence.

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
        return self.degrees

    def sample(self, seed: int = 0, realization: int = 0) -> Network:
        """The graph that this realization of a simulation with this seed runs on."""
        # Plain numbers skip the checks, which hold the interpreter's lock.
        if not (type(seed) is type(realization) is int and 0 <= seed < 2**64 and realization >= 0):
            seed, realization = as_seed(seed), whole_number("realization", realization, 0)
        return self._family.graph(seed, realization)

    def __repr__(self) -> str:
        return f"RandomNetwork({self.name}, nodes={self.nodes})"
