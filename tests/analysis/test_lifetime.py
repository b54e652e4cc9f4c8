import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom, t

import jaxcascade as jc
from jaxcascade.analysis import lifetime
from jaxcascade.analysis._lifetime import _warnings
from jaxcascade.analysis._splitting import leading_share, ranking, resample
from jaxcascade.ensemble import Job, Point, plan_copies
from jaxcascade.ensemble.running import _plan
from jaxcascade.ensemble.running._threads import in_threads


def assert_close(found, name, interval, exact, error):
    """Within 3.5 standard errors, where one is at most `error` of the value."""
    reach = t.isf(0.025, found.attrs["realizations"] - 1)
    relative = float(np.log(found[interval][1] / found[name])) / reach
    assert abs(np.log(float(found[name]) / exact)) < 3.5 * relative < 3.5 * error


@pytest.mark.parametrize(("trigger_rate", "ratio"), [(0.02, 3), (0.001, 60)])
def test_matches_the_exact_chain_of_a_tiny_graph(tiny, trigger_rate, ratio):
    chain = tiny(trigger_rate, ratio)
    found = lifetime(chain.edges, jc.Model(ratio, trigger_rate), steps=340, copies=64, devices=1)
    assert_close(found, "risk", "risk_interval", chain.risk(340), 0.3)
    assert_close(found, "mean_lifetime", "lifetime_interval", chain.mean_lifetime(), 0.3)


def test_reaches_a_risk_far_below_one_in_a_hundred_million(clique):
    chain = clique(100, 0.004, 4.5)
    assert chain.risk(1000) < 1e-9
    found = lifetime(chain.edges, jc.Model(4.5, 0.004), steps=1000, realizations=8, devices=1)
    assert_close(found, "risk", "risk_interval", chain.risk(1000), 0.25)
    assert_close(
        found, "collapse_rate", "rate_interval", chain.collapse_chances(1000)[500:].mean(), 0.25
    )
    assert_close(found, "mean_lifetime", "lifetime_interval", chain.mean_lifetime(), 0.25)


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_intervals_cover_the_exact_risk(clique):
    chain, trials = clique(30, 0.02, 4), 20
    options = {"steps": 40, "copies": 64, "realizations": 8, "devices": 1}
    intervals = np.array(
        [
            lifetime(chain.edges, jc.Model(4, 0.02), seed=s, **options).risk_interval
            for s in range(trials)
        ]
    )
    covered = (intervals[:, 0] < chain.risk(40)) & (chain.risk(40) < intervals[:, 1])
    assert covered.sum() >= binom.ppf(0.005, trials, 0.95)
    assert np.median(intervals[:, 1] / intervals[:, 0]) < 4


@pytest.mark.slow
def test_agrees_with_direct_runs_on_a_random_graph():
    graph, model = jc.RandomNetwork(jc.poisson(10), 200).sample(0), jc.Model(5, 0.02)
    direct = jc.simulate(graph, model, steps=200, realizations=4000, record="summary", devices=1)
    risk = float(direct.collapsed_fraction)
    assert 0.005 < risk < 0.3
    found = lifetime(graph, model, steps=200, copies=64, devices=1)
    error = np.hypot(np.sqrt(risk / 4000), float(found.risk_interval[1] - found.risk) / 2.13)
    assert abs(found.risk - risk) < 3.5 * error < 0.3 * risk


def test_resampling_keeps_every_copys_expected_weight():
    rng = np.random.default_rng(0)
    ranked, weights = rng.permutation(20), 10 ** rng.uniform(-3, 0, 20)
    # Each stretch uses one random word, so a fine grid of them gives the exact expectation.
    grid = ((np.arange(4000) + 0.5) / 4000 * 2.0**64).astype(np.uint64)
    shares = [
        np.bincount(*resample(ranked, weights, 1e-3, np.full(32, word)), minlength=20)
        for word in grid
    ]
    np.testing.assert_allclose(np.sum(shares, axis=1), weights.sum())
    np.testing.assert_allclose(np.mean(shares, axis=0), weights, atol=weights.sum() / 4000)


def test_copies_are_ranked_and_weighed_as_numpy_would():
    rng = np.random.default_rng(0)
    scores, weights = rng.integers(3, 9, 50, np.int32), rng.random(50)
    times = np.where(rng.random(50) < 0.3, 7, -1).astype(np.int32)
    alive = np.flatnonzero(times < 0)
    ranked = ranking(times, scores)
    np.testing.assert_array_equal(ranked, alive[np.argsort(-scores[alive], kind="stable")])
    behind = scores[alive].max() - scores[alive]
    expected = np.average([behind == 0, behind], axis=1, weights=weights[alive])
    np.testing.assert_allclose(leading_share(ranked, scores, weights), expected)


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_a_seed_gives_the_risk_that_it_gave_in_the_first_release():
    options = {"steps": 40, "copies": 64, "realizations": 4, "seed": 3}
    found = lifetime(nx.complete_graph(30), jc.Model(4, 0.02), **options)
    assert float(found.risk) == pytest.approx(0.0019741568895393375, rel=1e-9)


def test_takes_fewer_threads_when_memory_is_short(monkeypatch):
    graph, copies = jc.as_network(nx.path_graph(1000)), 10_000
    job = Job([Point(graph, jc.Model(6))], steps=100, realizations=4, seed=0)

    def choice(free_gb, engine="auto"):
        monkeypatch.setattr(_plan, "free_bytes", lambda: free_gb * 1e9)
        chosen = plan_copies(job, engine, 3, copies, 1)
        return chosen.engine, chosen.workers

    # The copies take 0.14 GB in a pass, and 0.4 GB in the event engine.
    assert [choice(gb) for gb in (2, 0.4, 0.2)] == [("onepass", 3), ("onepass", 2), ("onepass", 1)]
    with pytest.raises(jc.InputError, match="fewer copies"):
        choice(0.2, "event")


UNEVEN = jc.Model(4, np.linspace(0.01, 0.03, 30), protected=[3])


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
@pytest.mark.parametrize(
    ("model", "weighted", "engine"),
    [
        (jc.Model(4, 0.02), False, "dense"),
        pytest.param(UNEVEN, True, "event", marks=pytest.mark.slow),
        pytest.param(jc.Model(4, 0.02, scheme="effective"), False, "event", marks=pytest.mark.slow),
    ],
)
def test_neither_engine_nor_threads_change_the_result(model, weighted, engine):
    edges = [(u, v, 1 + u * v % 3) for u, v in nx.gnm_random_graph(30, 120, seed=0).edges]
    graph = jc.as_network(edges if weighted else [edge[:2] for edge in edges], weighted=weighted)
    options = {"steps": 40, "copies": 64, "realizations": 4}
    found = lifetime(graph, model, devices=1, **options)
    assert found.risk > 0
    assert found.engine == "onepass"
    xr.testing.assert_equal(found, lifetime(graph, model, devices=2, engine=engine, **options))


def test_a_certain_collapse_gives_the_plain_mean_time(clique):
    chain = clique(30, 0.02, 0.2)
    found = lifetime(chain.edges, jc.Model(0.2, 0.02), steps=200, copies=64, devices=1)
    assert found.risk == pytest.approx(1)
    assert not found.doubtful
    assert_close(found, "mean_lifetime", "lifetime_interval", chain.mean_lifetime(), 0.03)


@pytest.mark.parametrize(
    ("model", "steps", "message"),
    [
        (jc.Model(1, 0.0), 40, "No copy collapsed"),
        (jc.Model(1, 0.02), 24, "has not settled"),
        (jc.Model(30, 0.02), 40, "few realizations carry|No copy collapsed"),
    ],
)
def test_warns_when_it_cannot_be_trusted(clique, model, steps, message):
    with pytest.warns(jc.ResultWarning, match=message):
        found = lifetime(clique(30, 0.02, 1).edges, model, steps=steps, copies=64, devices=1)
    assert found.doubtful


def test_a_short_run_is_doubted_even_if_its_rate_looks_steady():
    risk, rate, mean, growth = 1e-3, 1e-6, 1e6, 1.0
    steady = (risk, rate, mean, growth), np.full(4, 0.05), np.ones((8, 7))
    assert not _warnings(*steady, span=30)
    assert "has not settled" in _warnings(*steady, span=10)[0]


def test_refuses_an_ensemble_of_graphs_and_more_copies_than_memory_holds():
    network = jc.RandomNetwork(jc.poisson(3), 100_000)
    with pytest.raises(jc.InputError, match=r"network\.sample"):
        lifetime(network, jc.Model(6))
    with pytest.raises(jc.InputError, match="fewer copies"):
        lifetime(network.sample(0), jc.Model(6), copies=2**24)


def test_a_failing_task_ends_the_others():
    def task(number, reached):
        while number == 0:
            reached(1)
        raise OSError("broken")

    with pytest.raises(OSError, match="broken"):
        in_threads(task, 2, 10, workers=2, progress=False)
