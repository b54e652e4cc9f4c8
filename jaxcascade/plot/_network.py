"""A value for each node, drawn on the graph."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.engines import attribute, check_length
from jaxcascade.model import is_keyed, is_labelled
from jaxcascade.networks import Network, RandomNetwork, as_network, node_titles
from jaxcascade.plot._layout import layout
from jaxcascade.plot._style import BLACK, BLUE, axes_or_new, plain

_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.92, 256))).with_extremes(
    bad="#bbbbbb"
)
_MOST_VECTORS = 3000  # of nodes and edges; more are drawn as pixels, which keeps files small
_MOST_NAMED = 20


def network(
    network: Any,
    values: Any = None,
    *,
    label: str | None = None,
    marked: Any = (),
    ax: Axes | None = None,
) -> Axes:
    """Colour each node of a graph by a value.

    Nodes stand at the attributes `longitude` and `latitude`, or `x` and `y`, if most have them.
    Otherwise they are laid out so that distances follow the graph's.

    Args:
        values: an array in node order, a mapping from labels, an attribute's name, or a result's
            variable such as `run.time_failed`, which is averaged over realizations. Nodes
            without a value are grey. By default, the degree.
        label: the colour bar's caption.
        marked: nodes to ring, such as `plan.protected`. The first 20 are numbered and named.
    """
    if isinstance(network, RandomNetwork):
        raise InputError(f"{network.name} is many graphs; draw one, such as network.sample().")
    graph = as_network(network)
    numbers = graph.degrees if values is None else _in_node_order(graph, values)
    marked = [marked] if isinstance(marked, str) else marked
    ringed = graph.positions(marked.values.tolist() if hasattr(marked, "dims") else marked)
    ax, (places, aspect, _) = axes_or_new(ax), layout(graph)

    as_pixels = graph.nodes + graph.edges > _MOST_VECTORS
    area = float(np.clip(300 / np.sqrt(graph.nodes), 1, 60))
    ends = np.column_stack(graph._edge_arrays()[:2])
    width = float(np.clip(18 / np.sqrt(graph.edges + 1), 0.1, 0.9))
    ax.add_collection(
        LineCollection(list(places[ends]), colors="#aab0b6", lw=width, rasterized=as_pixels)
    )
    order = np.argsort(np.nan_to_num(numbers, nan=-np.inf), kind="stable")  # the highest on top
    x, y = places[order].T
    dots = ax.scatter(x, y, area, numbers[order], cmap=_COLOURS, lw=0, zorder=2, plotnonfinite=True)
    dots.set_rasterized(as_pixels)
    caption = _caption(values) if label is None else label
    ax.figure.colorbar(dots, ax=ax, label=plain(caption), shrink=0.7, aspect=30, pad=0.02)
    if len(ringed):
        _ring(ax, places[ringed], node_titles(graph, ringed[:_MOST_NAMED]), area)
    ax.set_aspect(aspect, adjustable="datalim")
    ax.set_title(plain(graph.name), fontsize="medium")
    ax.set_axis_off()
    return ax


def _ring(ax: Axes, places: NDArray[np.float64], titles: list[str], area: float) -> None:
    """Names would cover each other on the map, so it has numbers, and a key below it."""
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


def _caption(values: Any) -> str:
    if isinstance(values, str) or values is None:
        return values or "degree"
    described = getattr(values, "attrs", {}).get("description")
    return described or str(getattr(values, "name", None) or "").replace("_", " ")
