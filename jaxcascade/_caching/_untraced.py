"""JAX's compiled programs in the cache, found again by the source and the arguments' shapes.

Tracing takes longer than all else in a warm command, and this skips it. It holds only where the
source alone decides what a function does: in a command's own process, which nobody has patched.
"""

import contextlib
import functools
import inspect
import io
import os
import pickle
from collections.abc import Callable
from typing import Any

from jaxcascade._caching._haste import compiler_options
from jaxcascade._caching._stamps import PACKAGE, Sources, installed_stamp, machine_stamp
from jaxcascade._caching._store import recall, remember
from jaxcascade._caching._xla import kept_elsewhere, may_keep_programs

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
_sources: Sources | None = None


def skip_tracing() -> None:
    """Let `kept_program` and `kept_jit` use the cache, for the rest of this process."""
    global _sources
    _sources = Sources(PACKAGE)


def kept_program(identity: Any, lower: Callable[[], Any]) -> Any:
    """`lower().compile()` for the default device, or what that gave in an earlier command.

    `identity` is pickled, and must hold all that the program depends on besides the source.
    """
    if _sources is None or not _is_plain_cpu() or (key := _key(identity, _sources)) is None:
        return lower().compile()
    from jax.experimental import serialize_executable

    with contextlib.suppress(Exception):  # whatever went wrong, compiling mends it
        if (content := recall(key)) is not None:
            if b"lapack_" in content:
                _load_lapack()
            return serialize_executable.deserialize_and_load(*pickle.loads(content))
    lowered = lower()
    token = kept_elsewhere.set(True)
    try:
        compiled = lowered.compile(compiler_options() or None)
    finally:
        kept_elsewhere.reset(token)
    if _sources.are_unchanged():
        with contextlib.suppress(Exception):  # as for a program that calls back into Python
            remember(key, pickle.dumps(serialize_executable.serialize(compiled)))
    return compiled


def kept_jit(function: Callable[..., Any]) -> Any:
    """`jax.jit`, through `kept_program`. Arguments by position are traced, and keywords static."""
    import jax

    parameters = inspect.signature(function).parameters.values()
    static_names = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    jitted = jax.jit(function, static_argnames=static_names)
    programs: dict[Any, Any] = {}

    @functools.wraps(function)
    def call(*arguments: Any, **static: Any) -> Any:
        if _sources is None:
            return jitted(*arguments, **static)
        leaves, tree = jax.tree.flatten(arguments)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return jitted(*arguments, **static)
        types = tuple((t.shape, t.dtype.name, t.weak_type) for t in map(jax.typeof, leaves))
        name = function.__module__, function.__qualname__
        identity = name, tree, types, tuple(static.items()), jax.config.values["jax_enable_x64"]
        if identity not in programs:
            programs[identity] = kept_program(identity, lambda: jitted.lower(*arguments, **static))
        return programs[identity](*arguments)

    return call


def _is_plain_cpu() -> bool:
    """Elsewhere tracing may register kernels, and a program is bound to its devices."""
    import jax

    return may_keep_programs() and jax.default_backend() == "cpu" and jax.device_count() == 1


def _key(identity: Any, sources: Sources) -> str | None:
    import jax

    pickler = pickle.Pickler(pickled := io.BytesIO())
    pickler.fast = True  # or the bytes would depend on which equal strings are one object
    try:
        pickler.dump(identity)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    parts = (
        pickled.getvalue().hex(),
        sources.stamps,
        compiler_options(),
        [installed_stamp(library) for library in _TRACED_LIBRARIES],
        sorted(jax.config.values.items()),
        os.environ.get("XLA_FLAGS"),
        machine_stamp(),
    )
    return f"untraced {parts}"


@functools.cache
def _load_lapack() -> None:
    """JAX links LAPACK when it first lowers a call to it, and a loaded program would crash."""
    import jax
    import numpy as np

    jax.jit(jax.lax.linalg.lu).lower(np.eye(2, dtype=np.float32))
