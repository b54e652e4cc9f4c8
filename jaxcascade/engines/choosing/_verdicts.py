"""Whether an engine can be trusted on a device: found by a trial, and then remembered."""

import functools
import json
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax

from jaxcascade._caching import machine_stamp, recall, remember, source_stamp
from jaxcascade._errors import ResultWarning
from jaxcascade._internals import jax_option
from jaxcascade.engines import cuda
from jaxcascade.engines.choosing import _machine
from jaxcascade.engines.choosing._kinds import Kind
from jaxcascade.engines.choosing._trials import CASES, Timing, Trial, lanes_to_fill, run_trial

_DIFFERS = "its results differ from the CPU's"


class Verdict(NamedTuple):
    fault: str | None
    device: Timing | None = None
    host: Timing | None = None  # of the same case, on one core


_verdicts: dict[str, Verdict] = {}  # by key, for this process
_warned: set[str] = set()
_one_at_a_time = threading.Lock()


def verdict_on(engine: str, device: Any, kind: Kind, may_try: bool) -> Verdict | None:
    """None if the engine is untried, and may not be tried now. A fault is warned of once."""
    kind, x64 = kind.sampled(), jax_option("jax_enable_x64")
    key = f"verdict {engine} {kind} {x64} {_stamp(device)}"
    with _one_at_a_time:
        verdict = _verdicts.get(key) or _recalled(key)
        if verdict is None and may_try:
            # A new thread is outside whatever JAX is tracing in this one.
            with ThreadPoolExecutor(1) as pool:
                verdict = pool.submit(_tried, engine, device, kind, x64).result()
            # An error may pass, as when another program held the device's memory.
            if verdict.fault in (None, _DIFFERS):
                remember(key, json.dumps(verdict).encode())
        if verdict is not None:
            _verdicts[key] = verdict
    if verdict and verdict.fault:
        warn_once(
            engine,
            f"The {engine} engine is not used on {device.device_kind}, since {verdict.fault}. "
            "Results are not affected. Run `jaxcascade benchmark` for a report.",
        )
    return verdict


def warn_once(subject: str, message: str) -> None:
    if subject not in _warned:
        _warned.add(subject)
        warnings.warn(message, ResultWarning, stacklevel=2)


def _tried(engine: str, device: Any, kind: Kind, x64: bool) -> Verdict:
    host = _machine.hosts()[0]
    with jax.enable_x64(x64), jax.default_device(host):
        try:
            trial = run_trial(engine, device, host, kind, lanes_to_fill(kind))
        except Exception as error:  # a device, its driver and XLA each have errors of their own
            return Verdict(f"it failed a trial ({first_line(error)})")
        reference = _on_the_host(host, kind, x64)
    if not trial.agrees_with(reference):
        return Verdict(_DIFFERS)
    return Verdict(None, trial.timing, reference.timing)


def first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")


@functools.lru_cache(maxsize=1)
def _on_the_host(host: Any, kind: Kind, _x64: bool) -> Trial:
    return run_trial("event", host, host, kind, CASES)


def _recalled(key: str) -> Verdict | None:
    if (content := recall(key)) is None:
        return None
    fault, *timings = json.loads(content)
    return Verdict(fault, *(timing and Timing(*timing) for timing in timings))


@functools.cache
def _stamp(device: Any) -> str:
    """A change to any of these calls for a new trial."""
    software = (source_stamp(), cuda.headers(), os.environ.get("XLA_FLAGS"))
    return f"{_machine.describe(device)} {machine_stamp()} {software}"
