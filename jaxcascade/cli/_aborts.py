"""Turn JAX's abort on a lost process, and its C++ stack, into one line and exit status 1.

JAX offers no hook for this, and an abort leaves Python no time to print. So what native code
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


def explain_aborts() -> None:
    """Send native standard error through `filter_log`, and exit with 1 on an abort, from now on."""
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


def filter_log(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Pass lines on, but replace the coordination service's log of a fatal error by one message."""
    fatal_log, is_in_fatal_log = b"", False
    for line in lines:
        if _LOG_LINE.match(line):
            is_in_fatal_log = bool(_OF_COORDINATION.match(line))
        if not is_in_fatal_log:
            yield line
            continue
        fatal_log += line
        if b"Terminating process" in line:
            yield f"Error: {_cause(fatal_log)}\n".encode()
            return
    yield fatal_log


def _cause(fatal_log: bytes) -> str:
    """Say in plain words what went wrong, and what to do."""
    again = "Start the job again; with --out, it resumes."
    if dead := re.search(rb"stopped sending heartbeats\):\s+\S*?(\d+)\s", fatal_log):
        return f"Process {int(dead[1])} has died, or cannot be reached. {again}"
    if b"DEADLINE_EXCEEDED" in fatal_log:
        return (
            "Not all processes answered in time. Check that each is running, with the same "
            "--coordinator and --processes and a --process-id of its own."
        )
    if b"UNAVAILABLE" in fatal_log:
        return f"Process 0, the coordinator, has died or cannot be reached. {again}"
    reason = fatal_log.splitlines()[-1].partition(b"absl::Status: ")[2].decode(errors="replace")
    return f"The processes have lost touch ({reason.strip()}). {again}"


if __name__ == "__main__":
    for ending in (signal.SIGINT, signal.SIGTERM):  # it ends with its input
        signal.signal(ending, signal.SIG_IGN)
    for text in filter_log(sys.stdin.buffer):
        os.write(2, text)
