from collections import defaultdict
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.engines import _node_values
from jaxcascade.model import tolerated


@given(st.integers(1, 999), st.data())
def test_a_float_threshold_means_the_fraction_behind_it(denominator, data):
    numerator = data.draw(st.integers(0, denominator))
    degrees = np.array([0, 1, denominator, 90 * denominator, 10**8])
    expected = degrees * numerator // denominator
    for kind in (np.float64, np.float32):
        threshold = kind(numerator / denominator)
        np.testing.assert_array_equal(tolerated(threshold, degrees), expected)
        np.testing.assert_array_equal(tolerated(np.full(5, threshold), degrees), expected)


def test_a_threshold_just_under_a_fraction_stays_under_it():
    assert tolerated(0.4999999999999, [10]) == 4
    assert tolerated(0.333, [3]) == 0
    assert tolerated(Fraction(1, 3), [3]) == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ratio": 500}, "is 1.25, which is no probability.*at or below 400"),
        ({"ratio": float("nan")}, "ratio is nan"),
        ({"ratio": -1}, "ratio is -1"),
        ({"ratio": [1, 2]}, "one number"),
        ({"ratio": 1, "threshold": 1.5}, "threshold is 1.5"),
        ({"ratio": 1, "trigger_rate": [0.1, np.nan]}, "nan at position 1"),
        ({"ratio": 1, "scheme": "async"}, "choose one of alternating"),
        ({"ratio": 1, "recovery_rate": 0.1}, "exactly one"),
        ({}, "exactly one"),
    ],
)
def test_impossible_parameters(keywords, message):
    with pytest.raises(jc.InputError, match=message):
        jc.Model(**keywords)


def test_the_long_spelling_of_ratio():
    assert jc.Model(recovery_ratio=6.0).ratio == 6.0


@pytest.fixture
def star():
    graph = nx.Graph([("hub", leaf) for leaf in "abcd"])
    nx.set_node_attributes(graph, {"hub": 0.75, "a": 1, "b": 0, "c": 0, "d": 1}, "margin")
    return jc.as_network(graph)


@pytest.mark.parametrize(
    "threshold",
    [
        "margin",
        [0.75, 1, 0, 0, 1],
        {"d": 1, "c": 0, "b": 0, "a": 1, "hub": 0.75},
        defaultdict(float, hub=0.75, a=1, d=1),
        pd.Series({"d": 1, "c": 0, "b": 0, "a": 1, "hub": 0.75}),
    ],
)
def test_every_way_to_give_a_value_for_each_node(star, threshold):
    assert _node_values.tolerated(star, jc.Model(1, threshold=threshold)).tolist() == [
        3,
        1,
        0,
        0,
        1,
    ]


def test_nodes_left_out_follow_the_ratio_and_the_fraction(star):
    model = jc.Model(2, 0.1, recovery_rate={"a": 0.5}, threshold_count={"hub": 3}, protected=["d"])
    trigger, recovery = _node_values.rates(star, model)
    assert trigger.tolist() == [0.1, 0.1, 0.1, 0.1, 0]
    assert recovery.tolist() == [0.2, 0.5, 0.2, 0.2, 0.2]
    assert _node_values.tolerated(star, model).tolist() == [3, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"threshold": {"hub": 0.5}}, "no value for node 'a'"),
        ({"threshold": "nope"}, "no such node attribute"),
        ({"threshold": [0.5, 0.5]}, "has 5 nodes"),
        ({"trigger_rate": {"z": 0.5}}, "no node 'z'"),
        ({"trigger_rate": "margin"}, "no probability"),
        ({"protected": "margin"}, "write true or false"),
    ],
)
def test_bad_values_for_nodes(star, keywords, message):
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(star, jc.Model(2, **keywords))
