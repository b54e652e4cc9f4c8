"""One plain line and exit status 1, where JAX would abort with a C++ stack for a lost process.

JAX offers no hook for this, and an abort leaves Python no time to speak. So what native code
writes to standard error passes through a small process, which is this file run as a script.
"""

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator

_LOG_LINE = re.compile(rb"[IWEF]\d{4} ")
_OF_COORDINATION = re.compile(rb"[EF]\d{4} .* (coordination_service\w*\.cc|client\.h):\d+\]")
_exit_on_abort = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda _: os._exit(1))


def speak_for_jax() -> None:
    """From now until this process ends."""
    encoding = getattr(sys.stderr, "encoding", None)
    if os.name != "posix" or sys.stderr is not sys.__stderr__:
        return
    relay = subprocess.Popen(
        [sys.executable, "-I", "-S", __file__], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    )
    assert relay.stdin is not None
    sys.stderr = os.fdopen(os.dup(2), "w", 1, encoding, "backslashreplace")
    os.dup2(relay.stdin.fileno(), 2)
    relay.stdin.close()
    ctypes.CDLL(None).signal(signal.SIGABRT, _exit_on_abort)


def translated(lines: Iterable[bytes]) -> Iterator[bytes]:
    """All lines as they are, but for the coordination service's account of a fatal error."""
    account, is_in_account = b"", False
    for line in lines:
        if _LOG_LINE.match(line):
            is_in_account = bool(_OF_COORDINATION.match(line))
        if not is_in_account:
            yield line
            continue
        account += line
        if b"Terminating process" in line:
            yield f"Error: {_cause(account)}\n".encode()
            return
    yield account


def _cause(account: bytes) -> str:
    again = "Start the job again; with --out, it resumes."
    if dead := re.search(rb"stopped sending heartbeats\):\s+\S*?(\d+)\s", account):
        return f"Process {int(dead[1])} has died, or cannot be reached. {again}"
    if b"DEADLINE_EXCEEDED" in account:
        return (
            "Not all processes answered in time. Check that each is running, with the same "
            "--coordinator and --processes and a --process-id of its own."
        )
    if b"UNAVAILABLE" in account:
        return f"Process 0, the coordinator, has died or cannot be reached. {again}"
    reason = account.splitlines()[-1].partition(b"absl::Status: ")[2].decode(errors="replace")
    return f"The processes have lost touch ({reason.strip()}). {again}"


if __name__ == "__main__":
    for ending in (signal.SIGINT, signal.SIGTERM):  # it ends with its input
        signal.signal(ending, signal.SIG_IGN)
    for text in translated(sys.stdin.buffer):
        os.write(2, text)
