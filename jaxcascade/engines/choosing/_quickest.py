"""Which engine on an accelerator, if any, would finish some work before the host does."""

import math
from typing import Any, NamedTuple

from jaxcascade.engines import cuda
from jaxcascade.engines.choosing import _machine
from jaxcascade.engines.choosing._kinds import Kind
from jaxcascade.engines.choosing._trials import Timing
from jaxcascade.engines.choosing._verdicts import verdict_on, warn_once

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
    #: How many times as fast as one core with `event` the host is, by its cores and its passes.
    host_speed: float = 1
    #: What each call to the host costs, where its arrays must come from the device and go back.
    host_call_seconds: float = 0
    #: What the host spends on each run that a device does. The device may have to wait for it.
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
            running = scale * _on_devices(work, verdict.device, devices)
            on_device = verdict.device.compiling + max(running, work.runs * work.feeding_seconds)
            if _MARGIN * on_device < _with_host(work, scale * _on_one_core(work, verdict.host)):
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
