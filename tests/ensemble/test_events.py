"""Changes and shocks. `test_combinations.py` compares them with the plain reference."""

import json

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NETWORK = jc.RandomNetwork(jc.poisson(8), 120)
MODEL = jc.Model(9, 0.01)
GRAPH = nx.gnp_random_graph(200, 0.05, seed=1)


def test_a_random_shock_strikes_its_share_of_unprotected_nodes_evenly():
    frozen = jc.Model(0, 0, 1, protected=range(20))
    options = {"steps": 5, "realizations": 200, "final_state": True, "engine": "onepass"}
    small, large = (
        jc.simulate(NETWORK, frozen, shocks={3: size}, **options) for size in (0.1, 0.25)
    )
    np.testing.assert_array_equal(large.failed_fraction, [[0, 0, 0, 0.25, 0.25, 0.25]] * 200)
    assert (small.final_state <= large.final_state).all()
    hits = large.final_state.mean("realization").values
    assert not hits[:20].any()
    assert np.abs(hits[20:] - 0.3).max() < 4 * np.sqrt(0.3 * 0.7 / 200)


def test_a_random_start_is_such_a_share():
    frozen, options = jc.Model(0, 0, 1, protected=range(20)), {"steps": 1, "final_state": True}
    run = jc.simulate(NETWORK, frozen, start=0.25, realizations=200, **options)
    assert (run.failed_fraction == 0.25).all()
    hits = run.final_state.mean("realization").values
    assert not hits[:20].any()
    assert np.abs(hits[20:] - 0.3).max() < 4 * np.sqrt(0.3 * 0.7 / 200)


def test_recovery_is_measured_against_the_run_without_that_shock():
    options = {"ratio": 6.5, "trigger_rate": 0.01, "steps": 250, "realizations": 12}
    shocks = {100: 0.1, 245: 0.1}
    run = jc.simulate(NETWORK, shocks=shocks, **options)
    for step in shocks:
        others = {other: size for other, size in shocks.items() if other != step}
        twin = jc.simulate(NETWORK, shocks=others, **options)
        excess = np.rint(120 * (run.failed_fraction - twin.failed_fraction).values[:, step:])
        is_back = (excess <= excess[:, :1] / 10) & (twin.failed_fraction.values[:, step:] < 0.8)
        times = np.where(is_back.any(axis=1), is_back.argmax(axis=1), np.nan)
        found = run.sel(shock=step)
        np.testing.assert_array_equal(found.recovery_time, times)
        np.testing.assert_array_equal(found.recovery_censored, np.isnan(times))
        np.testing.assert_array_equal(found.median_recovery_time, np.sort(times)[5])
        assert found.recovered_fraction == np.isfinite(times).mean()
    assert 0 < run.recovered_fraction.mean() < 1
    summary = jc.simulate(NETWORK, shocks=shocks, record="summary", **options)
    xr.testing.assert_equal(summary.recovery_time, run.recovery_time)


@pytest.mark.parametrize("size", [0.01, 0.05, 0.3, 1.0])
def test_the_recovery_time_of_independent_nodes_does_not_depend_on_the_size(size):
    run = jc.simulate(nx.empty_graph(5000), ratio=8, steps=1500, shocks={500: size})
    # A struck node and its twin agree again at its next repair or trigger.
    exact = np.log(0.1) / np.log((1 - 0.02) * (1 - 0.0025))
    error = 1.25 * float(run.recovery_time.std()) / 32**0.5  # of a median
    assert run.median_recovery_time.item() == pytest.approx(exact, abs=1 + 4 * error)


@pytest.mark.parametrize("level", [0.8, None])
def test_a_collapse_is_no_recovery(level):
    options = {"shocks": {900: 0.1}, "collapse_level": level}
    swept = jc.sweep(GRAPH, ratio=[1, 3, 12], **options)
    assert swept.recovered_fraction.values.ravel().tolist() == [0, 0, 1]
    shielded = jc.simulate(GRAPH, ratio=1, protected=range(50), **options)
    assert shielded.failed_fraction[:, 899].min() > 0.6
    assert shielded.collapsed_fraction == shielded.recovered_fraction == 0
    # The shock brings the collapse forward, and the run without it catches up.
    doomed = jc.simulate(GRAPH, ratio=1, **options | {"shocks": {50: 0.5}})
    assert doomed.recovered_fraction == 0
    options |= {"shocks": {50: 0.5}, "changes": {600: {"ratio": 400}}}
    revived = jc.simulate(GRAPH, ratio=0, **options)
    assert revived.failed_fraction[:, -1].max() == revived.recovered_fraction == 0


def test_what_recovery_times_cannot_show_is_pointed_out():
    with pytest.warns(jc.ResultWarning, match="32 of 32 runs had collapsed before the shock"):
        jc.simulate(GRAPH, ratio=3, shocks={900: 0.1})
    with pytest.warns(jc.ResultWarning, match="strikes only 2 of 200 nodes"):
        jc.simulate(GRAPH, ratio=8, shocks={900: 0.01})


@pytest.mark.parametrize("scheme", ["simultaneous", "effective"])
def test_a_shock_cascades_before_any_repair_reaches_it(scheme):
    """So from an intact network it does what a one-off cascade does, however quick the repair."""
    struck, options = list(range(70)), {"trigger_rate": 0, "recovery_rate": 1, "scheme": scheme}
    run = jc.simulate(GRAPH, steps=5, shocks={5: struck}, final_state=True, **options)
    expected = jc.cascade(GRAPH, fail=struck).final_state[0]
    assert (expected == 2).any()
    assert (run.final_state == expected.drop_vars("realization")).all()


def test_a_value_that_was_replaced_for_a_while_comes_back():
    options = {"ratio": 4, "threshold": 0.7, "steps": 400, "realizations": 4}
    for name, spelled_out in [
        ("threshold_count", {"threshold": 0.7}),
        ("recovery_rate", {"ratio": 4}),
    ]:
        lifted, expected = (
            jc.simulate(GRAPH, changes={100: {name: 1.0}, 101: change}, **options)
            for change in ({name: None}, spelled_out)
        )
        xr.testing.assert_equal(lifted.failed_fraction, expected.failed_fraction)
    changes = {100: {"threshold_count": 20}, 110: {"threshold_count": None}}
    assert jc.simulate(GRAPH, ratio=4, threshold=0.7, changes=changes).collapsed_fraction == 0


def test_without_cascades_recovery_takes_the_exponential_time():
    network, model = (
        jc.RandomNetwork(jc.poisson(2), 20_000),
        jc.Model(None, 0, 1, recovery_rate=0.02),
    )
    run = jc.simulate(network, model, steps=200, realizations=8, shocks={5: 0.5}, engine="onepass")
    times = run.recovery_time.values.ravel()
    # The first whole step after the crossing lies half a step beyond it, on average.
    assert abs(times.mean() - np.log(0.1) / np.log(0.98) - 0.5) < 4 * times.std(ddof=1) / 8**0.5


def test_a_change_replaces_the_other_way_of_saying_it():
    options = {"steps": 60, "realizations": 2}
    by_rate = jc.Model(None, 0.01, recovery_rate=0.09)
    expected = jc.simulate(NETWORK, MODEL, changes={9: {"ratio": 50}}, **options).failed_fraction
    for model, change in [
        (by_rate, {"ratio": 50}),
        (MODEL, {"recovery_rate": 0.5}),
        (MODEL, jc.Model(50, 0.01)),
    ]:
        found = jc.simulate(NETWORK, model, changes={9: change}, **options).failed_fraction
        xr.testing.assert_equal(found, expected)


def test_a_sweep_whose_points_stop_sharing_their_draws():
    options = {"ratio": [3, 5, 50], "trigger_rate": 0.01, "steps": 60, "realizations": 2}
    options |= {"changes": {30: {"trigger_rate": 0.02}}, "shocks": {40: 0.2}, "record": "mean"}
    shared, alone = (jc.sweep(NETWORK, engine=e, **options) for e in ("onepass", "event"))
    xr.testing.assert_equal(shared, alone)


def test_a_network_that_comes_back_is_not_passed_off_as_collapsed():
    network, options = jc.RandomNetwork(jc.poisson(10), 120), {"steps": 250, "realizations": 2}
    options["start"] = np.ones(120, bool)
    for record in ("mean", "summary"):
        with pytest.warns(jc.ResultWarning, match="collapse_level=None"):
            jc.simulate(network, jc.Model(390), record=record, **options)
    run = jc.simulate(network, jc.Model(390), collapse_level=None, **options)
    assert run.collapsed_fraction == 0
    assert run.steady_failed_fraction == pytest.approx(float(run.failed_fraction[:, 126:].mean()))
    assert run.steady_failed_fraction < 0.01


def test_a_late_event_or_an_early_shock_is_pointed_out():
    with pytest.warns(jc.ResultWarning, match="event at step 200"):
        jc.simulate(NETWORK, MODEL, steps=250, realizations=2, changes={200: {"ratio": 12}})
    with pytest.warns(jc.ResultWarning, match="had not settled"):
        jc.simulate(NETWORK, MODEL, steps=250, realizations=2, shocks={2: 0.02})
    first = jc.simulate(NETWORK, MODEL, steps=2, realizations=2, final_state=True)
    with pytest.warns(jc.ResultWarning, match="had not settled"):
        jc.simulate(NETWORK, MODEL, steps=250, start=first, shocks={3: 0.05})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": {0: {"ratio": 3}}}, "step in changes is 0; give a whole number from 1 to 60"),
        ({"shocks": {61: 0.1}}, "step in shocks is 61"),
        ({"changes": {5: 3}}, "give a Model, or new values"),
        ({"changes": {5: {"nodes": 3}}}, "new values for some of ratio"),
        ({"changes": {5: {"ratio": 500}}}, "At step 5: The recovery rate"),
        ({"changes": {5: {"threshold": [0.5, 0.5]}}}, "one value a node"),
        ({"changes": {5: jc.Model(3, scheme="continuous")}}, "keep one scheme"),
        ({"changes": {5: jc.Model(3, largest_component=True)}}, "would change largest_component"),
        ({"start": 3}, r"such as \[3\], or a share"),
        ({"start": 1.5}, "start is 1.5"),
        ({"start": 0.001}, "start has size 0.001, which is 0 of 120 nodes"),
        ({"shocks": [(5, 0.1)]}, "give a mapping from steps"),
        ({"shocks": {5: 7}}, r"such as \[7\]"),
        ({"shocks": {5: 0.001}}, "which is 0 of 120 nodes"),
        ({"shocks": {5: [500]}}, "no node 500"),
        ({"shocks": {5: []}}, "names no node"),
        ({"shocks": {5: [3]}, "changes": {5: {"protected": [3]}}}, "which is protected"),
    ],
)
def test_impossible_events(options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(NETWORK, MODEL, steps=60, **options)


def invoke(line):
    common = (
        "simulate poisson:8 --nodes 120 --ratio 9 --trigger-rate 0.01 --steps 60 --realizations 2"
    )
    return CliRunner().invoke(build_app(), f"{common} {line}".split())


def test_the_command_line(float64):
    line = "--change 20:threshold=1/4,trigger-rate=0.02 --change 22:threshold=1 --change 22:ratio=7"
    done = invoke(
        f"{line} --shock 5:0.1 --shock 30:fail=4,5 --shock 30:fail=6 --collapse-level none --json"
    )
    changes = {20: {"threshold": 0.25, "trigger_rate": 0.02}, 22: {"threshold": 1, "ratio": 7}}
    options = {"steps": 60, "realizations": 2, "collapse_level": None}
    run = jc.simulate(NETWORK, MODEL, changes=changes, shocks={5: 0.1, 30: [4, 5, 6]}, **options)
    printed = json.loads(done.stdout)
    np.testing.assert_allclose(printed["failed_fraction"], run.failed_fraction.mean("realization"))
    assert [each["step"] for each in printed["recoveries"]] == [5, 30]
    times = np.array([each["recovery_times"] for each in printed["recoveries"]], float)
    np.testing.assert_array_equal(times.T, run.recovery_time)
    assert "shock at 5" in invoke("--shock 5:0.1").stdout
    started = json.loads(invoke("--start 0.1 --threshold 1 --json").stdout)
    assert started["failed_fraction"][0] == 0.1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--change 5", "STEP:NAME=VALUE"),
        ("--change 5:ratio=fast", "STEP:NAME=VALUE"),
        ("--change 5:ratio=3 --change 5:ratio=4", "twice"),
        ("--shock 5:7", "fail=7"),
        ("--shock 5:0.1 --shock 5:0.2", "twice"),
        ("--shock soon:0.1", "STEP:SIZE"),
    ],
)
def test_bad_flags(float64, line, message):
    done = invoke(line)
    assert done.exit_code == 2
    assert message in done.stderr
