"""Compiling for a GPU that is not there: with XLA's CUDA plugin, and with ptxas."""

import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gpu_rig.host_build import A100_SHARED_LIMIT
from gpu_rig.tools import tool
from jaxcascade.engines import _advance
from jaxcascade.engines.cuda import _device, _launch, _nvrtc

_A100 = f"""
gpu_device_info {{
  cuda_compute_capability {{ major: 8 }} core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: {A100_SHARED_LIMIT}
  shared_memory_per_core: 167936 registers_per_core_limit: 65536 registers_per_block_limit: 65536
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  device_memory_size: 85000000000 memory_bandwidth: 2039000000000 l2_cache_size: 41943040
  driver_version: "13.0.0" runtime_version: "13.0.0" compile_time_toolkit_version: "13.0.0"
}}
runtime_version {{ major: 13 }} platform_name: "CUDA" device_description_str: "NVIDIA A100"
"""


def a100s(count=1):
    shape = f"1x1x{count}"
    found = topologies.get_topology_desc(platform="cuda", target_config=_A100, topology=shape)
    return Mesh(np.array(found.devices), ("lanes",))


def on(mesh, arrays, lanes=None):
    """Stand-ins for arrays on those devices: one for each lane, or one for all."""
    sharding = NamedSharding(mesh, PartitionSpec("lanes") if lanes else PartitionSpec())
    batch = (lanes,) if lanes else ()
    return jax.tree.map(
        lambda a: jax.ShapeDtypeStruct((*batch, *np.shape(a)), a.dtype, sharding=sharding), arrays
    )


@contextmanager
def as_on_an_a100():
    """Yields a list, to which each kernel that is traced adds itself and its source."""
    traced, call = [], _launch.call

    def noted(kernel, source, *rest):
        traced.append((kernel, source))
        return call(kernel, source, *rest)

    with (
        patch.object(_launch, "call", noted),
        patch.object(_device, "shared_limit", lambda: A100_SHARED_LIMIT),
        patch("jax.default_backend", lambda: "gpu"),
    ):
        _advance.compiled.cache_clear()
        try:
            yield traced
        finally:
            _advance.compiled.cache_clear()


class Usage(NamedTuple):
    registers: int
    local_bytes: int  # of the stack and of spills


def ptx_of(source, release="13", architecture=75):
    return _nvrtc.Nvrtc(tool(release, "lib/libnvrtc.so.??")).compile(source, architecture)


def usage(ptx, architecture, release="13"):
    """What that release's ptxas makes of a kernel, for an architecture such as 80."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        line = [
            tool(release, "bin/ptxas"),
            "-v",
            "-Werror",
            f"-arch=sm_{architecture}",
            "kernel.ptx",
        ]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    local = re.findall(r"(\d+) bytes (?:stack frame|spill)", done.stderr)
    assert len(local) == 3, done.stderr
    return Usage(int(re.search(r"Used (\d+) registers", done.stderr)[1]), sum(map(int, local)))
