"""Finds the NVIDIA GPUs, reads their limits and versions, and explains their failures."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import jax

from jaxcascade._errors import InputError

#: The shared memory that a block can have on any GPU, without opting in to more.
LEAST_SHARED_LIMIT = 48 * 1024


def gpus() -> list[jax.Device]:
    """This process's NVIDIA GPUs."""
    try:
        return list(jax.local_devices(backend="cuda"))
    except RuntimeError:
        return []


def refuse_without_gpu(*_: object, **__: object) -> NoReturn:
    """Raise the error for a machine with no NVIDIA GPU. It also serves as a lowering rule."""
    raise InputError(
        "The cuda engine needs an NVIDIA GPU, and JAX is not using one here; install jaxcascade "
        "with its extra cuda13 or cuda12, or choose the engine auto."
    )


def shared_limit() -> int:
    """The bytes of shared memory to which a block can opt in, on every one of the GPUs."""
    limits = (getattr(gpu, "shared_memory_per_block_optin", LEAST_SHARED_LIMIT) for gpu in gpus())
    return int(min(limits, default=LEAST_SHARED_LIMIT))


def capability(gpu: jax.Device) -> int:
    """The compute capability as NVIDIA's compilers write it: 75 for 7.5."""
    major, minor = re.findall(r"\d+", gpu.compute_capability)[:2]
    return 10 * int(major) + int(minor)


def plugin_major() -> int | None:
    """The major version of CUDA for which the JAX plugin in use was built, if it says."""
    versions = " ".join(gpu.client.platform_version for gpu in gpus())
    found = re.search(r"cuda (\d+)", versions)
    return int(found[1]) // 1000 if found else None


@contextmanager
def explaining_failures(device: jax.Device) -> Iterator[None]:
    """Turn XLA's failure to compile, load or run a program on a GPU into an `InputError`.

    Errors pass unchanged unless `device` is an NVIDIA GPU.
    """
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        # From a program's second call on, JAX may raise XLA's status as a plain ValueError.
        if device not in gpus() or not re.match(r"[A-Z_]+: ", str(error)):
            raise
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        remedy = (
            "Stop other programs on the GPU, or ask for fewer realizations or nodes."
            if reason.startswith("RESOURCE_EXHAUSTED")
            else "Check that the driver suits the extra that you installed, cuda12 or cuda13; "
            "`jaxcascade benchmark` gives a report."
        )
        raise InputError(
            f"The job could not run on the {device.device_kind} (driver "
            f"{driver_version() or 'unknown'}): {reason}. {remedy} The engine event gives the same "
            "result on the CPU."
        ) from error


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
