"""Every private, internal or experimental name of JAX, XLA and Numba that the package uses.

There is no upper bound on their versions, so any of these names may vanish. That must cost only
speed, or else give a clear error. Other modules get the names from here and never import them,
and `tests/caching/test_internals.py` tests their loss. Of llvmlite we use only public names.

A few are not fetched from here:

- The attributes in `ONE_KERNEL_ATTRIBUTES`. XLA ignores unknown ones, and `event` is slower.
- The options of `fast_compiler_options`. If XLA refuses one, it compiles at its usual pace.
- The custom call `__gpu$xla.gpu.ptx`, in `engines/cuda`. Without it `auto` takes another engine.
  That engine alone also uses `jax.extend` and `jax.interpreters.mlir`, to define its primitive.
- `jax.extend.core.jaxpr_as_fun`, which is public but may move. Only users' rules need it.
- The methods that JAX calls on our cache of programs. If they change, it warns and compiles.
- The coordinator's log lines, which the command line rewords. Unknown ones are shown as they are.
"""

import contextlib
import pkgutil
from typing import Any

_TRACED_AGAIN = "every command traces its programs again"
_NO_KERNEL_CACHE = "every process compiles Numba's kernels again"
_NO_HOSTS = "a job cannot be shared among processes"

#: What `find` may be asked for, and what happens without it.
NAMES = {
    "jax._src.compilation_cache:_cache": "programs that have to be traced are compiled again too",
    "jax._src.distributed:global_state": _NO_HOSTS,
    "jax.core:Tracer": "the class is found by tracing a function",
    "jax.experimental.serialize_executable:serialize": _TRACED_AGAIN,
    "jax.experimental.serialize_executable:deserialize_and_load": _TRACED_AGAIN,
    "jax.experimental.xla_metadata:set_xla_metadata": "the event engine is slower",
    "jax:config.values": _TRACED_AGAIN,
    "numba.core.bytecode:FunctionIdentity._unique_ids": _NO_KERNEL_CACHE,
    "numba.core.compiler:CompileResult._rebuild": _NO_KERNEL_CACHE,
    "numba.core.compiler:CompileResult._reduce": _NO_KERNEL_CACHE,
    "numba.core.cpu:CPUTargetOptions": "kernels do without Numba's internal options",
    "numba.core.runtime:rtsys.initialize": _NO_KERNEL_CACHE,
    "numba.core.serialize:dumps": _NO_KERNEL_CACHE,
}

#: Attributes of the objects that JAX and Numba hand us, and what happens without one of them.
ATTRIBUTES = {
    "coordinator": ("client process_id num_processes", _NO_HOSTS),
    "coordinator's client": (
        "key_value_set key_value_set_bytes key_value_try_get_bytes key_value_dir_get "
        "key_value_delete",
        _NO_HOSTS,
    ),
    "dispatcher": ("_cache py_func targetoptions", _NO_KERNEL_CACHE),
    "dispatcher's cache": ("load_overload save_overload", _NO_KERNEL_CACHE),
    # These two are read inside the cache, where any exception means a miss.
    "compile result": (
        "fndesc mangled_name lifted library has_dynamic_globals get_llvm_str target_context",
        _NO_KERNEL_CACHE,
    ),
    "target context": ("refresh codegen magic_tuple", _NO_KERNEL_CACHE),
    # Our intrinsics call these as they write LLVM's instructions.
    "lowering context": ("cast get_dummy_value make_array make_tuple", "no kernel can be compiled"),
}

#: Options of `jax.config` that `try_to_configure` may set, and what happens without each.
JAX_OPTIONS = {
    "jax_cpu_collectives_implementation": "Gloo opens a port that nothing uses",
    "jax_enable_preemption_service": "JAX runs a service that nothing uses",
    "jax_persistent_cache_min_compile_time_secs": "small programs are compiled again",
}

ONE_KERNEL_ATTRIBUTES = {"xla_cpu_small_call": "true", "inlineable": "false"}

# Any other option of `numba.njit` counts as internal. We use `_nrt`, `forceinline`,
# `no_cfunc_wrapper` and `no_cpython_wrapper`, without which kernels compile or run more slowly.
_STABLE_NUMBA_OPTIONS = ("boundscheck", "error_model", "fastmath", "inline", "locals", "nogil")


def find(name: str, default: Any = None) -> Any:
    """The object with one of the `NAMES`, or `default` if the installed version has none."""
    if name not in NAMES:
        raise KeyError(f"{name} is not among the NAMES in {__name__}.")
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return default


def replace(name: str, value: object) -> bool:
    """Give one of the `NAMES` a new value if it exists, and say whether it does."""
    absent = object()
    if find(name, absent) is absent:
        return False
    module, _, path = name.partition(":")
    owner, _, attribute = path.rpartition(".")
    setattr(pkgutil.resolve_name(f"{module}:{owner}"), attribute, value)
    return True


def missing_attributes(kind: str, instance: object) -> list[str]:
    """Those of the `ATTRIBUTES` of this kind of object that the instance lacks."""
    return [name for name in ATTRIBUTES[kind][0].split() if not hasattr(instance, name)]


def jax_option(name: str, default: Any = None) -> Any:
    """The present value of an option of `jax.config`, or `default` if there is no such option."""
    import jax

    return getattr(jax.config, name, default)


def try_to_configure(name: str, value: object) -> None:
    """Set one of the `JAX_OPTIONS`, if JAX still has it and takes the value."""
    import jax

    if name not in JAX_OPTIONS:
        raise KeyError(f"{name} is not among the JAX_OPTIONS in {__name__}.")
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        jax.config.update(name, value)


def fast_compiler_options() -> dict[str, Any]:
    """The options with which XLA:CPU compiles soonest."""
    import jax

    # From 0.11 on there is no choice of emitters, and the option is refused.
    emitters = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
    return {"xla_backend_optimization_level": 0, **emitters}


def known_numba_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options for `numba.njit`, less the internal ones that this Numba does not know."""
    known = find("numba.core.cpu:CPUTargetOptions")
    return {
        name: value
        for name, value in options.items()
        if name in _STABLE_NUMBA_OPTIONS or hasattr(known, name)
    }
