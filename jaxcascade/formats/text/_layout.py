"""Where a table starts: its comments, title and header."""

import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from jaxcascade._errors import InputError
from jaxcascade.formats.text._cells import is_number
from jaxcascade.formats.text._decode import Text
from jaxcascade.formats.text._delimiter import find_delimiter, given_delimiter
from jaxcascade.formats.text._header import Row, find_header, stands_alone
from jaxcascade.formats.text._opening import read_text
from jaxcascade.formats.text._table import SPACE, Table, split
from jaxcascade.records import tidy

_SAMPLE_ROWS = 200
_MAX_LINE_BYTES = 2**22
# The lines that Markdown and databases draw in a table, and the count below one.
_RULER = re.compile(rb"(?m)^[ |+:]*+[-=]{3}[-=|+: \t]*$")
_ROW_COUNT = re.compile(rb"\n(?:\(\d+ rows?(?: affected)?\)|\d+ rows? in set.*)\s*\Z")


def read_table(
    source: str | os.PathLike[str] | Text,
    *,
    is_header: Callable[[Row], bool] = lambda cells: False,
    may_be_header: Callable[[Row], bool] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Open a table and work out its layout.

    Args:
        is_header: recognises the usual column names. Otherwise words above numbers are a header.
        may_be_header: recognises names that could be labels too. They count only in a comment,
            and in the first row if no other is like it.
        header: whether there is a header, if that is known.
    """
    text = source if isinstance(source, Text) else read_text(source, encoding=encoding)
    if text.container is not None:
        delimiter = ","
    elif _RULER.search(text.data, 0, 2**16):
        text = replace(text, data=_RULER.sub(b"", _ROW_COUNT.sub(b"", text.data)))
    comments, lines, start = _opening(text)
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0])):
        delimiter, start = delimiter or hint[1], start + 1
    delimiter = find_delimiter(lines) if delimiter is None else given_delimiter(delimiter)
    table = Table(text, delimiter, first_line=start, comments=comments, notes=list(text.notes))
    numbered = list(itertools.islice(table.rows(), _SAMPLE_ROWS))
    rows = [[tidy(cell) for cell in cells] for _, cells in numbered]
    if not rows:
        return table
    widths = Counter(len(row) for row in rows[len(rows) // 2 :])
    table.width = max(widths, key=lambda width: (widths[width], -abs(width - len(rows[0]))))

    titles, named = 0, False
    if text.has_header:
        named = True
    elif header is not False:
        alone = may_be_header is not None and stands_alone(rows, may_be_header)
        titles, named = find_header(
            table, rows, lambda row: (alone and row is rows[0]) or is_header(row), bool(header)
        )
        commented = None if titles else _commented_header(table, may_be_header or is_header)
        if commented and not (named and is_header(rows[0])):
            table.header, named = commented, False
    if titles:
        more = f" and {titles - 1} more" if titles > 1 else ""
        table.notes.append(f"skipped line {numbered[0][0]}{more} as a title")
    if named:
        unnamed = _has_row_names(rows[titles], rows[titles + 1 :], lines[-1].startswith('"'))
        table.header = [""] * unnamed + rows[titles]
    table.sample = rows[titles + named :]
    tagged = [split(comment, delimiter) for comment in comments if re.match(r"#\w", comment)]
    tagged = [row for row in tagged if len(row) == table.width and not is_header(row)]
    seconds = [cell for row in table.sample + tagged for cell in row[1:2]]
    table.hashtags = named or any(cell[:1] == "#" for cell in seconds)
    if named:
        table.first_line = numbered[titles][0] + 1 + "".join(numbered[titles][1]).count("\n")
    elif not table.hashtags or titles:
        table.first_line = numbered[titles][0]
    else:
        table.first_line = 1
    return table


def _opening(text: Text) -> tuple[list[str], list[str], int]:
    """The leading comments, the first other lines, and the number of the first of those."""
    comments: list[str] = []
    lines: list[str] = []
    start, stream = 1, io.BytesIO(text.data)
    for number, raw in enumerate(iter(lambda: stream.readline(_MAX_LINE_BYTES), b""), 1):
        if len(raw) == _MAX_LINE_BYTES:
            raise InputError(f"{text.at(number)} is over 4 MiB long; give one row a line.")
        line = raw.decode().removesuffix("\n")
        if line.lstrip().startswith(("#", "%")):
            comments += [] if lines else [line.strip()]
        elif line.strip():
            start = start if lines else number
            lines.append(line)
        if len(lines) == _SAMPLE_ROWS or (len(lines) > 1 and stream.tell() > _MAX_LINE_BYTES):
            break
    return comments, lines, start


def _commented_header(table: Table, is_header: Callable[[Row], bool]) -> Row | None:
    """A header such as `# source, target`."""
    for comment in reversed(table.comments[-3:]):
        for delimiter in (table.delimiter, "\t", SPACE):
            cells = [tidy(cell) for cell in split(comment.lstrip("#% "), delimiter)]
            if len(cells) == table.width and is_header(cells):
                return cells
    return None


def _has_row_names(header: Row, rows: list[Row], quoted: bool) -> bool:
    """R's write.table leaves out the name of its first column, which numbers the rows."""
    if not rows or not all(
        len(row) == len(header) + 1 and row[-1] and row[0].isdecimal() for row in rows
    ):
        return False
    # A part of a table keeps the numbers that its rows had in the whole.
    if quoted or not any(is_number(row[1]) for row in rows):
        return len({row[0] for row in rows}) == len(rows)
    return [row[0] for row in rows] == [str(n + 1) for n in range(len(rows))] and len(rows) >= 10
