"""Opens a path as text. Workbooks and Parquet files become CSV, so one parser reads all tables."""

import codecs
import os
import re

from jaxcascade._errors import InputError
from jaxcascade.formats.text._table import Text
from jaxcascade.formats.text._unpack import Chooser, Unpacked, unpack
from jaxcascade.formats.text._unsupported import refuse_binary
from jaxcascade.formats.text._workbooks import SheetChoice, is_workbook, read_sheet

_ANY_SHEET = SheetChoice()


def read_text(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    choose: Chooser = list,
    sheet: SheetChoice = _ANY_SHEET,
) -> Text:
    """Open, unpack and decode a file. `choose` narrows down the files of an archive."""
    file = unpack(path, choose)
    refuse_binary(file.name, file.data)
    if is_workbook(file.data):
        return read_sheet(file, sheet)
    if sheet.name is not None:
        raise InputError(f"{file.name} is no workbook; leave out {sheet.option}.")
    if file.data.startswith(b"PAR1\x15"):
        from jaxcascade.formats.text._parquet import read_parquet

        return read_parquet(file)
    return _decode(file, encoding)


# Decoding


# UTF-32's mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
# Western text has accents among plain letters. Other scripts fill whole words with high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def _decode(file: Unpacked, encoding: str | None) -> Text:
    """Convert bytes in any encoding, with any line ends, to UTF-8 with line feeds."""
    name, data, others = file.name, file.data, file.others
    notes: list[str] = []
    data = _as_utf8(data, name, encoding or _detect_encoding(data), notes)
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        # Python's csv module writes \r\r\n on Windows unless told otherwise.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a")
    if (nul := data.find(b"\x00")) >= 0:
        raise InputError(
            f"{name}, line {_line_number(data, nul)} has a NUL byte, so it is no plain text; "
            "remove the byte, or name the file's encoding with --encoding."
        )
    if fence := re.match(rb"\s*```.*", data):
        data = b"\n" * fence[0].count(b"\n") + data[fence.end() :].rstrip().removesuffix(b"```")
    return Text(name, data, others, notes)


def _detect_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, zero bytes or an XML declaration shows, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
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
    """Recode to UTF-8. Without an encoding, Western text that is not UTF-8 is read as cp1252."""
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
                f"read the text as cp1252, since line {_line_number(data, start)} is not UTF-8 "
                "(--encoding names another)"
            )
            return converted
    raise InputError(
        f"{name}, line {_line_number(data, start)} has the byte 0x{data[start]:02x}, which is not "
        f"{encoding or 'UTF-8'} text; name the encoding with --encoding (cp1252, cp1251, gbk, "
        "...), or save the file as UTF-8."
    )


def _line_number(data: bytes, offset: int) -> int:
    return 1 + max(data.count(b"\n", 0, offset), data.count(b"\r", 0, offset))
