"""Which engine on an accelerator, if any, would finish some work before the host does."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import lax
from jax.custom_batching import custom_vmap

from jaxcascade._internals import jax_option
from jaxcascade.engines import cuda
from jaxcascade.engines._system import System, is_ruled
from jaxcascade.engines.choosing import _machine
from jaxcascade.engines.choosing._trials import Kind, Timing, verdict_on, warn_once

# An engine is tried only for work that would take the host this many seconds, so that a trial
# never costs much more than the job. XLA takes long to compile `frontier`. `dense` is never tried:
# on a GPU's memory alone its step takes longer than on one core.
_WORTH_A_TRIAL = {"cuda": 10, "frontier": 120}
# A trial's lanes share one graph in the device's cache, which flatters it.
_MARGIN = 1.5
_CASCADE_STEPS = 40  # that cost the host about as much as one cascade from given failures


class Work(NamedTuple):
    kind: Kind
    runs: int
    steps: int  # of each run; 0 for a cascade from given failures
    lanes: int  # runs that a device would be given at once
    steps_a_call: int
    #: Runs that `cuda` would be given at once, if more, since a launch holds many points.
    blocks: int = 0
    #: How many times as fast as one core with `event` the host is, by its cores and its passes.
    host_speed: float = 1
    #: What each call to the host costs, where its arrays must come from the device and go back.
    host_call_seconds: float = 0
    #: What all the host's cores take to generate the graph of each run, wherever it runs.
    generating_seconds: float = 0
    #: What else the host spends on each run that a device does. The device may have to wait.
    feeding_seconds: float = 0


def quicker_than_host(work: Work, devices: tuple[Any, ...]) -> list[str]:
    """The engines that can be trusted on these accelerators and beat the host, quickest first."""
    if not _machine.hosts():
        warn_once(
            "no host",
            "JAX_PLATFORMS leaves out the CPU, so no engine can be checked against it, and a slow "
            "one is used; add it, as in JAX_PLATFORMS=cuda,cpu.",
        )
        return ["event" if work.kind.scheme == "continuous" else "frontier"]
    if work.kind.scheme == "continuous":  # one event at a time
        return []
    steps = work.steps or _CASCADE_STEPS
    best = _with_host(work, work.runs * steps * work.kind.guessed_step_seconds())
    seconds = {}
    for engine in ("cuda", "frontier") if devices[0] in cuda.gpus() else ("frontier",):
        verdict = verdict_on(engine, devices[0], work.kind, best > _WORTH_A_TRIAL[engine])
        if verdict and verdict.device and verdict.host:
            # A sample may be smaller than the real thing, and its rate is rounded.
            scale = work.kind.guessed_step_seconds() / work.kind.sampled().guessed_step_seconds()
            lanes = max(work.lanes, work.blocks if engine == "cuda" else 0)
            running = scale * _on_devices(work._replace(lanes=lanes), verdict.device, devices)
            feeding = work.runs * (work.generating_seconds + work.feeding_seconds)
            on_device = verdict.device.compiling + max(running, feeding)
            on_host = _with_host(work, scale * _on_one_core(work, verdict.host))
            if _MARGIN * on_device < on_host + work.runs * work.generating_seconds:
                seconds[engine] = on_device
                best = min(best, on_device)
    return sorted(seconds, key=seconds.__getitem__)


def _calls(work: Work) -> int:
    """That take one batch to its end."""
    return max(1, math.ceil(work.steps / work.steps_a_call))


def _with_host(work: Work, core_seconds: float) -> float:
    calls = _calls(work) * math.ceil(work.runs / work.lanes)
    return core_seconds / work.host_speed + calls * work.host_call_seconds


def _on_one_core(work: Work, timing: Timing) -> float:
    batch = _calls(work) * timing.call + work.steps * timing.step if work.steps else timing.cascade
    return batch * work.runs / timing.lanes


def _on_devices(work: Work, timing: Timing, devices: tuple[Any, ...]) -> float:
    """A narrow batch waits on each lane's own steps, and a wide one on the device's capacity."""
    fullness = work.lanes / timing.lanes
    step = timing.lone_step + fullness * (timing.step - timing.lone_step)
    if fullness > 1:
        step = fullness * timing.step
    fixed = _calls(work) * timing.call if work.steps else timing.cascade
    batches = math.ceil(work.runs / (work.lanes * len(devices)))
    return batches * (max(1, fullness) * fixed + work.steps * step)


# `auto` inside a user's own `jit` and `vmap`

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
    ruled = is_ruled(system, arrays[0])
    return _in_lanes(by_engine, Kind.of(system), ruled, steps, 1)(system, *arrays)


def _in_lanes(
    by_engine: ByEngine, kind: Kind, ruled: bool, steps: int, lanes: int
) -> Callable[..., Any]:
    @custom_vmap
    def run(*arguments: Any) -> Any:
        visit = _VISIT_SECONDS + sum(a.nbytes for a in jax.tree.leaves(arguments)) / _BANDWIDTH
        work = Work(
            kind, _ASSUMED_CALLS * lanes, steps, lanes, max(steps, 1), host_call_seconds=visit
        )
        engines = quicker_than_host(work, _machine.accelerators()[:1]) if lanes else []
        engines = [name for name in engines if name != "cuda" or not ruled]
        on_host = by_engine("event")
        chosen = by_engine(engines[0]) if engines else functools.partial(_visit_host, on_host)
        # Arrays that were placed on the CPU stay there.
        return lax.platform_dependent(*arguments, cpu=on_host, default=chosen)

    @run.def_vmap
    def add_axis(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, tuple(batched))

        def wider(engine: str) -> Callable[..., Any]:
            return jax.vmap(by_engine(engine), axes)

        results = _in_lanes(wider, kind, ruled, steps, size * lanes)(*arguments)
        return results, jax.tree.map(lambda _: True, results)

    return run


def _visit_host(function: Callable[..., Any], *arguments: Any) -> Any:
    jitted, host = jax.jit(function), _machine.hosts()[0]

    def on_the_host(*arguments: Any) -> Any:
        return jitted(*jax.device_put(arguments, host))

    return jax.pure_callback(on_the_host, jax.eval_shape(jitted, *arguments), *arguments)
