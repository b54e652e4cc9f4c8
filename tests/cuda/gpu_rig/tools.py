"""What the checks need. A missing tool skips a test, except under `make test-cuda`."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

REQUIRED = bool(os.environ.get("JAXCASCADE_REQUIRE_CUDA_TOOLS"))


def toolkit():
    """The folder in which the extra test-cuda puts ptxas, NVRTC and the driver's header."""
    package = importlib.util.find_spec("nvidia")
    folders = (
        Path(root, "cu13") for root in (package and package.submodule_search_locations) or ()
    )
    parts = ("bin/ptxas", "lib/libnvrtc.so.13", "include/cuda.h")
    return next((f for f in folders if all((f / part).exists() for part in parts)), None)


def missing(whole_set):
    found = {"g++": shutil.which("g++")}
    if whole_set:
        found["the extra test-cuda"] = toolkit() and importlib.util.find_spec("jax_cuda13_plugin")
    return [name for name, tool in found.items() if not tool]


def require(whole_set):
    if lacking := missing(whole_set):
        (pytest.fail if REQUIRED else pytest.skip)(f"needs {' and '.join(lacking)}")


def python_process(code, *arguments, environment=None, **options):
    """A new interpreter, which finds the modules that this one finds."""
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | (environment or {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    line = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(line, env=variables, **pipes, **options)


def run_python(code, *arguments, **options):
    with python_process(code, *arguments, **options) as process:
        try:
            output, errors = process.communicate(timeout=600)
        finally:
            process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


#: Skipped without the extra test-cuda, for the tools or the time that it takes.
thorough = pytest.mark.thorough
