"""What a caller asks of a reader, and what every reader hands back."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError

# A few bytes can declare any number of nodes, and each of them costs memory.
MAX_DECLARED_NODES = 10**8
MAX_NESTING = 64


@dataclass(frozen=True)
class Options:
    """The keywords of `as_network`."""

    directed: bool = False
    weighted: bool = False
    weight: str | None = None
    nodes: Any = None
    format: str | None = None
    columns: Sequence[Any] | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Collection[str] | None = None

    def allow_only(self, kind: str, *allowed: str) -> None:
        """Refuse an option that this kind of source would otherwise ignore."""
        for option in fields(self):
            applies = option.name in ("directed", "weighted", *allowed)
            if not applies and getattr(self, option.name) is not None:
                raise InputError(f"The option {option.name} does not apply to {kind}; omit it.")


@dataclass(frozen=True)
class Reading:
    """How a file was read.

    Attributes:
        format: a name that the option `format` takes.
        container: what held the table, if not text.
        ends: a table's source and target columns, by name or by number from 1.
        weight: its column of weights, if they were read.
    """

    format: str
    container: str | None = None
    ends: tuple[str | int, str | int] | None = None
    weight: str | int | None = None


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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: Iterable[Any], most: int = 6) -> str:
    """The first few values, quoted, for a message."""
    values = list(values)
    text = ", ".join(shown(value) for value in values[:most])
    return text + (f" and {len(values) - most:,} more" if len(values) > most else "")


def shown(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def check_declared_nodes(count: int, place: str) -> None:
    if count > MAX_DECLARED_NODES:
        raise InputError(
            f"{place} declares {count:,} nodes, above the limit of {MAX_DECLARED_NODES:,}; "
            "give an edge list, where only the ids in use become nodes."
        )
