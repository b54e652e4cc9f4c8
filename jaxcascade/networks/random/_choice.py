"""Which family a description means."""

import io
from collections.abc import Iterator, ValuesView
from typing import Any

from jaxcascade._errors import InputError, whole_number
from jaxcascade.networks._degrees import NODES, Degrees
from jaxcascade.networks._network import MAX_INDEX
from jaxcascade.networks.random._configuration import GivenDistribution, GivenSequence
from jaxcascade.networks.random._family import Family, Named
from jaxcascade.networks.random._listed import Listed, is_list_of_graphs
from jaxcascade.networks.random._made import Made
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
    if callable(source):
        return Made(source, {"nodes": nodes} if nodes else {})
    source = as_list(source)
    if not is_list_of_graphs(source):
        return GivenSequence(source, nodes)
    family = Listed(source)
    if nodes not in (None, family.nodes):
        raise InputError(f"nodes is {nodes}, but the graphs have {family.nodes}; leave it out.")
    return family


def as_list(source: Any) -> Any:
    """What can be read only once, or has no first item, as a list. All else as it is."""
    is_file = isinstance(source, io.IOBase)
    return list(source) if isinstance(source, Iterator | ValuesView) and not is_file else source


def for_nodes(degrees: Degrees, nodes: int = NODES) -> Degrees:
    """The distribution on this many nodes, for the theory, which needs no graph to exist."""
    return (degrees._family or GivenDistribution).fitted(degrees, nodes)
