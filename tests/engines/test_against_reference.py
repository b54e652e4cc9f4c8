"""Each engine against the plain transcription, node for node."""

from fractions import Fraction
from itertools import combinations
from operator import itemgetter

import jax
import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare, stack

pytestmark = pytest.mark.usefixtures("unoptimised")

# One size for all graphs, so that each engine compiles once.
NODES, STEPS = 9, 8
PAIRS = list(combinations(range(NODES), 2))
SHAPES = [[], PAIRS, [(0, v) for v in range(1, NODES)], [(v, v + 1) for v in range(NODES - 1)]]
ENGINES = ["dense", "frontier", "event"]
EVENT_FIRST = ["event", *(pytest.param(e, marks=pytest.mark.slow) for e in ENGINES[:2])]
SCHEMES = [(e, s) for s in ("alternating", "simultaneous", "effective") for e in ENGINES]
SCHEMES.append(("event", "continuous"))
MAIN_FIRST = [
    pytest.param(e, s, marks=[pytest.mark.slow] * (e != "event" and s != "alternating"))
    for e, s in SCHEMES
]

edge_lists = st.sampled_from(SHAPES) | st.lists(st.sampled_from(PAIRS), unique=True)
thresholds = st.sampled_from([Fraction(n, 12) for n in (6, 0, 12, 3, 4, 8)] + [Fraction(7, 10)])
rates = st.sampled_from([0.1, 0.3, 0.0, 0.03, 0.7, 1.0])
seeds = st.integers(0, 2**64 - 1)


def per_node(values):
    return st.lists(values, min_size=NODES, max_size=NODES)


def graph_of(edges, kind=nx.Graph):
    graph = nx.empty_graph(NODES, kind)
    graph.add_edges_from(edges)
    return graph


def same_padding(system):
    """Pad the edge list to that of the largest graph."""
    targets, weights = jax.tree.map(lambda a: np.resize(a, 128), system._edges[1:3])
    edges = system._edges._replace(targets=targets, weights=weights)
    return type(system)(edges, system._tolerated, system._dynamics)


start_jitted = jax.jit(init, static_argnames=("steps_failed", "engine"))


def assert_follows(expected, system, engine, seed, start):
    history, sizes = np.array(expected[0]), expected[1]
    system, words = same_padding(system), np.array(divmod(seed, 2**32), np.uint32)
    state = start_jitted(system, words, 3, start=np.array(start), steps_failed=True, engine=engine)
    np.testing.assert_array_equal(state.node_states, history[0])
    for status, size in zip(history[1:], sizes, strict=True):
        state, record = advance(system, state, 1, engine=engine)
        np.testing.assert_array_equal(state.node_states, status)
        assert np.ravel(record).tolist() == [(status > 0).sum(), (status == 1).sum(), size]
    np.testing.assert_array_equal(state.steps_failed, (history[1:] > 0).sum(axis=0))
    collapsed = np.flatnonzero((history > 0).sum(axis=1) >= 0.8 * NODES)
    assert state.collapse_time == (collapsed[0] if len(collapsed) else -1)


@pytest.mark.parametrize(("engine", "scheme"), MAIN_FIRST)
@given(edge_lists, thresholds, rates, rates, seeds, per_node(st.sampled_from([0, 0, 0, 0, 1, 2])))
def test_plain_model(engine, scheme, edges, threshold, trigger, recovery, seed, start):
    inputs = reference.undirected(NODES, edges)
    limits = reference.fractional_limits(inputs, threshold)
    stream = reference.Stream(seed, 3, NODES)
    expected = reference.run(
        inputs, limits, [trigger] * NODES, [recovery] * NODES, STEPS, stream, scheme, start
    )
    model = jc.Model(None, trigger, float(threshold), recovery_rate=recovery, scheme=scheme)
    assert_follows(expected, prepare(graph_of(edges), model), engine, seed, start)


@pytest.mark.parametrize(("engine", "scheme"), [*SCHEMES[:3], SCHEMES[-1]])
@given(
    tenths=st.dictionaries(
        st.sampled_from(PAIRS + [p[::-1] for p in PAIRS]), st.integers(1, 4), min_size=1
    ),
    fractions=per_node(thresholds),
    counts=st.dictionaries(st.integers(0, NODES - 1), st.integers(0, 6)),
    triggers=per_node(rates),
    recoveries=per_node(rates),
    protected=st.sets(st.integers(0, NODES - 1), max_size=2),
    seed=seeds,
)
def test_uneven_nodes_on_directed_weighted_edges(
    engine, scheme, tenths, fractions, counts, triggers, recoveries, protected, seed
):
    inputs = [{u: w for (u, to), w in tenths.items() if to == v} for v in range(NODES)]
    limits = [
        np.inf if v in protected else counts.get(v, fractions[v] * sum(inputs[v].values()))
        for v in range(NODES)
    ]
    exposed = [0 if v in protected else rate for v, rate in enumerate(triggers)]
    stream = reference.Stream(seed, 3, NODES)
    expected = reference.run(inputs, limits, exposed, recoveries, STEPS, stream, scheme)

    graph = graph_of([(*e, {"weight": w / 10}) for e, w in tenths.items()], nx.DiGraph)
    model = jc.Model(
        trigger_rate=triggers,
        threshold=[float(fraction) for fraction in fractions],
        threshold_count={v: count / 10 for v, count in counts.items()},
        recovery_rate=recoveries,
        protected=protected,
        scheme=scheme,
    )
    system = prepare(jc.as_network(graph, directed=True, weighted=True), model)
    assert_follows(expected, system, engine, seed, [0] * NODES)


@pytest.mark.parametrize(("engine", "scheme"), MAIN_FIRST)
@settings(max_examples=15)
@given(st.lists(st.tuples(edge_lists, thresholds, st.booleans()), min_size=4, max_size=4), seeds)
def test_a_state_moves_from_system_to_system(engine, scheme, legs, seed):
    stream, status = reference.Stream(seed, 3, NODES), [0] * NODES
    state, number, time_failed, each = None, 0, np.zeros(NODES, int), [0.3] * NODES
    for edges, threshold, idles in legs:
        model = jc.Model(1, 0.3, float(threshold), scheme=scheme)
        system = same_padding(prepare(graph_of(edges), model))
        state = state or init(system, seed, 3, steps_failed=True)
        if idles:  # a call that runs no step must not lose what is due
            state, _ = advance(system, state, 1, engine=engine, until=0)
            np.testing.assert_array_equal(state.node_states, status)
        inputs, number = reference.undirected(NODES, edges), number + 1
        settings = reference.Settings(reference.fractional_limits(inputs, threshold), each, each)
        size = reference.advance(inputs, settings, status, number, stream, scheme)
        state, record = advance(system, state, 1, engine=engine)
        time_failed += np.array(status) > 0
        np.testing.assert_array_equal(state.node_states, status)
        np.testing.assert_array_equal(state.steps_failed, time_failed)
        assert np.ravel(record).tolist() == [NODES - status.count(0), status.count(1), size]


@pytest.mark.parametrize("engine", EVENT_FIRST)
def test_lanes_that_change_system_and_lanes_that_do_not(engine):
    graphs = [nx.gnm_random_graph(300, edges, seed=0) for edges in (1500, 9000)]
    nx.set_edge_attributes(graphs[0], 1, "weight")
    nx.set_edge_attributes(graphs[1], {e: 1 + sum(e) % 3 for e in graphs[1].edges}, "weight")
    graphs = [jc.as_network(graph, weighted=True) for graph in graphs]
    calm, fragile = jc.Model(6, 0.02), jc.Model(6, 0.02, 0.1)
    first = prepare(graphs[0], calm)
    state, _ = advance(first, init(first), 20, engine="dense")
    systems = [first, prepare(graphs[0], fragile), prepare(graphs[1], calm)]
    systems.append(prepare(graphs[1], fragile))
    untils = np.array([40, 40, 40, 20])

    def run(system, until, engine=engine):
        later, record = advance(system, state, 20, engine=engine, until=until)
        return later.node_states, record

    batch = jax.jit(jax.vmap(run))(stack(systems), untils)
    assert batch[1].failed[:, 0].tolist()[1::2] == [300, -1]
    for lane, system in enumerate(systems):
        alone = run(system, untils[lane], "dense")
        np.testing.assert_equal(*jax.device_get((jax.tree.map(itemgetter(lane), batch), alone)))


@pytest.mark.parametrize("engine", ENGINES)
def test_work_that_overflows_every_buffer(engine):
    """A hub with more edges than a tile or a scratch list holds, and more draws than either."""
    nodes = 2500
    graph = nx.fast_gnp_random_graph(nodes, 3 / nodes, seed=1)
    graph.add_edges_from((0, v) for v in range(1, nodes, 2))
    inputs = reference.undirected(nodes, graph.edges)
    limits = reference.fractional_limits(inputs, 0.5)
    stream = reference.Stream(5, 0, nodes)
    history, _ = reference.run(
        inputs, limits, [0.4] * nodes, [0.8] * nodes, 4, stream, "alternating"
    )
    system = prepare(graph, jc.Model(ratio=2, trigger_rate=0.4))
    state, record = advance(system, init(system, 5), 4, engine=engine)
    np.testing.assert_array_equal(state.node_states, history[-1])
    np.testing.assert_array_equal(record.failed, np.count_nonzero(history[1:], axis=1))


@pytest.mark.parametrize("engine", EVENT_FIRST)
def test_a_padded_batch_equals_its_members(engine):
    graphs = [nx.gnm_random_graph(60, edges, seed=edges) for edges in (0, 90, 600)]
    models = [jc.Model(ratio, 0.02) for ratio in (1, 3, 45)]
    systems = [prepare(*pair, stop_at_collapse=True) for pair in zip(graphs, models, strict=True)]
    systems.append(prepare(graphs[2], models[0], stop_at_collapse=True))

    def run(system, realization, engine):
        return advance(system, init(system, 1, realization), 80, engine=engine)

    batch = jax.jit(jax.vmap(lambda s, i: run(s, i, engine)))(stack(systems), np.arange(4))
    assert 0 < batch[0].step[3] == batch[0].collapse_time[3] < 80
    for i, system in enumerate(systems):
        for together, alone in zip(
            *map(jax.tree.leaves, (batch, run(system, i, "event"))), strict=True
        ):
            np.testing.assert_array_equal(together[i], alone)
