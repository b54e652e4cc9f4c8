import gc
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings
from jax._src import compiler

from jaxcascade._caching import keep_compiled_programs
from jaxcascade._internals import fast_compiler_options
from jaxcascade.ensemble.running import _choice

# The tests, their commands and their later runs share compiled code, apart from the user's own.
os.environ["JAXCASCADE_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "compiled")
os.environ.setdefault("EQX_ON_ERROR", "nan")  # as in the commands
keep_compiled_programs()

# Most of the tests' time goes into compiling. This halves it, and hardly slows the event engine.
HASTY = fast_compiler_options()
LIGHT = HASTY | {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
XLA_DEFAULTS = {
    "xla_backend_optimization_level": 3,
    "xla_llvm_disable_expensive_passes": False,
    "xla_cpu_parallel_codegen_split_count": 32,
    "xla_cpu_use_fusion_emitters": True,
}
os.environ.setdefault("XLA_FLAGS", " ".join(f"--{k}={v}".lower() for k, v in LIGHT.items()))
gc.set_threshold(100_000)  # tracing makes many objects, and little garbage

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These see the engine that users get. Elsewhere `auto` takes the one-pass engine, which gives the
# same numbers, and is not compiled again for each size of network.
REAL_CHOICE = {"caching", "cuda", "end_to_end", "test_commands", "test_golden", "test_hosts"}
REAL_CHOICE |= {"test_passes", "test_simulate", "test_statistics", "test_survival"}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with pytest.MonkeyPatch.context() as patch:
        if REAL_CHOICE.isdisjoint({item.path.stem, item.path.parent.name}):
            patch.setattr(_choice, "_FEWEST_SCENARIOS", 1)
            patch.setattr(_choice, "_PASS_NODE_STEPS", 0)
        return (yield)


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


def compile_with(monkeypatch, chosen):
    as_usual = compiler.get_compile_options

    def options(*arguments, env_options_overrides=None, **others):
        overrides = chosen | (env_options_overrides or {})
        return as_usual(*arguments, env_options_overrides=overrides, **others)

    monkeypatch.setattr(compiler, "get_compile_options", options)


@pytest.fixture
def unoptimised(monkeypatch):
    """Compiles faster still, into code that is several times slower."""
    compile_with(monkeypatch, HASTY)


@pytest.fixture
def fully_optimised(monkeypatch):
    """Compiles the code that users get."""
    compile_with(monkeypatch, {name: XLA_DEFAULTS[name] for name in LIGHT})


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
