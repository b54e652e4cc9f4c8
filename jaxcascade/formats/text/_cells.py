"""Single cells: their numbers, and their safety in a spreadsheet."""

import re

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,'\s]\d+)*[.,]?|[.,]\d+)(?:[eE][+-]?\d+)?%?")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with any decimal mark."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def safe_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> safe_cell("=1+1"), safe_cell("-2.5")
    ("'=1+1", '-2.5')
    """
    return f"'{text}" if _is_formula(text) else text


def from_safe_cell(text: str) -> str:
    """The inverse of `safe_cell`."""
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


def _is_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None and not _PLAIN_NUMBER.fullmatch(text)
