"""Sweeps through the one-pass engine, against the same sweeps point by point."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxcascade as jc
from jaxcascade.ensemble import Job, grid, make_plan, run_some

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NETWORK = jc.RandomNetwork(jc.poisson(8), 120)
SHORT = {"steps": 250, "realizations": 3}
EVERYTHING = {"record": "realizations", "final_state": True, "time_failed": True}


def weighted_arcs():
    arcs = nx.gnm_random_graph(120, 900, seed=2, directed=True).edges
    return jc.as_network([(u, v, 1 + u % 3 / 7) for u, v in arcs], directed=True, weighted=True)


UNEVEN = jc.Model(1, np.linspace(0, 0.02, 120), protected=[3, 119], recovery_rate={5: 0.9, 6: 0})
SWEEPS = {
    "more points than a pass holds": (
        NETWORK,
        {"ratio": np.linspace(0, 9, 23), "threshold": [0.4, 0.5, 0.6], "trigger_rate": 0.01},
    ),
    "a recovery rate of 1, and swept trigger rates": (
        NETWORK,
        {"ratio": [3, 5, 50], "trigger_rate": [0.005, 0.02], "record": "mean", "record_every": 7},
    ),
    "several networks": (NETWORK, {"ratio": [3, 9], "mean_degree": [8, 5], "trigger_rate": 0.01}),
    "a start, and stops": (
        NETWORK,
        {"ratio": [2, 5, 9], "trigger_rate": 0.01, "start": range(36), "stop_at_collapse": True}
        | EVERYTHING,
    ),
    "collapsed from the start": (NETWORK, {"ratio": [2, 5], "start": range(100)}),
    "uneven and weighted": (weighted_arcs(), {"model": UNEVEN, "ratio": [1, 5, 9]} | EVERYTHING),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_pass_records_what_the_event_engine_does(name):
    network, options = SWEEPS[name]
    shared, alone = (jc.sweep(network, engine=e, **SHORT, **options) for e in ("onepass", "event"))
    assert (shared.engine, alone.engine) == ("onepass", "event")
    xr.testing.assert_equal(shared, alone)


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous", "effective"])
def test_short_steps_in_which_mostly_nothing_happens(scheme):
    """The pass draws hundreds of steps at once and skips most. The event engine runs each."""
    model, graph = jc.Model(1, 0.0002, scheme=scheme), NETWORK.sample()
    options = {"steps": 9000, "realizations": 3, "record": "mean", "time_failed": True}
    for ratios in ([5], [2, 5, 40]):
        found, expected = (
            jc.sweep(graph, model, ratio=ratios, engine=e, **options) for e in ("onepass", "event")
        )
        assert 0.5 < (expected.failed_fraction.diff("step") == 0).mean() < 0.999
        xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize("network", [NETWORK, weighted_arcs()], ids=["random", "weighted"])
def test_one_off_cascades_and_their_rounds(network):
    options = {"trigger_size": [0.1, 0.3, 0.4], "realizations": 5, "final_state": True}
    found, expected = (
        jc.cascade(network, engine=e, rounds=True, **options) for e in ("auto", "dense")
    )
    assert (found.engine, int(expected.failure_round.max()) > 3) == ("onepass", True)
    xr.testing.assert_equal(found, expected)


def plan(nodes=10**4, engine="auto", memory_gb=None, model=None, **values):
    points, axes = grid(jc.RandomNetwork(jc.poisson(10), nodes), model, values)
    return make_plan(Job(points, 2000, 32, 0, axes, "summary"), engine, None, memory_gb)


def test_auto_takes_the_pass_for_all_but_continuous_time():
    ratios = np.linspace(5, 8, 16)
    assert (plan(ratio=ratios).engine, plan(ratio=ratios).scenarios) == ("onepass", 16)
    assert plan(ratio=ratios, engine="frontier").engine == "frontier"
    alone = plan(nodes=50, ratio=5, mean_degree=[6, 8, 10, 12])
    assert (alone.engine, alone.scenarios) == ("onepass", 1)
    continuous = jc.Model(1, scheme="continuous")
    assert plan(ratio=ratios, model=continuous).engine == "event"
    with pytest.raises(jc.InputError, match="use the event engine"):
        plan(ratio=ratios, model=continuous, engine="onepass")


def test_less_memory_means_narrower_passes():
    taken = []
    for memory_gb in np.arange(1.4, 0.5, -0.02):
        try:
            found = plan(10**6, memory_gb=memory_gb, ratio=np.linspace(5, 8, 64))
        except jc.InputError:
            break
        taken.append((found.engine, found.scenarios))
    expected = [("onepass", 64), ("onepass", 32), ("onepass", 16), ("onepass", 1)]
    assert list(dict.fromkeys(taken)) == expected


@pytest.mark.parametrize("engine", ["event", "onepass"])
def test_only_the_wanted_runs_and_their_downtime(engine):
    points, axes = grid(NETWORK, None, {"ratio": [2, 5, 9], "trigger_rate": 0.01})
    job = Job(points, 250, 3, 0, axes, "summary", runs_to_end=True)
    wanted = np.array([[1, 0, 1], [0, 0, 0], [1, 1, 1]], bool)
    rows = run_some(job, wanted.ravel(), engine, None, False)[0].rows
    run = jc.sweep(NETWORK, ratio=[2, 5, 9], trigger_rate=0.01, record="realizations", **SHORT)
    counts = np.rint(120 * run.failed_fraction.values).transpose(1, 0, 2) * wanted[..., None]
    np.testing.assert_array_equal(rows["failed_sum"], counts[..., 1:].sum(axis=-1).ravel())
    np.testing.assert_array_equal(rows["last_failed"], counts[..., -1].ravel())
