"""A sheet of an Excel or OpenDocument workbook, through calamine. Formulas are never run."""

import io
import re
import shlex
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxcascade._errors import InputError
from jaxcascade.formats.text._decode import Text
from jaxcascade.formats.text._unpack import Unpacked
from jaxcascade.records import listed, normal_name, shown, tidy

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPENING_ROWS = 20
_NEEDS_QUOTES = re.compile(r'[",\n]|^[#%]\S')


class Sheet(NamedTuple):
    """Which sheet to read.

    Attributes:
        name: its name, or its number from 1, if the user gave one.
        option: the option that names it.
        is_wanted: otherwise, recognises it among several by its name and its first rows.
    """

    name: str | int | None = None
    option: str | None = None
    is_wanted: Callable[[str, list[list[str]]], bool] = lambda name, rows: False


def is_workbook(data: bytes) -> bool:
    """Other zip archives have been unpacked by now."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(file: Unpacked, wanted: Sheet) -> Text:
    from python_calamine import CalamineError, CalamineWorkbook

    from jaxcascade.formats.text._workbook_limits import within_limits

    try:
        data = within_limits(file) if file.data.startswith(_ZIP) else file.data
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, others = _chosen(book, wanted, file.name)
        lines, size = [], 0
        for row in _rows(book.get_sheet_by_name(name)):
            lines.append(",".join(map(_quoted, row)).encode() + b"\n")
            # A long text is stored once, however many cells show it.
            if (size := size + len(lines[-1])) > file.limit:
                raise InputError(file.too_large)
    except InputError:
        raise
    except BaseException as error:
        damaged = (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError)
        # A panic in Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, (*damaged, ValueError)) and "Panic" not in type(error).__name__:
            raise
        raise InputError(
            f"{file.name} is not a workbook that can be read ({error}); open it, and save it as "
            "CSV."
        ) from None
    notes = [f"read the sheet {shown(name)}, and not {listed(others)}"] if others else []
    container = f"the sheet {shown(name)} of a workbook"
    return Text(f"{file.name}, sheet {name}", b"".join(lines), file.others, notes, container)


def _chosen(book: Any, wanted: Sheet, source: str) -> tuple[str, list[str]]:
    """The sheet's name, and the names of those that were passed over."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted.name is not None:
        given = str(wanted.name)
        found = [name for name in names if name == given]
        found += [name for name in names if normal_name(name) == normal_name(given) != ""]
        found += [name for number, name in enumerate(names, 1) if str(number) == given]
        if not found:
            raise InputError(
                f"{source} has no sheet {wanted.name!r}; give one of {listed(names, 12)}, or a "
                f"number from 1 to {len(names)}."
            )
        return found[0], []
    openings = {
        sheet.name: rows
        for sheet in sheets
        if sheet.visible == SheetVisibleEnum.Visible
        and (rows := _opening(book.get_sheet_by_name(sheet.name)))
    }
    if not openings:
        raise InputError(f"{source} has only empty or hidden sheets; fill one.")
    likely = [name for name, rows in openings.items() if wanted.is_wanted(name, rows)]
    likely = likely or [name for name, rows in openings.items() if max(map(len, rows)) > 1]
    if len(likely := likely or list(openings)) > 1:
        options = " or ".join(f"{wanted.option} {shlex.quote(name)}" for name in likely[:6])
        remedy = f"give {options}" if wanted.option else "save the right one as CSV"
        raise InputError(f"{source} has the sheets {listed(likely, 12)}; {remedy}.")
    return likely[0], [name for name in openings if name != likely[0]]


def _opening(sheet: Any) -> list[list[str]]:
    rows = sheet.to_python(nrows=_OPENING_ROWS)
    return [[tidy(_as_text(value)) for value in row] for row in rows if any(v != "" for v in row)]


def _rows(sheet: Any) -> Iterator[list[str]]:
    """From row 1, so that messages name the right rows, but from the first column in use."""
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield list(map(_as_text, row[len(row) - sheet.width :]))


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        return f"{value}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", str(value)) else str(value)
    return str(value).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
