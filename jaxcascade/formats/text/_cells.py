"""Single cells: their numbers, and their safety in a spreadsheet."""

import csv
import re
from typing import Any

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,'\s]\d+)*[.,]?|[.,]\d+)(?:[eE][+-]?\d+)?%?")
_DATE = re.compile(
    r"(?:(?:1[89]|20)\d\d([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:19|20)\d\d|\d\d?/\d\d?/\d\d|"
    r"\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}|(?:19|20)\d\d-(?:0\d|1[012]|Q\d))(?:[T ]\d.*)?|"
    r"\d\d?:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M)?"
)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_BREAK, _AHEAD = r"(?<=[;\t\r\n])", r"(?=['\"\s]*+[=+\-@＝＋－＠])"
_INNER_FORMULA, _INNER_GUARD = re.compile(_BREAK + _AHEAD), re.compile(f"{_BREAK}'{_AHEAD}")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with any decimal mark."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    return _DATE.fullmatch(cell) is not None


def dictionary_value(key: str) -> re.Pattern[bytes]:
    """Finds a key's value in a dictionary as Python prints it, with no need to evaluate that."""
    return re.compile(rb"[{ ]['\"]%b['\"]: (?:np\.\w+\()?'?([^\s,')}]+)" % re.escape(key.encode()))


def safe_cell(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet could find the start of a formula.

    One that splits a line at semicolons or tabs does so even inside our quotes.

    >>> safe_cell("=1+1"), safe_cell("-2.5"), safe_cell("a;=1+1")
    ("'=1+1", '-2.5', "a;'=1+1")
    """
    text = _INNER_FORMULA.sub("'", text)
    return f"'{text}" if _is_formula(text) else text


def from_safe_cell(text: str, inner: bool) -> str:
    """The inverse of `safe_cell`. Without `inner`, only the start of the text was guarded."""
    text = text[1:] if text.startswith("'") and _is_formula(text[1:]) else text
    return _INNER_GUARD.sub("", text) if inner else text


def has_inner_formula(text: str) -> bool:
    return _INNER_FORMULA.search(text) is not None


def safe_csv(frame: Any) -> bytes:
    """A DataFrame as CSV in which no text is a formula, whatever a spreadsheet splits it at."""
    frame = frame.rename(columns=lambda name: safe_cell(str(name)))
    texts = list(frame.columns)
    for name in frame.select_dtypes(exclude=["number", bool]):
        frame[name] = frame[name].map(lambda cell: safe_cell(str(cell)), na_action="ignore")
        texts += list(frame[name].dropna().unique())
    splittable = any(re.search(r"[;\t\r]", text) for text in texts)
    quoting = csv.QUOTE_NONNUMERIC if splittable else csv.QUOTE_MINIMAL
    return frame.to_csv(index=False, quoting=quoting).encode()


def _is_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None and not _PLAIN_NUMBER.fullmatch(text)
