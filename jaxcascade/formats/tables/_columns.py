"""Which columns of an edge table hold the sources, the targets and the weights."""

import re
from collections.abc import Sequence
from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.records import listed, normal_name

_PAIRS = [
    pair.split("/")
    for pair in [
        *("source/target", "from/to", "src/dst", "src/dest", "src/tgt", "src/trg", "u/v", "i/j"),
        *("source/destination", "source/dest", "source/sink", "origin/destination", "origin/dest"),
        *("sender/receiver", "sender/recipient", "start/end", "tail/head", "ego/alter"),
        *("parent/child", "lender/borrower", "supplier/customer", "citing/cited", "row/col"),
        *("follower/followee", "quelle/ziel", "von/nach", "source/cible", "origen/destino"),
    ]
]
_FILLER = re.compile(r"^(?:node|vertex|id)_?|_?(?:node|vertex)?_?(?:id|name|label|index)?$")
_NUMBERED = re.compile(
    r"((?:node|vertex|id|numeric_id|user|actor|person|protein|gene|name|var|v|x)(?:_?id)?)_?([12ab])"
)


def named_ends(names: Sequence[Any]) -> tuple[int, int] | None:
    """The source and target columns, if their names are among the usual ones."""
    normal = [normal_name(str(name)) for name in names]
    for words in (normal, [_FILLER.sub("", name) for name in normal]):
        for source, target in _PAIRS:
            if source in words and target in words:
                return words.index(source), words.index(target)
    # Names such as source_airport and target_airport.
    for index, parts in enumerate(name.split("_") for name in normal):
        for source, target in _PAIRS:
            other = "_".join(target if part == source else part for part in parts)
            if len(source) > 1 and source in parts and other in normal:
                return index, normal.index(other)
    numbered = [match.groups() if (match := _NUMBERED.fullmatch(n)) else None for n in normal]
    for index, first in enumerate(numbered):
        if first and (second := (first[0], {"1": "2", "a": "b"}.get(first[1]))) in numbered:
            return index, numbered.index(second)
    return None


def chosen_ends(columns: Sequence[Any], names: Sequence[Any], source: str) -> tuple[int, int]:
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
