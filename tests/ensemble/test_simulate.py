import networkx as nx
import numpy as np
import pytest
import reference
import xarray as xr

import jaxcascade as jc
from jaxcascade.ensemble.running import _choice, _lanes, _worker

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NETWORK = jc.RandomNetwork(jc.poisson(8), 120)
# About half of these runs collapse.
MODEL, STEPS, RUNS = jc.Model(4.6, 0.01), 250, 11
EVERYTHING = {"steps": STEPS, "final_state": True, "time_failed": True}


@pytest.fixture(scope="module")
def run():
    return jc.simulate(NETWORK, MODEL, realizations=RUNS, **EVERYTHING)


def test_every_variable_against_the_plain_reference(run):
    histories = []
    for number in range(RUNS):
        inputs = reference.undirected(120, NETWORK.sample(0, number).to_networkx().edges)
        stream = reference.Stream(0, number, 120)
        outcome = reference.simulate(inputs, STEPS, stream, ratio=4.6, trigger_rate=0.01)
        histories.append(outcome.states)
    states = np.array(histories)
    failed = (states > 0).mean(axis=2)
    survived = failed.max(axis=1) < 0.8
    assert 2 < survived.sum() < RUNS - 2
    times = np.where(survived, np.nan, (failed >= 0.8).argmax(axis=1))
    late = failed[survived, STEPS // 2 + 1 :].mean(axis=1)
    expected = {
        "failed_fraction": failed,
        "spontaneous_fraction": (states == 1).mean(axis=2),
        "cascade_fraction": (states == 2).mean(axis=2),
        "collapse_time": times,
        "censored": survived,
        "collapsed_fraction": 1 - survived.mean(),
        "median_collapse_time": np.sort(times)[RUNS // 2],
        "steady_failed_fraction": late.mean(),
        "steady_standard_error": late.std(ddof=1) / len(late) ** 0.5,
        "downtime": failed[:, 1:].mean(),
        "downtime_standard_error": failed[:, 1:].mean(axis=1).std(ddof=1) / RUNS**0.5,
        "final_state": states[:, -1],
        "time_failed": (states[:, 1:] > 0).mean(axis=1),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(run[name], values, err_msg=name)


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "dense"},
        {"engine": "frontier"},
        {"engine": "event", "devices": 3},
        {"devices": 1},
    ],
)
def test_engines_and_devices_give_one_result(run, options):
    xr.testing.assert_equal(
        jc.simulate(NETWORK, MODEL, realizations=RUNS, **EVERYTHING, **options), run
    )


@pytest.mark.parametrize("engine", ["onepass", "event"])
def test_batches_chunks_padding_and_float64_change_nothing(run, engine, monkeypatch, float64):
    monkeypatch.setattr(_choice, "_CPU_BATCH_NODES", 2 * 120)
    monkeypatch.setattr(_worker, "_CALL_SECONDS", 1e-4)
    monkeypatch.setattr(_lanes, "_room_for", lambda network: 5000)
    again = jc.simulate(NETWORK, MODEL, realizations=RUNS, engine=engine, **EVERYTHING)
    xr.testing.assert_equal(again, run)


@pytest.mark.parametrize("engine", ["event", pytest.param("frontier", marks=pytest.mark.slow)])
def test_the_engines_agree_as_users_compile_them(engine, fully_optimised):
    """On a size of its own, so that nothing that was compiled in haste is used again."""
    network, options = jc.RandomNetwork(jc.poisson(8), 133), {"realizations": 4, **EVERYTHING}
    found, expected = (jc.simulate(network, MODEL, engine=e, **options) for e in (engine, "auto"))
    assert (found.engine, expected.engine) == (engine, "onepass")
    xr.testing.assert_equal(found, expected)


def test_a_realization_does_not_depend_on_how_many_there_are(run):
    fewer = jc.simulate(NETWORK, MODEL, realizations=3, **EVERYTHING)
    xr.testing.assert_equal(fewer.failed_fraction, run.failed_fraction[:3])
    other_seed = jc.simulate(NETWORK, MODEL, realizations=3, seed=2**63, **EVERYTHING)
    assert not other_seed.failed_fraction.equals(fewer.failed_fraction)


@pytest.mark.parametrize("record", ["realizations", "mean", "summary"])
def test_recording_less_keeps_the_summaries(run, record, monkeypatch):
    monkeypatch.setattr(_worker, "_CALL_SECONDS", 1e-4)
    less = jc.simulate(
        NETWORK, MODEL, steps=STEPS, realizations=RUNS, record=record, record_every=7
    )
    for name in ("collapse_time", "steady_failed_fraction", "steady_standard_error", "drift"):
        xr.testing.assert_equal(less[name], run[name])
    if record == "summary":
        assert np.isnan(less.downtime)  # since runs were retired
        assert "step" not in less.dims
    else:
        xr.testing.assert_equal(less.downtime, run.downtime)
        curves = run.cascade_fraction[:, ::7]
        xr.testing.assert_allclose(
            less.cascade_fraction, curves.mean("realization") if record == "mean" else curves
        )


@pytest.mark.parametrize(
    "engine", ["onepass", "event", pytest.param("frontier", marks=pytest.mark.slow)]
)
def test_stopping_at_collapse(run, engine, monkeypatch):
    monkeypatch.setattr(_worker, "_CALL_SECONDS", 1e-3)
    options = {"realizations": RUNS, "stop_at_collapse": True, "engine": engine, "devices": 1}
    stopped = jc.simulate(NETWORK, MODEL, **options, **EVERYTHING)
    expected = run.failed_fraction.where(~(run.step > run.collapse_time).T)
    xr.testing.assert_equal(stopped.failed_fraction, expected)
    np.testing.assert_allclose(stopped.time_failed.mean("node"), expected[:, 1:].mean("step"))
    np.testing.assert_array_equal(stopped.failed_sum, np.rint(120 * expected[:, 1:].sum("step")))
    assert np.isnan(stopped.downtime)
    last = expected.sel(step=run.collapse_time.fillna(STEPS))
    np.testing.assert_allclose((stopped.final_state > 0).mean("node"), last)
    mean = jc.simulate(NETWORK, MODEL, record="mean", **options, **EVERYTHING)
    xr.testing.assert_allclose(mean.failed_fraction, expected.mean("realization", skipna=False))


def test_a_start_state_cascades_before_step_0():
    path, frozen = nx.path_graph("abcde"), jc.Model(0, 0)
    for start in (["b", "d"], [False, True, False, True, False], [0, 1, 0, 1, 0]):
        run = jc.simulate(path, frozen, steps=1, realizations=1, start=start, final_state=True)
        assert run.final_state.values.tolist() == [[2, 1, 2, 1, 2]]
        assert run.collapse_time == 0
        assert run.node.values.tolist() == list("abcde")


def test_starting_from_an_earlier_final_state(run):
    with pytest.warns(jc.ResultWarning, match="repeats that one's draws"):
        later = jc.simulate(NETWORK, MODEL, realizations=RUNS, start=run.final_state, **EVERYTHING)
    np.testing.assert_array_equal(later.cascade_fraction[:, 0], run.cascade_fraction[:, -1])


@pytest.mark.slow
def test_a_drifting_run_warns_and_a_steady_one_does_not():
    network = jc.RandomNetwork(jc.poisson(10), 2000)
    with pytest.warns(jc.ResultWarning, match="still drifting"):
        jc.simulate(network, jc.Model(6), steps=100)
    assert not jc.simulate(network, jc.Model(6), steps=3000).drifting


@pytest.mark.slow
def test_a_sweep_is_simulate_at_each_point():
    axes = {"ratio": [5, 3], "threshold": [0.5, 0.6], "nodes": [120, 200], "exponent": [2.5, 3]}
    options = {"steps": 100, "realizations": 5, "record": "realizations", "seed": 4}
    swept = jc.sweep(jc.powerlaw(2, 3), trigger_rate=0.01, **axes, **options)
    assert swept.collapse_time.dims == ("nodes", "exponent", "threshold", "ratio", "realization")
    for at in [(5, 0.6, 120, 3), (3, 0.5, 200, 2.5), (3, 0.6, 200, 3)]:
        network = jc.RandomNetwork(jc.powerlaw(at[3], 3), at[2])
        alone = jc.simulate(network, jc.Model(at[0], 0.01, at[1]), **options)
        point = swept.sel(dict(zip(axes, at, strict=True)), drop=True)
        xr.testing.assert_equal(point.sel(degree=alone.degree), alone)
        assert point.degree_probability.sum() == pytest.approx(1)


def test_a_sweep_generates_each_network_once(monkeypatch):
    drawn, sample = [], jc.RandomNetwork.sample
    monkeypatch.setattr(jc.RandomNetwork, "sample", lambda *a: drawn.append(a[2]) or sample(*a))
    jc.sweep(NETWORK, ratio=[3, 4, 5], steps=10, realizations=512, devices=2)
    assert sorted(drawn) == list(range(512))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.simulate(NETWORK, MODEL, steps=0), "steps is 0"),
        (lambda: jc.simulate(NETWORK, MODEL, steps=2**31), "steps is 2147483648"),
        (lambda: jc.simulate(NETWORK, MODEL, seed=-1), "seed is -1"),
        (lambda: jc.simulate(NETWORK, MODEL, engine="fast"), "choose one of auto"),
        (lambda: jc.simulate(NETWORK, MODEL, devices=9999), "devices is 9999"),
        (lambda: jc.simulate(NETWORK, MODEL, collapse_level=0), "collapse_level is 0"),
        (lambda: jc.simulate(NETWORK, MODEL, start=[120]), "no node 120"),
        (lambda: jc.simulate(NETWORK, 6), "give a Model"),
        (lambda: jc.simulate(nx.Graph(), MODEL), "no nodes"),
        (lambda: jc.simulate(NETWORK, jc.Model(6, scheme="continuous"), engine="dense"), "event"),
        (lambda: jc.simulate(NETWORK, MODEL, steps=10**6, realizations=10**6), "GB.*record less"),
        (lambda: jc.simulate(jc.RandomNetwork(jc.poisson(10), 10**8), MODEL, memory_gb=4), "fewer"),
        (lambda: jc.simulate(NETWORK, jc.Model(6, protected=[3]), start=[3]), "both protected"),
        (lambda: jc.simulate("poisson:10", MODEL), r"write jc.poisson\(10\)"),
        (lambda: jc.sweep(NETWORK, jc.Model(6, threshold_count=2), threshold=[0.5]), "replaces"),
        (lambda: jc.sweep(NETWORK, jc.Model(6, 0.1, [0.5] * 120), threshold=[0.5]), "each node"),
        (lambda: jc.sweep(NETWORK, ratio=[3], collapse_level=[0.5, 0.8]), "one number"),
        (lambda: jc.sweep(NETWORK, ratio=3), "nothing to sweep"),
        (lambda: jc.sweep(NETWORK, ratio=[3, 3]), "different numbers"),
        (lambda: jc.sweep(NETWORK, ratio=[3, 500]), "no probability"),
        (lambda: jc.sweep(NETWORK, MODEL, exponent=[2, 3]), "no exponent to vary"),
        (lambda: jc.sweep(nx.path_graph(3), MODEL, nodes=[5, 6]), "no nodes to vary"),
    ],
)
def test_impossible_jobs_are_refused_before_compiling(call, message, no_engine_may_start):
    no_engine_may_start()
    with pytest.raises(jc.InputError, match=message):
        call()


def test_too_many_points_or_runs_are_refused_before_any_table_is_made(monkeypatch):
    monkeypatch.delattr("jaxcascade.ensemble._timeline.dynamics_of")
    with pytest.raises(jc.InputError, match=r"3,000 points.*sweep fewer points"):
        jc.sweep(jc.RandomNetwork(jc.poisson(3), 10**6), ratio=np.arange(3000) / 99, memory_gb=2)
    with pytest.raises(jc.InputError, match="fewer realizations"):
        jc.sweep(NETWORK, ratio=[1, 2, 3], realizations=4e9)
