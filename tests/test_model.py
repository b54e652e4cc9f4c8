from collections import defaultdict
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.engines import _node_values
from jaxcascade.model import is_nested, outside_theory, tolerated


@given(st.integers(1, 999), st.data())
def test_a_float_threshold_means_the_fraction_behind_it(denominator, data):
    numerator = data.draw(st.integers(0, denominator))
    degrees = np.array([0, 1, denominator, 90 * denominator, 10**8])
    expected = degrees * numerator // denominator
    for kind in (np.float64, np.float32):
        threshold = kind(numerator / denominator)
        np.testing.assert_array_equal(tolerated(threshold, degrees), expected)
        np.testing.assert_array_equal(tolerated(np.full(5, threshold), degrees), expected)


def test_thresholds_from_arithmetic_and_from_float32_mean_their_fractions():
    for thresholds in (np.linspace(0.05, 0.95, 19), np.arange(1, 20, dtype=np.float32) / 20):
        assert tolerated(thresholds, [20] * 19).tolist() == list(range(1, 20))
        assert [tolerated(jc.Model(1, threshold=t).threshold, 20) for t in thresholds] == list(
            range(1, 20)
        )
    assert jc.Model(10, np.float32(0.1), np.float32(0.7)).threshold == 0.7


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
        ({"ratio": 1, "threshold": None}, "threshold is nan"),
        ({"ratio": 1, "threshold": 0.3, "threshold_count": 2}, "replaces threshold"),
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
        xr.DataArray([1, 0, 0, 1, 0.75], {"node": ["d", "c", "b", "a", "hub"]}),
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


RING = jc.as_network(nx.cycle_graph(6))


@pytest.mark.parametrize(
    "given",
    [
        [4, 2],
        ["2", "4"],
        {2, 4},
        [0, 0, 1, 0, 1, 0],
        np.isin(range(6), [2, 4]),
        pd.Series([4, 2]),
        pd.Series([False, True, False, True, False, False], index=range(5, -1, -1)),
        pd.Series([1, np.nan, 1], index=[4, 3, 2]),
        {2: True, 3: False, 4: "yes"},
        xr.DataArray([0, 1, 0, 1, 0, 0], {"node": range(5, -1, -1)}),
    ],
)
def test_every_way_to_give_a_set_of_nodes(given):
    assert np.flatnonzero(_node_values.node_mask(RING, "fail", given)).tolist() == [2, 4]
    assert _node_values.node_states(RING, given, 2).tolist() == [[0, 0, 1, 0, 1, 0]]


def test_states_are_not_mistaken_for_labels():
    states = [1, 2, 2, 1, 1, 2]
    for start in (states, np.array(states), [states]):
        assert _node_values.node_states(RING, start, 2).tolist() == [states]
    for unclear in (pd.Series([0, 1]), pd.Series(states)):
        with pytest.raises(jc.InputError):
            _node_values.node_states(RING, unclear, 2)


def test_a_distribution_follows_its_index():
    assert jc.degree_distribution(pd.Series([4, 4, 4, 8]).value_counts()).mean == 5
    assert jc.degree_distribution(xr.DataArray([1.0], {"degree": [10]})).mean == 10


def test_a_parameter_that_no_table_lists_breaks_what_the_model_claims():
    model = jc.Model(6)
    assert (is_nested(model), outside_theory(model)) == (True, [])
    assert not is_nested(jc.Model(6, scheme="simultaneous"))
    assert not is_nested(jc.Model(6, recovery_rate={0: 0.1}))
    vars(model)["newcomer"] = None
    assert (is_nested(model), outside_theory(model)) == (True, [])
    vars(model)["newcomer"] = 3
    assert (is_nested(model), outside_theory(model)) == (False, ["newcomer"])
