"""What downtime counts, if not plain failed nodes: their importance, and those cut off."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.engines import attribute, node_mask, node_values
from jaxcascade.model import Model
from jaxcascade.networks import Network

#: The steps at which being cut off is measured. One search of the graph serves 64 of them.
SAMPLES = 192
_WHOLE_IMPORTANCE = 2**30  # what it is scaled to sum to, so that sums are exact in any order
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Service(NamedTuple):
    """A model's measure of downtime, on one network."""

    weights: NDArray[np.int32]
    is_weighted: bool
    #: Whether a working node counts as down unless it is joined to a source, or, if there are no
    #: `sources`, to the largest component.
    needs_supply: bool
    sources: NDArray[np.intp] | None


def service_of(graph: Network, model: Model) -> Service | None:
    """None if downtime is the plain failed fraction."""
    needs_supply = model.sources is not None or bool(model.largest_component)
    if model.importance is None and not needs_supply:
        return None
    weights = np.ones(graph.nodes, np.int32)
    if model.importance is not None:
        shares = np.broadcast_to(node_values(graph, "importance", model.importance), graph.nodes)
        if not shares.any():
            raise InputError("importance is 0 at every node; give some node a weight above 0.")
        shares = shares / shares.max()
        weights = np.rint(shares / shares.sum() * _WHOLE_IMPORTANCE).astype(np.int32)
    sources = None if model.sources is None else np.flatnonzero(source_mask(graph, model))
    return Service(weights, model.importance is not None, needs_supply, sources)


def source_mask(graph: Network, model: Model) -> NDArray[np.bool_]:
    """The model's sources, which may be given as `ATTRIBUTE=VALUE,VALUE`."""
    given = model.sources
    if not (isinstance(given, str) and "=" in given):
        if not (mask := node_mask(graph, "sources", given)).any():
            raise InputError("sources names no node; name at least one, or leave it out.")
        return mask
    name, _, listed = given.partition("=")
    cells = attribute(graph, "sources", name.strip()).tolist()
    words, wanted = [*map(_as_word, cells)], {_as_word(v): v.strip() for v in listed.split(",")}
    if unknown := wanted.keys() - set(words):
        known = ", ".join(map(repr, list(dict.fromkeys(map(str, cells)))[:8]))
        raise InputError(
            f"sources is {given!r}, but no node of {graph.name} has {wanted[min(unknown)]!r} as "
            f"its {name.strip()}; choose among its values, such as {known}."
        )
    return np.isin(words, list(wanted))


def _as_word(value: object) -> str:
    return str(value).strip().casefold().removesuffix(".0")


def sample_steps(first_step: int, steps: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """One step in each of up to `SAMPLES` equal stretches of a run, and those stretches' lengths.

    Its place within the stretch varies. Evenly spaced steps might all fall just after a restart.
    """
    count = min(SAMPLES, steps)
    bounds = np.arange(count + 1) * steps // max(count, 1)
    lengths = np.diff(bounds)
    places = (np.arange(1, count + 1) * _GOLDEN_RATIO % 1 * lengths).astype(np.int64)
    return first_step + 1 + bounds[:-1] + places, lengths
