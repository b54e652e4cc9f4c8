"""Runs that release 0.2.0 stored under rules that have been corrected since."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import jaxcascade as jc
from jaxcascade.ensemble import write_csv

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "old-rules"
NETWORK = jc.RandomNetwork(jc.poisson(8), 60)
MODEL = {"ratio": 4, "trigger_rate": 0.03, "threshold": 0.7}
COMMON = MODEL | {"steps": 22, "realizations": 2, "final_state": True, "record": "summary"}
#: What the release was asked for, by the name of its file, and why that is outdated.
JOBS = {
    "shock": ({"shocks": {22: 0.5}}, "recovery times were taken"),
    "simultaneous": ({"shocks": {22: 0.5}, "scheme": "simultaneous"}, "before they cascaded"),
    "lifted": ({"changes": {10: {"threshold_count": 20}, 20: {"threshold_count": None}}}, "0.5"),
    "changes": ({"changes": {10: {"threshold_count": 20}, 20: {"threshold": 0.6}}}, None),
}
OUTDATED = [name for name, (_, why) in JOBS.items() if why]


def simulate(name, **options):
    return jc.simulate(NETWORK, **COMMON | JOBS[name][0] | options)


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != "lock"}


@pytest.mark.parametrize("name", OUTDATED)
def test_it_opens_whole_and_says_what_was_wrong(name, tmp_path):
    with pytest.warns(jc.ResultWarning, match=f"corrected.*{JOBS[name][1]}.*run its job again"):
        run = jc.load(FIXTURES / f"{name}.nc")
    with xr.open_dataset(FIXTURES / f"{name}.nc") as stored:
        xr.testing.assert_identical(run[list(stored)], stored)
    for result, version in [(run, "1"), (simulate(name), "2")]:
        write_csv(result, tmp_path / "a.csv")
        assert (tmp_path / "a.csv").read_text().split()[-1].endswith(f",{version}")


@pytest.mark.parametrize("realizations", [2, 5])
@pytest.mark.parametrize("name", OUTDATED)
def test_it_is_neither_extended_nor_passed_off_as_the_answer(name, realizations, tmp_path):
    out = Path(shutil.copy(FIXTURES / f"{name}.nc", tmp_path))
    before = contents(tmp_path)
    with pytest.raises(jc.InputError, match=f"{JOBS[name][1]}.*start again with --overwrite"):
        simulate(name, out=out, realizations=realizations)
    assert contents(tmp_path) == before
    simulate(name, out=out, realizations=realizations, overwrite=True)
    xr.testing.assert_identical(
        simulate(name, out=out, realizations=7), simulate(name, realizations=7)
    )


def test_its_checkpoints_are_not_resumed(tmp_path):
    folder = shutil.copytree(FIXTURES / "shock.nc.partial", tmp_path / "shock.nc.partial")
    assert json.loads((folder / "job.json").read_text())["format_version"] == 2
    before = contents(tmp_path)
    with pytest.raises(jc.InputError, match=r"partial was made under a rule.*--overwrite"):
        simulate("shock", out=tmp_path / "shock.nc")
    assert contents(tmp_path) == before
    again = simulate("shock", out=tmp_path / "shock.nc", overwrite=True)
    xr.testing.assert_identical(again, simulate("shock"))


@pytest.mark.parametrize("name", JOBS)
def test_it_is_continued_only_if_its_states_are_right(name):
    old, new = jc.load(FIXTURES / f"{name}.nc"), simulate(name)
    if name in ("shock", "changes"):
        xr.testing.assert_equal(old.final_state, new.final_state)
        xr.testing.assert_equal(*(jc.simulate(NETWORK, start=s, **COMMON) for s in (old, new)))
        return
    assert not old.final_state.equals(new.final_state)
    with pytest.raises(jc.InputError, match=f"{JOBS[name][1]}.*anew from its final_state"):
        jc.simulate(NETWORK, start=old, **COMMON)
    assert jc.simulate(NETWORK, start=old.final_state, seed=1, **COMMON).graph_seed == 0
    assert jc.simulate(NETWORK, start=new, **COMMON).first_step == 22


@pytest.mark.filterwarnings("error:.*corrected")
def test_a_run_that_no_correction_touches_extends(tmp_path):
    out = shutil.copy(FIXTURES / "changes.nc", tmp_path)
    extended, fresh = (
        simulate("changes", out=out, realizations=5),
        simulate("changes", realizations=5),
    )
    xr.testing.assert_equal(extended.final_state, fresh.final_state)
    assert jc.load(out).format_version == 1
