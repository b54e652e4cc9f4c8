"""What a sample of a column's cells shows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from jaxcascade.formats.tables._columns import may_name_time, names_time
from jaxcascade.formats.text import is_date, is_missing, is_number

# Enough cells to tell what kind of values a column has.
_GLANCE = 200
_YEAR = re.compile(r"(?:1[89]|20)\d\d(?:[01]\d[0-3]\d)?")
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3})?")
_SYMBOLS = re.compile(r"[-+<>=~:;|→←↔–—]+")
_SERIAL = re.compile(r"\D*(\d{1,18})")
_WHOLE = re.compile(r"[+-]?\d+|[1-9]\d{0,2}[.,]\d{3}")
_FLOAT = re.compile(r"[+-]?(?:\d*+[.,])?\d++(?:[eE][+-]?\d{1,2})?")


class Column:
    """A column's name, if it has one, and its sampled cells, with "" where they are missing."""

    def __init__(self, name: str, cells: Sequence[str]) -> None:
        self.name = name
        spelling = {cell: _spelt_once(cell) for cell in dict.fromkeys(cells)}
        self.cells = [spelling[cell] for cell in cells]
        self.counts = Counter(filter(None, self.cells))
        self._glance = list(itertools.islice(filter(None, self.cells), _GLANCE))

    @cached_property
    def has_numbers(self) -> bool:
        """Mostly, so that one spoilt cell does not change what its column is."""
        return 2 * sum(map(is_number, self._glance)) >= len(self._glance)

    @cached_property
    def has_fractions(self) -> bool:
        return self.has_numbers and any(
            _FLOAT.fullmatch(cell.removesuffix("%")) and not _WHOLE.fullmatch(cell)
            for cell in self._glance
        )

    @cached_property
    def has_symbols(self) -> bool:
        """Arrows, as in `a -> b`."""
        return all(_SYMBOLS.fullmatch(cell) for cell in self._glance)

    @cached_property
    def has_dates(self) -> bool:
        return 2 * sum(map(is_date, self._glance)) > len(self._glance)

    @cached_property
    def has_times(self) -> bool:
        """Dates; or numbers, if the name says that they are times."""
        if self.has_dates:
            return True
        if may_name_time(self.name):
            return self._are_all(_YEAR) or self._are_all(_UNIX_TIME)
        return names_time(self.name) and self.has_numbers

    @property
    def could_hold_labels(self) -> bool:
        return bool(self.counts) and not (self.has_fractions or self.has_dates or self.has_symbols)

    @cached_property
    def counts_rows(self) -> bool:
        """0, 1, 2, or L1, L2, L3, with or without gaps."""
        serials = [_SERIAL.fullmatch(cell) for cell in self._glance]
        numbers = [int(serial[1]) for serial in serials if serial]
        rises = all(a < b for a, b in itertools.pairwise(numbers))
        return rises and len(numbers) == len(serials) and len(self.counts) == len(self.cells) > 2

    def is_clock_beside(self, others: Sequence["Column"]) -> bool:
        """Seconds since 1970, or a rise to far above all other whole numbers."""
        if self._are_all(_UNIX_TIME):
            return not any(other._are_all(_UNIX_TIME) for other in others)
        highest = [max(other._integers) for other in others if other._integers]
        rises = len(set(self._integers)) > 1 and self._integers == sorted(self._integers)
        return rises and self._integers[-1] > 4 * max(highest, default=0)

    @cached_property
    def _integers(self) -> list[int]:
        try:
            return [int(cell) for cell in self.cells if cell]
        except ValueError:
            return []

    def _are_all(self, pattern: re.Pattern[str]) -> bool:
        return bool(self._glance) and all(map(pattern.fullmatch, self._glance))


def _spelt_once(cell: str) -> str:
    """7.0 and 7e+00 are both 7."""
    if cell.isdecimal():
        return cell
    if _FLOAT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return str(int(number))
    return "" if is_missing(cell) else cell
