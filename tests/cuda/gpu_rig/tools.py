"""What the checks need. A missing tool skips a test, except under `make test-cuda`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

#: Where `make cuda-tools` has put a folder for each of `RELEASES`.
TOOLS = os.environ.get("JAXCASCADE_CUDA_TOOLS")
#: For each major version of CUDA, the newest release with JAX's plugin, and the oldest without.
RELEASES = ("12-oldest", "12", "13-oldest", "13")


def tool(release, name):
    """A file of NVIDIA's, such as `bin/ptxas`, from one of `RELEASES`."""
    return next(Path(TOOLS, release, "nvidia").glob(f"*/{name}"))


def missing(whole_set):
    found = {"g++": shutil.which("g++")}
    if whole_set:
        found["the tools of `make test-cuda`"] = TOOLS
    return [name for name, tool in found.items() if not tool]


def require(whole_set):
    if lacking := missing(whole_set):
        (pytest.fail if TOOLS else pytest.skip)(f"needs {' and '.join(lacking)}")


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


#: Skipped outside `make test-cuda`, for the tools or the time that it takes.
thorough = pytest.mark.thorough
