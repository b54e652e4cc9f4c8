"""Messages between the processes of a `jax.distributed` job, through its coordinator's store.

JAX's collectives give up on a process that is 30 s late, and need equal devices everywhere.
Here a process waits for as long as the others live, which JAX's heartbeat watches.
"""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from jaxcascade._errors import InputError

_PIECE_BYTES = 2**21  # under gRPC's usual limit on a message
_LONGEST_PAUSE = 0.5
_KINDS = {kind.__name__: kind for kind in (InputError, MemoryError, OSError)}


class Exchange:
    """One process's end. All must make the same calls in the same order, until one fails."""

    def __init__(self, client: Any, index: int, count: int) -> None:
        self.client, self.index, self.count = client, index, count
        # Processes fail at different points, so each failure starts a new series of rounds.
        self.series, self.round = 0, 0
        self.relayed: BaseException | None = None

    def gather(self, data: bytes) -> list[bytes]:
        self.round += 1
        folder = f"{self.series}/{self.round}"
        starts = range(0, len(data), _PIECE_BYTES)
        for number, start in enumerate(starts):
            piece = data[start : start + _PIECE_BYTES]
            self._ask("set_bytes", f"{folder}/pieces/{self.index}/{number}", piece)
        self._ask("set", f"{folder}/sent/{self.index}", str(len(starts)))
        for _ in _with_pauses():
            # In this order, so that one who sent and then ended is not taken for missing.
            trouble = self._trouble()
            if len(sent := self._listed(f"{folder}/sent")) == self.count:
                break
            self._raise(trouble)
        if self.index == 0:  # all have sent this round, so all have read the last
            self._ask("delete", f"{self.series}/{self.round - 1}/")
        return [
            data if sender == self.index else self._read(f"{folder}/pieces/{sender}", int(pieces))
            for sender, pieces in sorted(sent.items())
        ]

    def check(self) -> None:
        """Raise the error of another process, if there is one."""
        self._raise(self._trouble())

    def fail(self, error: BaseException) -> None:
        """Give up this series, and let the others know why."""
        if error is not self.relayed:
            kind = next((name for name, kind in _KINDS.items() if isinstance(error, kind)), None)
            with suppress(ConnectionError):
                report = json.dumps([kind or "OSError", _described(error, named=kind is None)])
                self._ask("set", f"{self.series}/failed/{self.index}", report)
        self.series, self.round, self.relayed = self.series + 1, 0, None

    def leave(self, wait: bool) -> None:
        with suppress(ConnectionError):
            self._ask("set", f"left/{self.index}", "yes")
            for _ in _with_pauses():
                if not wait or len(self._listed("left")) == self.count:
                    return

    def _trouble(self) -> BaseException | None:
        left = self._listed("left")  # first, since a process reports its error and then leaves
        if failed := self._listed(f"{self.series}/failed"):
            kind, message = json.loads(failed[min(failed)])
            return _KINDS.get(kind, OSError)(f"Process {min(failed)}: {message}")
        if left:
            return OSError(f"Process {min(left)} has ended early; run the same program in each.")
        return None

    def _raise(self, trouble: BaseException | None) -> None:
        if trouble is not None:
            self.relayed = trouble
            raise trouble

    def _read(self, folder: str, pieces: int) -> bytes:
        return b"".join(self._ask("try_get_bytes", f"{folder}/{n}") for n in range(pieces))

    def _listed(self, folder: str) -> dict[int, str]:
        """What each process has put in a folder."""
        return {int(key.rpartition("/")[2]): text for key, text in self._ask("dir_get", folder)}

    def _ask(self, request: str, key: str, *value: Any) -> Any:
        try:
            return getattr(self.client, f"key_value_{request}")(f"jaxcascade/{key}", *value)
        except RuntimeError as error:
            raise ConnectionError(
                f"Process {self.index} has lost the coordinator, process 0 "
                f"({str(error).splitlines()[0]}); start the job again."
            ) from None


def _with_pauses() -> Iterator[None]:
    pause = 0.001
    while True:
        yield
        time.sleep(pause)
        pause = min(1.5 * pause, _LONGEST_PAUSE)


def _described(error: BaseException, named: bool) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted."
    if isinstance(error, MemoryError):
        return str(error) or "out of memory; give it more, or lower the memory budget."
    return f"{type(error).__name__}: {error}" if named else str(error)
