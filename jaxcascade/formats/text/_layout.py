"""Works out a table's layout: its comments, delimiter, title and header."""

import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from jaxcascade._errors import InputError
from jaxcascade.formats.text._cells import is_date, is_missing, is_number
from jaxcascade.formats.text._opening import read_text
from jaxcascade.formats.text._table import SPACE, Table, Text, split_line
from jaxcascade.records import listed, tidy

Row = list[str]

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
    comments, lines, start = _first_lines(text)
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0])):
        delimiter, start = delimiter or hint[1], start + 1
    delimiter = _find_delimiter(lines) if delimiter is None else given_delimiter(delimiter)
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
        alone = may_be_header is not None and _is_only_possible_header(rows, may_be_header)
        titles, named = _find_header(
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
    tagged = [split_line(comment, delimiter) for comment in comments if re.match(r"#\w", comment)]
    tagged = [row for row in tagged if len(row) == table.width and not is_header(row)]
    seconds = [cell for row in table.sample + tagged for cell in row[1:2]]
    table.hashtags = named or any(cell[:1] == "#" for cell in seconds)
    if named:
        table.first_line = numbered[titles][0] + 1 + "".join(numbered[titles][1]).count("\n")
    elif not table.hashtags or titles:
        table.first_line = numbered[titles][0]
    else:
        table.first_line = 1
    if named and not text.has_header and _starts_with_units(table.sample):
        line = numbered[titles + 1][0]
        table.notes.append(f"skipped line {line}, {listed(table.sample.pop(0))}, as units")
        table.first_line = numbered[titles + 2][0]
    return table


def _first_lines(text: Text) -> tuple[list[str], list[str], int]:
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
            cells = [tidy(cell) for cell in split_line(comment.lstrip("#% "), delimiter)]
            if len(cells) == table.width and is_header(cells):
                return cells
    return None


def _has_row_names(header: Row, rows: list[Row], quoted: bool) -> bool:
    """Whether the rows start with an unnamed column of row numbers, as R's write.table gives."""
    if not rows or not all(
        len(row) == len(header) + 1 and row[-1] and row[0].isdecimal() for row in rows
    ):
        return False
    # A part of a table keeps the numbers that its rows had in the whole.
    if quoted or not any(is_number(row[1]) for row in rows):
        return len({row[0] for row in rows}) == len(rows)
    return [row[0] for row in rows] == [str(n + 1) for n in range(len(rows))] and len(rows) >= 10


# The delimiter


# Rarer characters first: a comma is the likeliest to belong to a label or a number.
_DELIMITERS = "\t;,|"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*"')


def given_delimiter(delimiter: str) -> str:
    """The character that the option `delimiter` names."""
    character = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(character) != 1 or character in '"\r\n':
        raise InputError(f"delimiter is {delimiter!r}; give one character, tab or space.")
    return character


def _find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines alike. Later lines count most, as titles come first."""
    lines = [_QUOTED.sub("x", line).partition(" # ")[0] for line in lines]
    late = lines[len(lines) // 2 :]
    candidates = [c for c in _DELIMITERS if _in_most(c, lines) or _in_most(c, late)]
    if not candidates:
        return SPACE
    best = max(candidates, key=lambda delimiter: _agreement(lines, delimiter))
    words = [split_line(line, SPACE) for line in lines]
    aligned = len({len(row) for row in words}) == 1 and len(words[0]) > 1
    if best == "\t" and aligned:
        # Some lists mix tabs and spaces. Only labels with spaces need tabs told apart.
        numeric = all(is_number(word) for row in words for word in row)
        mixed = any(len(line.strip().split("\t")) < len(words[0]) for line in lines)
        if numeric or (mixed and _agreement(lines, "\t") < len(lines)):
            return SPACE
    if best == "," and _has_decimal_commas(words[len(words) // 2 :]):
        return SPACE
    return best


def _in_most(delimiter: str, lines: Sequence[str]) -> bool:
    return 2 * sum(delimiter in line for line in lines) >= len(lines) > 0


def _agreement(lines: Sequence[str], delimiter: str) -> int:
    """How many lines have the delimiter equally often."""
    return max(Counter(line.count(delimiter) for line in lines if delimiter in line).values())


def _has_decimal_commas(rows: Sequence[Sequence[str]]) -> bool:
    """Whether all commas are decimal marks, in rows such as `a b 0,5`."""
    return len({len(row) for row in rows}) == 1 and all(
        "," not in word
        or (index >= 2 and word.count(",") == 1 and word[-1] != "," and is_number(word))
        for row in rows
        for index, word in enumerate(row)
    )


# Titles and the header


_TITLE_ROWS = 20
_SERIAL = re.compile(r"(?:(?<!\d)\d+|(?<![^\W\d_])[a-z])$")
_NO_LABEL = re.compile(
    r"(?i)|-+|\[.*\]|\(.*\)|(?:u?int|float)\d*|integer|double|real|number|str|string|text|bool"
)


def _find_header(
    table: Table, rows: list[Row], is_header: Callable[[Row], bool], forced: bool
) -> tuple[int, bool]:
    """The number of title rows, and whether the row after them is a header.

    A wrong guess would lose a row, so a row whose words recur in other rows counts as data.
    """
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        if not is_header(row) or (any(map(is_number, row[:3])) and not forced):
            continue
        full = [i for i in range(index) if len(rows[i]) == len(row) and all(rows[i])]
        if any(_is_numeric(rows[i]) or _recurs(rows, i) or index == len(rows) - 1 for i in full):
            break
        words = _words([row])
        others = _words([rows[i] for i in full] + [r for r in rows[index + 1 :] if r != row])
        # In `node1,node2` above `node3,node4`, or `u v` above `a b`, the first row is data.
        alike = set(map(_stem, words)) & set(map(_stem, others))
        if forced or not alike or _is_above_numbers(row, rows[index + 1 :]):
            return index, True
        if not full and all(_stem(word) == word.casefold() for word in words):
            if words <= others:
                raise InputError(
                    f"{table.at_row(index)} looks like a header, but its names are also values "
                    "below it; give --header or --no-header."
                )
            return index, True
    return _find_unusual_header(table.width, rows, forced)


def _is_only_possible_header(rows: list[Row], may_be_header: Callable[[Row], bool]) -> bool:
    """Whether the first row may be a header, and has nothing in common with those below."""
    return (
        may_be_header(rows[0])
        and not (any(map(is_number, rows[0])) or _recurs(rows, 0))
        and not any(map(may_be_header, rows[1:_TITLE_ROWS]))
    )


def _find_unusual_header(width: int, rows: list[Row], forced: bool) -> tuple[int, bool]:
    """Like `_find_header`, for unusual names: words above a column of numbers or dates."""
    late = [row for row in rows[max(1, len(rows) // 2) :] if len(row) == width]
    numeric = [c for c in range(width) if late and all(_is_value(row[c]) for row in late)]
    filled = min(map(_filled, late), default=0)

    def fits(row: Row) -> bool:
        return min(filled, max(2, filled - 1)) <= _filled(row) <= width

    def is_data(index: int) -> bool:
        row = rows[index]
        if _is_numeric(row) or _recurs(rows, index):
            return True
        if not fits(row):
            return False
        # Above rows of numbers only, even a row such as `Exported,2024` is not data.
        if len(numeric) == width:
            return all(map(_is_value, row[:2]))
        return not numeric or any(_is_value(row[c]) for c in numeric if c < len(row))

    first = next((i for i in range(min(len(rows), _TITLE_ROWS)) if is_data(i)), 0)
    if headers := [index for index in range(first) if fits(rows[index])]:
        return max(headers, key=lambda index: (_filled(rows[index]), index)), True
    corner = width > 2 and not rows[first][0] and all(row[0] for row in rows[first + 1 :])
    return first, forced or corner


def _starts_with_units(rows: list[Row]) -> bool:
    """Whether the first row has units or types above the numbers, and no label anywhere."""
    if len(rows) < 3 or not _words(rows[:1]) or any(map(_is_value, rows[0])):
        return False
    first, below = rows[0], [row for row in rows[1:] if len(row) == len(rows[0])]
    columns = [
        [cell for cell in cells if not is_missing(cell)] for cells in zip(*below, strict=True)
    ]
    numeric = [bool(cells) and all(map(is_number, cells)) for cells in columns]
    blank = [_NO_LABEL.fullmatch(cell) is not None for cell in first]
    types = [cell for cell in itertools.compress(first, numeric) if _NO_LABEL.fullmatch(cell)]
    if sum(map(str.isalnum, types)) > 1 or not "".join(first).strip("-"):
        return any(numeric)
    if not any(numeric) or not all(a or b for a, b in zip(numeric, blank, strict=True)):
        return False
    has_unit = any(_words([[cell.strip("-")]]) for cell in itertools.compress(first, numeric))
    return has_unit and (sum(blank) > 1 or sum(numeric) > 2)


def _is_above_numbers(row: Row, below: list[Row]) -> bool:
    return any(
        not is_missing(name) and all(is_number("".join(other[c : c + 1])) for other in below)
        for c, name in enumerate(row)
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _recurs(rows: list[Row], index: int) -> bool:
    """Whether any word of a row occurs again further down."""
    row = rows[index]
    return bool(_words([row]) & _words([other for other in rows[index + 1 :] if other != row]))


def _words(rows: Sequence[Row]) -> set[str]:
    return {cell for row in rows for cell in row if not (is_number(cell) or is_missing(cell))}


def _stem(word: str) -> str:
    """A word without its serial number or letter: `node1` becomes `node`."""
    return _SERIAL.sub("", word.casefold())


def _is_numeric(row: Row) -> bool:
    return not _words([row])


def _filled(row: Row) -> int:
    return sum(map(bool, row))
