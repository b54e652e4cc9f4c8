"""Processes in which one of JAX's real CUDA plugins finds the stand-in driver of host/driver.cc."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from gpu_rig.host_build import A100_SHARED_LIMIT, HOST, compiled, workshop
from gpu_rig.tools import TOOLS, run_python, tool


class Device(NamedTuple):
    name: str
    capability: int
    shared_limit: int  # to which a block can opt in


A100 = Device("Stand-in A100", 80, A100_SHARED_LIMIT)
V100 = Device("Stand-in V100", 70, 96 * 1024)
P100 = Device("Stand-in P100", 60, 48 * 1024)

# Where memory is never freed and all work is done at once, these have nothing to do. Any other
# function that driver.cc lacks says so and fails, since a false success ends in a crash elsewhere.
_IDLE = re.compile(
    r"cuInit|.*(Destroy|Free|Release|Unload|Synchronize|Query|EventRecord|WaitEvent).*"
    r"|cuMem(Create|Map|Unmap|SetAccess)|cuFuncSetCacheConfig|cuda.*LastError"
)
_LACKING = 'fputs("The stand-in driver lacks {}\\n", stderr); return 801;'

# XLA's assembler. The real one checks the PTX, which the stand-in then gets as "machine code".
_PTXAS = """#!/bin/sh
'{real}' "$@" || exit
[ "$2" != -o ] || printf '\\0' | cat "$1" - > "$3"
"""


@functools.cache
def driver_folder(cuda):
    """Holds the stand-in under the name of each library that the plugin loads."""
    folder, runtime = workshop() / f"driver-{cuda}", f"libcudart.so.{cuda}"
    (folder / "bin").mkdir(parents=True)
    (folder / "bin/ptxas").write_text(_PTXAS.format(real=tool(cuda, "bin/ptxas")))
    (folder / "bin/ptxas").chmod(0o755)
    (folder / "nvvm").symlink_to(tool(cuda, "nvvm"))
    includes = [f"-I{path}" for path in Path(TOOLS, cuda, "nvidia").glob("*/include")]
    headers = [tool(cuda, f"include/{name}") for name in ("cuda.h", "cuda_runtime_api.h")]
    declared = subprocess.check_output(["g++", "-E", *includes, *headers], text=True)
    others = ["#include <stdio.h>"]
    for name in sorted(set(re.findall(r"\b(cu(?:da)?[A-Z]\w+) ?\(", declared))):
        body = "return 0;" if _IDLE.fullmatch(name) else _LACKING.format(name)
        others.append(f'extern "C" [[gnu::weak]] int {name}() {{ {body} }}')
    (folder / "others.cc").write_text("\n".join(others))
    flags = ("-shared", "-fPIC", "-U_FORTIFY_SOURCE", f"-Wl,-Bsymbolic,-soname,{runtime}")
    sources = (HOST / name for name in ("driver.cc", "blocks.cc", "fibers.cc"))
    library = compiled(*flags, *includes, *sources, folder / "others.cc")
    for name in ("libcuda.so.1", runtime, "libnvidia-ml.so.1", "libcudnn.so.9"):
        (folder / name).symlink_to(library)
    return folder


def run_with_driver(code, folder, *arguments, cuda="13", device=A100, fault="", nvrtcs=None):
    """Run Python code. Returns the process, and the launches as (name, blocks, threads, bytes).

    The driver is as old as the plugin allows. `nvrtcs` are the releases whose NVRTC is installed,
    if not the plugin's own. A `fault` is one of compile, load, launch, third launch and result.
    """
    driver, paths = driver_folder(cuda), [path for path in sys.path if not path.startswith(TOOLS)]
    environment = {
        "PYTHONPATH": os.pathsep.join([*paths, str(installation(cuda, nvrtcs))]),
        "LD_LIBRARY_PATH": str(driver),
        "LD_PRELOAD": f"libcudart.so.{cuda}",
        "CUDA_ROOT": str(driver),
        "PTXAS": str(tool({"12": "12-oldest", "13": "13"}[cuda], "bin/ptxas")),
        "PYTHON": sys.executable,
        "TRANSLATOR": str(Path(__file__).with_name("ptx.py")),
        "DRIVER": {"12": "12010", "13": "13000"}[cuda],
        "DEVICE": device.name,
        "CAPABILITY": str(device.capability),
        "SHARED_LIMIT": str(device.shared_limit),
        "FAULT": fault,
        # Autotuning would time XLA's kernels, and check them with ones that are machine code.
        "XLA_FLAGS": f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_autotune_level=0",
        "JAX_PLATFORMS": "cuda,cpu",
        "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    }
    log = folder / "launches.log"
    log.write_text("")
    code = f"from {__name__} import plug_in; plug_in()\n{code}"
    done = run_python(code, *arguments, cwd=folder, environment=environment)
    launches = (line.split() for line in log.read_text().splitlines())
    return done, [(name, *map(int, sizes)) for name, *sizes in launches]


@functools.cache
def installation(cuda, nvrtcs):
    """A folder of packages, as pip would lay them out: one plugin, and any number of NVRTCs."""
    folder = workshop() / f"packages-{cuda}-{nvrtcs}"
    (folder / "nvidia").mkdir(parents=True)
    for package in Path(TOOLS, cuda).glob("jax*"):
        (folder / package.name).symlink_to(package)
    for release in (cuda,) if nvrtcs is None else nvrtcs:
        libraries = tool(release, "lib/libnvrtc.so.??").parent
        (place := folder / "nvidia" / libraries.parent.name).mkdir()
        (place / "lib").symlink_to(libraries)
    return folder


def plug_in():
    """The part of the stand-in that lives in Python."""
    from jax._src import hardware_utils

    hardware_utils.has_visible_nvidia_gpu = lambda: True  # it looks for a device's file
    if os.environ["FAULT"] == "compile":
        from jaxcascade.engines.cuda import headers

        headers()["draws.cuh"] += "#error no compiler takes this\n"
