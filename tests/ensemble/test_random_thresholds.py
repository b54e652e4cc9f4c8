"""Thresholds that each realization draws from a response."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

GAUSSIAN = jc.theory.gaussian_thresholds(0.55, 0.1)
NETWORK = jc.RandomNetwork(jc.poisson(8), 120)
SHORT = {"steps": 100, "realizations": 3, "seed": 2}


def test_counts_are_those_of_normal_thresholds():
    graph = jc.RandomNetwork(jc.regular(10), 20_000).sample()
    drawn = prepare(graph, jc.Model(6, threshold=GAUSSIAN), seed=0, realization=0)._tolerated
    # A node with threshold θ survives the counts m < θk, where θ is normal.
    expected = np.diff(stats.norm.cdf([-9, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 9], 0.55, 0.1)) * 20_000
    assert stats.chisquare(np.bincount(np.clip(drawn, 2, 8) - 2), expected).pvalue > 1e-3


@pytest.mark.parametrize("network", [NETWORK, NETWORK.sample()], ids=["random", "given"])
def test_each_realization_has_its_own_on_every_engine(network):
    model = jc.Model(7, 0.01, GAUSSIAN)
    run = jc.simulate(network, model, final_state=True, **SHORT)
    systems = []
    for number in range(3):
        graph = network.sample(2, number) if network is NETWORK else network
        systems.append(prepare(graph, model, seed=2, realization=number))
    assert not np.array_equal(systems[0]._tolerated, systems[1]._tolerated)
    record = advance(systems[2], init(systems[2], 2, 2), 100)[1]
    np.testing.assert_allclose(run.failed_fraction[2, 1:], np.asarray(record.failed) / 120)

    swept = jc.sweep(network, model, ratio=[3, 7], record="realizations", engine="event", **SHORT)
    np.testing.assert_array_equal(swept.failed_fraction.sel(ratio=7), run.failed_fraction)
    half = jc.simulate(network, model, final_state=True, **SHORT | {"steps": 50})
    rest = jc.simulate(network, model, steps=50, start=half, final_state=True, devices=1)
    xr.testing.assert_equal(rest.final_state, run.final_state)


def test_a_sharp_response_is_the_plain_threshold():
    sharp = jc.simulate(NETWORK, jc.Model(5, 0.01, lambda m, k: 2 * m > k), **SHORT)
    plain = jc.simulate(NETWORK, jc.Model(5, 0.01), **SHORT)
    xr.testing.assert_equal(sharp.failed_fraction, plain.failed_fraction)


@pytest.mark.slow
def test_the_steady_state_and_a_cascade_agree_with_the_theory(float64):
    degrees = jc.poisson(10)
    run = jc.simulate(degrees, jc.Model(7, threshold=GAUSSIAN), record="summary", realizations=16)
    theory = jc.theory.steady_state(degrees, 7, threshold=GAUSSIAN, method="ame")
    # The master equations are an approximation, good to 0.5% at a sharp threshold.
    assert abs(run.steady_failed_fraction - theory) < 0.005 * theory + 4 * run.steady_standard_error
    sizes = jc.cascade(degrees, trigger_size=0.25, threshold=GAUSSIAN).failed_fraction
    exact = float(jc.theory.cascade_size(degrees, 0.25, threshold=GAUSSIAN))
    assert abs(sizes.mean() - exact) < 4 * sizes.std() / 32**0.5


def test_a_stored_run_tells_responses_apart(tmp_path):
    def run(share):
        model = jc.Model(9, 0.01, lambda m, k: m > share * k)
        return jc.simulate(NETWORK, model, out=tmp_path / "run.nc", **SHORT)

    xr.testing.assert_identical(run(0.5), run(0.5))
    with pytest.raises(jc.InputError, match="its threshold is"):
        run(0.6)


def test_what_a_response_cannot_do():
    model, graph = jc.Model(6, threshold=GAUSSIAN), nx.path_graph(3)
    weighted = jc.as_network([(0, 1, 2.0), (1, 2, 1.0)], weighted=True)
    for call, message in [
        (lambda: prepare(graph, model), "seed and realization"),
        (lambda: jc.analysis.lifetime(graph, model), "one value for each node"),
        (lambda: jc.simulate(weighted, model), "counts failed neighbours"),
        (
            lambda: jc.simulate(NETWORK, jc.Model(6, threshold=lambda m, k: 1 - m / k)),
            "never falls",
        ),
        (lambda: jc.Model(6, trigger_rate=GAUSSIAN), "give a number"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            call()
