"""Numba's kernels are compiled once, and again whenever anything that they rest on changes."""

import importlib
import subprocess
import sys

import numba
import pytest

from jaxcascade._caching import _kernels, _store, remember

KERNELS = """
from jaxcascade._caching import native
from sample.helper import shifted

SCALE = 2

@native
def scaled(x):
    return SCALE * shifted(x)

def adding(amount):
    return native(lambda x: x + amount)
"""
HELPER = """
from jaxcascade._caching import native

@native(inline="always")
def shifted(x):
    return x + {}
"""


@pytest.fixture
def sample(tmp_path, folder, monkeypatch):
    """Imports a package of two files afresh, as a new process would."""
    package = tmp_path / "sample"
    package.mkdir()
    (package / "__init__.py").write_text(KERNELS)
    (package / "helper.py").write_text(HELPER.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def imported():
        _store._first_digest.cache_clear()
        for name in ("sample", "sample.helper"):
            sys.modules.pop(name, None)
        return importlib.import_module("sample")

    return imported


def run(module):
    """The kernel's value at 10, and whether it had to be compiled."""
    return module.scaled(10), bool(module.scaled.stats.cache_misses)


def test_a_kernel_is_compiled_once_and_nothing_lands_beside_its_source(sample, tmp_path):
    assert [run(sample()), run(sample())] == [(22, True), (22, False)]
    assert sample().scaled(0.25) == 2.5
    assert {path.suffix for path in (tmp_path / "sample").rglob("*")} == {".py"}


def test_a_change_in_another_file_or_in_a_constant_is_noticed(sample, tmp_path):
    run(sample())
    (tmp_path / "sample" / "helper.py").write_text(HELPER.format(5))
    assert run(sample()) == (30, True)
    patched = sample()
    patched.SCALE = 3
    assert [run(patched), run(sample())] == [(45, True), (30, False)]


def test_nothing_is_kept_if_the_source_changed_after_the_import(sample, tmp_path, folder):
    module = sample()
    (tmp_path / "sample" / "helper.py").write_text(HELPER.format(5))
    assert run(module) == (22, True)
    assert not list(folder.iterdir())


def test_another_version_or_processor_compiles_its_own(sample, monkeypatch):
    run(sample())
    monkeypatch.setattr(numba, "__version__", "99")
    assert run(sample()) == (22, True)
    monkeypatch.setattr(_kernels, "machine_stamp", lambda: "another processor")
    assert run(sample()) == (22, True)


def test_processors_differ_by_their_instructions_and_not_by_their_clocks(tmp_path, monkeypatch):
    def stamp(flags, clock):
        (tmp_path / "info").write_text(f"model name: X\ncpu MHz: {clock}\nflags: {flags}\n")
        return _store.machine_stamp.__wrapped__()

    monkeypatch.setattr(_store, "_CPU_INFO", tmp_path / "info")
    assert stamp("avx2", 2000) == stamp("avx2", 3000) != stamp("avx2 avx512f", 2000)


def test_an_entry_that_cannot_be_loaded_is_replaced(sample, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_kernels, "remember", lambda key, content: remember(key, content[:99]))
        run(sample())
    assert [run(sample()), run(sample())] == [(22, True), (22, False)]


def test_closures_from_concurrent_processes_stay_apart(sample, tmp_path):
    def start(code):
        line = [sys.executable, "-c", f"from sample import adding; {code}"]
        return subprocess.Popen(line, cwd=tmp_path)

    assert [p.wait() for p in [start("adding(1)(0)"), start("adding(2)(0)")]] == [0, 0]
    both = "k = adding(1), adding(2); assert [f(0) for f in k] == [1, 2]"
    assert start(f"{both}; assert not any(f.stats.cache_misses for f in k)").wait() == 0


def test_a_loaded_kernel_finds_the_symbols_that_numba_registers_late(sample, tmp_path):
    (tmp_path / "hashing.py").write_text(
        "from jaxcascade._caching import native\n"
        "kernel = native(lambda text: hash(text))\n"
        "print(kernel('node') == hash('node'), len(kernel.stats.cache_hits))"
    )
    line = [sys.executable, "-c", "import hashing"]
    runs = [subprocess.check_output(line, cwd=tmp_path, text=True) for _ in range(2)]
    assert runs == ["True 0\n", "True 1\n"]
