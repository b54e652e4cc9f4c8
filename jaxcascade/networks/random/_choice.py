"""Which family a description means."""

from typing import Any

from jaxcascade._errors import whole_number
from jaxcascade.networks._degrees import NODES, Degrees
from jaxcascade.networks._network import MAX_INDEX
from jaxcascade.networks.random._configuration import GivenDistribution, GivenSequence
from jaxcascade.networks.random._family import Family, Named
from jaxcascade.networks.random._poisson import Poisson
from jaxcascade.networks.random._powerlaw import PowerLaw
from jaxcascade.networks.random._regular import Regular

#: The families that the command line knows, by keyword.
NAMED: dict[str, type[Named]] = {family.keyword: family for family in (Poisson, Regular, PowerLaw)}


def family_of(source: Any, nodes: int | None) -> Family:
    """The family for the arguments of `RandomNetwork`."""
    if nodes is not None:
        nodes = whole_number("nodes", nodes, 1, MAX_INDEX)
    if isinstance(source, Degrees):
        return (source._family or GivenDistribution)(source, nodes or NODES)
    return GivenSequence(source, nodes)


def for_nodes(degrees: Degrees, nodes: int = NODES) -> Degrees:
    """The distribution on this many nodes, for the theory, which needs no graph to exist."""
    return (degrees._family or GivenDistribution).fitted(degrees, nodes)
