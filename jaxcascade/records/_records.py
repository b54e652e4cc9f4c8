"""A reader's options and its result, with the helpers for names, messages and attributes."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade._fractions import as_floats

# A few bytes can declare any number of nodes, and each of them costs memory.
MAX_DECLARED_NODES = 10**8
MAX_NESTING = 64


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `as_network`."""

    directed: bool = False
    weighted: bool = False
    weight: str | None = None
    nodes: int | Iterable[Hashable] | None = None
    format: str | None = None
    columns: Sequence[str | int] | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Collection[str] | None = None
    reverse: bool = False
    where: Mapping[Hashable, Sequence[object]] | None = None

    def allow_only(self, kind: str, *allowed: str) -> None:
        """Refuse an option that this kind of source would otherwise ignore."""
        for option in fields(self):
            applies = option.name in ("directed", "weighted", "reverse", *allowed)
            if not applies and getattr(self, option.name) is not None:
                raise InputError(f"The option {option.name} does not apply to {kind}; omit it.")

    def refuse_weighted(self, source: str) -> None:
        """For a source that has no weights: refuse, if they were asked for."""
        if self.weighted:
            raise InputError(f"{source} has no weights; leave out --weighted.")


@dataclass(frozen=True)
class Reading:
    """How a file was read.

    Attributes:
        format: a name that the option `format` takes.
        container: what held the table, if not text.
        ends: a table's source and target columns, by name or by number from 1.
        weight: its column of weights, if they were read.
        is_reversed: whether every edge was turned round. `ends` already allows for that.
    """

    format: str
    container: str | None = None
    ends: tuple[str | int, str | int] | None = None
    weight: str | int | None = None
    is_reversed: bool = False


@dataclass(frozen=True)
class NodeTable:
    """What a file of values for nodes gave, so that a bad value can be traced to its cell.

    Attributes:
        columns: the attributes that it gave.
        faults: for each column of text, the error for whoever needs numbers of it.
        place: the start of a row's place, such as `nodes.csv, line`.
        lines: the number that ends it, for each node.
    """

    columns: tuple[str, ...]
    faults: Mapping[str, str]
    place: str
    lines: NDArray[np.int64]


@dataclass
class Records:
    """Edges as their source lists them, loops and repeats included.

    Attributes:
        sources, targets: each record's ends, as positions in `labels`.
        weights: each record's weight, if the caller asked for weights.
        one_way: whether the source calls its records directed: one answer for all, one for
            each, or None if it does not say.
        where: names a record's place in the source, for messages.
    """

    labels: NDArray[Any]
    sources: NDArray[Any]
    targets: NDArray[Any]
    weights: NDArray[np.float64] | None = None
    one_way: bool | NDArray[np.bool_] | None = None
    attributes: dict[str, NDArray[Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    where: Callable[[int], str] | None = None
    reading: Reading | None = None


def check_declared_nodes(count: int, place: str) -> None:
    """Refuse a declared number of nodes that is too large, before memory is allocated for it."""
    if count > MAX_DECLARED_NODES:
        raise InputError(
            f"{place} declares {count:,} nodes, above the limit of {MAX_DECLARED_NODES:,}; "
            "give an edge list, where only the ids in use become nodes."
        )


# Names and messages


# Text copied from a web page brings no-break spaces, and joined files bring byte-order marks.
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}


def tidy(text: str) -> str:
    """Strip a cell's padding, and normalise its accents and invisible spaces."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def normal_name(name: str) -> str:
    """A column's name in snake case: `Trigger Rate` and `triggerRate` become `trigger_rate`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", spaced.casefold()).strip("_")


def counted(count: int, noun: str) -> str:
    """A count with its noun, for a message: `1 edge`, `1,200 edges`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: Iterable[object], most: int = 6) -> str:
    """The first few values, quoted, for a message."""
    values = list(values)
    text = ", ".join(shown(value) for value in values[:most])
    return text + (f" and {len(values) - most:,} more" if len(values) > most else "")


def shown(value: object) -> str:
    """A value's `repr`, cut to 80 characters, for a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else f"{text[:77]}..."


# Attributes and weights


WEIGHT_NAMES = ("weight", "weights", "edge_weight", "value", "freq")

_MOST_FRACTIONS = 10_000


def attribute_array(values: Sequence[Any]) -> NDArray[Any]:
    """Values as an array of booleans, of numbers (NaN if missing) or of objects (None)."""
    present = [value for value in values if value is not None]
    complete = len(present) == len(values)
    if complete and all(isinstance(value, bool | np.bool_) for value in present):
        return np.array(values, dtype=bool)
    if all(isinstance(value, numbers.Integral | np.bool_) for value in present):
        if complete and all(abs(int(value)) < 2**63 for value in present):
            return np.array(values, dtype=np.int64)
        exact = all(abs(int(value)) <= 2**53 for value in present)
    else:
        exact = all(isinstance(value, numbers.Integral | float | np.floating) for value in present)
    if exact:
        # Through str, so that a float32 threshold of 0.7 stays 0.7.
        floats = [float(str(v)) if isinstance(v, np.float32) else v for v in values]
        return np.array(floats, dtype=np.float64)
    return np.fromiter(values, dtype=object, count=len(values))


def rows_to_columns(rows: Sequence[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    """Turn one mapping for each node or edge into one list for each attribute."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def node_attributes(columns: Mapping[Any, Sequence[Any]]) -> dict[str, NDArray[Any]]:
    return {str(name): attribute_array(values) for name, values in columns.items()}


def weight_name(names: Iterable[Hashable], options: ReadOptions, source: str) -> Hashable | None:
    """Which of a source's edge attributes or columns holds its weights."""
    names = list(names)
    if options.weight is not None and options.weight in names:
        return options.weight
    for wanted in WEIGHT_NAMES if options.weight is None else [normal_name(options.weight)]:
        for name in names:
            if normal_name(str(name)) == wanted:
                return name
    if not options.weighted:
        return None
    remedy = f"name one of {listed(names)} with --weight" if names else "leave out --weighted"
    missing = "weights" if options.weight is None else f"edge values named {options.weight!r}"
    raise InputError(f"{source} has no {missing}; {remedy}.")


def find_weights(
    records: Records, columns: Mapping[Any, Sequence[Any]], options: ReadOptions, source: str
) -> Records:
    """Pick the weights from among the edge attributes, and pass them to `set_weights`."""
    if len(records.sources) == 0:
        records.weights = np.zeros(0) if options.weighted else None
    elif (name := weight_name(columns, options, source)) is not None:
        set_weights(records, columns[name], options, source)
    return records


def _as_weights(values: Any) -> NDArray[np.float64]:
    """Weights as float64.

    A few distinct float32 values are read as the decimals that they stand for, so that 0.1 + 0.2
    still ties with 0.3. Many distinct values are taken as measurements, and kept as they are.
    """
    is_single = getattr(values, "dtype", None) == np.float32
    if is_single and len(np.unique(values)) <= _MOST_FRACTIONS:
        return as_floats(values)
    return np.asarray(values, dtype=np.float64)


def set_weights(records: Records, values: Any, options: ReadOptions, source: str) -> None:
    """Store the weights in the records if they were asked for. Otherwise note their loss."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        weights = _as_weights(values).reshape(len(records.sources))
    except (TypeError, ValueError, OverflowError):
        weights = None
    if not options.weighted:
        records.notes += ignored_weights_notes(weights)
        return
    if weights is None:
        record, value = next((i, v) for i, v in enumerate(values) if not _is_number(v))
        ends = records.labels[[records.sources[record], records.targets[record]]]
        raise InputError(
            f"{records.where(record) if records.where else source}: the edge from "
            f"{shown(ends[0])} to {shown(ends[1])} has weight {shown(value)}; give every edge a "
            "finite number of at least 0, or leave out --weighted."
        )
    records.weights = weights


def ignored_weights_notes(weights: NDArray[np.float64] | None) -> list[str]:
    """The note that weights were ignored, or no note if they are all 1."""
    if weights is not None and ((weights == 1) | np.isnan(weights)).all():
        return []
    zeros = 0 if weights is None else np.count_nonzero(weights == 0)
    kept = f", keeping the {zeros:,} of weight 0 as edges" if zeros else ""
    return [f"ignored the edges' weights{kept} (--weighted keeps them)"]


def _is_number(value: Any) -> bool:
    try:
        return not np.iscomplexobj(value) and np.ndim(np.float64(value)) == 0
    except (TypeError, ValueError, OverflowError):
        return False
