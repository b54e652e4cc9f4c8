"""A launch holds many points, which share each realization's graph."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxcascade as jc
from jaxcascade.ensemble import Job, grid, make_plan
from jaxcascade.ensemble.running import _choice, _plan

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

NETWORK = jc.RandomNetwork(jc.poisson(6), 60)
EVERYTHING = {"record": "realizations", "final_state": True, "time_failed": True}


@pytest.fixture
def launches(gpu, monkeypatch):
    """The CPU's device is planned for as a GPU would be. Gives the blocks of each `advance`."""
    monkeypatch.setattr(_plan, "is_cpu", lambda devices: False)
    monkeypatch.setattr(_choice, "is_cpu", lambda devices: False)
    return lambda: [blocks for kernel, blocks in gpu.launches if kernel.function == "advance"]


def test_a_sweep_is_one_launch_with_no_copies_of_its_graphs(gpu, launches, monkeypatch):
    shapes, call = [], gpu.call

    def noted(kernel, source, blocks, inputs, outputs):
        shapes.append([array.shape for array in inputs])
        return call(kernel, source, blocks, inputs, outputs)

    monkeypatch.setattr("jaxcascade.engines.cuda._launch.call", noted)
    options = {"ratio": np.linspace(5, 8, 16), "realizations": 8, "steps": 40, "trigger_rate": 0.02}
    found = jc.sweep(NETWORK, engine="cuda", record="mean", **options)
    assert launches() == [16 * 8]
    offsets, targets, tolerated = [s for s in shapes[-1] if s[:1] == (8,) and s[1] != 16]
    assert (offsets, targets[:-1], tolerated) == ((8, 61), (8,), (8, 60))
    xr.testing.assert_equal(found, jc.sweep(NETWORK, engine="event", record="mean", **options))


def test_a_sweep_of_few_realizations_fills_an_a100(launches):
    points, axes = grid(jc.RandomNetwork(jc.poisson(10)), None, {"ratio": np.linspace(5, 8, 16)})
    plan = make_plan(Job(points, 2000, 256, 0, axes, "summary"), "cuda", None)
    assert (plan.width, plan.scenarios, plan.splits) == (256, 16, 1)


def test_points_of_other_thresholds_networks_and_tables_with_events(launches):
    """A recovery rate of 0.9 has a longer table than the others, so it has its own launches."""
    options = {"ratio": [2, 6, 45], "threshold": [0.4, 0.6], "mean_degree": [4, 6], "steps": 30}
    options |= {"trigger_rate": 0.02, "realizations": 3, "shocks": {20: 0.1}, **EVERYTHING}
    options |= {"stop_at_collapse": True, "start": [0, 1, 2]}
    found = jc.sweep(NETWORK, engine="cuda", **options)
    assert 0 < found.collapsed_fraction.mean() < 1
    assert len(launches()) <= 2 * 2 * 4  # networks, shapes of tables, two eras, two looks ahead
    xr.testing.assert_equal(found, jc.sweep(NETWORK, engine="onepass", **options))


def test_more_points_than_a_launch_holds(launches, monkeypatch):
    monkeypatch.setattr(_choice, "_MOST_LANES", 4)
    options = {"ratio": np.arange(1, 8), "trigger_rate": 0.02, "realizations": 2, "steps": 20}
    graph = nx.karate_club_graph()
    found = jc.sweep(graph, engine="cuda", **options, **EVERYTHING)
    assert launches() == [4] * 4
    xr.testing.assert_equal(found, jc.sweep(graph, **options, **EVERYTHING))


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous"])
def test_restarts_and_importance(launches, scheme):
    options = {"ratio": [2, 6], "trigger_rate": 0.03, "realizations": 2, "steps": 30, **EVERYTHING}
    options |= {"scheme": scheme, "restart_every": 7, "importance": np.arange(60)}
    found = jc.sweep(NETWORK, engine="cuda", **options)
    assert launches() == [4]
    xr.testing.assert_equal(found, jc.sweep(NETWORK, engine="onepass", **options))
    with pytest.raises(jc.InputError, match="cut off; use the engine auto"):
        jc.sweep(NETWORK, engine="cuda", sources=[0], **options)
