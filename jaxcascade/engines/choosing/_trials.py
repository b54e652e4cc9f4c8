"""Whether an engine can be trusted on a device, and how fast it is there.

A trial runs a short case on the device and on the host's CPU, compares every number, and times
both. Its verdict is remembered for that kind of system, device and software.
"""

import functools
import json
import math
import os
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcascade._caching import machine_stamp, recall, remember, source_stamp
from jaxcascade._errors import ResultWarning
from jaxcascade._internals import jax_option
from jaxcascade.engines import _draws, _steps, cuda
from jaxcascade.engines._state import Settled, State
from jaxcascade.engines._system import System, prepare
from jaxcascade.engines.choosing import _machine
from jaxcascade.model import Model
from jaxcascade.networks import as_network

# Kinds of system, and a sample of each

_USUAL_RATE, _LOWEST_RATE, _HIGHEST_RATE = 0.0025, 2e-5, 0.16
_RATIO, _RESTART_EVERY = 6, 20
# A sample is no larger than this, so that a trial stays short.
_MOST_NODES, _MOST_ARCS = 2**20, 2**23
_HUB_DEGREE = 1000
# One core running `event`: the seconds of an empty step, and those of one edge of a node that is
# triggered, with all that follows from it. The draws for that node cost as much as so many edges.
_STEP_SECONDS, _EDGE_SECONDS, _DRAW_EDGES = 5e-8, 5e-9, 10


class Kind(NamedTuple):
    """What decides which code an engine runs, and how fast."""

    nodes: int
    degree: float  # the mean
    scheme: str
    weighted: bool
    uneven: bool  # nodes have rates of their own
    trigger_rate: float = _USUAL_RATE
    restarts: bool = False

    @classmethod
    def of(cls, system: System) -> "Kind":
        """From the shapes alone, which are all that is known under `jit`."""
        edges, dynamics = system._edges, system._dynamics
        uneven = any(rate.acceptance is not None for rate in (dynamics.trigger, dynamics.recovery))
        degree = edges.targets.shape[-1] / system.nodes
        return cls(
            system.nodes,
            degree,
            dynamics.scheme,
            edges.weights is not None,
            uneven,
            restarts=dynamics.restart_every is not None,
        )

    def guessed_step_seconds(self) -> float:
        """On one core of the host. Good enough to tell whether a trial could pay."""
        edges = self.nodes * self.trigger_rate * (self.degree + _DRAW_EDGES)
        return _STEP_SECONDS + _EDGE_SECONDS * edges

    def sampled(self) -> "Kind":
        """The kind that is tried in this one's place, and in that of others near it."""
        degree = _rounded(max(self.degree, 1), 10)
        nodes = max(2, min(self.nodes, _MOST_NODES, int(_MOST_ARCS / degree)))
        rate = _rounded(min(max(self.trigger_rate, _LOWEST_RATE), _HIGHEST_RATE), _USUAL_RATE)
        return self._replace(nodes=nodes, degree=degree, trigger_rate=rate)

    def system(self) -> System:
        """A random graph of this kind, with a hub."""
        random, nodes = np.random.default_rng(0), self.nodes
        ends = random.integers(nodes, size=(2, math.ceil(nodes * self.degree / 2)))
        spokes = np.arange(1, min(_HUB_DEGREE, nodes // 2) + 1)
        low, high = np.sort(np.hstack([ends, [0 * spokes, spokes]]), axis=0)
        columns = list(np.divmod(np.unique((low * nodes + high)[low < high]), nodes))
        columns += [random.integers(1, 10, len(columns[0]))] * self.weighted
        graph = as_network(np.column_stack(columns), nodes=nodes, weighted=self.weighted)
        rate = self.trigger_rate * (random.uniform(0.5, 1, nodes) if self.uneven else 1)
        period = _RESTART_EVERY if self.restarts and self.scheme != "effective" else None
        system = prepare(graph, Model(_RATIO, rate, scheme=self.scheme, restart_every=period))
        return System(system._edges._replace(digest=None), system._tolerated, system._dynamics)


def _rounded(value: float, unit: float) -> float:
    """To `unit` times a power of two."""
    return float(unit * 2.0 ** round(math.log2(value / unit)))


# A trial

# The shares of nodes that are failed at the start of each case. The first is like a steady state,
# and is the one that is timed. The last collapses, which fills every queue.
_SHARES = (0.15, 0.0, 0.3, 0.6)
CASES = len(_SHARES)
# A batch is wide enough to fill a device, and a call long enough to time.
_MOST_LANES, _BATCH_NODES = 1024, 2**25
_CHECKED_STEPS, _MOST_STEPS, _LONG_ENOUGH = 24, 256, 0.02


class Timing(NamedTuple):
    """Seconds for a batch of `lanes` realizations."""

    lanes: int
    compiling: float
    cascade: float  # from given failures, which come from the host
    call: float  # that runs no step
    step: float
    lone_step: float  # when all other lanes stand still


class Trial(NamedTuple):
    timing: Timing
    results: list[Any]  # arrays, whose lane i holds case i % CASES

    def agrees_with(self, reference: "Trial") -> bool:
        """In every lane, since a race may show in only one of them."""
        return all(
            (ours.reshape(-1, *theirs.shape) == theirs).all()
            for ours, theirs in zip(self.results, reference.results, strict=True)
        )


def lanes_to_fill(kind: Kind) -> int:
    return CASES * max(1, min(_MOST_LANES, _BATCH_NODES // kind.nodes) // CASES)


def run_trial(engine: str, device: Any, host: Any, kind: Kind, lanes: int) -> Trial:
    """Only the engine's own work happens on `device`."""
    system, starts, keys = _cases(kind, host)
    placed = jax.device_put(system, device)
    settle = _batched(_steps.settle_once, engine, True)
    advance = _batched(_steps.advance_steps, engine, _MOST_STEPS)
    every_case, first_case = np.arange(lanes) % CASES, np.zeros(lanes, int)

    def cascade(cases: Any) -> Settled:
        return settle(placed, jax.device_put(starts[cases], device))

    def state_of(words: Any, cases: Any) -> State:
        zeros: Any = np.zeros(lanes, np.int32)
        words = words[cases] - system._tolerated
        return jax.device_put(State(zeros, zeros - 1, 0 * words, words, keys[cases], None), device)

    def run(state: State, until: Any) -> tuple[State, Any]:
        state, record, _ = advance(placed, state, jax.device_put(until.astype(np.int32), device))
        return state, jax.device_get(record)

    began = time.perf_counter()
    settled = jax.device_get(cascade(every_case))
    # The cases stop at different steps.
    until = _CHECKED_STEPS - every_case
    advanced = jax.device_get(run(state_of(settled.words, every_case), until))
    compiling = time.perf_counter() - began

    steady = state_of(settled.words, first_case)

    def timed(running: int, steps: int) -> float:
        return _seconds(lambda: run(steady, steps * (np.arange(lanes) < running)))

    idle, full, steps = timed(0, 0), timed(lanes, _CHECKED_STEPS), _CHECKED_STEPS
    if full - idle < _LONG_ENOUGH:
        full, steps = timed(lanes, _MOST_STEPS), _MOST_STEPS
    lone = timed(1, steps)
    # Noise must not make a step look free.
    step, lone_step = (max(seconds - idle, 0.1 * seconds) / steps for seconds in (full, lone))
    timing = Timing(lanes, compiling, _seconds(lambda: cascade(first_case)), idle, step, lone_step)
    return Trial(timing, jax.tree.leaves((settled, advanced)))


@functools.lru_cache(maxsize=1)
def _cases(kind: Kind, host: Any) -> tuple[System, Any, Any]:
    """The system, and for each case its failed nodes and its keys."""
    chances = np.random.default_rng(0).random((CASES, kind.nodes))
    starts = (chances < np.array(_SHARES)[:, None]).astype(np.int32)
    with jax.default_device(host):
        keys_of = jax.jit(jax.vmap(_draws.realization_keys, (None, 0)))
        keys = keys_of(np.zeros(2, np.uint32), np.arange(CASES, dtype=np.uint32))
    return kind.system(), starts, np.asarray(keys)


def _batched(function: Callable[..., Any], engine: str, option: Any) -> Callable[..., Any]:
    def run(system: System, *lanes: Any) -> Any:
        return jax.vmap(functools.partial(_steps.compiled(function, engine, option), system))(
            *lanes
        )

    return jax.jit(run)


def _seconds(work: Callable[[], Any]) -> float:
    """The best of two runs."""
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        jax.block_until_ready(work())
        seconds.append(time.perf_counter() - began)
    return min(seconds)


# Verdicts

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
