"""What a table's columns hold, to judge by their names and by a sample of their cells."""

import enum
import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

from jaxcascade._errors import InputError
from jaxcascade.formats.text import is_date, is_missing, is_number
from jaxcascade.records import WEIGHT_NAMES, listed, normal_name

Pair = tuple[int, int]

#: The most columns that an edge list usually has: source, target, weight and time.
EDGE_LIST_WIDTH = 4

_END_NAMES = [
    *("source/target", "from/to", "src/dst", "src/dest", "src/tgt", "src/trg", "u/v", "i/j"),
    *("source/destination", "source/dest", "source/sink", "origin/destination", "origin/dest"),
    *("sender/receiver", "sender/recipient", "start/end", "tail/head", "ego/alter", "row/col"),
    *("quelle/ziel", "von/nach", "source/cible", "origen/destino"),
]
# These do not say which of the two depends on the other.
_ROLE_NAMES = [
    *("parent/child", "lender/borrower", "supplier/customer", "citing/cited", "follower/followee"),
]
# In these the second depends on the first.
_DEPENDENCE_NAMES = [
    *("resource/consumer", "res/con", "prey/predator", "provider/consumer", "upstream/downstream"),
    *("dependee/depender", "dependee/dependent", "dependency/dependent", "dependency/dependant"),
]
_USUAL_PAIRS = [pair.split("/") for pair in _END_NAMES + _ROLE_NAMES + _DEPENDENCE_NAMES]
# The other end depends on a column of such a name, whatever its own name is.
_SUPPLIER = re.compile(
    r"(?:(?:depends?|dependent|relies|feeds|preys)_?(?:on|upon)|(?:supplied|fed|powered)_?by|"
    r"requires|needs|eats|dependency|dependencies|prerequisite)(?:_.+)?"
)
_IDENTIFIER = re.compile(r".+_(?:id|name|code)")
_FILLER = re.compile(r"^(?:node|vertex|id)_?|_?(?:node|vertex)?_?(?:id|name|label|index)?$")
_NUMBERED = re.compile(
    r"(?:node|vertex|id|numeric_id|user|actor|person|protein|gene|name|var|v|x)(?:_?id)?_?[1a]|bus0"
)
# Twins are names that differ in one mark, as stop_a and stop_b do. They are sought only in this
# many columns, since a wider header is a matrix's, where many labels are twins.
_TWIN_COLUMNS = 100
_TWINS = [("0", "1"), ("1", "2"), ("a", "b"), ("i", "j"), ("u", "v"), ("f", "t"), ("init", "term")]
_TIME = re.compile(r"(?:.*_)?(?:date|time|datetime|timestamp|year|day|month)\d?|ts")
_SPAN = re.compile(r"(?:valid_)?(?:from|to|start|end|begin|until)")
_EDGE_PROPERTY = re.compile(
    r"(?:.*_)?(?:type|kind|status|layer|relation|count|total|amount|flow|capacity|length|distance|"
    r"duration|cost|score|rating|voltage|lat|latitude|lon|lng|longitude)_?\d?|"
    r"id|index|key|label|(?:edge|line|link|row)_?id|unnamed_\d+"
)


class Naming(enum.Enum):
    """How plainly two names say that their columns are the ends."""

    PLAIN = enum.auto()  # source and target; node1 and node2
    COMPOUND = enum.auto()  # from_bus and to_bus
    TWINS = enum.auto()  # stop_a and stop_b; also start and end, which are often times


def named_pairs(names: Sequence[Hashable]) -> dict[Pair, Naming]:
    """The pairs of columns whose names belong together, source first, the most usual first."""
    normal = [normal_name(str(name)) for name in names]
    found: dict[Pair, Naming] = {}
    for pair, naming in _matching_names(normal):
        # Beside source and target, source_country and target_country only describe them.
        if not any(set(pair) & set(known) or _describes(normal, pair, known) for known in found):
            found[pair] = Naming.TWINS if normal[pair[0]] == "start" else naming
    return found


def usual_ends(names: Sequence[Hashable]) -> Pair:
    """The source and target columns to judge by the names alone, or else the first two."""
    return supplier_first(next(iter(named_pairs(names)), (0, 1)), names)


def supplier_first(pair: Pair, names: Sequence[Hashable]) -> Pair:
    """The pair, turned round if the name of its second column is one such as `depends_on`."""
    supplies = [i < len(names) and is_supplier_name(str(names[i])) for i in pair]
    return (pair[1], pair[0]) if supplies[1] and not supplies[0] else pair


def may_name_ends(cells: Sequence[str]) -> bool:
    """Whether a row could be a header, though its cells could be labels too."""
    normal = list(map(normal_name, cells))
    supplies = any(map(_SUPPLIER.fullmatch, normal))
    identifies = sum(_IDENTIFIER.fullmatch(name) is not None for name in normal) > 1
    return supplies or identifies or bool(named_pairs(cells))


def has_end_names(names: Sequence[Hashable]) -> bool:
    """Whether a row has the usual names of ends. Twins such as a1 and a2 could be labels."""
    return any(
        naming is not Naming.TWINS or normal_name(str(names[source])) == "start"
        for (source, _), naming in named_pairs(names).items()
    )


def is_role_name(source: str) -> bool:
    """Whether a name such as `lender` leaves open which end depends on the other."""
    return any(pair.split("/")[0] in normal_name(source).split("_") for pair in _ROLE_NAMES)


def is_supplier_name(name: str) -> bool:
    """Whether a name says that the other end depends on this one, as `depends_on` does."""
    return _SUPPLIER.fullmatch(normal_name(name)) is not None


def is_time_name(name: str) -> bool:
    return _TIME.fullmatch(normal_name(name)) is not None


def _is_span_name(name: str) -> bool:
    return _SPAN.fullmatch(normal_name(name)) is not None


def is_property_name(name: str) -> bool:
    """Whether a name is usual for a property of an edge, such as `weight` or `type`."""
    return (
        normal_name(name) in WEIGHT_NAMES or _EDGE_PROPERTY.fullmatch(normal_name(name)) is not None
    )


def _matching_names(normal: list[str]) -> Iterator[tuple[Pair, Naming]]:
    """Yield each pair of columns whose normalised names match, the most usual first."""
    for words in (normal, [_FILLER.sub("", name) for name in normal]):
        for source, target in _USUAL_PAIRS:
            if source in words and target in words:
                yield (words.index(source), words.index(target)), Naming.PLAIN
    position = {name: index for index, name in reversed(list(enumerate(normal)))}
    for index, parts in enumerate(name.split("_") for name in normal):
        for source, target in _USUAL_PAIRS:
            if len(source) > 1 and source in parts:
                other = "_".join(target if part == source else part for part in parts)
                if other in position:
                    yield (index, position[other]), Naming.COMPOUND
    worded = [(i, name) for i, name in enumerate(normal[:_TWIN_COLUMNS]) if name.islower()]
    for (first, second), (index, name) in itertools.product(_TWINS, worded):
        for mark in re.finditer(rf"(?<![a-z]){first}(?![a-z])|^{first}(?=bus)|{first}$", name):
            other = name[: mark.start()] + second + name[mark.end() :]
            if other in position and name != first:
                # R calls its columns X1 and X2, but beside y1 they are coordinates.
                usual = _NUMBERED.fullmatch(name) and not (name == "x1" and "y1" in position)
                naming = Naming.PLAIN if usual else Naming.TWINS
                yield (index, position[other]), naming


def _describes(normal: list[str], pair: Pair, known: Pair) -> bool:
    """Whether a pair's names contain a known pair's, as source_city contains source."""
    return all(f"_{normal[k]}_" in f"_{normal[p]}_" for p, k in zip(pair, known, strict=True))


def end_columns(
    columns: Sequence[Hashable], names: Sequence[Hashable], source: str
) -> tuple[list[int], list[int]]:
    """The columns of the source's label and of the target's, as the option `columns` names them.

    Each has one, unless several are joined, as in `layer+id`.
    """
    if len(columns) != 2:
        raise InputError(
            f"columns is {listed(columns)}; give the source and target columns, as in "
            "--columns from,to or --columns 2,3."
        )

    def parts(column: Hashable) -> Sequence[Hashable]:
        return column.split("+") if isinstance(column, str) and column not in names else [column]

    first, second = ([find_column(part, names, source) for part in parts(c)] for c in columns)
    if first[-1] == second[-1]:
        raise InputError(f"columns names {columns[0]!r} twice; give two different columns.")
    return first, second


def find_column(column: Hashable, names: Sequence[Hashable], source: str) -> int:
    """A column by its name or, failing that, by its number from 1."""
    normal = [normal_name(str(name)) for name in names]
    if column in names:
        return list(names).index(column)
    if (wanted := normal_name(str(column))) and wanted in normal:
        return normal.index(wanted)
    if str(column).strip().isdecimal() and 1 <= int(str(column)) <= len(names):
        return int(str(column)) - 1
    choices = f"one of {listed(names, 12)}, or " if any(normal) else ""
    raise InputError(
        f"{source} has no column {column!r}; give {choices}a number from 1 to {len(names)}."
    )


# Cells


# Enough cells to tell what kind of values a column has.
_PREVIEW_CELLS = 200
_YEAR = re.compile(r"(?:1[89]|20)\d\d(?:[01]\d[0-3]\d)?")
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3})?")
_SYMBOLS = re.compile(r"[-+<>=~:;|→←↔–—]+")
_SERIAL = re.compile(r"\D*(\d{1,18})")
_WHOLE = re.compile(r"[+-]?\d+|[1-9]\d{0,2}[.,]\d{3}")
_FLOAT = re.compile(r"[+-]?(?:\d*+[.,])?\d++(?:[eE][+-]?\d{1,2})?")


class SampledColumn:
    """A column's name and a sample of its cells, with tests of what they hold. "" is missing."""

    def __init__(self, name: str, cells: Sequence[str]) -> None:
        self.name = name
        spelling = {cell: _canonical(cell) for cell in dict.fromkeys(cells)}
        self.cells = [spelling[cell] for cell in cells]
        self.counts = Counter(filter(None, self.cells))
        self._preview = list(itertools.islice(filter(None, self.cells), _PREVIEW_CELLS))

    @cached_property
    def has_numbers(self) -> bool:
        """Whether at least half the cells are numbers, so that one bad cell changes nothing."""
        return 2 * sum(map(is_number, self._preview)) >= len(self._preview)

    @cached_property
    def has_fractions(self) -> bool:
        return self.has_numbers and any(
            _FLOAT.fullmatch(cell.removesuffix("%")) and not _WHOLE.fullmatch(cell)
            for cell in self._preview
        )

    @cached_property
    def has_symbols(self) -> bool:
        """Whether the cells are arrows or the like, as in `a -> b`."""
        return all(_SYMBOLS.fullmatch(cell) for cell in self._preview)

    @cached_property
    def has_dates(self) -> bool:
        return 2 * sum(map(is_date, self._preview)) > len(self._preview)

    @cached_property
    def has_times(self) -> bool:
        """Whether the cells are dates, or numbers under a name for a time."""
        if self.has_dates:
            return True
        if _is_span_name(self.name):
            return self._are_all(_YEAR) or self._are_all(_UNIX_TIME)
        return is_time_name(self.name) and self.has_numbers

    @property
    def could_hold_labels(self) -> bool:
        return bool(self.counts) and not (self.has_fractions or self.has_dates or self.has_symbols)

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the cells count up, like 0, 1, 2 or L1, L2, L3, with or without gaps."""
        serials = [_SERIAL.fullmatch(cell) for cell in self._preview]
        numbers = [int(serial[1]) for serial in serials if serial]
        rises = all(a < b for a, b in itertools.pairwise(numbers))
        return rises and len(numbers) == len(serials) and len(self.counts) == len(self.cells) > 2

    def is_clock_beside(self, others: Sequence["SampledColumn"]) -> bool:
        """Whether the cells are Unix times, or rise far above the other columns' integers."""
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
        return bool(self._preview) and all(map(pattern.fullmatch, self._preview))


def _canonical(cell: str) -> str:
    """One spelling for each value: 7.0 and 7e+00 become 7, and a missing value ""."""
    if cell.isdecimal():
        return cell
    if _FLOAT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return str(int(number))
    return "" if is_missing(cell) else cell
