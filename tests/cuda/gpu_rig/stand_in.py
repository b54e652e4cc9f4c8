"""Processes in which JAX's real CUDA plugin finds the stand-in driver of host/driver.cc."""

import functools
import os
import re
import subprocess

from gpu_rig.host_build import HOST, compiled, program, workshop
from gpu_rig.tools import run_python, toolkit

_LIBRARIES = ("libcuda.so.1", "libcudart.so.13", "libnvidia-ml.so.1", "libcudnn.so.9")


@functools.cache
def driver_folder():
    """Holds the stand-in under the name of each library that the plugin loads."""
    folder, include = workshop() / "driver", toolkit() / "include"
    folder.mkdir()
    declared = subprocess.check_output(
        ["g++", "-E", include / "cuda.h", include / "cuda_runtime_api.h"], text=True
    )
    names = sorted(set(re.findall(r"\b(cu(?:da)?[A-Z]\w+) ?\(", declared)))
    idle = folder / "idle.cc"
    idle.write_text("".join(f'extern "C" [[gnu::weak]] int {n}() {{ return 0; }}\n' for n in names))
    flags = ("-shared", "-fPIC", "-Wl,-Bsymbolic,-soname,libcudart.so.13", f"-I{include}")
    library = compiled(*flags, HOST / "driver.cc", idle)
    for name in _LIBRARIES:
        (folder / name).symlink_to(library)
    return folder


def run_with_driver(code, folder, fault="", platforms="cuda,cpu"):
    """Run Python code. Returns the process, and the launches as (name, blocks, threads, bytes)."""
    environment = {
        "LD_LIBRARY_PATH": str(driver_folder()),
        "LD_PRELOAD": "libcudart.so.13",  # ahead of the one that pip installed
        "PTXAS": str(toolkit() / "bin/ptxas"),
        "FAULT": fault,
        "JAX_PLATFORMS": platforms,
        "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        "JAXCASCADE_CACHE": str(folder / "cache"),
    }
    log = folder / "launches.log"
    log.write_text("")
    code = f"from {__name__} import plug_in; plug_in()\n{code}"
    done = run_python(code, cwd=folder, environment=environment)
    launches = (line.split() for line in log.read_text().splitlines())
    return done, [(name, *map(int, sizes)) for name, *sizes in launches]


def plug_in():
    """The part of the stand-in that lives in Python."""
    from jax._src import hardware_utils

    from jaxcascade.engines.cuda import _nvrtc

    hardware_utils.has_visible_nvidia_gpu = lambda: True  # it looks for a device's file
    to_ptx = _nvrtc.to_ptx

    def naming_its_host_build(source):
        ptx = to_ptx(source)
        return f"{ptx}\n// host build: {program(source, 'fibers', outer=(), more=('-shared',))}"

    _nvrtc.to_ptx = naming_its_host_build
    if os.environ["FAULT"] == "nvrtc":
        _nvrtc._candidates = list
