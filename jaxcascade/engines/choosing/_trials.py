"""A short case on one engine and one device: what comes out, and how long it takes."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcascade.engines import _draws, _steps
from jaxcascade.engines._state import Settled, State
from jaxcascade.engines._system import System
from jaxcascade.engines.choosing._kinds import Kind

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
    settle = _batched(_steps._settle, engine, True)
    advance = _batched(_steps._advance, engine, _MOST_STEPS)
    every_case, first_case = np.arange(lanes) % CASES, np.zeros(lanes, int)

    def cascade(cases: Any) -> Settled:
        return settle(placed, jax.device_put(starts[cases], device))

    def state_of(words: Any, cases: Any) -> State:
        zeros: Any = np.zeros(lanes, np.int32)
        words = words[cases] - system._tolerated
        return jax.device_put(State(zeros, zeros - 1, 0 * words, words, keys[cases], None), device)

    def run(state: State, until: Any) -> tuple[State, Any]:
        state, record = advance(placed, state, jax.device_put(until.astype(np.int32), device))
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
        return jax.vmap(functools.partial(_steps._compiled(function, engine, option), system))(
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
