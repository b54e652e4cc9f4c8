"""JAX's compiled programs in the cache, found again by the code that tracing yields.

JAX's own folder of programs never replaces a damaged entry, shows readers half-written ones, and
is read whoever owns it. So JAX makes the keys, and the store keeps the entries.
"""

from contextvars import ContextVar

from jaxcascade._caching._stamps import machine_stamp
from jaxcascade._caching._store import VARIABLE, cache_folder, recall, remember

#: True while a program is compiled that its caller will keep under a key of its own.
kept_elsewhere = ContextVar("kept_elsewhere", default=False)


class _Programs:
    """JAX's `CacheInterface`. Its keys cover the program, XLA's version and flags, and devices."""

    _path = VARIABLE  # JAX names a cache by this in its logs

    def get(self, key: str) -> bytes | None:
        return None if kept_elsewhere.get() else recall(f"xla {key} {machine_stamp()}")

    def put(self, key: str, value: bytes) -> None:
        if not kept_elsewhere.get():
            remember(f"xla {key} {machine_stamp()}", value)


def keep_compiled_programs() -> None:
    """Keep whatever JAX compiles from now on. It changes JAX's settings, so is for commands."""
    import jax
    from jax._src import compilation_cache

    if may_keep_programs():
        compilation_cache._cache = _Programs()  # type: ignore[assignment]
        # Even the smallest program loads several times faster than it compiles.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def may_keep_programs() -> bool:
    """Not if the user has given JAX a cache of its own, or has forbidden it any."""
    import jax

    settings = jax.config.values
    is_ours = settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]
    return bool(is_ours) and cache_folder() is not None
