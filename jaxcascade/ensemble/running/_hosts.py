"""How the processes of a `jax.distributed` job exchange data and errors. One process needs none.

Messages go through the key-value store of JAX's coordinator. Its collectives give up on a process
that is 30 s late, and need equal devices everywhere. Here a process waits for as long as the
others live, which JAX's heartbeat watches.
"""

import atexit
import functools
import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import jax

from jaxcascade import _internals
from jaxcascade._errors import InputError

_CHECK_SECONDS = 1.0
_LONGEST_PAUSE = 0.5
_PIECE_BYTES = 2**21  # under gRPC's usual limit on a message
_RELAYED_ERRORS = {kind.__name__: kind for kind in (InputError, MemoryError, OSError)}


@dataclass
class _Block:
    """The outermost `failing_together` of a job on many hosts."""

    exchange: "_Exchange"
    neighbours: list[int] = field(default_factory=list)
    checked_at: float = 0.0


_block: _Block | None = None


@contextmanager
def failing_together() -> Iterator[None]:
    """A block that all processes leave together, and in which one's error becomes everyone's."""
    global _block
    if _block or (exchange := _connect()) is None:
        yield
        return
    _block = _Block(exchange)
    try:
        # All meet before JAX starts its devices, for which it would wait only 2 minutes.
        here = [socket.gethostname(), os.getpid()]
        places = [json.loads(place) for place in gather(json.dumps(here).encode())]
        _block.neighbours = [pid for host, pid in places if host == here[0] and pid != here[1]]
        yield
        wait_for_all()
    except BaseException as error:
        exchange.fail(error)
        raise
    finally:
        _block = None


def gather(data: bytes) -> list[bytes]:
    """Every process's bytes, on every process. All must call it, within `failing_together`."""
    return _block.exchange.gather(data) if _block else [data]


def wait_for_all() -> None:
    """Return once every process has called this."""
    gather(b"")


def stop_if_another_failed() -> None:
    """Raise the error of another process, if there is one. It is cheap enough for a busy loop."""
    if _block and time.monotonic() - _block.checked_at > _CHECK_SECONDS:
        _block.checked_at = time.monotonic()
        _block.exchange.check()


def neighbours() -> list[int]:
    """The process IDs (PIDs) of the job's other processes on this host."""
    return _block.neighbours if _block else []


def _connect() -> "_Exchange | None":
    """The exchange with the job's other processes, or None if there are none."""
    state = _internals.find("jax._src.distributed:global_state")
    missing = _internals.missing_attributes("coordinator", state)
    if not missing and state.client is not None and state.num_processes > 1:
        if missing := _internals.missing_attributes("coordinator's client", state.client):
            raise _unsupported(missing[0])
        return _exchange_through(state.client)
    # Work is divided by this public count, so no result may be made without the others' shares.
    if jax.process_count() == 1:
        return None
    if jax.distributed.is_initialized():
        raise _unsupported("coordinator in jax._src.distributed.global_state")
    raise InputError(
        f"JAX has {jax.process_count()} processes and no coordinator to gather their results; "
        "give --distributed, or call jax.distributed.initialize() first."
    )


def _unsupported(missing: str) -> ConnectionError:
    return ConnectionError(
        f"The processes cannot gather their results, since jax {jax.__version__} has no {missing}; "
        "upgrade jaxcascade, install an older jax, or run the job in one process."
    )


@functools.cache
def _exchange_through(client: object) -> "_Exchange":
    state = _internals.find("jax._src.distributed:global_state")
    exchange = _Exchange(client, state.process_id, state.num_processes)

    # This runs before JAX's own shutdown, which waits only 300 s. A program that has crashed
    # keeps that limit, in case the others wait for it in code that is not ours.
    @atexit.register
    def leave() -> None:
        if state.client is client:
            exchange.leave(wait=not hasattr(sys, "last_value"))

    return exchange


class _Exchange:
    """This process's messages. All must make the same calls in the same order, until one fails."""

    def __init__(self, client: object, index: int, count: int) -> None:
        self.client, self.index, self.count = client, index, count
        # Processes fail at different points, so each failure starts a new series of rounds.
        self.series, self.round = 0, 0
        self.relayed: BaseException | None = None

    def gather(self, data: bytes) -> list[bytes]:
        """Send `data`, and wait for that of every process."""
        self.round += 1
        folder = f"{self.series}/{self.round}"
        starts = range(0, len(data), _PIECE_BYTES)
        for number, start in enumerate(starts):
            piece = data[start : start + _PIECE_BYTES]
            self._request("set_bytes", f"{folder}/pieces/{self.index}/{number}", piece)
        self._request("set", f"{folder}/sent/{self.index}", str(len(starts)))
        for _ in _polling():
            # In this order, so that one who sent and then ended is not taken for missing.
            error = self._error_of_another()
            if len(sent := self._by_process(f"{folder}/sent")) == self.count:
                break
            self._raise(error)
        if self.index == 0:  # all have sent this round, so all have read the last
            self._request("delete", f"{self.series}/{self.round - 1}/")
        return [
            data if sender == self.index else self._read(f"{folder}/pieces/{sender}", int(pieces))
            for sender, pieces in sorted(sent.items())
        ]

    def check(self) -> None:
        """Raise the error of another process, if there is one."""
        self._raise(self._error_of_another())

    def fail(self, error: BaseException) -> None:
        """Give up this series, and let the others know why."""
        if error is not self.relayed:
            kind = next(
                (name for name, kind in _RELAYED_ERRORS.items() if isinstance(error, kind)), None
            )
            with suppress(ConnectionError):
                report = json.dumps([kind or "OSError", _message_of(error, named=kind is None)])
                self._request("set", f"{self.series}/failed/{self.index}", report)
        self.series, self.round, self.relayed = self.series + 1, 0, None

    def leave(self, wait: bool) -> None:
        """Tell the others that this process is ending, and perhaps wait until they all are."""
        with suppress(ConnectionError):
            self._request("set", f"left/{self.index}", "yes")
            for _ in _polling():
                if not wait or len(self._by_process("left")) == self.count:
                    return

    def _error_of_another(self) -> BaseException | None:
        left = self._by_process("left")  # first, since a process reports its error and then leaves
        if failed := self._by_process(f"{self.series}/failed"):
            kind, message = json.loads(failed[min(failed)])
            return _RELAYED_ERRORS.get(kind, OSError)(f"Process {min(failed)}: {message}")
        if left:
            return OSError(f"Process {min(left)} has ended early; run the same program in each.")
        return None

    def _raise(self, error: BaseException | None) -> None:
        if error is not None:
            self.relayed = error
            raise error

    def _read(self, folder: str, pieces: int) -> bytes:
        return b"".join(self._request("try_get_bytes", f"{folder}/{n}") for n in range(pieces))

    def _by_process(self, folder: str) -> dict[int, str]:
        """What each process has put in a folder."""
        return {int(key.rpartition("/")[2]): text for key, text in self._request("dir_get", folder)}

    def _request(self, request: str, key: str, *value: str | bytes) -> Any:
        try:
            return getattr(self.client, f"key_value_{request}")(f"jaxcascade/{key}", *value)
        except TypeError:
            raise _unsupported(f"key_value_{request} with the arguments that we give it") from None
        except RuntimeError as error:
            raise ConnectionError(
                f"Process {self.index} has lost the coordinator, process 0 "
                f"({str(error).splitlines()[0]}); start the job again."
            ) from None


def _polling() -> Iterator[None]:
    """Yield for ever, with pauses that grow."""
    pause = 0.001
    while True:
        yield
        time.sleep(pause)
        pause = min(1.5 * pause, _LONGEST_PAUSE)


def _message_of(error: BaseException, named: bool) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted."
    if isinstance(error, MemoryError):
        return str(error) or "out of memory; give it more, or lower the memory budget."
    return f"{type(error).__name__}: {error}" if named else str(error)
