"""Random graphs have the degrees and the edge probabilities that they should."""

import re
from collections import Counter

import jax
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import jaxcascade as jc
from jaxcascade.cli._network import FORMS
from jaxcascade.networks.random import NAMED
from jaxcascade.networks.random._family import is_graphical


def assert_simple(network):
    sources = np.repeat(np.arange(network.nodes), network.degrees)
    arcs = set(zip(sources.tolist(), network._targets.tolist(), strict=True))
    assert len(arcs) == len(sources)
    assert all(u != v and (v, u) in arcs for u, v in arcs)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=12))
def test_graphical_sequences_are_those_of_networkx(degrees):
    assert is_graphical(np.array(degrees)) == nx.is_graphical(degrees)


@given(st.integers(2, 25), st.floats(0, 1), st.integers(0, 99), st.booleans())
def test_a_sequence_is_met_exactly(nodes, density, seed, is_tight):
    # A threshold graph is the only one with its degrees, which is the hardest case for repair.
    model = nx.gnp_random_graph(nodes, density, seed)
    if is_tight:
        joins_all = np.random.default_rng(seed).random(nodes) < density
        model = nx.empty_graph(nodes)
        model.add_edges_from((u, v) for u in np.flatnonzero(joins_all) for v in range(u))
    degrees = [degree for _, degree in model.degree]
    assume(any(degrees))
    network = jc.RandomNetwork(degrees).sample(seed)
    assert network.degrees.tolist() == degrees
    assert_simple(network)


@pytest.mark.parametrize(
    ("degrees", "nodes"),
    [
        (jc.regular(30), 300),
        (jc.powerlaw(3, 5), 70_000),
        (jc.powerlaw(2.1, 2, 600), 3000),
        (jc.degree_distribution({0: 1, 3: 2, 20: 1}), 2001),
    ],
)
def test_drawn_degrees_follow_the_distribution(degrees, nodes):
    ensemble = jc.RandomNetwork(degrees, nodes)
    network, support = ensemble.sample(seed=2), np.array(ensemble.degrees.support)
    assert_simple(network)
    assert set(network.degrees) <= set(support)
    observed = (network.degrees[:, None] <= support).mean(axis=0)
    # Kolmogorov's bound at p = 0.001.
    assert np.abs(observed - np.cumsum(ensemble.degrees.probabilities)).max() < 1.95 / nodes**0.5


def test_a_power_law_ends_at_the_root_of_n():
    assert jc.RandomNetwork(jc.powerlaw(3, 5), 2500).degrees.support[-1] == 50
    assert jc.RandomNetwork(jc.powerlaw(3, 5, 80), 2500).degrees.support[-1] == 80


def test_every_pair_of_a_poisson_graph_is_joined_with_probability_p():
    ensemble, samples = jc.RandomNetwork(jc.poisson(2), 7), 3000
    graphs = [nx.to_numpy_array(ensemble.sample(0, i).to_networkx()) for i in range(samples)]
    shares = np.mean(graphs, axis=0)[np.triu_indices(7, 1)]
    assert np.abs(shares - 1 / 3).max() < 4 * (2 / 9 / samples) ** 0.5
    variance = np.var(np.sum(graphs, axis=(1, 2)) / 2)
    assert variance == pytest.approx(21 * 2 / 9, rel=4 * (2 / samples) ** 0.5)
    assert jc.RandomNetwork(jc.poisson(6), 7).sample().edges == 21


def test_a_poisson_graph_made_in_several_blocks():
    nodes = 250_000
    network = jc.RandomNetwork(jc.poisson(10), nodes).sample()
    assert abs(network.edges - 5 * nodes) < 4 * (5 * nodes) ** 0.5
    for part in np.split(network.degrees, 5):
        assert abs(part.mean() - 10) < 4 * (12 / len(part)) ** 0.5
    sources = np.repeat(np.arange(nodes), network.degrees)
    assert np.all(np.diff(sources * nodes + network._targets) > 0)


def test_repair_treats_all_nodes_alike():
    """The 12 rings on 5 nodes differ only in their labels, so they must be equally likely."""
    ensemble = jc.RandomNetwork(jc.regular(2), 5)
    counts = Counter(ensemble.sample(0, i)._targets.tobytes() for i in range(1200))
    assert len(counts) == 12
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jc.RandomNetwork(jc.regular(3), 11), "odd number of nodes"),
        (lambda: jc.RandomNetwork(jc.regular(10), 10), "No simple graph on 10 nodes"),
        (lambda: jc.RandomNetwork([3, 3, 1, 1]), "No simple graph has the degrees"),
        (lambda: jc.RandomNetwork(jc.poisson(10), 0), "nodes is 0"),
        (lambda: jc.RandomNetwork(jc.poisson(10), 10**9), "overflow"),
        (lambda: jc.RandomNetwork(jc.powerlaw(3, 5), 20), "give a max_degree"),
        (lambda: jc.RandomNetwork(jc.degree_distribution({1: 1, 99: 1}), 100).sample(), "draws"),
        (lambda: jc.regular(1e12), "degree is"),
        (lambda: jc.poisson(3, max_degree=1e12), "max_degree is"),
        (lambda: jc.powerlaw(3, 1e12), "min_degree is"),
        (lambda: jc.theory.critical_ratio(jc.degree_distribution({10**9: 1})), "too high"),
        (lambda: jc.theory.critical_ratio(jc.powerlaw(3, 200)), "give a max_degree"),
        (lambda: jc.sweep(jc.poisson(9), ratio=6, mean_degree=range(1, 9000)), "too many to hold"),
        (lambda: jc.poisson(float("nan")), "mean_degree is nan"),
        (lambda: jc.degree_distribution([0.5, -0.1]), "-0.1 at degree 1"),
    ],
)
def test_impossible_networks(make, message):
    with pytest.raises(jc.InputError, match=message):
        make()


def test_a_poisson_tail_is_never_cut_in_silence():
    with pytest.warns(jc.ResultWarning, match=r"cuts off 96.5% of poisson\(30\).*mean is 18.597"):
        degrees = jc.poisson(30, max_degree=20)
    shares = stats.poisson.pmf(np.arange(21), 30)
    np.testing.assert_allclose(degrees.probabilities, shares / shares.sum(), rtol=1e-12)
    graph = jc.RandomNetwork(degrees, 4000).sample()
    assert graph.degrees.max() == 20
    assert abs(graph.mean_degree - degrees.mean) < 4 * graph.degrees.std() / 4000**0.5


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, lambda f: lambda z: jax.vmap(f)(z[None])])
def test_nor_is_a_traced_tail(transform):
    with pytest.warns(jc.ResultWarning, match="cuts off"):
        jax.block_until_ready(
            transform(lambda z: jc.poisson(z, max_degree=20).mean)(np.array(30.0))
        )
        jax.effects_barrier()


@pytest.mark.filterwarnings("error")
def test_a_negligible_tail_leaves_the_graphs_as_they_are():
    cut, whole = (jc.RandomNetwork(jc.poisson(10, max_degree=m), 100) for m in (30, None))
    assert np.array_equal(cut.sample()._targets, whole.sample()._targets)


def test_the_command_line_lists_every_family():
    forms = [f"{keyword}:{family.form}" for keyword, family in NAMED.items()]
    assert re.split(", | or ", FORMS) == forms
