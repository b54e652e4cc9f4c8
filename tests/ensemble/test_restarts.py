"""Restarts, and the stuck groups that they free."""

import warnings
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxcascade as jc
from jaxcascade.ensemble._stuck import stuck_nodes
from jaxcascade.plot import node_places
from jaxcascade.report import _page, investigate

GRAPH = jc.as_network(nx.barabasi_albert_graph(24, 2, seed=3))
TREE = nx.random_labeled_tree(150, seed=1)
QUIET = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
STEP_MATTERS = "depends on the length of a step"


@QUIET
def test_a_restart_at_every_step_is_the_effective_scheme():
    options = {"ratio": 4, "trigger_rate": 0.02, "steps": 200, "final_state": True}
    restarted = jc.simulate(GRAPH, scheme="simultaneous", restart_every=1, **options)
    effective = jc.simulate(GRAPH, scheme="effective", **options)
    names = ["failed_fraction", "final_state"]
    xr.testing.assert_equal(restarted[names], effective[names])


@QUIET
def test_a_search_does_not_take_runs_with_restarts_for_nested():
    options = {"trigger_rate": 0.02, "restart_every": 5, "steps": 200, "realizations": 64}
    found = jc.analysis.critical_ratio(GRAPH, **options)
    swept = jc.sweep(GRAPH, ratio=found.ratio.values, **options)
    by_ratio = swept.censored.transpose("ratio", ...).values.astype(int)
    assert (np.diff(by_ratio, axis=0) < 0).any()  # more repair did hurt some run
    np.testing.assert_array_equal(found.collapsed_fraction, swept.collapsed_fraction)


def test_stuck_nodes_are_the_union_of_all_groups_that_hold_themselves_down():
    random, sizes = np.random.default_rng(0), []
    for seed in range(12):
        graph = jc.as_network(nx.gnm_random_graph(9, 22, seed, directed=True), directed=True)
        inputs = [set(graph.to_networkx().predecessors(node)) for node in range(9)]
        limits, failed = graph.degrees // 2, random.random(9) < 0.8
        expected = np.zeros(9, bool)
        for size in range(1, 10):
            for group in combinations(np.flatnonzero(failed).tolist(), size):
                if all(len(inputs[v] & {*group}) > limits[v] for v in group):
                    expected[list(group)] = True
        np.testing.assert_array_equal(stuck_nodes(graph, limits[None], failed[None])[0], expected)
        sizes.append(expected.sum())
    assert min(sizes) == 0 < max(sizes)


def test_advice_that_depends_on_the_step_says_so():
    with pytest.warns(jc.ResultWarning, match=f"{STEP_MATTERS}.*With the plan.*--restart-every"):
        plan = jc.analysis.protect(TREE, ratio=20, budget=2, realizations=8)
    quarter = jc.sweep(TREE, ratio=[20], trigger_rate=0.0025 / 4, steps=8000, record="mean", seed=1)
    shorter, error = float(quarter.downtime[0]), float(quarter.downtime_standard_error[0])
    assert plan.downtime_unprotected_at_quarter_step == pytest.approx(shorter, abs=4 * error)
    assert shorter > 1.3 * plan.downtime_unprotected
    assert plan.stuck_share > 0.3
    with pytest.warns(jc.ResultWarning, match=STEP_MATTERS):
        jc.analysis.critical_ratio(TREE, downtime=0.15, realizations=16)
    with pytest.warns(jc.ResultWarning, match=STEP_MATTERS):
        jc.simulate(TREE, mttf="400d", mttr="20d", horizon="2000d", step="1d")


def test_no_such_warning_with_restarts_or_on_the_papers_networks():
    times = {"mttf": "400d", "horizon": "2000d"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        jc.simulate(TREE, mttr="20d", restart_every="30d", **times)
        for degrees in (jc.poisson(10), jc.powerlaw(3, 5)):
            network = jc.RandomNetwork(degrees, 2000)
            jc.analysis.critical_ratio(network, realizations=32)
            for mttr in ("60d", "95d"):  # which lasts, and which collapses
                jc.simulate(network, mttr=mttr, realizations=16, **times)
    assert not [w for w in caught if STEP_MATTERS in str(w.message)]


@QUIET
@pytest.mark.parametrize(
    ("restart", "step", "expected"),
    [("90d", "5d", 0.0648), ("90d", "6h", 0.0729), ("30d", "1d", 0.0622), ("90d", None, 0.0731)],
)
def test_reference_values_on_a_real_network(real_networks, restart, step, expected):
    times = {"mttf": "400d", "mttr": "20d", "horizon": "2000d", "step": step}
    file, options = real_networks / "Cogentco.graphml", {"realizations": 512, "record": "mean"}
    run = jc.simulate(file, restart_every=restart, **times, **options)
    noise = 4 * np.hypot(float(run.downtime_standard_error), 0.0003)
    assert run.downtime == pytest.approx(expected, abs=noise if step else 0.03 * expected)


@QUIET
def test_the_report_marks_stuck_groups_and_sees_through_the_restarts():
    # The four nodes of the clique hold each other down. The others depend on nothing.
    graph = nx.disjoint_union(nx.complete_graph(4), nx.empty_graph(8))
    network, options = jc.as_network(graph), {"steps": 2000, "seed": 0, "devices": None}
    findings = investigate(network, jc.Model(10), 0, 0.8, realizations=64, **options)
    _page.weak_nodes(findings, ax := Figure().subplots())
    np.testing.assert_array_equal(ax.collections[-1].get_offsets(), node_places(network)[:4])
    assert findings.is_still_growing
    model = jc.Model(10, restart_every=69)  # so that the last step comes just before a restart
    assert not investigate(network, model, 0, 0.8, realizations=512, **options).is_still_growing
