"""The limits on size and nesting, for a workbook that is a zip archive of XML.

calamine has none, and ends the process if it cannot allocate the rectangle that a sheet spans.
"""

import io
import re
import zipfile
from xml.parsers import expat

from jaxcascade._errors import InputError
from jaxcascade.formats.text._unpack import MAX_MEMBERS, Unpacked, read_up_to
from jaxcascade.records import MAX_NESTING

MAX_CELLS = 2**25
_REFERENCE = re.compile(r"([A-Za-z]+)(\d+)")


def within_limits(file: Unpacked) -> bytes:
    """The archive again, of the bytes that were checked, whatever sizes it had declared."""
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
                    _Walk(file.name).through(data)
                copy.writestr(name, data)
    return checked.getvalue()


class _Walk:
    """Follows the depth of one part's XML, and the rectangle that its filled cells span."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.depth = self.row = self.column = self.height = self.width = 0

    def through(self, data: bytes) -> None:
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
