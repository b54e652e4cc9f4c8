"""Node and edge attributes as arrays, and the edge attribute that holds the weights."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade._fractions import as_floats
from jaxcascade.records._names import normal_name
from jaxcascade.records._records import Options, Records, listed, shown

WEIGHT_NAMES = ("weight", "weights", "edge_weight", "value", "freq")

_MOST_FRACTIONS = 10_000


def attribute_array(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers with NaN where missing, booleans, or else objects with None where missing."""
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


def by_name(rows: Sequence[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    """One mapping for each node or edge, turned into one list for each attribute."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def node_attributes(columns: Mapping[Any, Sequence[Any]]) -> dict[str, NDArray[Any]]:
    return {str(name): attribute_array(values) for name, values in columns.items()}


def weight_name(names: Iterable[Hashable], options: Options, source: str) -> Hashable | None:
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


def take_weights(
    records: Records, columns: Mapping[Any, Sequence[Any]], options: Options, source: str
) -> Records:
    """Find the weights among the edge attributes, and use them or note their loss."""
    if len(records.sources) == 0:
        records.weights = np.zeros(0) if options.weighted else None
    elif (name := weight_name(columns, options, source)) is not None:
        use_weights(records, columns[name], options, source)
    return records


def _as_weights(values: Any) -> NDArray[np.float64]:
    """A float32's 0.1 and 0.2 must tie with its 0.3. Many distinct values are measurements."""
    is_single = getattr(values, "dtype", None) == np.float32
    if is_single and len(np.unique(values)) <= _MOST_FRACTIONS:
        return as_floats(values)
    return np.asarray(values, dtype=np.float64)


def use_weights(records: Records, values: Any, options: Options, source: str) -> None:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        weights = _as_weights(values).reshape(len(records.sources))
    except (TypeError, ValueError, OverflowError):
        weights = None
    if not options.weighted:
        records.notes += ignored_weights(weights)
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


def ignored_weights(weights: NDArray[np.float64] | None) -> list[str]:
    """The note for weights that were not asked for. Weights that are all 1 lose nothing."""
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
