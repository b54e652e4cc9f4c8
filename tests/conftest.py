import gc
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from hypothesis import HealthCheck, Phase, settings
from jax._src import compiler

from jaxcascade._caching import keep_compiled_programs
from jaxcascade._internals import fast_compiler_options
from jaxcascade.ensemble import ENGINES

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
    phases=set(Phase) - {Phase.explain},  # which would trace every line of the compilers
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
def no_engine_may_start(monkeypatch):
    """Returns a function, after whose call the test fails if any engine is started."""

    def forbid():
        for engine in ENGINES.values():
            runner = SimpleNamespace(speed=1, start=lambda *_: pytest.fail("an engine was started"))
            monkeypatch.setattr(type(engine), "runner", lambda *_, runner=runner: runner)

    return forbid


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
