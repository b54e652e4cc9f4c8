"""Nodes are found by the names that their file gives them, and never by a guess."""

import networkx as nx
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade.networks import node_titles

CITIES = ["Paris", "Zürich", "Springfield", "Springfield", None, "Chicago O'hare Intl"]


def named(names, attribute="label"):
    graph = nx.path_graph(len(names))
    nx.set_node_attributes(graph, {i: n for i, n in enumerate(names) if n is not None}, attribute)
    return jc.as_network(graph)


@pytest.mark.parametrize("attribute", ["label", "name", "Name"])
def test_a_name_that_one_node_has_finds_it(attribute):
    network = named(CITIES, attribute)
    assert network.positions(["Zu\u0308rich", " Paris", 3, "4"]).tolist() == [1, 0, 3, 4]
    assert node_titles(network, [0, 4]) == ["Paris (0)", "4"]


def test_a_table_may_be_keyed_by_name():
    table = pd.DataFrame({"cost": [2.0, 5.0]}, index=["Zürich", "Paris"])
    assert named(CITIES).with_attributes(table).attributes["cost"][:2].tolist() == [5, 2]


@pytest.mark.parametrize(
    ("wanted", "remedy"),
    [
        ("Springfield", "2 nodes have that name, so use one of their labels: 2, 3"),
        ("paris", r"did you mean 'Paris'\?"),
        ("Zurich", r"did you mean 'Zürich'\?"),
        ("Chicago", 'did you mean "Chicago O\'hare Intl"'),
        ("None", "use its labels, such as 0, 1, 2"),
        ("", "use its labels"),
        (55, "use its labels"),
    ],
)
def test_anything_else_is_refused_with_a_remedy(wanted, remedy):
    with pytest.raises(jc.InputError, match=remedy):
        named(CITIES).positions([wanted])


def test_a_misspelt_label_gets_a_suggestion():
    with pytest.raises(jc.InputError, match="did you mean 'Valjean'"):
        jc.as_network([("Valjean", "Javert")]).positions(["Valjaen"])


def test_names_that_are_other_nodes_labels_are_not_used():
    with pytest.raises(jc.InputError, match="label attribute of the node 2, so use 2"):
        named([1, 2, 3]).positions([1, 2, 3])
