"""Whatever happens to the folder, `recall` gives what was remembered or nothing."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxcascade._caching import _store, cache_folder, recall, remember


def test_an_entry_is_kept_where_only_its_user_can_write(folder):
    before = os.umask(0)
    try:
        remember("key", b"content")
    finally:
        os.umask(before)
    (entry,) = folder.iterdir()
    assert (recall("key"), recall("other")) == (b"content", None)
    assert (folder.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)


def test_the_default_is_among_the_users_caches(tmp_path, monkeypatch):
    monkeypatch.delenv("JAXCASCADE_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert cache_folder() == tmp_path / ".cache" / "jaxcascade"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "elsewhere"))
    assert cache_folder() == tmp_path / "elsewhere" / "jaxcascade"


@pytest.mark.parametrize("word", ["off", "OFF", "0"])
def test_it_can_be_turned_off(word, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXCASCADE_CACHE", word)
    remember("key", b"content")
    assert recall("key") is None
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?", lambda b: b"?" + b[1:]]
)
def test_a_damaged_entry_is_missing_and_then_mended(folder, damage):
    remember("key", b"content")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert recall("key") is None
    remember("key", b"content")
    assert recall("key") == b"content"


@pytest.mark.parametrize("put_in_its_place", [os.mkdir, os.mkfifo])
def test_an_entry_that_is_no_file_is_missing(folder, put_in_its_place):
    remember("key", b"content")
    (entry,) = folder.iterdir()
    entry.unlink()
    put_in_its_place(entry)
    assert recall("key") is None
    remember("key", b"content")
    assert list(folder.iterdir()) == [entry]


def test_one_entry_cannot_stand_in_for_another(folder):
    remember("key", b"content")
    shutil.copy(folder / _store._name("key"), folder / _store._name("other"))
    assert recall("other") is None


def test_a_folder_that_cannot_be_made_or_written_raises_nothing(folder, monkeypatch):
    folder.write_text("a file is in the way")
    remember("key", b"content")
    assert recall("key") is None

    def full(*_):
        raise OSError(28, "No space left on device")

    folder.unlink()
    monkeypatch.setattr(_store, "_header", full)
    remember("key", b"content")
    assert not list(folder.iterdir())


def test_nothing_is_read_that_others_could_have_written(folder, monkeypatch):
    remember("key", b"content")
    (entry,) = folder.iterdir()
    for path, shared in ((entry, 0o666), (folder, 0o770), (folder, 0o707)):
        path.chmod(shared)
        assert recall("key") is None
        path.chmod(0o700)
        assert recall("key") == b"content"
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    remember("other", b"content")
    assert recall("key") is None
    assert list(folder.iterdir()) == [entry]


def test_the_least_used_entries_go_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(_store, "MAX_BYTES", 100_000)
    remember("favourite", bytes(9000))
    (folder / "thesis.entry").write_text("not ours")
    os.utime(folder / "thesis.entry", (0, 0))
    for number in range(1, 30):
        assert recall("favourite")
        remember(str(number), bytes(9000))
        os.utime(folder / _store._name(str(number)), (number, number))
        assert sum(file.stat().st_size for file in folder.iterdir()) <= 100_000
    assert recall("29")
    assert not recall("1")
    assert (folder / "thesis.entry").exists()


def test_readers_never_see_half_of_what_writers_write(folder):
    def use(number):
        remember("key", bytes([number]) * 200_000)
        return recall("key")

    with ThreadPoolExecutor(8) as pool:
        assert all(seen == seen[:1] * 200_000 for seen in pool.map(use, range(64)))
    assert len(list(folder.iterdir())) == 1
