"""Runs that go on from an earlier result, or begin anew from its states."""

import json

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
MODEL = jc.Model(4.6, 0.01)  # about half of the runs collapse
KEPT = {"final_state": True, "time_failed": True}
FIRST = {"realizations": 11, "seed": 5} | KEPT


@pytest.fixture(scope="module")
def first():
    return jc.simulate(NETWORK, MODEL, steps=130, **FIRST)


def assert_goes_on(whole, second):
    for name in ("failed_fraction", "cascade_fraction"):
        xr.testing.assert_equal(second[name], whole[name].sel(step=slice(second.first_step, None)))
    for name in ("collapse_time", "final_state"):
        xr.testing.assert_equal(second[name], whole[name])


@pytest.mark.parametrize("engine", ["event", "onepass"])
@pytest.mark.parametrize("stops", [False, True])
def test_parts_equal_one_long_run(engine, stops, tmp_path):
    options = {"stop_at_collapse": stops, "engine": engine}
    whole = jc.simulate(NETWORK, MODEL, steps=250, **FIRST, **options)
    assert (whole.collapse_time < 130).any() and (whole.collapse_time > 130).any()
    jc.simulate(NETWORK, MODEL, steps=130, out=tmp_path / "a.nc", **FIRST, **options)
    part = jc.load(tmp_path / "a.nc")
    failed_steps = 130 * part.time_failed
    for steps in (70, 50):
        part = jc.simulate(NETWORK, MODEL, steps=steps, start=part, **KEPT, **options)
        failed_steps += steps * part.time_failed
    assert_goes_on(whole, part)
    survivors = whole.censored.values | (not stops)
    xr.testing.assert_allclose(failed_steps[survivors], 250 * whole.time_failed[survivors])
    xr.testing.assert_equal(jc.analysis.survival(part), jc.analysis.survival(whole))


def test_another_model_is_a_change_at_that_step(first):
    other, shocks = jc.Model(30, 0.01, 0.3, protected=range(9)), {131: 0.1, 150: [20]}
    second = jc.simulate(NETWORK, other, steps=40, start=first, shocks=shocks, **KEPT)
    whole = jc.simulate(NETWORK, MODEL, steps=170, changes={131: other}, shocks=shocks, **FIRST)
    assert_goes_on(whole, second)
    xr.testing.assert_equal(second.recovery_time, whole.recovery_time)


def test_sweeps_go_on_and_branch(first):
    options = {"trigger_rate": 0.01, "record": "realizations"} | KEPT
    swept = jc.sweep(NETWORK, ratio=[4.6, 9], steps=130, **FIRST | options)
    whole = jc.sweep(NETWORK, ratio=[4.6, 9], steps=170, **FIRST | options)
    assert_goes_on(whole, jc.sweep(NETWORK, ratio=[4.6, 9], steps=40, start=swept, **options))
    one = whole.sel(ratio=4.6, drop=True)
    assert_goes_on(one, jc.simulate(NETWORK, MODEL, steps=40, start=swept.sel(ratio=4.6), **KEPT))
    branches = jc.sweep(NETWORK, ratio=[2, 4.6], steps=40, start=first, **options)
    assert_goes_on(one, branches.sel(ratio=4.6, drop=True))
    wider = jc.sweep(
        NETWORK, ratio=[4.6, 9], threshold=[0.4, 0.5], steps=40, start=swept, **options
    )
    assert_goes_on(whole, wider.sel(threshold=0.5, drop=True))


def test_a_continued_file_extends(first, tmp_path):
    options = {"steps": 40, "start": first, "shocks": {140: 0.1}} | KEPT
    for realizations in (4, 11):
        jc.simulate(NETWORK, MODEL, realizations=realizations, out=tmp_path / "b.nc", **options)
    xr.testing.assert_identical(jc.load(tmp_path / "b.nc"), jc.simulate(NETWORK, MODEL, **options))


def test_a_new_seed_keeps_the_graphs_that_the_states_belong_to(first):
    with pytest.warns(jc.ResultWarning, match="keeps those"):
        anew = jc.simulate(NETWORK, MODEL, steps=40, start=first.final_state, **FIRST | {"seed": 6})
    np.testing.assert_array_equal(anew.failed_fraction[:, 0], first.failed_fraction[:, -1])
    options = {"steps": 40, "realizations": 3, "seed": 6, "start": first.final_state[2]}
    on_its_graph = jc.simulate(NETWORK.sample(5, 2), MODEL, **options)
    xr.testing.assert_equal(anew.failed_fraction[2], on_its_graph.failed_fraction[2])
    again = jc.simulate(NETWORK, MODEL, steps=1, start=anew.final_state, realizations=11, seed=7)
    assert again.graph_seed == 5

    with pytest.raises(jc.InputError, match=r"network.sample\(5, 2\)"):
        jc.simulate(NETWORK, MODEL, **options)
    with pytest.raises(jc.InputError, match="another network"):
        jc.simulate(jc.RandomNetwork(jc.poisson(9), 120), MODEL, start=first.final_state, **FIRST)
    with pytest.warns(jc.ResultWarning, match="but not its seed"):
        jc.simulate(NETWORK, MODEL, steps=1, start=first.final_state.values, realizations=11)


def test_a_result_that_cannot_be_continued_says_why(first):
    stopped = jc.simulate(NETWORK, MODEL, steps=250, stop_at_collapse=True, **FIRST)
    swept = jc.sweep(NETWORK, MODEL, ratio=[3, 9], steps=5, **FIRST)
    denser = jc.sweep(NETWORK, MODEL, mean_degree=[8, 9], steps=5, **FIRST).isel(mean_degree=1)
    for start, options, message in [
        (first.drop_vars("final_state"), {}, "final_state=True"),
        (first.isel(realization=[3, 4]), {}, r"only the realizations \[3 4\]"),
        (first.isel(realization=3), {}, "only the realizations 3"),
        (first.isel(step=slice(50)), {}, "steps were cut off"),
        (first, {"realizations": 12}, "it has 11 realizations"),
        (first, {"changes": {20: {"ratio": 3}}}, "from 131 to 2130"),
        (stopped, {}, "stopped at their collapse"),
        (swept, {}, "pick one with .sel"),
        (denser, {}, "sweeps mean_degree"),
        (jc.cascade(NETWORK, fail=[1], realizations=1), {}, "no whole result"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            jc.simulate(NETWORK, MODEL, start=start, **options)
    with pytest.raises(jc.InputError, match="not this network"):
        jc.simulate(NETWORK.sample(5), MODEL, start=first)


def test_the_command_continues_a_file(first, tmp_path, float64):
    first.to_netcdf(tmp_path / "a.nc")
    line = "simulate poisson:8 --nodes 120 --ratio 4.6 --trigger-rate 0.01 --steps 40 --json"
    done = CliRunner().invoke(build_app(), [*line.split(), "--continue", str(tmp_path / "a.nc")])
    second = jc.simulate(NETWORK, MODEL, steps=40, start=first)
    printed = json.loads(done.stdout)
    assert (printed["first_step"], printed["seed"]) == (130, 5)
    np.testing.assert_allclose(
        printed["failed_fraction"], second.failed_fraction.mean("realization")
    )
