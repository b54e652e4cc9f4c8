"""Stored results: reading, extending, resuming and refusing."""

import errno
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from filelock import FileLock

import jaxcascade as jc
from jaxcascade.ensemble.running import _choice, _worker
from jaxcascade.ensemble.storing import _files

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore:The failed fraction is still drifting",
        "ignore:The event at",
        "ignore:.*had not settled",
    ),
    pytest.mark.usefixtures("unoptimised"),
]

FIXTURES = Path(__file__).parents[1] / "fixtures"
NETWORK = jc.RandomNetwork(jc.poisson(8), 120)
JOB = {"ratio": [3, 4.6, 9], "trigger_rate": 0.01, "steps": 250, "realizations": 7}
KINDS = [
    {},
    {"record": "mean", "record_every": 3},
    {"record": "mean", "stop_at_collapse": True, "time_failed": True},
    {"record": "realizations", "stop_at_collapse": True, "final_state": True, "time_failed": True},
    {"changes": {1: {"ratio": 20}, 140: {"threshold": 0.6}}, "shocks": {101: 0.1, 180: [3, 4]}},
]


def sweep(**options):
    return jc.sweep(NETWORK, **JOB | options)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.nc"


@pytest.fixture
def small_steps(monkeypatch):
    """Small batches, short calls, and a checkpoint after each."""
    monkeypatch.setattr(_choice, "_CPU_BATCH_NODES", 2 * 120)
    monkeypatch.setattr(_worker, "_CALL_SECONDS", 1e-4)
    monkeypatch.setattr(_worker, "_next_stride", lambda *_: 100)
    monkeypatch.setattr(_worker, "SAVE_SECONDS", 0)
    monkeypatch.setattr(_worker, "_WORK_A_SAVE", 0)


def fill_disk_after(monkeypatch, writes):
    left, fsync = [writes], os.fsync

    def failing(descriptor):
        left[0] -= stat.S_ISREG(os.fstat(descriptor).st_mode)
        if left[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)


def leave_checkpoints(monkeypatch, out, **options):
    with monkeypatch.context() as patch:
        fill_disk_after(patch, 14)
        with pytest.raises(OSError, match="No space left"):
            sweep(out=out, **options)
    return _files.checkpoint_folder(out)


def test_plain_xarray_opens_the_file(out):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"né {node}")
    model = jc.Model(6, threshold=np.linspace(0.3, 0.6, 34), protected=["né 0"])
    run = jc.simulate(graph, model, steps=20, seed=2**64 - 1, final_state=True, out=out)
    with xr.open_dataset(out) as opened:
        xr.testing.assert_identical(opened, run)
    xr.testing.assert_identical(jc.load(out), run)
    assert run.attrs.keys() >= {"network_fingerprint", "jax_version", "format_version", "ratio"}
    assert run.node_protected.sel(node="né 0")
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("options", KINDS)
def test_extending_gives_the_larger_run(out, options, monkeypatch, no_engine_may_start):
    sweep(out=out, realizations=3, **options)
    drawn, sample = set(), jc.RandomNetwork.sample
    monkeypatch.setattr(jc.RandomNetwork, "sample", lambda *a: drawn.add(a[2]) or sample(*a))
    sweep(out=out, **options)
    assert drawn == {3, 4, 5, 6}
    xr.testing.assert_identical(jc.load(out), sweep(**options))

    written = out.stat().st_mtime_ns
    no_engine_may_start()
    xr.testing.assert_identical(sweep(out=out, **options), jc.load(out))
    assert out.stat().st_mtime_ns == written


@pytest.mark.parametrize("options", KINDS)
def test_a_disk_that_fills_again_and_again(out, options, monkeypatch, small_steps):
    """Each attempt gets four writes, so the job can end only by building on its checkpoints."""
    attempts = 0
    while not out.exists():
        attempts += 1
        assert attempts < 60
        with monkeypatch.context() as patch:
            fill_disk_after(patch, 4)
            try:
                sweep(out=out, devices=1 + attempts % 2, **options)
            except OSError as error:
                assert "run the same command again" in str(error)
    assert attempts > 4
    xr.testing.assert_identical(jc.load(out), sweep(**options))


@pytest.mark.slow
def test_another_engine_resumes_and_extends(out, monkeypatch, small_steps):
    leave_checkpoints(monkeypatch, out, **KINDS[3])
    resumed = sweep(out=out, engine="frontier", realizations=9, **KINDS[3])
    xr.testing.assert_equal(resumed, sweep(realizations=9, **KINDS[3]))


def test_a_damaged_checkpoint_is_repeated(out, monkeypatch, small_steps):
    file = max(leave_checkpoints(monkeypatch, out).glob("*.npz"))
    file.write_bytes(file.read_bytes()[:200])
    with pytest.warns(jc.ResultWarning, match="damaged"):
        xr.testing.assert_identical(sweep(out=out), sweep())


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "its seed is 0, not 1"),
        ({"ratio": [3, 4]}, "its ratio"),
        ({"shocks": {9: 0.1}}, "its shocks is None"),
        ({"realizations": 2}, "at least"),
    ],
)
def test_another_job_is_left_alone(out, monkeypatch, small_steps, is_finished, change, message):
    sweep(out=out) if is_finished else leave_checkpoints(monkeypatch, out)

    def contents():
        return {
            p: p.read_bytes() for p in out.parent.rglob("*") if p.is_file() and p.name != "lock"
        }

    before = contents()
    with pytest.raises(jc.InputError, match=message):
        sweep(out=out, **change)
    assert contents() == before
    sweep(out=out, overwrite=True, **change)
    xr.testing.assert_identical(jc.load(out), sweep(**change))


def test_the_fingerprint_tells_graphs_apart(out):
    jc.simulate([(0, 1), (1, 2)], jc.Model(6), steps=5, out=out)
    with pytest.raises(jc.InputError, match="network_fingerprint"):
        jc.simulate([(0, 1), (0, 2)], jc.Model(6), steps=5, out=out)


def test_results_for_nodes_belong_to_their_labels(out):
    jc.simulate([("a", "b")], jc.Model(6), steps=5, time_failed=True, out=out)
    with pytest.raises(jc.InputError, match="labels_fingerprint"):
        jc.simulate([("x", "y")], jc.Model(6), steps=5, time_failed=True, out=out)


def test_only_checkpoints_are_cleared_away(out):
    (folder := _files.checkpoint_folder(out)).mkdir()
    (folder / "notes.txt").write_text("mine")
    sweep(out=out)
    assert (folder / "notes.txt").read_text() == "mine"


def test_two_runs_cannot_write_one_file(out):
    (folder := _files.checkpoint_folder(out)).mkdir()
    with FileLock(folder / "lock"), pytest.raises(jc.InputError, match="Another run is writing"):
        sweep(out=out, overwrite=True)


def test_an_unwritable_path_fails_before_the_work(tmp_path, no_engine_may_start):
    no_engine_may_start()
    for path in (tmp_path / "missing" / "run.nc", tmp_path):
        with pytest.raises(jc.InputError, match="name a file"):
            sweep(out=path)
    with pytest.raises(pytest.fail.Exception, match="an engine was started"):
        sweep(out=tmp_path / "run.nc")


def test_damaged_foreign_and_newer_files(out):
    run = sweep(out=out, record="realizations")
    whole = out.read_bytes()
    place = whole.index(run.failed_fraction.values[2, 0, 100:120].tobytes())
    for data in (
        b"",
        b"notes",
        whole[: len(whole) // 2],
        whole[:place] + b"\xff" + whole[place + 1 :],
    ):
        out.write_bytes(data)
        for read in (jc.load, lambda path: sweep(out=path, record="realizations")):
            with pytest.raises(jc.InputError, match="damaged"):
                read(out)
        assert out.read_bytes() == data
    for changed, message in [
        (run.assign_attrs(format_version=3), "upgrade"),
        (run.drop_attrs(), "no jaxcascade"),
    ]:
        changed.to_netcdf(out)
        with pytest.raises(jc.InputError, match=message):
            jc.load(out)


def assert_equal_but_for_downtime(old, new):
    """Some of the old runs were stored without their sums, so no point has a downtime."""
    assert np.isnan([old.downtime, old.downtime_standard_error]).all()
    assert np.isfinite(new.downtime).any()
    names = old.data_vars.keys() - {"failed_sum", "downtime", "downtime_standard_error"}
    assert len(names) > 14
    xr.testing.assert_allclose(old[[*names]], new[[*names]], rtol=1e-12)
    if "failed_sum" in old:
        assert ((old.failed_sum == new.failed_sum) | (old.failed_sum == -1)).all()


def test_a_file_of_format_1_opens_and_extends(out):
    stored = jc.load(shutil.copy(FIXTURES / "format-1.nc", out))
    assert stored.attrs["format_version"] == 1
    again = sweep(realizations=2, record_every=25, **KINDS[3])
    assert_equal_but_for_downtime(stored, again)
    extended = sweep(out=out, record_every=25, **KINDS[3])
    assert_equal_but_for_downtime(extended, sweep(record_every=25, **KINDS[3]))
    xr.testing.assert_identical(jc.load(out), extended)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("engine", ["event", "onepass"])
def test_stored_checkpoints_resume(out, monkeypatch, engine, version):
    shutil.copytree(FIXTURES / f"format-{version}.nc.partial", _files.checkpoint_folder(out))
    drawn, sample = set(), jc.RandomNetwork.sample
    monkeypatch.setattr(jc.RandomNetwork, "sample", lambda *a: drawn.add(a[2]) or sample(*a))
    resumed = sweep(out=out, record_every=25, engine=engine, **KINDS[3])
    assert 0 not in drawn
    check = assert_equal_but_for_downtime if version < 3 else xr.testing.assert_equal
    check(resumed, sweep(record_every=25, **KINDS[3]))


def test_a_paused_run_is_not_resumed_on_another_graph(out, monkeypatch, small_steps):
    """As if another machine had drawn the graphs of the first attempt differently."""
    sample = jc.RandomNetwork.sample
    with monkeypatch.context() as patch:
        patch.setattr(jc.RandomNetwork, "sample", lambda self, _, number: sample(self, 9, number))
        fill_disk_after(patch, 2)
        with pytest.raises(OSError, match="No space left"):
            sweep(out=out, devices=1, record="mean")
    assert list(_files.checkpoint_folder(out).glob("paused-*"))
    with pytest.warns(jc.ResultWarning, match="paused on a graph"):
        xr.testing.assert_identical(sweep(out=out, record="mean"), sweep(record="mean"))


@pytest.mark.parametrize("options", KINDS)
def test_the_pass_and_the_event_engine_resume_each_other(out, options, monkeypatch, small_steps):
    attempts = 0
    while not out.exists():
        attempts += 1
        assert attempts < 60
        with monkeypatch.context() as patch, suppress(OSError):
            fill_disk_after(patch, 4)
            sweep(out=out, engine=["event", "onepass"][attempts % 2], **options)
    assert attempts > 4
    xr.testing.assert_equal(jc.load(out), sweep(**options))


def test_a_checkpoint_of_format_1_is_not_trusted_after_a_near_tie(out, monkeypatch):
    shutil.copytree(FIXTURES / "format-1.nc.partial", _files.checkpoint_folder(out))
    monkeypatch.setattr(type(NETWORK._family), "had_near_tie", lambda *_: True)
    with pytest.warns(jc.ResultWarning, match="paused on a graph"):
        resumed = sweep(out=out, record_every=25, **KINDS[3])
    assert_equal_but_for_downtime(resumed, sweep(record_every=25, **KINDS[3]))
