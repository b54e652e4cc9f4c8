"""Single cells: their text, their names, and their safety in a spreadsheet."""

import re
import unicodedata

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,'\s]\d+)*[.,]?|[.,]\d+)(?:[eE][+-]?\d+)?%?")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
# Text copied from a web page brings no-break spaces, and joined files bring byte-order marks.
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}


def tidy(text: str) -> str:
    """A cell without its padding, with each accent and space in one spelling."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def normal_name(name: str) -> str:
    """`Trigger Rate`, `trigger-rate` and `triggerRate` are all `trigger_rate`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", spaced.casefold()).strip("_")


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
