import networkx as nx
import numpy as np
import pytest
import reference
import xarray as xr
from scipy import stats

import jaxcascade as jc
from benchmarks import _peers

pytestmark = pytest.mark.usefixtures("unoptimised")

GRAPH = nx.fast_gnp_random_graph(400, 5 / 400, seed=3)
SIZES = [0.01, 0.15, 0.3, 0.4]


@pytest.mark.parametrize("engine", ["dense", "frontier", "event", "onepass"])
@pytest.mark.parametrize("threshold", [0.5, 0.25])
def test_node_for_node_against_ndlib_and_cynetdiff(engine, threshold):
    pytest.importorskip("ndlib"), pytest.importorskip("cynetdiff")
    options = {"threshold": threshold, "realizations": 3, "rounds": True, "final_state": True}
    run = jc.cascade(GRAPH, trigger_size=SIZES, engine=engine, **options)
    assert run.failure_round.max() >= 5
    ndlib, cynetdiff = (
        _peers.ndlib_cascade(GRAPH, threshold),
        _peers.cynetdiff_model(GRAPH, threshold),
    )
    for states, rounds in zip(
        *(run[n].values.reshape(-1, 400) for n in ("final_state", "failure_round")), strict=True
    ):
        triggers = np.flatnonzero(states == 1).tolist()
        np.testing.assert_array_equal(rounds, ndlib(triggers))
        assert set(cynetdiff(triggers).get_activated_nodes()) == set(np.flatnonzero(states))
    np.testing.assert_allclose(run.failed_fraction, (run.final_state > 0).mean("node"))


def test_random_triggers_are_exact_in_number_nested_and_uniform():
    run = jc.cascade(GRAPH, trigger_size=[0, *SIZES, 1], realizations=200, final_state=True)
    triggers = (run.final_state == 1).astype(int)
    assert (triggers.sum("node").values.T == [0, 4, 60, 120, 160, 400]).all()
    assert triggers.diff("trigger_size").min() == 0
    assert (
        stats.chisquare(
            triggers.sel(trigger_size=0.01).sum("realization").coarsen(node=20).sum()
        ).pvalue
        > 1e-3
    )
    fewer = jc.cascade(GRAPH, trigger_size=0.3, realizations=5, devices=1)
    xr.testing.assert_equal(fewer.failed_fraction, run.failed_fraction.sel(trigger_size=0.3)[:5])


def test_hubs_fail_first_but_protected_ones_never():
    ranked = sorted(GRAPH, key=lambda node: -GRAPH.degree[node])
    run = jc.cascade(
        GRAPH,
        trigger_size=0.05,
        triggers="degree",
        protected=ranked[:2],
        threshold=0,
        final_state=True,
    )
    states = run.final_state.squeeze().values
    assert set(np.flatnonzero(states == 1)) == set(ranked[2:22])
    assert not states[ranked[:2]].any()


def test_named_sets_on_fresh_networks():
    network, sets = jc.RandomNetwork(jc.regular(4), 60), [list(range(5)), list(range(20, 32))]
    run = jc.cascade(network, fail=sets, threshold=0.25, realizations=3)
    for case, number in np.ndindex(2, 3):
        inputs = reference.undirected(60, network.sample(0, number).to_networkx().edges)
        status = [int(node in sets[case]) for node in range(60)]
        reference.cascade(inputs, [1] * 60, status)
        assert run.final_state[case, number].values.tolist() == status


def test_decimal_weights_tie_exactly():
    """0.1 + 0.2 > 0.3 in floating point, but half of the weight is not more than half."""
    edges = [("a", "x", 0.1), ("b", "x", 0.2), ("c", "x", 0.3)]
    network = jc.as_network(edges, directed=True, weighted=True)
    run = jc.cascade(network, fail=[["a", "b"], ["c"], ["a", "c"], ["x"]])
    assert run.final_state.sel(node="x").values.ravel().tolist() == [0, 0, 2, 1]
    assert run.failed_fraction[3] == 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"trigger_size": 1.5}, "trigger_size is 1.5"),
        ({"fail": ["nobody"]}, "no node 'nobody'"),
        ({"fail": [3], "protected": [3]}, "both protected and told to fail"),
        ({"trigger_size": 1, "protected": [3]}, "only 399 are unprotected"),
    ],
)
def test_impossible_cascades(options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.cascade(GRAPH, **options)


def test_a_trigger_size_of_no_node_is_remarked_on():
    with pytest.warns(jc.ResultWarning, match="0.001 and 1 smaller of 400 nodes rounds to no node"):
        run = jc.cascade(GRAPH, trigger_size=[0, 0.0001, 0.001, 0.00125])
    assert (run.failed_fraction > 0).all("realization").values.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("how", [{"fail": range(40)}, {"trigger_size": 0.1, "triggers": "degree"}])
def test_random_thresholds_make_an_ensemble(how):
    response = jc.theory.gaussian_thresholds(0.5, 0.2)
    run = jc.cascade(GRAPH, threshold=response, **how)
    assert run.equals(jc.cascade(GRAPH, threshold=response, realizations=32, **how))
    assert run.failed_fraction.std() > 0
    assert jc.cascade(GRAPH, **how).sizes["realization"] == 1
