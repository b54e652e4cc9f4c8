"""A sheet of an Excel or OpenDocument workbook, through calamine. Formulas are never run."""

import io
import re
import shlex
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple
from xml.parsers import expat

from jaxcascade._errors import InputError
from jaxcascade.formats.text._table import Text
from jaxcascade.formats.text._unpack import MAX_MEMBERS, Unpacked, read_up_to
from jaxcascade.records import MAX_NESTING, counted, listed, normal_name, shown, tidy

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPENING_ROWS = 20
_NEEDS_QUOTES = re.compile(r'[",\n]|^[#%]\S')
#: The text of a cell whose formula has no stored value.
NO_VALUE = "=(a formula with no stored value)"


class SheetChoice(NamedTuple):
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
    """Whether unpacked data is a workbook. Other zip archives have been unpacked by now."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(file: Unpacked, wanted: SheetChoice) -> Text:
    """One sheet of a workbook, as CSV text."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        data = _checked_copy(file) if file.data.startswith(_ZIP) else file.data
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, others = _choose_sheet(book, wanted, file.name)
        errors = _old_errors(data, name) if data.startswith(_OLD_EXCEL) else {}
        lines, size = [], 0
        for row in _with_errors(book.get_sheet_by_name(name), errors or {}):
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
    if errors is None:
        notes.append("could not look for errors such as #DIV/0!, which count as empty cells")
    data = b"".join(lines)
    if formulas := data.count(NO_VALUE.encode()):
        notes.append(
            f"found {counted(formulas, 'formula')} with no stored value (open the workbook and "
            "save it, to compute them)"
        )
    container = f"the sheet {shown(name)} of a workbook"
    return Text(f"{file.name}, sheet {name}", data, file.others, notes, container)


def _choose_sheet(
    book: "CalamineWorkbook", wanted: SheetChoice, source: str
) -> tuple[str, list[str]]:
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
        and (rows := _first_rows(book.get_sheet_by_name(sheet.name)))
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


def _first_rows(sheet: "CalamineSheet") -> list[list[str]]:
    rows = sheet.to_python(nrows=_OPENING_ROWS)
    return [[tidy(_as_text(value)) for value in row] for row in rows if any(v != "" for v in row)]


def _rows(sheet: "CalamineSheet") -> Iterator[list[str]]:
    """The rows from row 1, so that messages number them rightly, and from the first used column."""
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield list(map(_as_text, row[len(row) - sheet.width :]))


def _as_text(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        return f"{value}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", str(value)) else str(value)
    return str(value).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


# Errors, and formulas that were never computed, both of which calamine gives as empty cells


_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=)["']e["']""")
_BARE_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^<>]*+)>\s*+<\1f\b[^<>]*+(?:(?<=/)>|>[^<]*+</\1f>)"
    rb"\s*+(?P<value><\1v\s*/>|<\1v></\1v>)?\s*+</\1c>"
)
_ODS_FORMULA = re.compile(rb"<table:table-cell\s(?=[^<>]*table:formula=)[^<>]*+")


def _with_faults_as_text(xml: bytes) -> bytes:
    """A part of a workbook in which such cells hold text: `#DIV/0!`, or `NO_VALUE`."""

    def in_excel(cell: re.Match[bytes]) -> bytes:
        if cell["value"] and b't="str"' in cell["attributes"]:
            return cell[0]  # Its value is the empty text.
        prefix, attributes = cell["prefix"], re.sub(rb'\st="\w*"', b"", cell["attributes"])
        value = b"<%bv>%b</%bv>" % (prefix, NO_VALUE.encode(), prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)

    def in_ods(tag: re.Match[bytes]) -> bytes:
        if b'value-type="error"' in tag[0]:
            return re.sub(rb'\s(?:office:string-value=""|\w+:value-type="error")', b"", tag[0])
        if re.search(rb"office:(?:\w+-)?value=", tag[0]) or b'value-type="string"' in tag[0]:
            return tag[0]
        return tag[0].replace(b"-cell", b'-cell office:string-value="%b"' % NO_VALUE.encode(), 1)

    if b"table:formula=" in xml:
        return _ODS_FORMULA.sub(in_ods, xml)
    if b'"e"' in xml or b"'e'" in xml:
        xml = _ERROR_TYPE.sub(rb'\1"str"', xml)
    return _BARE_FORMULA.sub(in_excel, xml) if b"<f" in xml or b":f" in xml else xml


def _old_errors(data: bytes, sheet: str) -> dict[tuple[int, int], str] | None:
    """The errors in a sheet of an .xls file, by row and column. None if xlrd cannot read it."""
    import xlrd

    try:
        options = {"on_demand": True, "ragged_rows": True, "ignore_workbook_corruption": True}
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
        cells = book.sheet_by_name(sheet)
    except Exception:  # it reports what it dislikes with errors of many kinds
        return None
    return {
        (row, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#ERROR!")
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _with_errors(sheet: "CalamineSheet", errors: dict[tuple[int, int], str]) -> Iterator[list[str]]:
    """`_rows`, with those errors in their cells."""
    for number, row in enumerate(_rows(sheet)):
        if errors and sheet.start:
            row = [errors.get((number, at), cell) for at, cell in enumerate(row, sheet.start[1])]
        yield row


# Limits on size and nesting


MAX_CELLS = 2**25
_REFERENCE = re.compile(r"([A-Za-z]+)(\d+)")


def _checked_copy(file: Unpacked) -> bytes:
    """Check a zipped workbook's size and nesting, and return a copy of just the checked bytes.

    calamine has no limits, and ends the process if it cannot allocate the rectangle that a sheet
    spans. The copy is made because an archive's declared sizes may be false.
    """
    archive, checked, left = zipfile.ZipFile(io.BytesIO(file.data)), io.BytesIO(), file.limit
    names = dict.fromkeys(archive.namelist())
    if len(names) >= MAX_MEMBERS:
        raise InputError(f"{file.name} has {MAX_MEMBERS:,} parts or more; save the sheet as CSV.")
    with zipfile.ZipFile(checked, "w") as copy:
        for name in names:
            if name.lower().endswith((".xml", ".rels", "mimetype")):
                data = read_up_to(archive.open(name), left, file.too_large)
                left -= len(data)
                if name != "mimetype" and data:
                    _LimitChecker(file.name).check(data)
                copy.writestr(name, _with_faults_as_text(data))
    return checked.getvalue()


class _LimitChecker:
    """Checks the depth of one part's XML, and the rectangle that its filled cells span."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.depth = self.row = self.column = self.height = self.width = 0

    def check(self, data: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = lambda *_: self._refuse("declares an XML entity")
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            self._refuse(f"is damaged ({error})")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self._refuse(f"nests over {MAX_NESTING} deep")
        match tag.rpartition(":")[2]:
            case "c":
                self.column += 1
                if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                    self.row, self.column = int(place[2]), _column_number(place[1])
            case "row":
                self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            case "table":
                self.row = self.height = self.width = 0
            case "table-row":
                self.row += int(attributes.get("table:number-rows-repeated", 1))
                self.column = 0
            case "table-cell" | "covered-table-cell":
                self.column += int(attributes.get("table:number-columns-repeated", 1))
                if any("value" in name or "formula" in name for name in attributes):
                    self._fill()
            case "v" | "is" | "f":
                self._fill()

    def _end(self, _: str) -> None:
        self.depth -= 1

    def _fill(self) -> None:
        self.height, self.width = max(self.height, self.row), max(self.width, self.column)
        if self.height * self.width > MAX_CELLS:
            self._refuse(
                f"has a sheet of {self.height:,} rows by {self.width:,} columns, above the limit "
                f"of {MAX_CELLS:,} cells"
            )

    def _refuse(self, fault: str) -> None:
        raise InputError(f"{self.name} {fault}; copy the table alone, and save it as CSV.")


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
