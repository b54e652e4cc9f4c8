"""Which character separates a table's cells."""

import re
from collections import Counter
from collections.abc import Sequence

from jaxcascade._errors import InputError
from jaxcascade.formats.text._cells import is_number
from jaxcascade.formats.text._table import SPACE, split

# Rarer characters first: a comma is the likeliest to belong to a label or a number.
_CANDIDATES = "\t;,|"
_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*"')


def given_delimiter(delimiter: str) -> str:
    character = _NAMES.get(delimiter, delimiter)
    if len(character) != 1 or character in '"\r\n':
        raise InputError(f"delimiter is {delimiter!r}; give one character, tab or space.")
    return character


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that splits most lines alike. Titles may come first, so the end counts most."""
    lines = [_QUOTED.sub("x", line).partition(" # ")[0] for line in lines]
    late = lines[len(lines) // 2 :]
    candidates = [c for c in _CANDIDATES if _in_most(c, lines) or _in_most(c, late)]
    if not candidates:
        return SPACE
    best = max(candidates, key=lambda delimiter: _agreement(lines, delimiter))
    words = [split(line, SPACE) for line in lines]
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
    """Rows such as `a b 0,5`."""
    return len({len(row) for row in rows}) == 1 and all(
        "," not in word
        or (index >= 2 and word.count(",") == 1 and word[-1] != "," and is_number(word))
        for row in rows
        for index, word in enumerate(row)
    )
