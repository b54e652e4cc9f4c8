"""Compiles CUDA C++ to PTX, with an NVRTC library that suits the GPUs and JAX's plugin."""

import ctypes
import functools
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from jaxcascade._errors import InputError
from jaxcascade.engines.cuda import _device
from jaxcascade.engines.cuda._source import headers

# For each major version of CUDA, the folder of its library within the `nvidia` package.
_FOLDERS = {13: "cu13", 12: "cuda_nvrtc"}
# A driver translates PTX for its own architecture or any later one. Turing is the oldest that
# NVRTC 13 knows. Volta, the V100's, is the first whose threads of one warp are scheduled
# independently, as the kernel assumes.
_TURING, _VOLTA = 75, 70
# Without the second option, NVRTC 13.1 and older take a generic lambda for a host function.
_OPTIONS = ("--std=c++17", "--device-as-default-execution-space")
# A driver refuses PTX that is marked newer than itself, and pip installs the newest NVRTC whatever
# the driver. The kernel needs nothing that CUDA 12.0 lacks, so it carries that release's mark.
_PTX_VERSION = ".version 8.0"


class Nvrtc:
    """One NVRTC library. Loading it raises `OSError` if it is absent."""

    def __init__(self, path: Path) -> None:
        # NVRTC asks for its built-ins by name alone, which finds them once they are loaded.
        for builtins in path.parent.glob("libnvrtc-builtins.so.*") if path.is_absolute() else ():
            ctypes.CDLL(str(builtins))
        self._library = library = ctypes.CDLL(str(path))
        major, minor, count = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        library.nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
        library.nvrtcGetNumSupportedArchs(ctypes.byref(count))
        library.nvrtcGetSupportedArchs(architectures := (ctypes.c_int * count.value)())
        self.version = f"{major.value}.{minor.value}"
        self.architectures: list[int] = list(architectures)

    def compile(self, source: str, architecture: int) -> str:
        """The PTX of `source`, which may include the files of `kernel/`."""
        # NVRTC 12.1 leaves its thread in the C locale, where Python opens files as ASCII.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(self._compile, source, architecture).result()

    def _compile(self, source: str, architecture: int) -> str:
        library, program, files = self._library, ctypes.c_void_p(), headers()
        options = _c_strings([f"--gpu-architecture=compute_{architecture}", *_OPTIONS])
        included = len(files), _c_strings(files.values()), _c_strings(files)
        status = library.nvrtcCreateProgram(
            ctypes.byref(program), source.encode(), b"entry.cu", *included
        )
        try:
            if status := status or library.nvrtcCompileProgram(program, len(options), options):
                log = self._output(program, "ProgramLog").strip() or f"status {status}"
                raise InputError(
                    f"NVRTC {self.version} could not compile the cuda engine's kernel; install "
                    f"another version of it, or choose the engine auto. It says: {log}"
                )
            ptx = self._output(program, "PTX")
        finally:
            library.nvrtcDestroyProgram(ctypes.byref(program))
        return re.sub(r"^\.version .*", _PTX_VERSION, ptx, count=1, flags=re.MULTILINE)

    def _output(self, program: ctypes.c_void_p, kind: str) -> str:
        size = ctypes.c_size_t()
        getattr(self._library, f"nvrtcGet{kind}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value + 1)
        getattr(self._library, f"nvrtcGet{kind}")(program, text)
        return text.value.decode(errors="replace")


@functools.lru_cache(maxsize=64)
def to_ptx(source: str) -> str:
    """PTX that all of this process's GPUs can run."""
    nvrtc, architecture = choose_compiler()
    return nvrtc.compile(source, architecture)


def check_usable() -> None:
    """Raise an `InputError` unless there are GPUs, and an NVRTC that compiles for all of them."""
    if not _device.gpus():
        _device.refuse_without_gpu()
    choose_compiler()


def nvrtc_version() -> str | None:
    """The version of the NVRTC that would be used, or None if none suits."""
    try:
        return choose_compiler()[0].version
    except InputError:
        return None


def choose_compiler() -> tuple[Nvrtc, int]:
    """The first NVRTC that can compile for the oldest GPU, and the architecture to compile for."""
    architecture, oldest = _TURING, "GPU"
    if gpus := _device.gpus():
        gpu = min(gpus, key=_device.capability)
        oldest = f"{gpu.device_kind} (compute capability {gpu.compute_capability})"
        if _device.capability(gpu) < _VOLTA:
            raise InputError(
                f"The {oldest} is too old for the cuda engine, which needs 7.0 or more; choose the "
                "engine auto, or select newer GPUs with CUDA_VISIBLE_DEVICES."
            )
        if _device.capability(gpu) < _TURING:
            architecture = _VOLTA
    unsuitable = None
    for nvrtc in _installed():
        if architecture in nvrtc.architectures:
            return nvrtc, architecture
        unsuitable = nvrtc
    if unsuitable:
        raise InputError(
            f"NVRTC {unsuitable.version} cannot compile for the {oldest}; install jaxcascade with "
            "its extra cuda12 in place of cuda13, or choose the engine auto."
        )
    extras = "cuda12" if architecture == _VOLTA else "cuda13 or cuda12"
    raise InputError(
        "The cuda engine needs an NVIDIA GPU, and NVRTC, which is not installed; install "
        f"jaxcascade with its extra {extras}, or choose the engine auto."
    )


def _installed() -> Iterator[Nvrtc]:
    for path in _candidates():
        with suppress(OSError):
            yield Nvrtc(path)


def _candidates() -> Iterator[Path]:
    """Libraries of the plugin's version of CUDA come first: pip's, and then a toolkit's."""
    package, preferred = find_spec("nvidia"), _device.plugin_major()
    for major in sorted(_FOLDERS, key=lambda major: major != preferred):
        name = f"libnvrtc.so.{major}"
        for root in (package and package.submodule_search_locations) or ():
            yield Path(root, _FOLDERS[major], "lib", name)
        yield Path(name)  # on the loader's path


def _c_strings(texts: Iterable[str]) -> ctypes.Array[ctypes.c_char_p]:
    encoded = [text.encode() for text in texts]
    return (ctypes.c_char_p * len(encoded))(*encoded)
