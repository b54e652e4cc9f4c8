"""Which of a table's first rows are titles, and which is the header.

A wrong guess would lose a row, so a row whose words turn up again in other rows is data.
"""

import re
from collections.abc import Callable, Sequence

from jaxcascade._errors import InputError
from jaxcascade.formats.text._cells import is_date, is_number
from jaxcascade.formats.text._numbers import is_missing
from jaxcascade.formats.text._table import Table

_TITLE_ROWS = 20
_SERIAL = re.compile(r"(?:(?<!\d)\d+|(?<![^\W\d_])[a-z])$")

Row = list[str]


def find_header(
    table: Table, rows: list[Row], is_header: Callable[[Row], bool], forced: bool
) -> tuple[int, bool]:
    """How many rows are titles, and whether the next is a header."""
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
        if forced or not alike or _names_numbers(row, rows[index + 1 :]):
            return index, True
        if not full and all(_stem(word) == word.casefold() for word in words):
            if words <= others:
                raise InputError(
                    f"{table.at_row(index)} looks like a header, but its names are also values "
                    "below it; give --header or --no-header."
                )
            return index, True
    return _unknown_header(table.width, rows, forced)


def stands_alone(rows: list[Row], may_be_header: Callable[[Row], bool]) -> bool:
    """Whether the first row may be a header, and has nothing in common with those below."""
    return (
        may_be_header(rows[0])
        and not (any(map(is_number, rows[0])) or _recurs(rows, 0))
        and not any(map(may_be_header, rows[1:_TITLE_ROWS]))
    )


def _unknown_header(width: int, rows: list[Row], forced: bool) -> tuple[int, bool]:
    """Names that are not among the usual ones: words above a column of numbers or dates."""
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


def _names_numbers(row: Row, below: list[Row]) -> bool:
    return any(
        not is_missing(name) and all(is_number("".join(other[c : c + 1])) for other in below)
        for c, name in enumerate(row)
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _recurs(rows: list[Row], index: int) -> bool:
    row = rows[index]
    return bool(_words([row]) & _words([other for other in rows[index + 1 :] if other != row]))


def _words(rows: Sequence[Row]) -> set[str]:
    return {cell for row in rows for cell in row if not (is_number(cell) or is_missing(cell))}


def _stem(word: str) -> str:
    return _SERIAL.sub("", word.casefold())


def _is_numeric(row: Row) -> bool:
    return not _words([row])


def _filled(row: Row) -> int:
    return sum(map(bool, row))
