"""Ensembles of a user's own graphs: a function from a seed to a graph, or a list."""

import functools
import random
import time
import warnings

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxcascade as jc
from jaxcascade.ensemble.running import _choice, _worker

NODES, MODEL = 60, jc.Model(ratio=4, trigger_rate=0.02)
SHORT = {"steps": 60, "realizations": 4, "progress": False}
pytestmark = [
    pytest.mark.filterwarnings("ignore:The failed fraction is still drifting"),
    pytest.mark.usefixtures("unoptimised"),
]


def hubs(seed, nodes=NODES):
    return nx.barabasi_albert_graph(nodes, 3, seed=seed)


def shuffled(graph, seed):
    """The same graph, with its nodes in another order."""
    other = type(graph)()
    other.add_nodes_from(random.Random(seed).sample(list(graph.nodes(data=True)), len(graph)))
    other.add_edges_from(graph.edges(data=True))
    return other


def assert_each_runs_on_its_graph(run, graphs, model, **options):
    for number, graph in enumerate(graphs):
        alone = jc.simulate(graph, model, **SHORT, **options).sel(realization=number)
        for name in {"failed_fraction", "final_state"} & set(run):
            xr.testing.assert_equal(run[name].sel(realization=number), alone[name])


def test_a_function_gives_each_realization_its_own_graph():
    seeds = []
    run = jc.simulate(
        lambda seed: seeds.append(seed) or hubs(seed), MODEL, seed=5, devices=1, **SHORT
    )
    assert len(set(seeds) - {0}) == 4
    assert all(type(seed) is int and 0 <= seed < 2**31 for seed in seeds)
    graphs = [jc.RandomNetwork(hubs).sample(5, number) for number in range(4)]
    edges = {frozenset(graph.to_networkx().edges) for graph in graphs}
    assert edges == {frozenset(jc.as_network(hubs(s)).to_networkx().edges) for s in seeds if s}
    assert_each_runs_on_its_graph(run, graphs, MODEL, seed=5)
    keyword = functools.partial(nx.barabasi_albert_graph, n=NODES, m=3)
    xr.testing.assert_equal(jc.simulate(keyword, MODEL, seed=5, **SHORT), run)


def test_labels_weights_directions_and_thresholds_stay_with_their_nodes():
    def made(seed):
        graph, draws = nx.gnm_random_graph(NODES, 350, seed, directed=True), random.Random(seed)
        nx.set_edge_attributes(graph, {e: draws.randint(1, 4) for e in graph.edges}, "weight")
        nx.set_node_attributes(graph, {n: draws.choice([0.3, 0.6]) for n in graph}, "theta")
        return nx.relabel_nodes(graph, lambda node: f"n{node}")

    def converted(graph):
        return jc.as_network(graph, directed=True, weighted=True)

    graphs = [made(seed) for seed in range(4)]
    mixed = [converted(shuffled(graph, n) if n else graph) for n, graph in enumerate(graphs)]
    model = jc.Model(4, 0.02, threshold="theta", protected=["n3"])
    run = jc.simulate(mixed, model, final_state=True, **SHORT)
    assert_each_runs_on_its_graph(run, map(converted, graphs), model, final_state=True)
    assert "degree_probability" not in run
    assert "node_threshold" not in run  # each graph has its own


def test_a_list_sets_the_default_number_of_realizations():
    graphs = [hubs(seed) for seed in range(3)]
    assert jc.simulate(iter(graphs), MODEL, steps=60).sizes["realization"] == 3
    assert jc.cascade(graphs, fail=[0]).sizes["realization"] == 3
    with pytest.warns(jc.ResultWarning, match="4 realizations share 3 graphs"):
        run = jc.simulate(graphs, MODEL, **SHORT)
    assert_each_runs_on_its_graph(run, [*graphs, graphs[0]], MODEL)
    pooled = np.bincount([k for graph in graphs for _, k in graph.degree]) / (3 * NODES)
    np.testing.assert_allclose(run.degree_probability, pooled[run.degree])


def test_a_sweep_passes_its_values_to_the_function():
    def ring(seed, nodes, mean_degree=4):
        return nx.watts_strogatz_graph(nodes, mean_degree, 0.1, seed=seed)

    swept = jc.sweep(ring, MODEL, nodes=[40, NODES], mean_degree=[4, 6], ratio=[4, 9], **SHORT)
    alone = jc.simulate(lambda seed: ring(seed, NODES, 6), MODEL, record="summary", **SHORT)
    point = swept.sel(nodes=NODES, mean_degree=6, ratio=4, drop=True)
    xr.testing.assert_equal(point.quarter_sums, alone.quarter_sums)


def test_cascades_and_analyses_take_them():
    graphs = [jc.RandomNetwork(hubs).sample(0, number) for number in range(8)]
    options = {"trigger_size": 0.1, "triggers": "degree", "threshold": 0.4}
    alone = [jc.cascade(graph, **options).failed_fraction.item() for graph in graphs]
    assert jc.cascade(hubs, realizations=8, **options).failed_fraction.values.tolist() == alone
    calls = []
    options = {"trigger_rate": 0.02, "steps": 60, "realizations": 8}
    with warnings.catch_warnings(action="ignore", category=jc.ResultWarning):
        found = jc.analysis.critical_ratio(lambda s: calls.append(s) or hubs(s), **options)
        xr.testing.assert_equal(found, jc.analysis.critical_ratio(graphs, **options))
    assert len(calls) == 8 + 2  # the search draws each graph once


def test_a_function_that_seeds_a_global_stream_is_safe_among_threads():
    def careless(seed):
        random.seed(seed)
        time.sleep(0.002)
        return nx.barabasi_albert_graph(NODES, 3)

    runs = (jc.simulate(careless, MODEL, devices=count, **SHORT) for count in (1, 4))
    xr.testing.assert_equal(*runs)


class Edited:
    """A function whose graph for one seed is changed later."""

    victim, seeds = None, ()

    def __call__(self, seed):
        self.seeds += (seed,)
        return hubs(seed + (seed == self.victim))


@pytest.mark.parametrize("realizations", [4, 6])
def test_a_stored_run_notices_any_changed_graph(tmp_path, realizations):
    function, options = Edited(), SHORT | {"out": tmp_path / "run.nc", "devices": 1}
    network = jc.RandomNetwork(function)
    first = jc.simulate(network, MODEL, **options)
    options["realizations"], function.victim = realizations, function.seeds[-1]
    with pytest.raises(jc.InputError, match="graph of realization 3 has changed"):
        jc.simulate(network, MODEL, **options)
    xr.testing.assert_equal(jc.load(options["out"]), first)
    fresh = jc.simulate(network, MODEL, **options | {"out": None})
    xr.testing.assert_equal(jc.simulate(network, MODEL, overwrite=True, **options), fresh)


def test_a_stored_list_can_be_extended(tmp_path):
    graphs = [hubs(seed) for seed in range(4)]
    jc.simulate(graphs[:2], MODEL, steps=60, out=tmp_path / "run.nc")
    extended = jc.simulate(graphs, MODEL, steps=60, out=tmp_path / "run.nc")
    xr.testing.assert_equal(extended, jc.simulate(graphs, MODEL, **SHORT))


def test_checkpoints_notice_a_changed_graph(tmp_path, monkeypatch):
    monkeypatch.setattr(_worker, "SAVE_SECONDS", 0)
    monkeypatch.setattr(_worker, "_WORK_A_SAVE", 0)

    class Failing(Edited):
        def __call__(self, seed):
            if not self.victim and len(set(self.seeds)) == 4:
                raise KeyError(seed)
            return super().__call__(seed)

    function, options = Failing(), SHORT | {"out": tmp_path / "run.nc", "devices": 1}
    monkeypatch.setattr(_choice, "_CPU_BATCH_NODES", 1)  # so that one graph is drawn at a time
    with pytest.raises(KeyError, match="while making the graph for the seed"):
        jc.sweep(function, MODEL, ratio=[4, 9], **options)
    function.victim = function.seeds[-1]
    with pytest.raises(jc.InputError, match="graph of realization 2 has changed"):
        jc.sweep(function, MODEL, ratio=[4, 9], **options)


def with_theta(seed, theta=0.4):
    graph = hubs(seed)
    nx.set_node_attributes(graph, theta, "theta")
    return graph


@pytest.mark.parametrize("theta", [0.3, "0.3"])
def test_a_stored_run_notices_an_attribute_that_only_a_change_reads(tmp_path, theta):
    options = SHORT | {"changes": {9: {"threshold": "theta"}}, "out": tmp_path / "run.nc"}
    graphs = [with_theta(seed, type(theta)(0.4)) for seed in range(4)]
    jc.simulate(graphs, MODEL, **options)
    with pytest.raises(jc.InputError, match="graph of realization 3 has changed"):
        jc.simulate([*graphs[:3], with_theta(3, theta)], MODEL, **options)


def test_a_run_on_an_attribute_continues_without_it():
    graphs, uneven = [with_theta(seed) for seed in range(4)], jc.Model(4, 0.02, "theta")
    first = jc.simulate(graphs, uneven, final_state=True, **SHORT)
    second = jc.simulate(graphs, MODEL, start=first, **SHORT)
    whole = jc.simulate(graphs, uneven, changes={61: MODEL}, **SHORT | {"steps": 120})
    np.testing.assert_array_equal(second.failed_fraction, whole.failed_fraction[:, 60:])


def with_rate(seed):
    graph = hubs(seed)
    nx.set_node_attributes(graph, 0.01 * (1 + seed), "rate")
    return graph


@pytest.mark.parametrize(
    ("network", "model", "message"),
    [
        (lambda seed: nx.gnm_random_graph(NODES, 99), MODEL, "two different graphs for one seed"),
        (lambda seed: hubs(seed, NODES + bool(seed)), MODEL, "61 nodes, and the first has 60"),
        (lambda seed: with_theta(seed, random.random()), MODEL, "node attributes too"),
        (lambda seed: None, MODEL, "Cannot make a network of None"),
        (nx.barabasi_albert_graph, MODEL, "missing a required argument: 'n'"),
        (jc.RandomNetwork(lambda seed: hubs(seed), 99), MODEL, "nodes is 99"),
        ([hubs(0), nx.relabel_nodes(hubs(1), {7: "x"})], MODEL, "node 'x', which the first lacks"),
        (
            [hubs(0), jc.as_network(hubs(1).to_directed(), directed=True)],
            MODEL,
            "is directed, unlike the first",
        ),
        ([with_rate(0), with_rate(1)], jc.Model(4, "rate"), "trigger_rate.*differs"),
    ],
)
def test_refusals(network, model, message):
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(network, model, steps=60, realizations=2)


def test_edges_are_still_one_graph():
    graph = hubs(0)
    for edges in (list(graph.edges), graph.edges, iter(graph.edges), list(np.array(graph.edges))):
        assert jc.cascade(edges, fail=[0]).sizes["realization"] == 1


def test_what_conversion_changes_is_said_once():
    with pytest.warns(jc.ResultWarning, match="self-loop") as caught:
        jc.cascade(lambda seed: nx.configuration_model([9] * NODES, seed=seed), fail=[0])
    assert len(caught) == 1
