"""`plot.network` draws each node's own value at its own place."""

import io

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import jaxcascade as jc


def drawn(graph, *arguments, **options):
    ax = jc.plot.network(graph, *arguments, ax=Figure().subplots(), **options)
    edges, dots = ax.collections[:2]
    places = map(tuple, dots.get_offsets().data.tolist())
    return ax, edges, dict(zip(places, dots.get_array().tolist(), strict=True))


@pytest.fixture
def cities():
    graph = nx.path_graph("abcd")
    for node, x, y in (("a", 0, 60), ("c", 10, 60), ("d", 4, 50)):
        graph.nodes[node].update(Longitude=x, Latitude=y, load=x + 1)
    return graph


RUNS = xr.DataArray([[10, 0], [12, 2]], {"realization": [0, 1], "node": ["c", "a"]})


@pytest.mark.parametrize("values", [{"c": 11, "a": 1}, [1, np.nan, 11, np.nan], RUNS])
def test_values_stand_at_the_files_coordinates(cities, values):
    ax, edges, dots = drawn(cities, values)
    assert dots == {(0, 60): 1, (5, 60): None, (10, 60): 11, (4, 50): None}
    assert edges.get_segments()[2].tolist() == [[10, 60], [4, 50]]
    assert ax.get_aspect() == pytest.approx(2)  # at 60° a degree of longitude is half as long


def test_marked_nodes_are_ringed_and_named_as_text(cities):
    cities.nodes["d"]["label"] = r"$\nonsense$"
    ax, _, dots = drawn(cities, "load", marked=["d", "a"])
    assert dots[4, 50] == 5
    assert ax.collections[2].get_offsets().tolist() == [[4, 50], [0, 60]]
    assert [t.get_text() for t in ax.get_legend().texts] == [r"1. \$\nonsense\$ (d)", "2. a"]
    ax.figure.savefig(io.BytesIO())


def test_without_coordinates_distances_follow_the_graph():
    graph = nx.disjoint_union_all([nx.grid_2d_graph(12, 12), nx.path_graph(2), nx.empty_graph(3)])
    dots = drawn(graph, np.arange(149))[2]
    places = np.array(sorted(dots, key=dots.get))
    lattice = np.array(list(np.ndindex(12, 12)))
    assert np.corrcoef(pdist(places[:144]), pdist(lattice))[0, 1] > 0.98
    assert pdist(places).min() > 0.3


@pytest.mark.parametrize(
    ("values", "message"),
    [([1, 2], "has 4 nodes"), ("age", "no such node attribute"), (list("wxyz"), "must be numbers")],
)
def test_bad_values_are_refused(cities, values, message):
    with pytest.raises(jc.InputError, match=message):
        drawn(cities, values)
