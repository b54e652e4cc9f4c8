"""JAX's programs are compiled once, and in a command's own process traced once."""

import json
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxcascade._caching import _programs, _store, kept_jit

TRACED = []


def power(x, *, exponent):
    TRACED.append(exponent)
    return {"power": x**exponent}


@pytest.fixture
def traces(folder, monkeypatch):
    """Whether a call is traced, in what is as good as a new command."""
    monkeypatch.setattr(_programs, "_sources", _store.Sources(_store.PACKAGE))

    def call(x, exponent=2):
        TRACED.clear()
        anew = lambda x, *, exponent: power(x, exponent=exponent)  # noqa: E731
        assert np.array_equal(kept_jit(anew)(x, exponent=exponent)["power"], x**exponent)
        return bool(TRACED)

    return call


def test_new_values_are_not_traced_but_new_shapes_options_and_precision_are(traces):
    assert [traces(np.ones(3)), traces(np.arange(3.0))] == [True, False]
    assert [traces(np.ones(4)), traces(np.ones(3), 3), traces(np.arange(3))] == [True] * 3
    with jax.enable_x64(True):
        assert traces(np.ones(3))


def test_a_stale_or_damaged_program_is_traced_again(traces, folder, monkeypatch):
    x = np.arange(3.0)
    traces(x)
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert [traces(x), traces(x)] == [True, False]
    monkeypatch.setattr(_programs, "installation", lambda library: "upgraded")
    assert traces(x)
    monkeypatch.setattr(_programs, "machine_stamp", lambda: "another processor")
    assert traces(x)
    _programs._sources.digests = ["edited"]
    assert traces(x)


def test_a_kept_function_still_has_derivatives(traces):
    assert jax.grad(lambda x: kept_jit(power)(x, exponent=3)["power"])(2.0) == 12


def test_xla_compiles_a_program_once_for_each_processor(folder, monkeypatch):
    def entries_after_a_run():
        assert jax.jit(lambda x: 17 * x)(np.int32(2)) == 34
        return {entry: entry.stat().st_ino for entry in folder.iterdir()}

    first = entries_after_a_run()
    assert first
    assert entries_after_a_run() == first
    monkeypatch.setattr(_programs, "machine_stamp", lambda: "another processor")
    assert len(entries_after_a_run()) == len(first) + 1


def test_a_loaded_program_can_call_lapack(folder):
    script = """
import jax.numpy as jnp, numpy as np
from jaxcascade._caching import kept_jit, skip_tracing
skip_tracing()
print(kept_jit(lambda matrix: print("traced") or jnp.linalg.inv(matrix))(2 * np.eye(2))[0, 0])
"""
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert [run.split() for run in runs] == [["traced", "0.5"], ["0.5"]]


def test_a_second_command_with_new_values_compiles_nothing(command, monkeypatch):
    line = "simulate", "poisson:10", "--json", "--realizations", 2, "--engine", "event", "--ratio"
    monkeypatch.setenv("JAX_LOG_COMPILES", "1")
    command(*line, 6)
    done = command(*line, 8)
    assert json.loads(done.stdout)["steady_failed_fraction"] == pytest.approx(0.1151, abs=0.003)
    assert "XLA compilation" not in done.stderr
