"""CUDA C++ to PTX, with the NVRTC library that JAX's CUDA extras install."""

import ctypes
import functools
import importlib.util
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from jaxcascade._errors import InputError
from jaxcascade.engines.cuda._source import headers

# For each major version of CUDA, the folder of its library within the `nvidia` package.
_FOLDERS = {13: "cu13", 12: "cuda_nvrtc"}
# Drivers translate this PTX for every later architecture.
_OPTIONS = (b"--gpu-architecture=compute_75", b"--std=c++17")
# A driver refuses PTX that is marked newer than itself, and pip installs the newest NVRTC whatever
# the driver. The kernel needs nothing that CUDA 12.0 lacks, so it carries that release's mark.
_PTX_VERSION = ".version 8.0"


def nvrtc_version() -> str | None:
    """Of NVRTC, or None if it is not installed."""
    try:
        nvrtc, major, minor = _library(), ctypes.c_int(), ctypes.c_int()
    except InputError:
        return None
    nvrtc.nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
    return f"{major.value}.{minor.value}"


@functools.lru_cache(maxsize=64)
def to_ptx(source: str) -> str:
    nvrtc, program = _library(), ctypes.c_void_p()

    def strings(texts: list[bytes]) -> ctypes.Array[ctypes.c_char_p]:
        return (ctypes.c_char_p * len(texts))(*texts)

    def output(kind: str) -> str:
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{kind}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value + 1)
        getattr(nvrtc, f"nvrtcGet{kind}")(program, text)
        return text.value.decode(errors="replace")

    names, texts = ([t.encode() for t in part] for part in (headers(), headers().values()))
    status = nvrtc.nvrtcCreateProgram(
        ctypes.byref(program),
        source.encode(),
        b"entry.cu",
        len(names),
        *map(strings, (texts, names)),
    )
    try:
        if status := status or nvrtc.nvrtcCompileProgram(
            program, len(_OPTIONS), strings([*_OPTIONS])
        ):
            raise RuntimeError(
                f"NVRTC {nvrtc_version()} failed with status {status}: {output('ProgramLog')}"
            )
        return re.sub(r"^\.version .*", _PTX_VERSION, output("PTX"), count=1, flags=re.MULTILINE)
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))


@functools.cache
def _library() -> ctypes.CDLL:
    for path in _candidates():
        with suppress(OSError):
            # NVRTC asks for its built-ins by name alone, which finds them once they are loaded.
            for builtins in (
                path.parent.glob("libnvrtc-builtins.so.*") if path.is_absolute() else ()
            ):
                ctypes.CDLL(str(builtins))
            return ctypes.CDLL(str(path))
    raise InputError(
        "The cuda engine needs an NVIDIA GPU, and NVRTC, which is not installed; install "
        "jaxcascade with its extra cuda13 or cuda12, or choose the engine auto."
    )


def _candidates() -> Iterator[Path]:
    """The libraries that pip installed, and then those of a toolkit on the loader's path."""
    package = importlib.util.find_spec("nvidia")
    for root in (package and package.submodule_search_locations) or ():
        for major, folder in _FOLDERS.items():
            yield Path(root, folder, "lib", f"libnvrtc.so.{major}")
    yield from (Path(f"libnvrtc.so.{major}") for major in _FOLDERS)
