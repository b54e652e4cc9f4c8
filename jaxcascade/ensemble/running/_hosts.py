"""How the processes of a `jax.distributed` job keep together. With one process, nothing."""

import atexit
import functools
import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from jaxcascade.ensemble.running._exchange import Exchange

_CHECK_SECONDS = 1.0


@dataclass
class _Block:
    """The outermost `failing_together` of a job on many hosts."""

    exchange: Exchange
    neighbours: list[int] = field(default_factory=list)
    checked_at: float = 0.0


_block: _Block | None = None


@contextmanager
def failing_together() -> Iterator[None]:
    """A block that all processes leave together, and in which one's error becomes everyone's."""
    global _block
    state = _jax_state()
    if _block or state is None or state.client is None or state.num_processes == 1:
        yield
        return
    _block = _Block(_exchange_through(state.client))
    try:
        # All meet before JAX starts its devices, for which it would wait only 2 minutes.
        here = [socket.gethostname(), os.getpid()]
        places = [json.loads(place) for place in gather(json.dumps(here).encode())]
        _block.neighbours = [pid for host, pid in places if host == here[0] and pid != here[1]]
        yield
        wait_for_all()
    except BaseException as error:
        _block.exchange.fail(error)
        raise
    finally:
        _block = None


def gather(data: bytes) -> list[bytes]:
    """Every process's bytes, on every process. All must call it, within `failing_together`."""
    return _block.exchange.gather(data) if _block else [data]


def wait_for_all() -> None:
    gather(b"")


def stop_if_another_failed() -> None:
    """For long work between exchanges. It is cheap enough to call at every turn."""
    if _block and time.monotonic() - _block.checked_at > _CHECK_SECONDS:
        _block.checked_at = time.monotonic()
        _block.exchange.check()


def neighbours() -> list[int]:
    """The system's numbers for the job's other processes on this host."""
    return _block.neighbours if _block else []


def _jax_state() -> Any:
    # JAX has no public way to its coordinator's store.
    return getattr(sys.modules.get("jax._src.distributed"), "global_state", None)


@functools.cache
def _exchange_through(client: Any) -> Exchange:
    state = _jax_state()
    exchange = Exchange(client, state.process_id, state.num_processes)

    # This runs before JAX's own farewell, which waits only 300 s. A program that has crashed
    # keeps that limit, in case the others wait for it in code that is not ours.
    @atexit.register
    def leave() -> None:
        if state.client is client:
            exchange.leave(wait=not hasattr(sys, "last_value"))

    return exchange
