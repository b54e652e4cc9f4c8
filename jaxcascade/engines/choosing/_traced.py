"""`auto` inside a user's own `jit` and `vmap` on an accelerator."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.custom_batching import custom_vmap

from jaxcascade._internals import jax_option
from jaxcascade.engines._system import System
from jaxcascade.engines.choosing import _machine
from jaxcascade.engines.choosing._kinds import Kind
from jaxcascade.engines.choosing._quickest import Work, quicker_than_host

_ASSUMED_CALLS = 30  # of a function that somebody took the trouble to compile
# Assumed for a visit to the host: its delay, and the bytes a second between the two.
_VISIT_SECONDS, _BANDWIDTH = 3e-4, 5e9

#: Takes an engine's name, and gives a function of a system and of more arrays.
ByEngine = Callable[[str], Callable[..., Any]]


def runs_on_an_accelerator() -> bool:
    """Whether arrays go to one unless they are placed otherwise."""
    default = jax_option("jax_default_device")
    return bool(_machine.accelerators()) and getattr(default, "platform", default) != "cpu"


def automatic(by_engine: ByEngine, steps: int, system: System, *arrays: Any) -> Any:
    """Run on whichever engine suits the batch, whose size shows only once `vmap` is done."""
    return _in_lanes(by_engine, Kind.of(system), steps, 1)(system, *arrays)


def _in_lanes(by_engine: ByEngine, kind: Kind, steps: int, lanes: int) -> Callable[..., Any]:
    @custom_vmap
    def run(*arguments: Any) -> Any:
        visit = _VISIT_SECONDS + sum(a.nbytes for a in jax.tree.leaves(arguments)) / _BANDWIDTH
        work = Work(kind, _ASSUMED_CALLS * lanes, steps, lanes, max(steps, 1), 1, visit)
        engines = quicker_than_host(work, _machine.accelerators()[:1]) if lanes else []
        on_host = by_engine("event")
        chosen = by_engine(engines[0]) if engines else functools.partial(_visit_host, on_host)
        # Arrays that were placed on the CPU stay there.
        return lax.platform_dependent(*arguments, cpu=on_host, default=chosen)

    @run.def_vmap
    def add_axis(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, tuple(batched))

        def wider(engine: str) -> Callable[..., Any]:
            return jax.vmap(by_engine(engine), axes)

        results = _in_lanes(wider, kind, steps, size * lanes)(*arguments)
        return results, jax.tree.map(lambda _: True, results)

    return run


def _visit_host(function: Callable[..., Any], *arguments: Any) -> Any:
    jitted, host = jax.jit(function), _machine.hosts()[0]

    def on_the_host(*arguments: Any) -> Any:
        return jitted(*jax.device_put(arguments, host))

    return jax.pure_callback(on_the_host, jax.eval_shape(jitted, *arguments), *arguments)
