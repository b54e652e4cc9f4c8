"""Single cells: what they look like, their values as numbers, and their safety in a spreadsheet."""

import contextlib
import csv
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError

if TYPE_CHECKING:
    import pandas


_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,'\s]\d+)*[.,]?|[.,]\d+)(?:[eE][+-]?\d+)?%?")
_DATE = re.compile(
    r"(?:(?:1[89]|20)\d\d([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:19|20)\d\d|\d\d?/\d\d?/\d\d|"
    r"\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}|(?:19|20)\d\d-(?:0\d|1[012]|Q\d))(?:[T ]\d.*)?|"
    r"\d\d?:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M)?"
)


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with any decimal mark."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    return _DATE.fullmatch(cell) is not None


def dictionary_value_pattern(key: str) -> re.Pattern[bytes]:
    """A pattern that finds a key's value in a printed Python dictionary, without evaluating it."""
    return re.compile(rb"[{ ]['\"]%b['\"]: (?:np\.\w+\()?'?([^\s,')}]+)" % re.escape(key.encode()))


# Parsing numbers, with decimal points or decimal commas


MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"])
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:[1-9]\d{{0,2}}(?:[{other}'\s]\d{{3}})+|\d*))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d{{1,4}})?(?P<percent>\s?%)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a usual word for no value, such as NA."""
    return cell.strip().casefold() in MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read only one way."""
    for cell in map(str.strip, cells):
        if ("," in cell or "." in cell) and not _AMBIGUOUS.fullmatch(cell):
            for mark, spelling in _SPELLINGS.items():
                if spelling.fullmatch(cell):
                    return mark
    return None


def parse_numbers(
    cells: Sequence[str],
    where: Callable[[int], str],
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
) -> NDArray[np.float64]:
    """The cells as floats, NaN where they are empty or NA.

    Args:
        where: names the place of a cell, by its index, for messages.
        decimal: the decimal mark, if the user gave one.
        delimiter: the table's delimiter. Semicolons suggest decimal commas.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}; give '.' or ','.")
    mark = decimal or decimal_mark(cells) or _usual_mark(cells, where, delimiter)
    if mark == "." and not any("_" in cell for cell in cells):
        with contextlib.suppress(ValueError):
            return np.array(cells, dtype=np.float64)
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        value = _parse_number(cell.strip(), mark)
        if value is None:
            example = f"1{mark}5"
            raise InputError(
                f"{where(index)}: {cell.strip()[:60]!r} is not a number; write it like {example}."
            )
        values[index] = value
    return values


def _usual_mark(cells: Sequence[str], where: Callable[[int], str], delimiter: str | None) -> str:
    """The decimal mark that the delimiter suggests. Cells such as 1,234 may be refused."""
    usual = "," if delimiter == ";" else "."
    for index, cell in enumerate(cells):
        if _OTHER_MARK[usual] in cell and _AMBIGUOUS.fullmatch(cell := cell.strip()):
            raise InputError(
                f"{where(index)}: {cell!r} could be {cell.replace(',', '.')} or "
                f"{cell.replace(_OTHER_MARK[usual], '')}; name the decimal mark with "
                "--decimal . or --decimal ,"
            )
    return usual


def _parse_number(cell: str, mark: str) -> float | None:
    """One cell as a float, given the decimal mark; or None if it is no number."""
    if is_missing(cell):
        return np.nan
    if cell.casefold().lstrip("+-") in ("inf", "infinity"):
        return -np.inf if cell.startswith("-") else np.inf
    parts = _SPELLINGS[mark].fullmatch(cell.replace("−", "-"))
    if parts is None or not (parts["whole"].lstrip("+-") or parts["fraction"]):
        return None
    whole = re.sub(r"[.,'\s]", "", parts["whole"])
    text = f"{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}"
    return float(Decimal(text) / 100) if parts["percent"] else float(text)


# Keeping spreadsheets from running text as a formula


_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_BREAK, _AHEAD = r"(?<=[;\t\r\n])", r"(?=['\"\s]*+[=+\-@＝＋－＠])"
_INNER_FORMULA, _INNER_GUARD = re.compile(_BREAK + _AHEAD), re.compile(f"{_BREAK}'{_AHEAD}")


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
    """Whether a formula could start after a semicolon, a tab or a line break in the text."""
    return _INNER_FORMULA.search(text) is not None


def safe_csv(frame: "pandas.DataFrame") -> bytes:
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
