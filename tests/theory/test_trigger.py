"""One-off cascades and their critical point."""

import igraph
import jax
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, norm
from theory.plain_theory import difference, g_and_h, iterated_cascade, padded, poisson

import jaxcascade as jc
from jaxcascade import theory

pytestmark = pytest.mark.usefixtures("float64")
TWO_FOLDS = (jc.degree_distribution({6: 0.98 / 6, 2000: 0.02 / 2000}), 0.5)


@given(
    st.dictionaries(st.integers(1, 48), st.floats(0.01, 1), min_size=1, max_size=5),
    st.sampled_from([0, 0.25, 0.5, 0.75, 1]),
)
def test_g_and_h_are_sums_of_binomial_tails(shares, threshold):
    degrees, nu = padded(shares), np.linspace(0, 1, 41)
    ours = [function(degrees, nu, threshold=threshold) for function in (theory.g, theory.h)]
    np.testing.assert_allclose(ours, g_and_h(degrees, nu, threshold), atol=1e-12)


@pytest.mark.parametrize(("degree", "threshold", "trigger"), [(4, 0.25, 1 / 9), (5, 0.2, 13 / 256)])
def test_bootstrap_percolation_thresholds(degree, threshold, trigger):
    point = theory.critical_point(padded({degree: 1}), threshold=threshold)
    assert point.critical_trigger == pytest.approx(trigger, abs=1e-13)


@pytest.mark.parametrize(
    ("degrees", "threshold", "regime"),
    [
        (poisson(4.12997), 0.5, "robust"),
        (poisson(4.12999), 0.5, "quasi-robust"),
        (poisson(1.020703), 0.18, "robust"),
        (poisson(1.020705), 0.18, "fragile"),
        (poisson(5.764676), 0.18, "fragile"),
        (poisson(5.764678), 0.18, "quasi-robust"),
        (padded({2: 1}), 0.4, "fragile"),  # g(ν) = ν
        (padded({3: 1}), 0.5, "robust"),  # its fold lies exactly at ν = 1
        (padded({0: 1}), 0.5, "robust"),
        (poisson(10), 1.0, "robust"),
    ],
)
def test_regimes_on_both_sides_of_their_borders(degrees, threshold, regime):
    point = theory.critical_point(degrees, threshold=threshold)
    assert point.regime == regime
    assert np.isnan(point.critical_ratio) == (regime == "robust")
    assert np.isinf(point.critical_ratio) == (regime == "fragile")


def test_cascade_size_takes_the_smallest_root_past_each_of_two_folds():
    triggers = np.append(np.linspace(0, 1, 21), [0.381, 0.383, 0.386])
    for degrees, threshold in [(poisson(10), 0.5), (poisson(2), 0.18), TWO_FOLDS]:
        expected = iterated_cascade(degrees, triggers, threshold)
        ours = theory.cascade_size(degrees, triggers, threshold=threshold)
        np.testing.assert_allclose(ours, expected, atol=1e-9)


def test_the_first_of_two_folds_is_critical():
    degrees, threshold = TWO_FOLDS
    nu = np.linspace(0, 0.99, 100_000)
    g, _ = g_and_h(degrees, nu, threshold)
    trigger = (nu - g) / (1 - g)
    peaks = np.flatnonzero((trigger[1:-1] > trigger[:-2]) & (trigger[1:-1] > trigger[2:])) + 1
    assert len(peaks) == 2
    assert trigger[peaks[1]] > trigger[peaks[0]] + 0.003
    point = theory.critical_point(degrees, threshold=threshold)
    assert point.critical_trigger == pytest.approx(trigger[peaks[0]], abs=1e-8)


@pytest.mark.slow
def test_degrees_of_ten_thousand():
    support = [5, 40, 9_999, 10_000]

    def point(weight):
        shares = dict(zip(support, [0.5, 0.5, weight, weight], strict=True))
        return theory.critical_point(jc.degree_distribution(shares))

    degrees = jc.degree_distribution(dict(zip(support, [0.5, 0.5, 0.1, 0.1], strict=True)))
    nu = float(point(0.1).neighbour_failed_fraction)
    g = g_and_h(degrees, nu)[0]
    slope = difference(lambda nu: g_and_h(degrees, nu)[0], nu, 1e-7)
    assert (1 - nu) * slope / (1 - g) == pytest.approx(1, abs=1e-6)
    assert point(0.1).critical_trigger == pytest.approx((nu - g) / (1 - g), abs=1e-11)

    def ratio(weight):
        return point(weight).critical_ratio

    assert jax.grad(ratio)(0.1) == pytest.approx(difference(ratio, 0.1, 1e-4), rel=1e-5)


@pytest.mark.slow
def test_gaussian_thresholds_follow_their_definition_and_have_a_derivative():
    degrees, nu = jc.degree_distribution({4: 0.5, 11: 0.5}), 0.37
    expected = sum(
        0.5 * binom.pmf(m, k, nu) * norm.cdf(m / k, 0.5, 0.1)
        for k in (4, 11)
        for m in range(1, k + 1)
    )
    assert theory.h(degrees, nu, threshold=theory.gaussian_thresholds(0.5, 0.1)) == pytest.approx(
        expected, abs=1e-13
    )

    def ratio(mean):
        return theory.critical_ratio(degrees, threshold=theory.gaussian_thresholds(mean, 0.1))

    assert jax.grad(ratio)(0.4) == pytest.approx(difference(ratio, 0.4, 1e-5), rel=1e-6)


def test_a_traced_threshold_is_read_as_the_fraction_it_means():
    degrees = jc.regular(90)
    values = jax.vmap(lambda t: theory.h(degrees, 0.7, threshold=t))(np.array([0.7, 1.5]))
    assert values[0] == pytest.approx(binom.sf(63, 90, 0.7), abs=1e-12)
    assert np.isnan(values[1])


def test_the_theory_takes_graphs_and_paths(tmp_path):
    graph = nx.complete_bipartite_graph(3, 6)
    nx.write_edgelist(graph, path := tmp_path / "edges.txt", data=False)
    forms = (graph, igraph.Graph.from_networkx(graph), nx.to_numpy_array(graph), list(graph.edges))
    expected = theory.h(jc.degree_distribution({3: 6, 6: 3}), 0.4)
    for form in (*forms, path, str(path)):
        assert theory.h(form, 0.4) == expected
    for bare in (10, [0.5, 0.5], np.ones(4), {3: 1.0}):
        with pytest.raises(jc.InputError, match="degree_distribution"):
            theory.h(bare, 0.4)
