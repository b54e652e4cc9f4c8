"""What the names of a table's columns say, and the columns that options name."""

import enum
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.records import WEIGHT_NAMES, listed, normal_name

Pair = tuple[int, int]

_DIRECTED = [
    *("source/target", "from/to", "src/dst", "src/dest", "src/tgt", "src/trg", "u/v", "i/j"),
    *("source/destination", "source/dest", "source/sink", "origin/destination", "origin/dest"),
    *("sender/receiver", "sender/recipient", "start/end", "tail/head", "ego/alter", "row/col"),
    *("quelle/ziel", "von/nach", "source/cible", "origen/destino"),
]
# These do not say which of the two depends on the other.
_PARTIES = [
    *("parent/child", "lender/borrower", "supplier/customer", "citing/cited", "follower/followee"),
]
_USUAL = [pair.split("/") for pair in _DIRECTED + _PARTIES]
_FILLER = re.compile(r"^(?:node|vertex|id)_?|_?(?:node|vertex)?_?(?:id|name|label|index)?$")
_NUMBERED = re.compile(
    r"(?:node|vertex|id|numeric_id|user|actor|person|protein|gene|name|var|v|x)(?:_?id)?_?[1a]|bus0"
)
# A wider header is a matrix's, whose labels are full of twins.
_TWIN_COLUMNS = 100
_TWINS = [("0", "1"), ("1", "2"), ("a", "b"), ("i", "j"), ("u", "v"), ("f", "t"), ("init", "term")]
_TIME = re.compile(r"(?:.*_)?(?:date|time|datetime|timestamp|year|day|month)\d?|ts")
_SPAN = re.compile(r"(?:valid_)?(?:from|to|start|end|begin|until)")
_OTHER = re.compile(
    r"(?:.*_)?(?:type|kind|status|layer|relation|count|total|amount|flow|capacity|length|distance|"
    r"duration|cost|score|rating|voltage|lat|latitude|lon|lng|longitude)_?\d?|"
    r"id|index|key|label|(?:edge|line|link|row)_?id|unnamed_\d+"
)


class Naming(enum.Enum):
    """How plainly two names say that their columns are the ends."""

    PLAIN = enum.auto()  # source and target; node1 and node2
    COMPOUND = enum.auto()  # from_bus and to_bus
    TWINS = enum.auto()  # stop_a and stop_b; also start and end, which are often times


def named_pairs(names: Sequence[Any]) -> dict[Pair, Naming]:
    """The pairs of columns whose names belong together, source first, the most usual first."""
    normal = [normal_name(str(name)) for name in names]
    found: dict[Pair, Naming] = {}
    for pair, naming in _candidates(normal):
        # Beside source and target, source_country and target_country only describe them.
        if not any(set(pair) & set(known) or _describes(normal, pair, known) for known in found):
            found[pair] = Naming.TWINS if normal[pair[0]] == "start" else naming
    return found


def usual_ends(names: Sequence[Any]) -> Pair:
    """The ends by their names alone, where there are no rows to look at, or no other columns."""
    return next(iter(named_pairs(names)), (0, 1))


def names_ends(names: Sequence[Any]) -> bool:
    """Whether a row has the usual names of ends. Twins such as a1 and a2 could well be labels."""
    return any(
        naming is not Naming.TWINS or normal_name(str(names[source])) == "start"
        for (source, _), naming in named_pairs(names).items()
    )


def names_parties(source: str) -> bool:
    return any(pair.split("/")[0] in normal_name(source).split("_") for pair in _PARTIES)


def names_time(name: str) -> bool:
    return _TIME.fullmatch(normal_name(name)) is not None


def may_name_time(name: str) -> bool:
    return _SPAN.fullmatch(normal_name(name)) is not None


def names_other(name: str) -> bool:
    """Whether a name is usual for something that describes an edge."""
    return normal_name(name) in WEIGHT_NAMES or _OTHER.fullmatch(normal_name(name)) is not None


def _candidates(normal: list[str]) -> Iterator[tuple[Pair, Naming]]:
    for words in (normal, [_FILLER.sub("", name) for name in normal]):
        for source, target in _USUAL:
            if source in words and target in words:
                yield (words.index(source), words.index(target)), Naming.PLAIN
    position = {name: index for index, name in reversed(list(enumerate(normal)))}
    for index, parts in enumerate(name.split("_") for name in normal):
        for source, target in _USUAL:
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
    return all(f"_{normal[k]}_" in f"_{normal[p]}_" for p, k in zip(pair, known, strict=True))


def chosen_ends(columns: Sequence[Any], names: Sequence[Any], source: str) -> Pair:
    """The source and target columns that the option `columns` names."""
    if len(columns) != 2:
        raise InputError(
            f"columns is {listed(columns)}; give the source and target columns, as in "
            "--columns from,to or --columns 2,3."
        )
    first, second = (find_column(column, names, source) for column in columns)
    if first == second:
        raise InputError(f"columns names {columns[0]!r} twice; give two different columns.")
    return first, second


def find_column(column: Any, names: Sequence[Any], source: str) -> int:
    """A column by its name or, failing that, by its number from 1."""
    normal = [normal_name(str(name)) for name in names]
    if column in names:
        return list(names).index(column)
    if (wanted := normal_name(str(column))) and wanted in normal:
        return normal.index(wanted)
    if str(column).strip().isdecimal() and 1 <= int(column) <= len(names):
        return int(column) - 1
    choices = f"one of {listed(names, 12)}, or " if any(normal) else ""
    raise InputError(
        f"{source} has no column {column!r}; give {choices}a number from 1 to {len(names)}."
    )
