"""Reads the bytes of one file, out of any compression or archive, within limits on size."""

import bz2
import contextlib
import difflib
import gzip
import io
import lzma
import os
import re
import shlex
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from jaxcascade._errors import InputError

MAX_BYTES = 2**31
# Past the allowance, a file may grow by this factor. Real edge lists shrink less than tenfold.
MAX_EXPANSION = 100
EXPANSION_ALLOWANCE = 2**27
MAX_LAYERS = 3
MAX_MEMBERS = 1000

_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_NOT_DATA = re.compile(
    r"(?i)(?:^|/)(?:__MACOSX/|\.[^./]|(?:read_?me|licen[cs]e|citation)[^/]*$)|\.(?:html?|md|pdf)$"
)
_DAMAGE_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError)

#: Given the names of an archive's files, returns those that could be the wanted one.
Chooser = Callable[[Sequence[str]], Sequence[str]]


class Unpacked(NamedTuple):
    """One file's bytes, with the names of the other files in its archive."""

    name: str
    data: bytes
    others: list[str]
    #: How many bytes its contents may grow to.
    limit: int

    @property
    def too_large(self) -> str:
        return (
            f"{self.name} unpacks to more than {self.limit >> 20:,} MiB, the limit for a file of "
            "its size; if that is right, unpack it first, or save it as CSV."
        )


def unpack(path: str | os.PathLike[str], choose: Chooser) -> Unpacked:
    """Read a file, and unpack it in memory. Its contents, not its name, show how it is packed."""
    data = _read(Path(path))
    limit = min(MAX_BYTES, max(EXPANSION_ALLOWANCE, MAX_EXPANSION * len(data)))
    file = Unpacked(Path(path).name, data, [], limit)
    for _ in range(MAX_LAYERS + 1):
        try:
            inner = _unpack_layer(file, choose)
        except InputError:
            raise
        except (*_DAMAGE_ERRORS, zipfile.BadZipFile, tarfile.TarError) as error:
            raise InputError(
                f"Cannot unpack {file.name} ({error}); fetch it again, or unpack it first."
            ) from None
        if inner is None:
            return file
        file = inner
    raise InputError(f"{file.name} is packed more than {MAX_LAYERS} deep; unpack it first.")


def _read(path: Path) -> bytes:
    """A file's bytes. The error for a missing file suggests a similar name."""
    with contextlib.suppress(RuntimeError):
        path = path.expanduser()
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; {_remedy_for_folder(path)}.")
        too_large = (
            f"{path} is larger than the limit of {MAX_BYTES >> 30} GiB; give a smaller file."
        )
        if path.stat().st_size > MAX_BYTES:
            raise InputError(too_large)
        with path.open("rb") as stream:
            return read_up_to(stream, MAX_BYTES, too_large)
    except FileNotFoundError:
        names = [file.name for file in path.parent.glob("*")]
        close = difflib.get_close_matches(path.name, names, n=1, cutoff=0.75)
        remedy = f"did you mean {path.parent / close[0]}?" if close else "check the path."
        raise InputError(f"There is no file {path}; {remedy}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}); check the path.") from None


def _remedy_for_folder(folder: Path) -> str:
    """Name a file of the folder, or say how to join the parts of a table that Spark wrote."""
    files = sorted(f for f in folder.iterdir() if f.is_file() and f.name[0] not in "._")
    parts = [file for file in files if file.name.startswith("part")]
    if (len(parts) > 1 and ".parquet" in parts[0].suffixes) or any(folder.glob("*=*/*.parquet")):
        call = f"pandas.read_parquet({str(folder)!r}).to_parquet('table.parquet')"
        return f"join its parts in Python with `{call}`"
    if len(parts) > 1:
        return f"join its parts with `cat {shlex.quote(str(folder))}/part* > table.csv`"
    return f"give a file, such as {files[0]}" if files else "give a file"


def read_up_to(stream: IO[bytes], limit: int, too_large: str) -> bytes:
    """Read a whole stream, or raise `too_large` once it gives more than `limit` bytes."""
    buffer = io.BytesIO()
    while block := stream.read(2**22):
        buffer.write(block)
        if buffer.tell() > limit:
            raise InputError(too_large)
    return buffer.getvalue()


def _unpack_layer(file: Unpacked, choose: Chooser) -> Unpacked | None:
    """Undo one layer of compression or archiving, or return None if there is none."""
    limit, too_large = file.limit, file.too_large
    packed = io.BytesIO(file.data)
    for signature, opener in _STREAMS.items():
        if re.match(signature, file.data):
            return file._replace(data=read_up_to(opener(packed), limit, too_large))

    members: dict[str, Any]
    open_member: Callable[[Any], Any]
    if file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(packed)
        members = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
        open_member = archive.open
        if {"[Content_Types].xml", "mimetype", "format.npy"} & members.keys():
            return None  # One document, whose parts mean nothing apart.
    elif file.data[257:263] in (b"ustar\x00", b"ustar ") and b"\x00" in file.data[:100]:
        tar = tarfile.TarFile(fileobj=packed)
        entries = zip(range(MAX_MEMBERS + 1), tar, strict=False)
        members = {entry.name: entry for _, entry in entries if entry.isfile()}
        open_member = tar.extractfile
    else:
        return None
    member, others = _one_member(file.name, list(members), choose)
    stream: Any = open_member(members[member])  # only a tar's folders give None
    data = read_up_to(stream, limit, too_large)
    return Unpacked(f"{file.name}/{PurePosixPath(member).name}", data, file.others + others, limit)


def _one_member(name: str, members: list[str], choose: Chooser) -> tuple[str, list[str]]:
    """The archive's one wanted file, and its other data files."""
    if len(members) >= MAX_MEMBERS:
        raise InputError(f"{name} holds {MAX_MEMBERS:,} files or more; unpack it and give one.")
    members = [member for member in members if not _NOT_DATA.search(member)]
    chosen = members if len(members) == 1 else choose(members)
    if len(chosen) != 1:
        held = ", ".join(map(repr, (chosen or members)[:6])) or "no data"
        raise InputError(f"{name} holds {held}; unpack it and give one file.")
    return chosen[0], [member for member in members if member != chosen[0]]
