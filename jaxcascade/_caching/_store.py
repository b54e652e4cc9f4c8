"""The cache's folder of checksummed entries, and the parts of their keys.

A key names everything that its entry depends on, so a stale entry is never looked up. No function
here raises: whatever goes wrong with the folder, the entry is simply missing.
"""

import contextlib
import functools
import hashlib
import importlib.util
import itertools
import os
import platform
import re
import secrets
import stat
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
VARIABLE = "JAXCASCADE_CACHE"
MAX_BYTES = 256 * 2**20
_OFF = ("off", "0", "false", "no", "none")
_FORMAT = b"jaxcascade cache 1\n"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# The folder may be one that holds other files too, so only such names are ever deleted.
_ENTRY_NAME = re.compile(r"[0-9a-f]{64}\.entry(\.[0-9a-f]{16})?")
_BLOCK = 4096  # the least that a file takes on disk
_CPU_INFO = Path("/proc/cpuinfo")
_CPU_FIELDS = ("vendor_id", "model name", "flags", "Features", "CPU implementer", "CPU part")
_bytes_until_trim: dict[Path, int] = {}  # that this process may still write to each folder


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
    """The entry with this key, or None if it is missing, damaged or not the user's own."""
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
    """Store an entry for later processes, if that can be done. Readers never see half of it."""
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


@functools.cache
def machine_stamp() -> str:
    """The interpreter and the kind of processor, since a cluster's nodes share one home folder."""
    try:
        with _CPU_INFO.open(errors="replace") as file:
            first_core = itertools.takewhile(str.strip, file)
            processor = "".join(line for line in first_core if line.startswith(_CPU_FIELDS))
    except OSError:
        processor = ""
    return "\n".join([sys.version, sys.platform, platform.machine(), processor or platform.node()])


def source_stamp() -> str | None:
    """A digest of the package's Python source, or None if that cannot be read."""
    return _first_digest(PACKAGE)


@functools.cache
def installation(library: str) -> str:
    """Where and when a library was installed, which is quicker to learn than its version."""
    spec = importlib.util.find_spec(library)
    if spec is None or spec.origin is None or not Path(spec.origin).exists():
        return "missing"
    return f"{spec.origin} {Path(spec.origin).stat().st_ctime_ns}"


class Sources:
    """Digests of source files and folders, as they were when this process first read them."""

    def __init__(self, *paths: Path) -> None:
        self._paths = list(dict.fromkeys(paths))
        self.digests = [_first_digest(path) for path in self._paths]

    def are_unchanged(self) -> bool:
        """Whether the files are still the same. If not, either version may have been compiled."""
        return None not in self.digests and self.digests == [_digest(p) for p in self._paths]


def _digest(source: Path) -> str | None:
    """A digest of a Python file, or of all those in a folder. None if there are none to read."""
    digest = hashlib.sha256()
    try:
        files = sorted(source.rglob("*.py")) if source.is_dir() else [source]
        for file in files:
            digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest() if files else None


_first_digest = functools.cache(_digest)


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
    _bytes_until_trim[folder] = _bytes_until_trim.get(folder, 0) - written - _BLOCK
    if _bytes_until_trim[folder] < 0:
        _bytes_until_trim[folder] = MAX_BYTES // 16
        _trim(folder, MAX_BYTES - MAX_BYTES // 16)


def _trim(folder: Path, most_bytes: int) -> None:
    entries = []
    with os.scandir(folder) as listing:
        for entry in listing:
            if _ENTRY_NAME.fullmatch(entry.name):
                with contextlib.suppress(OSError):  # another process may be trimming too
                    status = entry.stat(follow_symlinks=False)
                    entries.append((status.st_mtime_ns, max(status.st_size, _BLOCK), entry.name))
    kept = 0
    for _, size, name in sorted(entries, reverse=True):
        kept += size
        if kept > most_bytes:
            with contextlib.suppress(OSError):
                (folder / name).unlink()
