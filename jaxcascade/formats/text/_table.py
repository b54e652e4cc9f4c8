"""A file's decoded text, and its rows and cells once the layout is known."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from jaxcascade._errors import InputError
from jaxcascade.records import tidy

#: As a delimiter, a space stands for any run of spaces and tabs.
SPACE = " "
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_SMALL_FILE_BYTES = 2**21
_HASHTAG = re.compile(r"#[^\W\d_]")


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
        """The place of a line, for a message."""
        if self.has_header and line == 1:
            return self.name
        return f"{self.name}, {'row' if self.container else 'line'} {line - self.has_header}"


@dataclass
class Table:
    """A file with its layout worked out. Make one with `read_table`.

    Attributes:
        header: the column names, if there are any.
        first_line: the first line below the header and any title.
        width: how many cells a row usually has.
        sample: the first rows, tidied.
        comments: the comment lines above the rows.
        hashtags: whether a line that starts like `#word` can be a row.
        skipped_rows: the lines below the first row that look like rows but are comments.
        notes: what was skipped or assumed.
    """

    text: Text
    delimiter: str
    header: list[str] | None = None
    first_line: int = 1
    width: int = 0
    sample: list[list[str]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    hashtags: bool = False
    skipped_rows: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.text.name

    def body(self) -> io.BytesIO:
        """The file from `first_line` on."""
        stream = io.BytesIO(self.text.data)
        for _ in range(self.first_line - 1):
            stream.readline()
        return stream

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, still padded. Comments and empty rows are left out."""
        lines = enumerate(map(bytes.decode, self.body()), self.first_line)
        delimiter = None if self.delimiter == SPACE else self.delimiter
        for number, line in lines:
            if line.lstrip()[:1] in "#%" and self._is_comment(number, line):
                continue
            if delimiter is None and ('"' in line or "#" in line):
                cells = split_line(line, SPACE)
            elif '"' in line:
                cells = self._quoted(number, line, lines)
            else:
                cells = line.removesuffix("\n").split(delimiter)
            if any(map(str.strip, cells)):
                yield number, cells

    def column(self, index: int) -> list[str]:
        """A column's filled cells in the first rows."""
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def sample_evenly(self, count: int) -> tuple[list[list[str]], float]:
        """About `count` tidied rows from all over the file, in order, and their share of all."""
        data, start = self.text.data, self.body().tell()
        if len(data) < _SMALL_FILE_BYTES and data.count(b"\n") <= 2 * count:
            return [list(map(tidy, cells)) for _, cells in self.rows()], 1
        lines = {}
        for step in range(count):
            # The line after a place, since long lines are more often hit.
            first = data.find(b"\n", start + (len(data) - start) * step // count) + 1
            if first and (end := data.find(b"\n", first)) > first:
                lines[first] = data[first:end].decode()
        cells = (self._cells(line) for line in lines.values() if line[:2] not in ("# ", "% "))
        width = len(self.header or ()) or self.width
        rows = [list(map(tidy, row)) for row in cells if len(row) == width] or self.sample
        return rows, min(1, sum(len(line) + 1 for line in lines.values()) / (len(data) - start))

    def at_row(self, index: int) -> str:
        """The place of a row, for a message. It reads the file again."""
        return self.text.at(next(itertools.islice(self.rows(), index, None))[0])

    def _cells(self, line: str) -> list[str]:
        if '"' in line or "#" in line:
            return split_line(line, self.delimiter)
        return line.split(None if self.delimiter == SPACE else self.delimiter)

    def _is_comment(self, number: int, line: str) -> bool:
        line = line.strip()
        fits = line[1:2].strip(" #%") and len(split_line(line, self.delimiter)) == self.width
        if fits and self.hashtags and _HASHTAG.match(line):
            return False
        if fits:
            self.skipped_rows.add(number)
        return True

    def _quoted(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        cells = split_line(line.removesuffix("\n") + "\n", self.delimiter)
        if not cells[-1].endswith("\n"):
            return cells
        # A quote is still open. Read on strictly, or a stray one would swallow the rows below.
        rest = itertools.chain([line], (line for _, line in lines))
        try:
            return next(
                csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            raise InputError(
                f"{self.text.at(number)} opens a quote that does not close properly; close it, "
                'and write a quote inside a cell as "".'
            ) from None


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACE:
        words = itertools.takewhile(lambda word: word[2] != "#", _WORD.finditer(line))
        return [word[2] or word[1].replace('""', '"') for word in words]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
    except csv.Error:
        # A cell above the csv module's size limit: leave the quote open, for a message.
        return ["\n"]
