"""Keeps a second run from writing the same result, on disks with and without locks."""

import errno
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from jaxcascade._errors import InputError

_LOCK_FILES = ("lock", "lock.held")
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP)


@contextmanager
def locked(folder: Path, result: Path) -> Iterator[None]:
    """Hold the folder's lock. Where the disk has no `flock`, a file stands in for it."""
    lock = FileLock(folder / "lock") if _has_locks(folder) else SoftFileLock(folder / "lock.held")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if isinstance(lock, SoftFileLock):
            raise InputError(
                f"Another run is writing {result}, or was killed: this disk has no locks that end "
                f"with their process. If none is running, delete {lock.lock_file} and start "
                "again; the checkpoints are kept."
            ) from None
        raise InputError(
            f"Another run is writing {result}, and holds the lock {lock.lock_file}; wait for it, "
            "or name another file. If none is running, delete that lock."
        ) from None
    try:
        with _removed_on_termination(lock):
            yield
    finally:
        lock.release()


def remove_locked_folder(folder: Path, release: Callable[[], None]) -> None:
    """Delete the lock that this process holds, release it, and delete the folder if it is empty.

    On POSIX the file must go first, since after the release it may be another run's lock. Windows
    refuses to delete an open file. There it goes afterwards, which is safe for that same reason.
    """
    refused = []
    for name in _LOCK_FILES:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError:
            refused.append(folder / name)
    try:
        folder.rmdir()
    except OSError:  # also on NFS, which keeps an open file under another name
        release()
        with suppress(OSError):
            for file in refused:
                file.unlink(missing_ok=True)
            folder.rmdir()
    else:
        release()


@contextmanager
def _removed_on_termination(lock: BaseFileLock) -> Iterator[None]:
    """A scheduler sends SIGTERM before it requeues a job, which must not find its own old lock."""
    is_ours_to_handle = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    )
    if not (isinstance(lock, SoftFileLock) and is_ours_to_handle):
        yield
        return

    def end(*_: object) -> None:
        Path(lock.lock_file).unlink(missing_ok=True)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _has_locks(folder: Path) -> bool:
    """Asked here, since filelock's answer to a disk without them varies with its release."""
    with suppress(ImportError), tempfile.TemporaryFile(dir=folder) as probe:
        import fcntl

        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
