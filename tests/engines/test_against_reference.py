"""Each engine against the plain transcription, node for node."""

from fractions import Fraction
from itertools import combinations

import jax
import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare, stack

# One size for all graphs, so that each engine compiles once.
NODES, STEPS = 9, 8
PAIRS = list(combinations(range(NODES), 2))
SHAPES = [[], PAIRS, [(0, v) for v in range(1, NODES)], [(v, v + 1) for v in range(NODES - 1)]]
ENGINES = ["dense", "frontier", "event"]
SCHEMES = [(e, s) for s in ("alternating", "simultaneous", "effective") for e in ENGINES]
SCHEMES.append(("event", "continuous"))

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
    edges = jax.tree.map(lambda a: a if len(a) == NODES + 1 else np.resize(a, 128), system._edges)
    return type(system)(edges, system._tolerated, system._rules)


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


@pytest.mark.parametrize(("engine", "scheme"), SCHEMES)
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


@pytest.mark.parametrize("engine", ENGINES)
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
