"""A finished run removes its folder of checkpoints, and never the lock of the next run."""

import errno
import fcntl
import os
from contextlib import ExitStack
from pathlib import Path

import pytest

import jaxcascade as jc
from jaxcascade.ensemble.storing._checkpoints import locked, remove_locked_folder


def is_held(path):
    with Path(path).open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@pytest.fixture(params=["posix", "windows"])
def system(request, monkeypatch):
    """Windows refuses to delete a file that is open, as a lock is while it is held."""
    unlink = os.unlink

    def refusing(path, **options):
        if Path(path).name == "lock" and is_held(path):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        unlink(path, **options)

    if request.param == "windows":
        monkeypatch.setattr(os, "unlink", refusing)


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_a_finished_run_leaves_only_its_result(system, tmp_path):
    options = {"steps": 5, "realizations": 2, "engine": "event", "out": tmp_path / "run.nc"}
    jc.simulate([("a", "b"), ("b", "c")], jc.Model(6), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]


@pytest.mark.parametrize("other_files", [[], ["notes.txt"]])
def test_a_run_that_starts_at_the_release_keeps_its_lock(system, tmp_path, other_files):
    (folder := tmp_path / "run.nc.partial").mkdir()
    for name in other_files:
        (folder / name).touch()
    with ExitStack() as first, ExitStack() as second:

        def hand_over():
            first.close()
            folder.mkdir(exist_ok=True)
            second.enter_context(locked(folder, tmp_path / "run.nc"))

        first.enter_context(locked(folder, tmp_path / "run.nc"))
        remove_locked_folder(folder, hand_over)
        assert is_held(folder / "lock")
        assert {path.name for path in folder.iterdir()} == {"lock", *other_files}
