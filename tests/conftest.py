import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings
from jax._src import compiler

from jaxcascade._caching import compiler_options, in_haste, keep_compiled_programs

# The tests, their commands and their later runs share compiled code, apart from the user's own.
os.environ["JAXCASCADE_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "compiled")
os.environ.setdefault("EQX_ON_ERROR", "nan")  # as in the commands
keep_compiled_programs()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def unoptimised(monkeypatch):
    """Compiles several times faster, into slower code: for tests that mostly compile."""
    with in_haste():
        hasty, as_usual = compiler_options(), compiler.get_compile_options

    def options(*arguments, env_options_overrides=None, **others):
        overrides = hasty | (env_options_overrides or {})
        return as_usual(*arguments, env_options_overrides=overrides, **others)

    monkeypatch.setattr(compiler, "get_compile_options", options)


@pytest.fixture
def real_networks():
    beside = Path(__file__).parents[2] / "shared" / "networks"
    folder = Path(os.environ.get("JAXCASCADE_NETWORKS", beside))
    if not folder.is_dir():
        pytest.skip("the real network files are not here")
    return folder


@pytest.fixture
def command(tmp_path):
    """Runs the command line in a new process, inside the test's own folder."""

    def run(*arguments):
        line = [sys.executable, "-m", "jaxcascade", *map(str, arguments)]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=600)

    return run
