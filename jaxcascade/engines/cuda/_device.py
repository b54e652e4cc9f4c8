"""What the kernel needs to know about NVIDIA GPUs."""

import ctypes
from contextlib import suppress
from typing import Any

import jax

#: The shared memory that a block can have on any GPU, without opting in to more.
LEAST_SHARED_LIMIT = 48 * 1024


def gpus() -> list[Any]:
    """This process's NVIDIA GPUs."""
    try:
        return list(jax.local_devices(backend="cuda"))
    except RuntimeError:
        return []


def shared_limit() -> int:
    """The bytes of shared memory to which a block can opt in, on all of them."""
    limits = (getattr(gpu, "shared_memory_per_block_optin", LEAST_SHARED_LIMIT) for gpu in gpus())
    return int(min(limits, default=LEAST_SHARED_LIMIT))


def driver_version() -> str | None:
    """The driver's release and the newest CUDA that it supports, or None if there is no driver."""
    release, supported, parts = ctypes.create_string_buffer(80), ctypes.c_int(), []
    with suppress(OSError, AttributeError):
        nvml = ctypes.CDLL("libnvidia-ml.so.1")
        if not nvml.nvmlInit_v2() and not nvml.nvmlSystemGetDriverVersion(release, len(release)):
            parts.append(release.value.decode())
    with suppress(OSError, AttributeError):
        if not ctypes.CDLL("libcuda.so.1").cuDriverGetVersion(ctypes.byref(supported)):
            parts.append(f"CUDA {supported.value // 1000}.{supported.value % 1000 // 10}")
    return ", ".join(parts) or None
