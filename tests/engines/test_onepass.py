"""Each scenario of a pass against the dense engine, node for node."""

from dataclasses import replace
from itertools import permutations

import jax
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare
from jaxcascade.engines.onepass import Adjacency, OnePass, Scenarios, sharing_key

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NODES, STEPS, REALIZATION = 9, 12, 3
ARCS = list(permutations(range(NODES), 2))

thresholds = st.sampled_from([0.5, 0, 1, 0.25, 1 / 3, 0.7])
rates = st.sampled_from([0.1, 0.3, 0.0, 0.03, 0.7])
nodes = st.integers(0, NODES - 1)
start_jitted = jax.jit(init, static_argnames=("steps_failed", "engine"))


def per_node(values):
    return st.lists(values, min_size=NODES, max_size=NODES)


def graph_of(weights, directed, weighted):
    graph = nx.empty_graph(NODES, nx.DiGraph if directed else nx.Graph)
    graph.add_weighted_edges_from((*arc, weight / 10) for arc, weight in weights.items())
    return jc.as_network(graph, directed=directed, weighted=weighted)


def one_shape(system):
    """Pad and fill in a small system, so that the dense engine compiles once."""
    targets, weights = system._edges.targets, system._edges.weights
    if len(targets) > 128:
        return system
    weights = np.ones(128, np.int32) if weights is None else np.resize(weights, 128)
    certain = np.full(NODES, 2**31, np.uint32), np.zeros(NODES, np.uint32)
    filled = {
        name: rate._replace(acceptance=rate.acceptance or certain)
        for name in ("trigger", "recovery")
        for rate in [getattr(system._dynamics, name)]
    }
    edges = system._edges._replace(targets=np.resize(targets, 128), weights=weights)
    return replace(system, _edges=edges, _dynamics=replace(system._dynamics, **filled))


def pass_over(graph, systems, seed, scenarios=None, **options):
    scenarios = scenarios or Scenarios([system._dynamics for system in systems], graph.nodes)
    adjacency = Adjacency([graph], np.stack([system._tolerated for system in systems])[None])
    return OnePass(adjacency, scenarios, seed, [REALIZATION], **{"steps_failed": 0} | options)


def assert_equals_dense(run, parts, systems, seed, starts):
    """`parts` are what the calls of `advance` gave."""
    words = np.array(divmod(seed, 2**32), "u4")
    curves = np.concatenate([part.curves[0] for part in parts], axis=-1)
    sums = sum(part.failed_sums[0] for part in parts)
    states, times = run.node_states()[0], run.steps_failed()[0]
    for number, (system, start) in enumerate(zip(map(one_shape, systems), starts, strict=True)):
        options = {"start": start, "steps_failed": True, "engine": "dense"}
        state = start_jitted(system, words, REALIZATION, **options)
        state, record = advance(system, state, curves.shape[-1], engine="dense")
        ran, expected = np.asarray(record.failed) >= 0, np.array(record[: curves.shape[1]])
        np.testing.assert_array_equal(curves[number][:, ran], expected[:, ran])
        assert sums[number] == expected[0, ran].sum()
        np.testing.assert_array_equal(states[number], state.node_states)
        np.testing.assert_array_equal(times[number], state.steps_failed)
        assert run.collapse_times[0, number] == state.collapse_time
        assert run.steps_run[0, number] == state.step


@st.composite
def models(draw, scheme, recovery_rates):
    return jc.Model(
        trigger_rate=draw(rates | per_node(rates)),
        threshold=draw(thresholds | per_node(thresholds)),
        threshold_count=draw(st.dictionaries(nodes, st.sampled_from([0, 0.3, 1, 2]), max_size=2)),
        recovery_rate=draw(recovery_rates),
        protected=draw(st.none() | st.sets(nodes, max_size=2)),
        scheme=scheme,
    )


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous", "effective"])
@given(
    weights=st.dictionaries(st.sampled_from(ARCS), st.integers(1, 4), min_size=1, max_size=50),
    directed=st.booleans(),
    weighted=st.booleans(),
    retires=st.booleans(),
    seed=st.integers(0, 2**64 - 1),
    pause=st.integers(1, STEPS - 1),
    kinds=st.sampled_from([2, 2, 3]),
    data=st.data(),
)
def test_any_scenarios_with_a_pause(
    scheme, weights, directed, weighted, retires, seed, pause, kinds, data
):
    graph = graph_of(weights, directed, weighted)
    recovery_rates = data.draw(st.sampled_from([rates | per_node(rates)] * 4 + [st.just(1.0)]))
    drawn = data.draw(st.lists(models(scheme, recovery_rates), min_size=1, max_size=5))
    systems = [prepare(graph, model, stop_at_collapse=retires) for model in drawn]
    states = per_node(st.sampled_from([0, 0, 0, 0, 0, 1, 2]))
    starts = np.array([data.draw(states) for _ in systems], np.int8)

    first = pass_over(graph, systems, seed, start=starts[None])
    parts = [first.advance(pause, kinds)]
    carried = {"steps_failed": first.steps_failed(), "collapse_times": first.collapse_times}
    second = pass_over(graph, systems, seed, start=first.node_states(), step=pause, **carried)
    parts.append(second.advance(STEPS - pause, kinds))
    assert_equals_dense(second, parts, systems, seed, starts)


@pytest.mark.parametrize(("degree", "kind"), [(127, "int8"), (129, "int16")])
def test_64_scenarios_at_the_edge_of_a_narrow_row(degree, kind):
    graph = nx.gnm_random_graph(200, 500, seed=1)
    graph.add_edges_from((200, v) for v in range(degree))
    graph = jc.as_network(graph)
    grid = [(r, t) for r in np.linspace(0, 14, 16) for t in (0, 0.4, 0.6, 1)]
    systems = [prepare(graph, jc.Model(r, 0.03, t), stop_at_collapse=False) for r, t in grid]
    run = pass_over(graph, systems, 5)
    assert run._states.slack.dtype == kind
    counts = run.advance(300)
    assert counts.curves[:, :, 0].max() == 201
    assert 0 < (run.collapse_times >= 0).sum() < 64
    assert_equals_dense(run, [counts], systems, 5, np.zeros((64, 201), np.int8))


@pytest.mark.slow
def test_a_hub_beyond_16_bits():
    graph = jc.as_network(nx.star_graph(40_000))
    systems = [prepare(graph, jc.Model(r, 0.05, t)) for r, t in [(1, 0.9), (4, 0.01), (2, 0.1)]]
    run = pass_over(graph, systems, 0)
    assert run._states.slack.dtype == "int32"
    assert_equals_dense(run, [run.advance(4)], systems, 0, np.zeros((3, 40_001), np.int8))


def test_protecting_is_the_models_protected():
    graph = graph_of(dict.fromkeys(ARCS[::3], 1), False, False)
    sets = [[], [1], [2, 5], [0, 1, 7]]
    base = prepare(graph, jc.Model(1, 0.2, protected=[0]))
    scenarios = Scenarios([base._dynamics] * len(sets), NODES, sets)
    run = pass_over(graph, [base], 2, scenarios)
    systems = [prepare(graph, jc.Model(1, 0.2, protected={0, *chosen})) for chosen in sets]
    counts = run.advance(STEPS)
    assert len({tuple(curve) for curve in counts.curves[0, :, 0]}) == len(sets)
    assert_equals_dense(run, [counts], systems, 2, np.zeros((4, NODES), np.int8))


def test_what_cannot_share_a_pass():
    def key(*values, **options):
        return sharing_key(prepare([(0, 1)], jc.Model(*values, **options))._dynamics)

    assert key(3) == key(9, 0.01, 0.2)
    assert key(3) not in (key(400), key(3, scheme="simultaneous"))
    with pytest.raises(ValueError, match="cannot share a pass"):
        Scenarios([prepare([(0, 1)], jc.Model(3, scheme="continuous"))._dynamics], 2)
