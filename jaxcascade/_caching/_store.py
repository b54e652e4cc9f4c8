"""The cache: one bounded folder of checked entries, whose every failure costs only time."""

import contextlib
import hashlib
import os
import re
import secrets
import stat
from pathlib import Path

VARIABLE = "JAXCASCADE_CACHE"
MAX_BYTES = 256 * 2**20
_OFF = ("off", "0", "false", "no", "none")
_FORMAT = b"jaxcascade cache 1\n"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# The folder may be one that holds other files too, so only such names are ever deleted.
_OURS = re.compile(r"[0-9a-f]{64}\.entry(\.[0-9a-f]{16})?")
_BLOCK = 4096  # the least that a file takes on disk
_room: dict[Path, int] = {}  # what this process may still write before it lists a folder again


def cache_folder() -> Path | None:
    """The folder, made if need be. None if caching is off, or if anyone else could write there."""
    chosen = os.environ.get(VARIABLE, "")
    if chosen.lower() in _OFF:
        return None
    try:
        folder = Path(chosen).expanduser() if chosen else _default_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.absolute() if _is_private(folder.stat()) else None
    except (OSError, RuntimeError):
        return None


def recall(key: str) -> bytes | None:
    """What was remembered under this key, or None if it is missing, damaged or not the user's."""
    if (folder := cache_folder()) is None:
        return None
    path = folder / _name(key)
    try:
        with open(path, "rb", opener=_open_without_waiting) as file:
            # Of the open file, since whoever owns a folder further up could swap ours meanwhile.
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
                return None
            header = file.read(len(_FORMAT) + _CHECKSUM_BYTES)
            content = file.read(MAX_BYTES)
    except OSError:
        return None
    if header != _header(key, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # the entries that were used longest ago are the first to go
    return content


def remember(key: str, content: bytes) -> None:
    """Keep the content for later processes, if that can be done. Readers never see half of it."""
    if (folder := cache_folder()) is None or len(content) > MAX_BYTES // 4:
        return
    unfinished = folder / f"{_name(key)}.{secrets.token_hex(8)}"
    with contextlib.suppress(OSError):
        try:
            with open(unfinished, "xb", opener=_open_without_waiting) as file:
                file.write(_header(key, content) + content)
            unfinished.replace(folder / _name(key))
        finally:
            unfinished.unlink(missing_ok=True)
            _trim_if_due(folder, len(content))


def _default_folder() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (caches if caches.is_absolute() else Path.home() / ".cache") / "jaxcascade"


def _name(key: str) -> str:
    return f"{hashlib.sha256(key.encode(errors='backslashreplace')).hexdigest()}.entry"


def _header(key: str, content: bytes) -> bytes:
    return _FORMAT + hashlib.sha256(_name(key).encode() + content).digest()


def _open_without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0), 0o600)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write it. Windows keeps a user's folders private by itself."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _trim_if_due(folder: Path, written: int) -> None:
    _room[folder] = _room.get(folder, 0) - written - _BLOCK
    if _room[folder] < 0:
        _room[folder] = MAX_BYTES // 16
        _trim(folder, MAX_BYTES - MAX_BYTES // 16)


def _trim(folder: Path, most_bytes: int) -> None:
    entries = []
    with os.scandir(folder) as listing:
        for entry in listing:
            if _OURS.fullmatch(entry.name):
                with contextlib.suppress(OSError):  # another process may be trimming too
                    status = entry.stat(follow_symlinks=False)
                    entries.append((status.st_mtime_ns, max(status.st_size, _BLOCK), entry.name))
    kept = 0
    for _, size, name in sorted(entries, reverse=True):
        kept += size
        if kept > most_bytes:
            with contextlib.suppress(OSError):
                (folder / name).unlink()
