"""Writes every file for a user: atomically, and through any symbolic link."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from jaxcascade._errors import InputError

_MOST_LINKS = 40  # as in Linux
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EBADF, errno.EACCES)


@contextmanager
def writing(path: str | os.PathLike[str], scratch: Path | None = None) -> Iterator[BinaryIO]:
    """A stream that replaces the file once the block has ended well and the disk has it all.

    Links are followed, and a file keeps its mode and owner. A pipe, a device or an open
    descriptor such as /dev/stdout cannot be replaced, and gets the bytes as they come.

    Args:
        scratch: a folder on the same disk for the unfinished file, `*.tmp`; by default its own.
    """
    named = Path(path).expanduser()
    try:
        if (descriptor := _descriptor(named)) is not None:
            # Opening it anew would wipe a file that the shell has opened for appending.
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                yield stream
        elif is_stream(named) or _is_in_read_only_folder(named):
            with named.open("wb") as stream:
                yield stream
        else:
            with _replacing(Path(os.path.realpath(named)), scratch) as stream:
                yield stream
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write {named}: {error.strerror or error}. What was saved before is intact; "
            "mend that, and run the same command again",
        ) from error


def write_file(
    path: str | os.PathLike[str], data: bytes | memoryview, scratch: Path | None = None
) -> None:
    """Replace a file's contents with these bytes, through `writing`."""
    with writing(path, scratch) as stream:
        stream.write(data)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a file that could not be written, before the work that it would hold."""
    named = Path(path).expanduser()
    real = Path(os.path.realpath(named))
    if os.path.exists(named) and not named.is_dir():  # noqa: PTH110 (Path.exists can raise)
        if _descriptor(named) is None and not os.access(named, os.W_OK):
            raise InputError(f"{named} is write-protected; name another file, or change its mode.")
    elif os.path.lexists(real) or not (os.access(real.parent, os.W_OK) and real.parent.is_dir()):
        raise InputError(f"Cannot write {named}; name a file in a folder that exists and is yours.")


def is_stream(path: Path) -> bool:
    """Whether this is a pipe, a device or an open descriptor, and so cannot be read back."""
    is_special = path.exists() and not (path.is_file() or path.is_dir())
    return is_special or _descriptor(path) is not None


def storable(text: str) -> str:
    """Escape what UTF-8 and C strings cannot hold, such as a stray byte in a file's name."""
    with suppress(UnicodeError):
        text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return text.encode(errors="backslashreplace").decode().replace("\0", r"\x00")


@contextmanager
def _replacing(path: Path, scratch: Path | None) -> Iterator[BinaryIO]:
    """Write to a temporary file, and rename it to `path` once it is safely on the disk."""
    if os.path.lexists(path) and not os.access(path, os.W_OK):
        path.stat()  # which tells a loop of links
        raise PermissionError(errno.EACCES, "it is write-protected")
    unfinished = (scratch or path.parent) / f".{secrets.token_hex(8)}.tmp"
    # Nobody else may open it before it has the old file's mode.
    mode = 0o600 if path.exists() else 0o666
    try:
        with open(
            unfinished, "xb", opener=lambda name, flags: os.open(name, flags, mode)
        ) as stream:
            _copy_permissions(path, unfinished)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        try:
            unfinished.replace(path)
        except OSError as error:
            if error.errno != errno.EBUSY:  # a container has mounted this very file
                raise
            shutil.copyfile(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)
    _sync_folder(path.parent)


def _copy_permissions(old: Path, new: Path) -> None:
    """Give the new file the old one's owner and mode, as far as that is allowed."""
    with suppress(OSError, AttributeError):
        found = old.stat()
        os.chown(new, -1, found.st_gid)
        os.chown(new, found.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)  # access lists too
        os.utime(new)


def _sync_folder(folder: Path) -> None:
    """Make the new name outlast a power cut, since callers go on to delete what it replaces."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _is_in_read_only_folder(path: Path) -> bool:
    """Whether the file exists in a folder where we may not rename another file over it."""
    return path.is_file() and not os.access(path.resolve().parent, os.W_OK)


def _descriptor(path: Path) -> int | None:
    """The file descriptor that a name such as /dev/stdout stands for, or None."""
    for _ in range(_MOST_LINKS):
        if os.path.realpath(path.parent) in ("/dev/fd", f"/proc/{os.getpid()}/fd"):
            return int(path.name) if path.name.isdigit() else None
        if not os.path.islink(path):  # noqa: PTH114
            break
        path = path.parent / path.readlink()
    return None
