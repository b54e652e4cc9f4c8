"""Bytes in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs
import re
from dataclasses import dataclass, field

from jaxcascade._errors import InputError
from jaxcascade.formats.text._unpack import Unpacked

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
# Western text has accents among plain letters. Other scripts fill whole words with high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


@dataclass(frozen=True)
class Text:
    """A file's contents.

    Attributes:
        data: UTF-8 with line feeds. It stays bytes, so that large files go straight to a parser.
        others: the other files of its archive.
        notes: what had to be assumed.
        container: what the table was taken from, such as a workbook. It is then CSV.
        has_header: whether the first line was made of column names, and is no row.
    """

    name: str
    data: bytes
    others: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    container: str | None = None
    has_header: bool = False

    def at(self, line: int) -> str:
        if self.has_header and line == 1:
            return self.name
        return f"{self.name}, {'row' if self.container else 'line'} {line - self.has_header}"


def decode(file: Unpacked, encoding: str | None) -> Text:
    name, data, others = file.name, file.data, file.others
    notes: list[str] = []
    data = _as_utf8(data, name, encoding or _marked_encoding(data), notes)
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        # Python's csv module writes \r\r\n on Windows unless told otherwise.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a")
    if (nul := data.find(b"\x00")) >= 0:
        raise InputError(
            f"{name}, line {_line(data, nul)} has a NUL byte, so it is no plain text; remove the "
            "byte, or name the file's encoding with --encoding."
        )
    if fence := re.match(rb"\s*```.*", data):
        data = b"\n" * fence[0].count(b"\n") + data[fence.end() :].rstrip().removesuffix(b"```")
    return Text(name, data, others, notes)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(data)
    # Editors change the encoding and leave the declaration, so only a code page is believed.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _as_utf8(data: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(
            f"The encoding {encoding!r} of {name} is unknown; give --encoding one such as utf-8, "
            "cp1252 or gbk."
        ) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    if encoding is None and not _NOT_WESTERN.search(data) and b"\x00" not in data:
        try:
            converted = data.decode("cp1252").encode()
        except UnicodeDecodeError:
            pass
        else:
            notes.append(
                f"read the text as cp1252, since line {_line(data, start)} is not UTF-8 "
                "(--encoding names another)"
            )
            return converted
    raise InputError(
        f"{name}, line {_line(data, start)} has the byte 0x{data[start]:02x}, which is not "
        f"{encoding or 'UTF-8'} text; name the encoding with --encoding (cp1252, cp1251, gbk, "
        "...), or save the file as UTF-8."
    )


def _line(data: bytes, offset: int) -> int:
    return 1 + max(data.count(b"\n", 0, offset), data.count(b"\r", 0, offset))
