"""The devices that this process can use, and the software that drives them."""

import platform
from typing import Any

import jax
import jaxlib

from jaxcascade import __version__
from jaxcascade.engines import cuda


def accelerators() -> tuple[Any, ...]:
    return () if jax.default_backend() == "cpu" else tuple(jax.local_devices())


def hosts() -> tuple[Any, ...]:
    """The CPU's devices: usually one, and none if JAX_PLATFORMS leaves the CPU out."""
    try:
        return tuple(jax.local_devices(backend="cpu"))
    except RuntimeError:
        return ()


def describe(device: Any) -> dict[str, str | None]:
    """All that an engine's results and speed on a device could depend on, besides the job."""
    is_nvidia = device in cuda.gpus()
    return {
        "device": device.device_kind,
        "driver": cuda.driver_version() if is_nvidia else None,
        "runtime": " ".join(device.client.platform_version.split()),
        "nvrtc_version": cuda.nvrtc_version() if is_nvidia else None,
        "jaxcascade_version": __version__,
        "jax_version": jax.__version__,
        "jaxlib_version": jaxlib.__version__,
        "python_version": platform.python_version(),
    }
