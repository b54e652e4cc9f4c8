"""The one way in which the project compiles a Python function to machine code.

Numba's own cache writes beside the source, misses changes in the files that a kernel calls into,
and raises on a damaged file. So its dispatchers are given one that uses the store.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from jaxcascade._caching._stamps import PACKAGE, Sources, machine_stamp
from jaxcascade._caching._store import recall, remember

# Numba tells closures of one name apart by a counter. If that began at 1 in every process, two
# kernels from different processes could share a symbol, and one would run in place of the other.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


def native(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile with Numba when first called: `@native`, or `@native(inline="always")`.

    A kernel releases the interpreter's lock, and divides by zero as NumPy does. Later processes
    load it from the cache, unless it takes a function as an argument or holds a pointer.
    """
    if function is None:
        return functools.partial(native, **options)
    kernel = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    if isinstance(kernel, Dispatcher):  # it is not under NUMBA_DISABLE_JIT
        kernel._cache = _KernelCache(kernel)  # type: ignore[attr-defined]
    return kernel


class _KernelCache(caching.NullCache):
    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        self._sources = Sources(PACKAGE, _home_of(kernel.py_func))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # whatever went wrong, compiling mends it
            if (content := recall(self._key(sig, target_context))) is not None:
                # Numba would load its whole compiler here. Only the hash of a string needs that.
                rtsys.initialize(target_context)
                if b"_numba_hashsecret" in content:
                    target_context.refresh()
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        holds_addresses = cres.library.has_dynamic_globals or cres.lifted
        if not holds_addresses and self._sources.are_unchanged():
            with contextlib.suppress(Exception):
                remember(self._key(sig, cres.target_context), serialize.dumps(cres._reduce()))

    def _key(self, sig: Any, target_context: Any) -> str:
        parts = (
            _described(self._kernel, set()),
            [str(argument) for argument in sigutils.normalize_signature(sig)[0]],
            self._sources.stamps,
            [library.__version__ for library in (numba, llvmlite, np)],
            sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_")),
            target_context.codegen().magic_tuple(),
            machine_stamp(),
        )
        return f"numba {parts}"


def _home_of(function: Callable[..., Any]) -> Path:
    """The package or the lone file that defines the function."""
    top = sys.modules.get((function.__module__ or "").partition(".")[0])
    folders = list(getattr(top, "__path__", ()))
    return Path(folders[0] if folders else function.__code__.co_filename)


def _described(value: Any, seen: set[FunctionType]) -> Any:
    """What Numba freezes into a kernel and no file shows: closures, and the values of globals."""
    if isinstance(value, Dispatcher):
        return sorted(map(str, value.targetoptions.items())), _described(value.py_func, seen)
    if isinstance(value, FunctionType):
        place = value.__module__, value.__qualname__, value.__code__.co_firstlineno
        if value in seen:
            return place
        seen.add(value)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        frozen = [v for v in named if isinstance(v, Dispatcher | tuple) or _is_numeric(v)]
        return place, _described((*cells, *frozen, value.__defaults__), seen)
    if isinstance(value, tuple):
        return [_described(item, seen) for item in value]
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    return repr(value)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, int | float | np.generic | np.ndarray)


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for constant in inner for name in _names(constant))]
