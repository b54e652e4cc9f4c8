"""JAX's compiled programs in our cache, under two kinds of key.

`keep_compiled_programs` stores every program under JAX's own key, which needs the traced code.
JAX's own folder would not do: it never replaces a damaged entry, shows readers half-written ones,
and is read whoever owns it.

`kept_program` and `kept_jit` use a key made of our source and the arguments' shapes, and so skip
tracing, which takes longer than all else in a warm command. That key is sound only where the source
alone decides what a function does: in a command's own process, which nobody has patched.
"""

import contextlib
import functools
import inspect
import io
import os
import pickle
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from jaxcascade import _internals
from jaxcascade._caching._store import (
    PACKAGE,
    VARIABLE,
    Sources,
    cache_folder,
    installation,
    machine_stamp,
    recall,
    remember,
)
from jaxcascade._errors import is_traced

if TYPE_CHECKING:
    from jax.stages import Compiled, Lowered

_TRACED_LIBRARIES = (
    "jax",
    "jaxlib",
    "numpy",
    "diffrax",
    "equinox",
    "lineax",
    "optimistix",
    "optax",
)
_sources: Sources | None = None  # set by `skip_tracing`
_compiles_fast = ContextVar("compiles_fast", default=False)
_caller_stores_it = ContextVar("caller_stores_it", default=False)  # so that none is stored twice


def keep_compiled_programs() -> None:
    """Cache whatever JAX compiles from now on. It changes JAX's settings, so is for commands."""
    if _may_cache() and _internals.replace("jax._src.compilation_cache:_cache", _ProgramCache()):
        # Even the smallest program loads several times faster than it compiles.
        _internals.try_to_configure("jax_persistent_cache_min_compile_time_secs", 0)


def skip_tracing() -> None:
    """Let `kept_program` and `kept_jit` use the cache, for the rest of this process."""
    global _sources
    _sources = Sources(PACKAGE)


@contextlib.contextmanager
def fast_compilation(enabled: bool = True) -> Iterator[None]:
    """Within this, kept programs compile two to four times as fast and run a few times slower."""
    with _set(_compiles_fast, enabled):
        yield


def kept_program(identity: object, lower: Callable[[], "Lowered"]) -> "Compiled":
    """`lower().compile()` for the default device, or what that gave in an earlier command.

    `identity` is pickled, and must hold all that the program depends on besides the source.
    """
    if _sources is None or not (_may_cache() and _is_one_cpu_device()):
        return lower().compile()
    key = _key(identity, _sources)
    serialize = _internals.find("jax.experimental.serialize_executable:serialize")
    load = _internals.find("jax.experimental.serialize_executable:deserialize_and_load")
    if not (key and serialize and load):
        return _compile(lower())
    with contextlib.suppress(Exception):  # whatever went wrong, compiling mends it
        if (content := recall(key)) is not None:
            has_custom_calls, serialized = pickle.loads(content)
            if has_custom_calls:
                _link_lapack()
            return load(*serialized)
    lowered = lower()
    with _set(_caller_stores_it, True):
        compiled = _compile(lowered)
    if _sources.are_unchanged():
        with contextlib.suppress(Exception):  # as for a program that calls back into Python
            has_custom_calls = "stablehlo.custom_call" in lowered.as_text()
            remember(key, pickle.dumps((has_custom_calls, serialize(compiled))))
    return compiled


def kept_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit`, through `kept_program`. Arguments by position are traced, and keywords static."""
    import jax

    parameters = inspect.signature(function).parameters.values()
    static_names = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    jitted = jax.jit(function, static_argnames=static_names)
    programs: dict[Hashable, Compiled] = {}

    @functools.wraps(function)
    def call(*arguments: object, **static: Hashable) -> object:
        if _sources is None:
            return jitted(*arguments, **static)
        leaves, tree = jax.tree.flatten(arguments)
        if any(map(is_traced, leaves)):
            return jitted(*arguments, **static)
        types = tuple((t.shape, t.dtype.name, t.weak_type) for t in map(jax.typeof, leaves))
        name = function.__module__, function.__qualname__
        precision = jax.dtypes.canonicalize_dtype(float).name
        identity = name, tree, types, tuple(static.items()), precision
        if identity not in programs:
            programs[identity] = kept_program(identity, lambda: jitted.lower(*arguments, **static))
        return programs[identity](*arguments)

    return call


class _ProgramCache:
    """JAX's `CacheInterface`. Its keys cover the program, XLA's version and flags, and devices."""

    _path = VARIABLE  # JAX names a cache by this in its logs

    def get(self, key: str) -> bytes | None:
        return None if _caller_stores_it.get() else recall(f"xla {key} {machine_stamp()}")

    def put(self, key: str, value: bytes) -> None:
        if not _caller_stores_it.get():
            remember(f"xla {key} {machine_stamp()}", value)


def _may_cache() -> bool:
    """False if our cache is off, or the user has given JAX a cache of its own or disabled it."""
    return (
        _internals.jax_option("jax_enable_compilation_cache", True)
        and not _internals.jax_option("jax_compilation_cache_dir")
        and cache_folder() is not None
    )


def _is_one_cpu_device() -> bool:
    """Elsewhere tracing may register kernels, and a program is bound to its devices."""
    import jax

    return jax.default_backend() == "cpu" and jax.device_count() == 1


def _compile(lowered: "Lowered") -> "Compiled":
    if _compiles_fast.get():
        with contextlib.suppress(Exception):  # XLA refuses an option that it no longer knows
            return lowered.compile(_internals.fast_compiler_options())
    return lowered.compile()


def _key(identity: object, sources: Sources) -> str | None:
    """The key that skips tracing, or None if some of what it must cover cannot be told."""
    if (jax_options := _internals.find("jax:config.values")) is None:
        return None
    pickler = pickle.Pickler(pickled := io.BytesIO())
    pickler.fast = True  # or the bytes would depend on which equal strings are one object
    try:
        pickler.dump(identity)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    parts = (
        pickled.getvalue().hex(),
        sources.digests,
        _compiles_fast.get(),
        [installation(library) for library in _TRACED_LIBRARIES],
        sorted(jax_options.items()),
        os.environ.get("XLA_FLAGS"),
        machine_stamp(),
    )
    return f"program {parts}"


@functools.cache
def _link_lapack() -> None:
    """JAX links LAPACK when it first lowers a call to it, and a loaded program would crash."""
    import jax
    import numpy as np

    jax.jit(jax.lax.linalg.lu).lower(np.eye(2, dtype=np.float32))


@contextlib.contextmanager
def _set(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
