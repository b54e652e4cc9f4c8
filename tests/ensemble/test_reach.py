"""A collapse level that protected or isolated nodes put out of reach is pointed out."""

import math
import warnings

import networkx as nx
import pytest

import jaxcascade as jc
from jaxcascade.ensemble._cautions import reach, warn_if_out_of_reach
from jaxcascade.ensemble._points import Point
from jaxcascade.networks import as_networks


def clique(nodes, isolated=0):
    graph = nx.complete_graph(nodes)
    graph.add_nodes_from(range(nodes, nodes + isolated))
    return graph


WEIGHTED = jc.as_network(
    nx.Graph([(0, 1, {"weight": 9}), (1, 2, {"weight": 1}), (2, 3, {"weight": 1})]), weighted=True
)


@pytest.mark.parametrize(
    ("network", "model", "ceiling"),
    [
        (clique(10), jc.Model(3), 1),
        (clique(10), jc.Model(3, protected=[0, 1]), 0.8),
        (clique(6, isolated=4), jc.Model(3), 0.6 + 0.4 / 4),
        (clique(6, isolated=4), jc.Model(0), 1),
        (nx.star_graph(9), jc.Model(3, protected=[0]), 0.9 / 4),  # the leaves are shielded
        (WEIGHTED, jc.Model(3, protected=[0]), (2 + 1 / 4) / 4),
        (jc.poisson(1), jc.Model(3), 1 - math.exp(-1) * 3 / 4),
        (jc.RandomNetwork(jc.regular(4), 100), jc.Model(3, protected=range(30)), 0.7),
    ],
)
def test_the_ceiling(network, model, ceiling):
    assert reach(Point(as_networks(network), model)).ceiling == pytest.approx(ceiling)


@pytest.mark.parametrize(
    ("protected", "level", "verdict"),
    [(21, 0.8, "is out of"), (15, 0.8, "is nearly out of"), (5, 0.8, None), (15, 0.5, None)],
)
def test_the_verdict(protected, level, verdict):
    point = Point(jc.as_network(clique(100)), jc.Model(1, protected=range(protected)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_out_of_reach([point], level)
    assert [verdict in str(warning.message) for warning in caught] == [True] * bool(verdict)


def test_a_dead_network_is_not_passed_off_as_a_survivor():
    model = jc.Model(0, trigger_rate=0.05, protected=[0, 1, 2])
    with pytest.warns(jc.ResultWarning, match="30.0% are protected.* about 70.0% down"):
        run = jc.simulate(clique(10), model, steps=200, realizations=2)
    assert run.collapsed_fraction == 0
    assert run.failed_fraction.values[:, -1].tolist() == [0.7, 0.7]


def test_a_sweep_is_judged_by_its_worst_point():
    graph = jc.as_network(clique(6, isolated=4))
    with pytest.warns(jc.ResultWarning, match="40.0% depend on no other node.* 64.0% down"):
        warn_if_out_of_reach([Point(graph, jc.Model(ratio)) for ratio in (9, 0)], 0.8)
