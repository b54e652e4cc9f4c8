"""A column of cells to numbers, with decimal points or decimal commas."""

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError

MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"])
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:[1-9]\d{{0,2}}(?:[{other}'\s]\d{{3}})+|\d*))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d{{1,4}})?(?P<percent>\s?%)?"
    )
    for mark, other in _OTHER.items()
}


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read only one way."""
    for cell in map(str.strip, cells):
        if ("," in cell or "." in cell) and not _EITHER_WAY.fullmatch(cell):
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
        value = _number(cell.strip(), mark)
        if value is None:
            example = f"1{mark}5"
            raise InputError(
                f"{where(index)}: {cell.strip()[:60]!r} is not a number; write it like {example}."
            )
        values[index] = value
    return values


def _usual_mark(cells: Sequence[str], where: Callable[[int], str], delimiter: str | None) -> str:
    usual = "," if delimiter == ";" else "."
    for index, cell in enumerate(cells):
        if _OTHER[usual] in cell and _EITHER_WAY.fullmatch(cell := cell.strip()):
            raise InputError(
                f"{where(index)}: {cell!r} could be {cell.replace(',', '.')} or "
                f"{cell.replace(_OTHER[usual], '')}; name the decimal mark with "
                "--decimal . or --decimal ,"
            )
    return usual


def _number(cell: str, mark: str) -> float | None:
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
