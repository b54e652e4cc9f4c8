"""Downtime by importance and by supply, against SciPy's components."""

import networkx as nx
import numpy as np
import pytest
import reference
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

import jaxcascade as jc
from jaxcascade.ensemble._service import sample_steps

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NODES, STEPS, SOURCES = 30, 70, [0, 7]
WEIGHTS = np.arange(NODES) % 4 * 2.5
SHORT = {"trigger_rate": 0.02, "steps": STEPS, "realizations": 2}


def served(graph, working, weights, measure):
    arcs = sparse.csr_array(nx.to_numpy_array(graph, range(NODES)) * np.outer(working, working))
    if measure == "sources":
        reached = [breadth_first_order(arcs, s)[0] for s in SOURCES if working[s]]
        return weights[np.unique(np.concatenate([[], *reached])).astype(int)].sum()
    if measure == "largest_component" and working.any():
        parts = connected_components(arcs, connection="weak")[1]
        return max(
            zip(np.bincount(parts, working), np.bincount(parts, working * weights), strict=True)
        )[1]
    return weights[working].sum()


def expected_downtime(graphs, ratio, weights, measure):
    lost = []
    for number, graph in enumerate(graphs):
        inputs = [dict.fromkeys(graph.to_directed().predecessors(v), 1) for v in range(NODES)]
        limits, rates = (
            reference.fractional_limits(inputs, 0.5),
            ([0.02] * NODES, [ratio * 0.02] * NODES),
        )
        stream = reference.Stream(0, number, NODES)
        states = np.array(reference.run(inputs, limits, *rates, STEPS, stream, "alternating")[0])
        lost += [
            1 - served(graph, row == 0, weights, measure) / weights.sum() for row in states[1:]
        ]
    return np.mean(lost)


@pytest.mark.parametrize("measure", ["importance", "sources", "largest_component"])
@pytest.mark.parametrize("kind", ["undirected", "directed", "random"])
def test_downtime_equals_scipys_at_every_step(kind, measure):
    network = nx.gnm_random_graph(NODES, 70 if kind == "directed" else 38, 1, kind == "directed")
    graphs, weights = [network] * 2, WEIGHTS
    options = {measure: {"sources": SOURCES, "largest_component": True}.get(measure)}
    if kind == "random":
        network = jc.RandomNetwork(jc.poisson(3), NODES)
        graphs = [network.sample(0, number).to_networkx() for number in range(2)]
    else:
        network = jc.as_network(network, directed=kind == "directed")
    if kind == "undirected" and measure != "importance":
        weights = np.ones(NODES)
    else:
        options["importance"] = WEIGHTS
    expected = [expected_downtime(graphs, ratio, weights, measure) for ratio in (4, 12)]
    swept = jc.sweep(network, ratio=[4, 12], record="mean", **SHORT, **options)
    np.testing.assert_allclose(swept.downtime, expected, rtol=1e-6)
    for engine in ("onepass", "event") if kind == "directed" else ("onepass",):
        run = jc.simulate(network, ratio=12, engine=engine, **SHORT, **options)
        assert run.downtime == swept.downtime[1]
    plain = jc.simulate(network, ratio=12, **SHORT)
    xr.testing.assert_equal(run.failed_fraction, plain.failed_fraction)


def test_sampled_steps_are_unbiased_and_miss_no_phase_of_the_restarts():
    steps, lengths = sample_steps(10, 192 * 30)
    assert lengths.sum() == 192 * 30
    assert np.ptp(np.bincount(steps % 30)) <= 3
    # Node 2 is served while both nodes before it work, and each works for 9 steps out of 10.
    options = {"trigger_rate": 0.01, "ratio": 9, "threshold": 1, "scheme": "simultaneous"}
    run = jc.simulate(
        nx.path_graph(3),
        sources=[0],
        importance=[0, 0, 1],
        steps=20_000,
        realizations=256,
        **options,
    )
    assert run.attrs["supply_samples"] == 192
    assert run.downtime == pytest.approx(1 - 0.9**3, abs=4 * float(run.downtime_standard_error))


def test_a_stored_run_with_events_extends_and_knows_its_measure(tmp_path):
    graph, out = nx.gnm_random_graph(NODES, 38, 1), tmp_path / "run.nc"
    options = {"ratio": 12, "steps": 700, "sources": SOURCES, "importance": WEIGHTS}
    jc.simulate(graph, out=out, realizations=2, changes={300: {"ratio": 12}}, **options)
    longer = jc.simulate(graph, out=out, realizations=5, changes={300: {"ratio": 12}}, **options)
    xr.testing.assert_equal(
        longer.lost_service, jc.simulate(graph, realizations=5, **options).lost_service
    )
    with pytest.raises(jc.InputError, match="its sources is"):
        jc.simulate(graph, out=out, changes={300: {"ratio": 12}}, **options | {"sources": None})


def test_protection_and_repair_aim_at_that_downtime():
    graph = nx.lollipop_graph(6, 4)  # the source is at the end of the stick, which has no weight
    options = {"sources": [9], "importance": [1] * 6 + [0] * 4, "threshold": 1, "realizations": 32}
    plan = jc.analysis.protect(graph, ratio=10, budget=5, **options)
    assert set(plan.protected.values) == {5, 6, 7, 8, 9}
    run = jc.simulate(graph, ratio=10, protected=plan.protected.values, **options)
    assert plan.downtime == pytest.approx(float(run.downtime))
    found = jc.analysis.critical_ratio(graph, downtime=0.2, **options)
    run = jc.simulate(graph, ratio=float(found.critical_ratio), **options)
    assert run.downtime == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"importance": [1, -2, 1]}, "importance is -2"),
        ({"importance": [0, 0, 0]}, "0 at every node"),
        ({"importance": "load"}, "no such node attribute"),
        ({"sources": ["z"]}, "no node 'z'"),
        ({"sources": []}, "names no node"),
        ({"sources": "kind=plant,dam"}, "has 'dam' as its kind.*'Plant'"),
        ({"sources": ["a"], "largest_component": True}, "give one"),
    ],
)
def test_bad_measures_are_refused(given, message):
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": "Plant", "b": "town", "c": "town"}, "kind")
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(graph, ratio=5, **given)
