"""A value for each node, drawn on a map of the graph, and the layout of that map."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from jaxcascade._errors import InputError
from jaxcascade.engines import attribute, check_length
from jaxcascade.model import is_keyed, is_labelled
from jaxcascade.networks import Network, NetworkSource, RandomNetwork, as_network, node_titles
from jaxcascade.plot._style import BLACK, BLUE, axes_or_new, plain
from jaxcascade.records import normal_name

_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.92, 256))).with_extremes(
    bad="#bbbbbb"
)
_MAX_VECTOR_SHAPES = 3000  # of nodes and edges; more are drawn as pixels, which keeps files small
_MAX_NAMED = 20

_GEOGRAPHIC = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"))
_PIVOTS = 64  # the nodes to which all others keep their distances
_ROUNDS = 60  # of stress majorization
_MAX_TERMS = 10**8  # over all rounds, which bounds the time on large graphs

_Coordinates: TypeAlias = NDArray[np.float64]  # [node, 2]
_NodeValues: TypeAlias = ArrayLike | Mapping[Any, float] | str


def network(
    network: NetworkSource,
    values: _NodeValues | None = None,
    *,
    label: str | None = None,
    marked: Iterable[object] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw a graph, with each node coloured by a value.

    Nodes stand at the attributes `longitude` and `latitude` (or `lng`, `lon`, `long` and `lat`), or
    `x` and `y`, if most have them. Otherwise they are laid out so that distances follow the
    graph's.

    Args:
        network: one graph: a `Network`, or anything that `as_network` takes.
        values: an array in node order, a mapping from labels, an attribute's name, or a result's
            variable such as `run.time_failed`, which is averaged over realizations. Nodes
            without a value are grey. By default, the degree. Higher values are darker; or lower
            ones, if the lowest is furthest from 0, as in `sensitivity`'s `by_recovery_rate`.
        label: the colour bar's caption. By default it comes from `values`.
        marked: the labels of nodes to ring, such as `plan.protected`. The first 20 are numbered
            and named.
        ax: the axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import jaxcascade as jc
        >>> edges = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
        >>> ax = jc.plot.network(edges, [0.1, 0.2, 0.5, 0.3], label="time down", marked=["c"])
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['1. c']
        >>> plt.close()
    """
    if isinstance(network, RandomNetwork):
        raise InputError(f"{network.name} is many graphs; draw one, such as network.sample().")
    graph = as_network(network)
    numbers = graph.degrees if values is None else _in_node_order(graph, values)
    marked = [marked] if isinstance(marked, str) else marked
    ringed = graph.positions(np.asarray(marked).tolist() if hasattr(marked, "dims") else marked)
    ax, (places, aspect) = axes_or_new(ax), _layout(graph)

    as_pixels = graph.nodes + graph.edges > _MAX_VECTOR_SHAPES
    area = float(np.clip(300 / np.sqrt(graph.nodes), 1, 60))
    ends = np.column_stack(graph._edge_arrays()[:2])
    width = float(np.clip(18 / np.sqrt(graph.edges + 1), 0.1, 0.9))
    ax.add_collection(
        LineCollection(list(places[ends]), colors="#aab0b6", lw=width, rasterized=as_pixels)
    )
    is_negative = -np.nanmin(numbers, initial=0) > np.nanmax(numbers, initial=0)
    darkness, colours = (-numbers, _COLOURS.reversed()) if is_negative else (numbers, _COLOURS)
    order = np.argsort(np.nan_to_num(darkness, nan=-np.inf), kind="stable")  # the darkest on top
    x, y = places[order].T
    dots = ax.scatter(x, y, area, numbers[order], cmap=colours, lw=0, zorder=2, plotnonfinite=True)
    dots.set_rasterized(as_pixels)
    caption = _caption(values) if label is None else label
    ax.figure.colorbar(dots, ax=ax, label=plain(caption), shrink=0.7, aspect=30, pad=0.02)
    if len(ringed):
        _ring(ax, places[ringed], node_titles(graph, ringed[:_MAX_NAMED]), area)
    ax.set_aspect(aspect, adjustable="datalim")
    ax.set_title(plain(graph.name), fontsize="medium")
    ax.set_axis_off()
    return ax


def node_places(graph: Network) -> NDArray[np.float64]:
    """Where `network` draws each node, as [node, 2]."""
    return _layout(graph)[0]


def _ring(ax: Axes, places: NDArray[np.float64], titles: list[str], area: float) -> None:
    """Ring and number the marked nodes. Names would overlap, so they go in a key below."""
    x, y = places.T
    ax.scatter(x, y, 2 * area + 40, facecolors="none", edgecolors=BLUE, lw=1.3, zorder=3)
    halo, key = [withStroke(linewidth=2.5, foreground="white")], []
    for number, (place, title) in enumerate(zip(places, titles, strict=False), 1):
        shift: dict[str, Any] = {"xytext": (4, 4), "textcoords": "offset points"}
        ax.annotate(str(number), place, color=BLACK, size=8, path_effects=halo, **shift)
        key.append(plain(f"{number}. {title if len(title) <= 32 else title[:31] + '…'}"))
    ax.legend(
        [LineCollection([], lw=0)] * len(key),
        key,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3 if max(map(len, key)) > 18 else 5,
        handlelength=0,
        fontsize=8,
        frameon=False,
    )


def _in_node_order(graph: Network, values: Any) -> NDArray[np.float64]:
    """One number for each node, from any form that `network` takes. NaN where none is given."""
    if isinstance(values, str):
        values = attribute(graph, "values", values)
    elif is_labelled(values):
        values = values.mean("realization") if "realization" in values.dims else values
        if others := [str(dim) for dim in values.dims if dim != "node"]:
            raise InputError(f"values also vary by {others[0]}; choose one with .sel().")
        values = values.to_series()
    elif hasattr(values, "data_vars"):
        raise InputError("values is a whole result; choose a variable, such as run.time_failed.")
    positions = graph.positions(values.keys()) if is_keyed(values) else None
    try:
        given = np.asarray(values if positions is None else list(dict(values).values()), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"values must be numbers: {error}.") from None
    if positions is None:
        check_length(graph, "values", given.shape)
        return given
    numbers = np.full(graph.nodes, np.nan)
    numbers[positions] = given
    return numbers


def _caption(values: _NodeValues | None) -> str:
    if isinstance(values, str) or values is None:
        return values or "degree"
    described = getattr(values, "attrs", {}).get("description")
    return described or str(getattr(values, "name", None) or "").replace("_", " ")


# The layout


def _layout(network: Network) -> tuple[_Coordinates, float]:
    """Each node's coordinates, and how much longer a unit of y is to be drawn than one of x."""
    sources, targets, _ = network._edge_arrays()
    adjacency = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (network.nodes,) * 2)
    adjacency = (adjacency + adjacency.T).astype(bool).astype(float)
    columns = {normal_name(name): values for name, values in network.attributes.items()}
    # `stop_lat` serves as `lat`, where there is no such column.
    columns = {name.rpartition("_")[2]: values for name, values in columns.items()} | columns
    for pair in (*_GEOGRAPHIC, ("x", "y"), ("easting", "northing")):
        if not set(pair) <= columns.keys():
            continue
        places = np.column_stack([_numbers(columns[name]) for name in pair])
        known = np.isfinite(places.sum(axis=1))
        if known.mean() > 0.5 and np.ptp(places[known], axis=0).any():
            latitude = np.median(places[known, 1]) if pair in _GEOGRAPHIC else 0
            aspect = 1 / np.cos(np.radians(latitude)) if abs(latitude) < 85 else 1
            return _place_missing(adjacency, places, known), float(aspect)
    return _layout_by_distance(adjacency), 1.0


def _numbers(values: NDArray[np.generic]) -> NDArray[np.float64]:
    import pandas as pd

    return np.asarray(pd.to_numeric(values, errors="coerce"), np.float64)


def _place_missing(
    adjacency: sparse.csr_array, places: _Coordinates, known: NDArray[np.bool_]
) -> _Coordinates:
    """Put nodes without coordinates among their neighbours, or else in a row below."""
    places, known = np.where(known[:, None], places, 0), known.copy()
    while (reached := ~known & ((neighbours := adjacency @ known.astype(float)) > 0)).any():
        places[reached] = (adjacency @ places)[reached] / neighbours[reached, None]
        known |= reached
    low, span = places[known].min(axis=0), np.ptp(places[known], axis=0)
    places[~known, 0] = low[0] + span[0] * np.linspace(0, 1, (~known).sum())
    places[~known, 1] = low[1] - 0.05 * span.max()
    return places


def _layout_by_distance(adjacency: sparse.csr_array) -> _Coordinates:
    """Lay out each component on its own, and pack them in rows from the largest down."""
    _, component = csgraph.connected_components(adjacency, directed=False)
    order = np.argsort(component, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(component[order])) + 1)
    places, rng = np.zeros((len(order), 2)), np.random.default_rng(0)
    for nodes in groups:
        if len(nodes) > 3:
            drawn = _stress_layout(adjacency[nodes][:, nodes], rng)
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


def _stress_layout(adjacency: sparse.csr_array, rng: np.random.Generator) -> _Coordinates:
    """Classical scaling on the distances to a few pivots, refined by stress majorization."""
    nodes = adjacency.shape[0]
    pivots, distances, nearest = [], [], np.full(nodes, np.inf)
    for _ in range(min(_PIVOTS, nodes)):
        pivots.append(int(nearest.argmax()))
        distances.append(csgraph.shortest_path(adjacency, "D", unweighted=True, indices=pivots[-1]))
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
    ends, others = adjacency.nonzero()
    totals = weights.sum(axis=1) + np.diff(adjacency.indptr)
    for _ in range(min(_ROUNDS, _MAX_TERMS // (far.size + len(ends)))):
        wanted = (weights * (at[pivots] + far * np.sign(at[:, None] - at[pivots]))).sum(axis=1)
        np.add.at(wanted, ends, at[others] + np.sign(at[ends] - at[others]))
        at = (at + 3 * wanted / totals) / 4  # a whole step can swing back and forth
    return np.column_stack([at.real, at.imag])
