"""The kernel's own source, built by g++ and put where the GPU would be."""

import atexit
import functools
import hashlib
import itertools
import os
import re
import shutil
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import jax
import numpy as np

from jaxcascade.engines import _advance, cuda
from jaxcascade.engines.cuda import _device, _launch

HOST, KERNEL = Path(__file__).with_name("host"), Path(cuda.__file__).with_name("kernel")
A100_SHARED_LIMIT = 166_912
#: For each way of running a block: its scheduler, and the compiler's flags.
BUILDS = {
    "fibers": ("fibers.cc", ("-O0", "-fPIC", "-U_FORTIFY_SOURCE")),
    "races": ("threads.cc", ("-O0", "-g", "-fsanitize=thread")),
    "addresses": (
        "threads.cc",
        ("-O0", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
    ),
}
_building = threading.Lock()


@functools.cache
def workshop():
    folder = Path(tempfile.mkdtemp(prefix="jaxcascade-kernels-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def compiled(*arguments):
    """The file that g++ makes of some arguments."""
    made = workshop() / hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]
    line = ["g++", "-std=c++17", "-pthread", f"-I{HOST}", f"-I{KERNEL}", *arguments, "-o", made]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return made


def source_file(source):
    entry = re.search(r"jaxcascade_\w+", source)[0]
    buffers = ", ".join(f"buffers[{number}]" for number in range(source.count("void*")))
    text = f"{source}\nvoid run_thread(void** buffers) {{ {entry}({buffers}); }}\n"
    file = workshop() / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.cc"
    file.write_text(text)
    return file


def program(source, build, outer=(HOST / "main.cc",), more=()):
    scheduler, flags = BUILDS[build]
    with _building:
        parts = [
            compiled("-c", *flags, "-O2", part)
            for part in (HOST / scheduler, HOST / "blocks.cc", *outer)
        ]
        return compiled(*flags, *more, source_file(source), *parts)


@dataclass
class HostGpu:
    """Runs each launch in a process of its own, which is how the sanitizers work best."""

    build: str = "fibers"
    environment: dict = field(default_factory=dict)
    launches: list = field(default_factory=list)
    seeds: itertools.count = field(default_factory=itertools.count)

    def call(self, kernel, source, blocks, inputs, outputs):
        run = functools.partial(self.run, kernel, source, blocks, outputs)
        return jax.pure_callback(run, outputs, *inputs)

    def run(self, kernel, source, blocks, outputs, *inputs):
        self.launches.append((kernel, blocks))
        arrays = [
            *map(np.asarray, inputs),
            *(np.full(o.shape, 0x5A5A5A5A, o.dtype) for o in outputs),
        ]
        with tempfile.TemporaryDirectory(dir=workshop()) as folder:
            files = [Path(folder, str(number)) for number in range(len(arrays))]
            for array, file in zip(arrays, files, strict=True):
                array.tofile(file)
            self.execute(kernel, source, range(blocks), files)
            written = zip(files[len(inputs) :], outputs, strict=True)
            return [np.fromfile(file, like.dtype).reshape(like.shape) for file, like in written]

    def program(self, source):
        return program(source, self.build)

    def execute(self, kernel, source, blocks, files):
        layout, seed = kernel.layout, next(self.seeds)
        sizes = (blocks.start, len(blocks), layout.threads, layout.shared_bytes, seed)
        options = {
            "TSAN_OPTIONS": "halt_on_error=1 atexit_sleep_ms=0",
            "ASAN_OPTIONS": "detect_leaks=0",
        }
        done = subprocess.run(
            [self.program(source), *map(str, sizes), *files],
            capture_output=True,
            text=True,
            timeout=300,
            env=os.environ | options | self.environment,
        )
        if done.returncode:
            raise RuntimeError(f"The kernel ended with {done.returncode}: {done.stderr[:3000]}")
        return done.stdout


@contextmanager
def standing_in(gpu, shared_limit=A100_SHARED_LIMIT):
    """Send the cuda engine's launches to `gpu`, and let the CPU devices pass for GPUs."""
    with (
        patch.object(_launch, "call", gpu.call),
        patch.object(_device, "shared_limit", lambda: shared_limit),
        patch.object(cuda, "gpus", jax.local_devices),
        patch.object(cuda, "check_usable", lambda: None),
    ):
        _advance.compiled.cache_clear()
        try:
            yield gpu
        finally:
            _advance.compiled.cache_clear()
