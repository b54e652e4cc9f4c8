"""Every kind of file that we write, on links, pipes, modes, and disks that fail or lack locks."""

import errno
import fcntl
import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import pytest
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade._writing import check_writable, write_file, writing
from jaxcascade.cli import build_app
from jaxcascade.ensemble.storing._checkpoints import locked
from jaxcascade.ensemble.storing._tables import write_csv
from jaxcascade.plot._style import new_figure, save

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

GRAPH = jc.as_network([("a", "b"), ("b", "c")])


def simulate(out=None, graph=GRAPH, **options):
    return jc.simulate(graph, jc.Model(6), **{"steps": 5, "realizations": 2} | options, out=out)


WRITERS = {
    "table.csv": (lambda path: write_csv(simulate(), path), b"collapsed_fraction"),
    "edges.csv": (GRAPH.write_edges, b"# jaxcascade"),
    "picture.png": (lambda path: save(new_figure()[0], path), b"\x89PNG"),
    "run.nc": (lambda path: simulate(path, overwrite=True), b"\x89HDF"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_link_is_followed_and_the_mode_kept(tmp_path, name):
    write, opening = WRITERS[name]
    link, target = tmp_path / name, tmp_path / "elsewhere" / name
    target.parent.mkdir()
    link.symlink_to(Path("elsewhere", name))
    write(link)  # to a file that is not there yet
    assert target.read_bytes().startswith(opening)
    target.write_text("old")
    target.chmod(0o640)
    write(link)
    assert link.is_symlink()
    assert target.read_bytes().startswith(opening)
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("name", list(WRITERS)[:3])
def test_a_pipe_stays_a_pipe(tmp_path, name):
    write, opening = WRITERS[name]
    os.mkfifo(pipe := tmp_path / name)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write(pipe)
    assert os.read(reader, 100).startswith(opening)
    assert pipe.is_fifo()
    os.close(reader)
    with pytest.raises(jc.InputError, match="pipe or a device"):
        simulate(pipe, overwrite=True)


def test_an_open_descriptor_is_appended_to(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as opened:
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{opened.fileno()}")
        check_writable(link)
        write_file(link, b"table\n")
        opened.write("later\n")
    assert log.read_text() == "earlier\ntable\nlater\n"


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_write_that_stops_leaves_the_old_file(tmp_path, error):
    write_file(file := tmp_path / ("n" * 255), b"old")
    with pytest.raises(type(error)), writing(file) as stream:
        stream.write(b"new")
        raise error
    assert [(path, path.read_bytes()) for path in tmp_path.iterdir()] == [(file, b"old")]


def test_what_cannot_be_written_is_refused_early(tmp_path, monkeypatch):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "astray").symlink_to("missing/file")
    for name in ("loop", "astray", "missing/file", "."):
        with pytest.raises(jc.InputError, match="folder that exists"):
            check_writable(tmp_path / name)
    simulate(out := tmp_path / "run.nc")
    monkeypatch.setattr(os, "access", lambda path, _: Path(path) != out)  # root may write anything
    assert simulate(out).identical(jc.load(out))
    with pytest.raises(jc.InputError, match="write-protected"):
        simulate(out, realizations=3)


def test_the_result_is_on_the_disk_before_checkpoints_go(tmp_path, monkeypatch):
    out, seen, fsync = tmp_path / "run.nc", [], os.fsync

    def watching(descriptor):
        if os.path.samestat(os.fstat(descriptor), tmp_path.stat()):
            seen.append((out.exists(), any(tmp_path.glob("*.partial/*.npz"))))
            raise OSError(errno.EINVAL, "as on disks that cannot sync a folder")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watching)
    simulate(out)
    assert seen == [(True, True)]


def test_a_file_that_another_program_has_open(tmp_path):
    run = simulate(out := tmp_path / "run.nc")
    with h5py.File(out, "r+"):
        assert jc.load(out).identical(run)
        assert simulate(out, realizations=3).sizes["realization"] == 3
    out.write_bytes(out.read_bytes()[:500])
    with out.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="Another program is writing"):
            simulate(out, overwrite=True)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_a_disk_without_locks_names_the_lock_to_delete(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)

    (folder := tmp_path / "run.nc.partial").mkdir()
    with locked(folder, tmp_path / "run.nc"), ThreadPoolExecutor(1) as other:
        error = other.submit(simulate, tmp_path / "run.nc").exception()
        lock = Path(str(error).split("delete ")[1].split(" and start")[0])
        left = lock.read_bytes()
    lock.write_bytes(left)  # as after a kill
    with pytest.raises(jc.InputError, match="or was killed"):
        simulate(tmp_path / "run.nc")
    lock.unlink()
    assert simulate(tmp_path / "run.nc").identical(simulate())
    assert not folder.exists()


def test_a_terminated_run_leaves_no_lock_on_such_a_disk(tmp_path):
    script = """
import errno, fcntl, pathlib, signal
def flock(*_): raise OSError(errno.ENOLCK, "No locks")
fcntl.flock = flock
from jaxcascade.ensemble.storing._checkpoints import locked
with locked(pathlib.Path(), pathlib.Path("run.nc")):
    print(pathlib.Path("lock.held").exists(), flush=True)
    signal.raise_signal(signal.SIGTERM)
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (ended.returncode, ended.stdout) == (-signal.SIGTERM, b"True\n")
    assert not (tmp_path / "lock.held").exists()


def test_names_that_are_not_utf_8(tmp_path):
    stem = tmp_path / os.fsdecode(b"r\xe9seau")
    stem.with_suffix(".txt").write_text("1 2\n2 3\n")
    line = ["simulate", f"{stem}.txt", "--ratio", "6", "--steps", "5", "--json"]
    line += ["--out", f"{stem}.nc", "--csv", f"{stem}.csv", "--plot", f"{stem}.svg"]
    result = CliRunner().invoke(build_app(), line, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert jc.load(f"{stem}.nc").network.endswith(r"r\xe9seau.txt")
    assert r"r\xe9seau.txt" in stem.with_suffix(".csv").read_text()

    graph = jc.as_network([("a\udce9", "b\0"), ("é", "b\0")])
    simulate(tmp_path / "labels.nc", graph, final_state=True)
    assert jc.load(tmp_path / "labels.nc").node.values.tolist() == [r"a\xe9", r"b\x00", "é"]
