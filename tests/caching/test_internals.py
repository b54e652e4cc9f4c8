"""The loss of a private name of JAX or Numba gives the same numbers, or a clear error.

The loss of JAX's coordinator is in tests/cli/test_hosts.py.
"""

import ast
import json
import pkgutil
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from later_versions import RENAMING

from jaxcascade import _errors, _internals
from jaxcascade._caching import _programs, _store, fast_compilation, kept_jit, native
from jaxcascade.engines._loops import as_one_kernel

COMMANDS = """
from jaxcascade.cli import main
for line in sys.argv[1:]:
    sys.argv = ["jaxcascade", *line.split(), "--json"]
    try:
        main()
    except SystemExit as exit:
        assert not exit.code
    print("---")
"""
EVERYTHING_LOST = """
rename("numba", "NullCache _unique_ids _nrt forceinline no_cfunc_wrapper no_cpython_wrapper rtsys")
rename("jax", "global_state")
import jax, jax.core
hide("jax._src.compilation_cache")
hide("jax.experimental.serialize_executable", "jax.experimental.xla_metadata")
del jax.core.Tracer
"""
JOB = "--ratio 4 --trigger-rate 0.05 --steps 30 --realizations 3"
RANDOM = f"simulate regular:4 --nodes 60 {JOB} --engine event"
EVENT = f"simulate ring.txt {JOB} --engine event"
ONEPASS = f"simulate ring.txt {JOB} --engine onepass"
THEORY = "theory regular:4 --ratio 4"


def python(script, *arguments, **options):
    line = [sys.executable, "-c", RENAMING + script, *arguments]
    done = subprocess.run(line, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("cache", "lines"), [("on", [EVENT, ONEPASS, THEORY]), ("off", [RANDOM])], ids=["on", "off"]
)
def test_commands_give_the_same_numbers_without_the_names(cache, lines, tmp_path, monkeypatch):
    def results(losses):
        output = python(losses + COMMANDS, *lines, cwd=tmp_path)
        return [json.loads(part) | {"seconds": None} for part in output.split("---")[:-1]]

    edges = [f"{n} {(n + step) % 40}\n" for n in range(40) for step in (1, 2)]
    (tmp_path / "ring.txt").write_text("".join(edges))
    expected = results("")
    assert len(expected) == len(lines)
    assert expected[0]["steady_failed_fraction"] > 0
    monkeypatch.setenv("JAXCASCADE_CACHE", "off" if cache == "off" else str(tmp_path / "cache"))
    assert results(EVERYTHING_LOST) == expected
    assert not list(tmp_path.glob("cache/*"))  # so the names were indeed lost


def test_the_installed_versions_have_every_name():
    """If this fails, users of these versions lose what `_internals` says."""
    absent = object()
    assert not [name for name in _internals.NAMES if _internals.find(name, absent) is absent]
    assert set(_internals.JAX_OPTIONS) <= set(jax.config.values)
    options = dict.fromkeys(["_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"], True)
    assert _internals.known_numba_options(options) == options
    jax.jit(lambda x: x + 1).lower(1).compile(_internals.fast_compiler_options())


def test_no_other_module_reaches_for_a_private_name():
    private = re.compile(r"(jax|jaxlib|numba|llvmlite)\.(.*\.)?(_[a-z]|core\b|experimental|lib\b)")
    found = set()
    for file in _store.PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", ast.unparse(node)):
                found.add(ast.unparse(node))
    assert "numba.njit" in found
    public = "jax.extend.core."
    found = {name for name in found if private.match(name) and not name.startswith(public)}
    assert not found


def lose(monkeypatch, name):
    """Takes a name from where we look for it. The libraries' own modules may still need it."""
    resolve = pkgutil.resolve_name

    def without(asked):
        return resolve(f"{asked}_renamed" if asked == name else asked)

    monkeypatch.setattr(pkgutil, "resolve_name", without)


@pytest.mark.parametrize(
    "name", [n for n in _internals.NAMES if n.startswith("numba") and "_unique_ids" not in n]
)
def test_a_kernel_runs_without_each_of_numbas_names(name, folder, monkeypatch):
    def run():
        kernel = native(_nrt=False, no_cfunc_wrapper=True)(lambda x: 3 * x)
        return kernel(5), bool(kernel.stats.cache_hits)

    lose(monkeypatch, name)
    assert [run(), run()] == [(15, False), (15, "CPUTargetOptions" in name)]


@pytest.mark.parametrize(
    "change",
    [
        'rename("numba", "_unique_ids")',
        'rewrite("numba", r"next\\(cls._unique_ids\\)", "id(self) % 2**30")',
        'rename("numba", "_cache")',
        'rename("numba", "load_overload save_overload")',
        'rename("numba", "has_dynamic_globals")',
    ],
)
def test_no_kernel_is_cached_once_numba_has_changed(change, folder, tmp_path):
    (tmp_path / "sample.py").write_text(
        "from jaxcascade._caching import native\nprint(native(lambda x: 3 * x)(5))"
    )
    assert python(f"{change}\nimport sample", cwd=tmp_path) == "15\n"
    assert not list(folder.glob("*"))


def test_an_option_that_numba_does_not_know_is_dropped():
    kernel = native(_no_such_option=True, fastmath=True)(lambda x: 3 * x)
    assert (kernel(5), kernel.targetoptions["fastmath"]) == (15, True)


@pytest.mark.parametrize("name", _internals.ATTRIBUTES["lowering context"][0].split())
def test_a_numba_that_cannot_compile_our_intrinsics_is_named(name, monkeypatch):
    monkeypatch.delattr(f"numba.core.base.BaseContext.{name}")
    with pytest.raises(OSError, match=f"Numba .* has no {name}.* install an older numba"):
        native(lambda x: x)


@pytest.mark.parametrize(
    "name", [n for n in _internals.NAMES if "serialize_executable" in n or "config" in n]
)
def test_a_program_is_traced_again_without_each_of_jaxs_names(name, folder, monkeypatch):
    monkeypatch.setattr(_programs, "_sources", _store.Sources(_store.PACKAGE))
    lose(monkeypatch, name)
    traces = []
    for _ in range(2):
        assert kept_jit(lambda x: traces.append(x) or 3 * x)(np.int32(5)) == 15
    assert len(traces) == 2


def test_a_program_compiles_without_an_option_that_xla_refuses(folder, monkeypatch):
    monkeypatch.setattr(_programs, "_sources", _store.Sources(_store.PACKAGE))
    monkeypatch.setattr(_internals, "fast_compiler_options", lambda: {"xla_no_such_option": 0})
    with fast_compilation():
        assert kept_jit(lambda x: 3 * x)(np.int32(5)) == 15


def test_options_that_jax_no_longer_has_are_passed_over(folder, monkeypatch):
    for name in (*_internals.JAX_OPTIONS, "jax_enable_compilation_cache"):
        monkeypatch.delitem(jax.config._value_holders, name)
        monkeypatch.delattr(type(jax.config), name, raising=False)
    _programs.keep_compiled_programs()
    for name in _internals.JAX_OPTIONS:
        _internals.try_to_configure(name, None)
    assert _programs._may_cache()


@pytest.mark.parametrize("change", ["attributes", "arguments"])
def test_loops_run_when_xlas_metadata_has_changed(change, monkeypatch):
    if change == "attributes":
        monkeypatch.setattr(_internals, "ONE_KERNEL_ATTRIBUTES", {"no_such_attribute": "true"})
    else:
        monkeypatch.setattr("jax.experimental.xla_metadata.set_xla_metadata", lambda: None)
    total = as_one_kernel(lambda n: jax.lax.fori_loop(0, n, lambda i, sum_: sum_ + i, 0))
    assert jax.jit(total)(np.int32(5)) == 10


def test_the_class_of_tracers_is_found_without_its_name(monkeypatch):
    lose(monkeypatch, "jax.core:Tracer")
    assert _errors._tracer_class.__wrapped__() is jax.core.Tracer
