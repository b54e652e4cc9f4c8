"""Where to draw each node: at the file's coordinates, or so that distances follow the graph's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from jaxcascade.networks import Network
from jaxcascade.records import normal_name

Places = NDArray[np.float64]  # [node, 2]
_GEOGRAPHIC = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"))
_PIVOTS = 64  # the nodes to which all others keep their distances
_ROUNDS = 60
_MOST_TERMS = 10**8  # over all rounds, which bounds the time on large graphs


class Layout(NamedTuple):
    places: Places
    aspect: float = 1.0  # how much longer a unit of y is than one of x
    from_file: bool = False


def layout(network: Network) -> Layout:
    sources, targets, _ = network._edge_arrays()
    links = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (network.nodes,) * 2)
    links = (links + links.T).astype(bool).astype(float)
    columns = {normal_name(name): values for name, values in network.attributes.items()}
    for pair in (*_GEOGRAPHIC, ("x", "y")):
        if not set(pair) <= columns.keys():
            continue
        places = np.column_stack([_numbers(columns[name]) for name in pair])
        known = np.isfinite(places.sum(axis=1))
        if known.mean() > 0.5 and np.ptp(places[known], axis=0).any():
            latitude = np.median(places[known, 1]) if pair in _GEOGRAPHIC else 0
            aspect = 1 / np.cos(np.radians(latitude)) if abs(latitude) < 85 else 1
            return Layout(_completed(links, places, known), float(aspect), from_file=True)
    return Layout(_computed(links))


def _numbers(values: NDArray[np.generic]) -> NDArray[np.float64]:
    import pandas as pd

    return np.asarray(pd.to_numeric(values, errors="coerce"), np.float64)


def _completed(links: sparse.csr_array, places: Places, known: NDArray[np.bool_]) -> Places:
    """Nodes without coordinates go among their neighbours, or in a row below if they have none."""
    places, known = np.where(known[:, None], places, 0), known.copy()
    while (reached := ~known & ((neighbours := links @ known.astype(float)) > 0)).any():
        places[reached] = (links @ places)[reached] / neighbours[reached, None]
        known |= reached
    low, span = places[known].min(axis=0), np.ptp(places[known], axis=0)
    places[~known, 0] = low[0] + span[0] * np.linspace(0, 1, (~known).sum())
    places[~known, 1] = low[1] - 0.05 * span.max()
    return places


def _computed(links: sparse.csr_array) -> Places:
    """Each component on its own, packed in rows from the largest down."""
    _, component = csgraph.connected_components(links, directed=False)
    order = np.argsort(component, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(component[order])) + 1)
    places, rng = np.zeros((len(order), 2)), np.random.default_rng(0)
    for nodes in groups:
        if len(nodes) > 3:
            drawn = _by_stress(links[nodes][:, nodes], rng)
        else:
            turns = 2 * np.pi * np.arange(len(nodes)) / len(nodes)
            drawn = np.column_stack([np.cos(turns), np.sin(turns)])
        # Every node gets about the same area, whatever its component's diameter.
        drawn -= drawn.min(axis=0)
        places[nodes] = drawn * np.sqrt(len(nodes) - 1) / (drawn.max() or 1)

    groups.sort(key=len, reverse=True)
    sizes = np.array([places[nodes].max(axis=0) + 1 for nodes in groups])
    width = max(sizes[0, 0], 1.3 * np.sqrt(sizes.prod(axis=1).sum()))
    left = top = bottom = 0.0
    for nodes, size in zip(groups, sizes, strict=True):
        if left + size[0] > width:
            left, top = 0.0, bottom
        places[nodes] += left, top - size[1]
        left, bottom = left + size[0], min(bottom, top - size[1])
    return places


def _by_stress(links: sparse.csr_array, rng: np.random.Generator) -> Places:
    """Classical scaling on the distances to a few pivots, refined by stress majorization."""
    nodes = links.shape[0]
    pivots, distances, nearest = [], [], np.full(nodes, np.inf)
    for _ in range(min(_PIVOTS, nodes)):
        pivots.append(int(nearest.argmax()))
        distances.append(csgraph.shortest_path(links, "D", unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    far = np.column_stack(distances)
    centred = far**2 - (far**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    flat = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    # Points are complex numbers from here on. Noise parts the nodes that have equal distances.
    at = flat @ [1, 1j] * far.max() / np.ptp(flat) + rng.normal(0, 0.2, (nodes, 2)) @ [1, 1j]

    # A pivot stands in for the nodes around it, though not for more than lie halfway to it.
    weights = np.minimum(nodes / len(pivots), np.maximum(1, far / 2)) / np.maximum(far, 1) ** 2
    weights *= far > 0
    ends, others = links.nonzero()
    totals = weights.sum(axis=1) + np.diff(links.indptr)
    for _ in range(min(_ROUNDS, _MOST_TERMS // (far.size + len(ends)))):
        wanted = (weights * (at[pivots] + far * np.sign(at[:, None] - at[pivots]))).sum(axis=1)
        np.add.at(wanted, ends, at[others] + np.sign(at[ends] - at[others]))
        at = (at + 3 * wanted / totals) / 4  # a whole step can swing back and forth
    return np.column_stack([at.real, at.imag])
