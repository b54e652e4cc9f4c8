"""`native`, which compiles a Python function with Numba and keeps the machine code in our cache.

Numba's own cache writes beside the source, misses changes in the files that a kernel calls into,
and raises on a damaged file. So each dispatcher is given a cache that uses our folder.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import address_of_symbol
from numba.extending import is_jitted

from jaxcascade import _internals
from jaxcascade._caching._store import (
    PACKAGE,
    Sources,
    cache_folder,
    machine_stamp,
    recall,
    remember,
)

_CONSTANT_TYPES = (tuple, int, float, np.generic, np.ndarray)

# Numba tells closures of one name apart by a counter. If that began at 1 in every process, two
# kernels from different processes could share a symbol, and one would run in place of the other.
_FIRST_ID = 2**48 + secrets.randbits(48)
_has_own_ids = _internals.replace(
    "numba.core.bytecode:FunctionIdentity._unique_ids", itertools.count(_FIRST_ID)
)


def native(function: Callable[..., object] | None = None, /, **options: object) -> Any:
    """Compile with Numba when first called: `@native`, or `@native(inline="always")`.

    A kernel releases the interpreter's lock, and divides by zero as NumPy does. Later processes
    load it from the cache, unless it takes a function as an argument or holds a pointer.
    Internal options that the installed Numba does not know are dropped.
    """
    if function is None:
        return functools.partial(native, **options)
    known = _internals.known_numba_options({"nogil": True, "error_model": "numpy", **options})
    kernel: Any = numba.njit(**known)(function)
    # Under NUMBA_DISABLE_JIT the kernel is the plain function, with none of these attributes.
    context = getattr(kernel, "targetctx", None)
    if context and (missing := _internals.missing_attributes("lowering context", context)):
        raise OSError(
            f"Numba {numba.__version__} has no {missing[0]}, which jaxcascade needs to compile "
            "its kernels; upgrade jaxcascade, or install an older numba."
        )
    if (
        _has_own_ids
        and not _internals.missing_attributes("dispatcher", kernel)
        and not _internals.missing_attributes("dispatcher's cache", kernel._cache)
    ):
        kernel._cache = _KernelCache(kernel, _source_of(function))
    return kernel


class _KernelCache:
    """Stands in for a dispatcher's cache. Whatever goes wrong in it, the kernel is compiled."""

    def __init__(self, kernel: Any, source: Path) -> None:
        self._kernel, self._null_cache = kernel, kernel._cache
        self._sources = Sources(PACKAGE, source)

    def __getattr__(self, name: str) -> object:
        return getattr(self._null_cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> object:
        with contextlib.suppress(Exception):
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, signature: object, context: Any) -> object:
        if (content := recall(self._key(signature, context))) is None:
            return None
        _internals.find("numba.core.runtime:rtsys.initialize")(context)
        symbols, parts = pickle.loads(content)
        # This loads Numba's whole compiler, which few kernels need: those that hash a string do.
        if not all(map(address_of_symbol, symbols)):
            context.refresh()
        if not all(map(address_of_symbol, symbols)):
            return None  # LLVM would abort
        return _internals.find("numba.core.compiler:CompileResult._rebuild")(context, *parts)

    def _save(self, signature: object, result: Any) -> None:
        holds_addresses = result.library.has_dynamic_globals or result.lifted
        if holds_addresses or not _has_own_id(result.fndesc.mangled_name):
            return
        if cache_folder() is None or not self._sources.are_unchanged():
            return
        named = set(re.findall(r"@([\w.]+)", result.library.get_llvm_str()))
        symbols = sorted(filter(address_of_symbol, named))  # what it takes from this process
        parts = _internals.find("numba.core.compiler:CompileResult._reduce")(result)
        content = _internals.find("numba.core.serialize:dumps")((symbols, parts))
        remember(self._key(signature, result.target_context), content)

    def _key(self, signature: Any, context: Any) -> str:
        parts = (
            _frozen_values(self._kernel, set()),
            [str(argument) for argument in getattr(signature, "args", signature)],
            self._sources.digests,
            [library.__version__ for library in (numba, llvmlite, np)],
            sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_")),
            context.codegen().magic_tuple(),
            machine_stamp(),
        )
        return f"numba {parts}"


def _has_own_id(symbol: str) -> bool:
    """Whether Numba put a number from this process's counter into a kernel's symbol."""
    return any(0 <= int(number) - _FIRST_ID < 2**32 for number in re.findall(r"\d+", symbol))


def _source_of(function: Callable[..., object]) -> Path:
    """The package or the lone file that defines the function."""
    top = sys.modules.get((function.__module__ or "").partition(".")[0])
    folders = list(getattr(top, "__path__", ()))
    return Path(folders[0] if folders else function.__code__.co_filename)


def _frozen_values(value: Any, seen: set[FunctionType]) -> object:
    """What Numba freezes into a kernel and no file shows: closures, and the values of globals."""
    if is_jitted(value):
        return sorted(map(str, value.targetoptions.items())), _frozen_values(value.py_func, seen)
    if isinstance(value, FunctionType):
        place = value.__module__, value.__qualname__, value.__code__.co_firstlineno
        if value in seen:
            return place
        seen.add(value)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        named: list[Any] = [value.__globals__.get(name) for name in _names(value.__code__)]
        frozen = [v for v in named if is_jitted(v) or isinstance(v, _CONSTANT_TYPES)]
        return place, _frozen_values((*cells, *frozen, value.__defaults__), seen)
    if isinstance(value, tuple):
        return [_frozen_values(item, seen) for item in value]
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    return repr(value)


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for constant in inner for name in _names(constant))]
