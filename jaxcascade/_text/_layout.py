"""Where a table starts: its comments, title and header."""

import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence

from jaxcascade._errors import InputError
from jaxcascade._text._cells import is_number, tidy
from jaxcascade._text._decode import Text, read_text
from jaxcascade._text._delimiter import find_delimiter, given_delimiter
from jaxcascade._text._table import SPACE, Table, split

_SAMPLE_ROWS = 200
_TITLE_ROWS = 20
_MAX_LINE_BYTES = 2**22
_SERIAL = re.compile(r"(?:\d+|(?<![^\W\d_])[a-z])$")

Row = list[str]


def read_table(
    source: str | os.PathLike[str] | Text,
    *,
    is_header: Callable[[Row], bool] = lambda cells: False,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Open a table and work out its layout.

    Args:
        is_header: recognises the usual column names. Otherwise words above numbers are a header.
        header: whether there is a header, if that is known.
    """
    text = source if isinstance(source, Text) else read_text(source, encoding=encoding)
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
    if header is not False:
        titles, named = _find_header(table, rows, is_header, forced=bool(header))
        commented = None if titles else _commented_header(table, is_header)
        if commented and not (named and is_header(rows[0])):
            table.header, named = commented, False
    if titles:
        more = f" and {titles - 1} more" if titles > 1 else ""
        table.notes.append(f"skipped line {numbered[0][0]}{more} as a title")
    if named:
        # R leaves out the name of its column of row names.
        short = len(rows[titles]) == table.width - 1 and all(row[-1] for row in rows[titles:])
        table.header = [""] * short + rows[titles]
    table.sample = rows[titles + named :]
    table.hashtags = named or any(cell[:1] == "#" for row in table.sample for cell in row[1:2])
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


def _find_header(
    table: Table, rows: list[Row], is_header: Callable[[Row], bool], forced: bool
) -> tuple[int, bool]:
    """How many rows are titles, and whether the next is a header."""
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        if not is_header(row):
            continue
        below = [other for other in rows[index + 1 :] if other != row]
        full = all(len(above) == len(row) and all(above) for above in rows[:index])
        if full and _words(rows[:index]) & _words([row, *below]):
            break
        if any(all(map(is_number, above)) for above in rows[:index]):
            break
        # In `node1,node2` above `node2,node3`, or `u v` above `a b`, the first row is data.
        shared = set(map(_stem, _words([row]))) & set(map(_stem, _words(below)))
        if forced or not shared:
            return index, True
        if index == 0 and len(_words([row]) & _words(below) & shared) == len(_words([row])):
            raise InputError(
                f"{table.at_row(0)} looks like a header, but its names are also values below it; "
                "give --header or --no-header."
            )
        if index == 0 and all(_stem(word) == word.casefold() for word in _words([row])):
            return 0, True
    return _unknown_header(table.width, rows, forced)


def _unknown_header(width: int, rows: list[Row], forced: bool) -> tuple[int, bool]:
    late = [row for row in rows[max(1, len(rows) // 2) :] if len(row) == width]
    numeric = [c for c in range(width) if late and all(is_number(row[c]) for row in late)]
    filled = min((_filled(row) for row in late), default=0)

    def fits(row: Row) -> bool:
        return min(filled, max(2, filled - 1)) <= _filled(row) <= width

    def is_data(index: int) -> bool:
        row = rows[index]
        if all(is_number(cell) for cell in row if cell):
            return True
        if not fits(row):
            return bool(_words([row]) & _words(rows[index + 1 :]))
        if not numeric or any(is_number(row[c]) for c in numeric if c < len(row)):
            # Words in every column that is numeric below, but for a date or a year, are a title.
            return len(numeric) < width or all(map(is_number, row[:2]))
        return len(row) == width and bool(_words([row[:1]]) & _words(rows[index + 1 :]))

    first = next((i for i in range(min(len(rows), _TITLE_ROWS)) if is_data(i)), 0)
    if first and fits(rows[first - 1]):
        return first - 1, True
    if first and not fits(rows[first]):
        first = 0
    corner = width > 2 and not rows[first][0] and all(row[0] for row in rows[first + 1 :])
    return first, forced or corner


def _words(rows: Sequence[Row]) -> set[str]:
    return {cell for row in rows for cell in row if cell and not is_number(cell)}


def _stem(word: str) -> str:
    return _SERIAL.sub("", word.casefold())


def _filled(row: Row) -> int:
    return sum(map(bool, row))
