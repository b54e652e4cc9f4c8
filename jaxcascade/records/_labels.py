"""Parses and sorts labels, so that node order does not depend on the order of the edges."""

import numbers
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade.records._records import Records, check_declared_nodes, shown, tidy

_HASHED_IDS = 2**20
_DIGITS = re.compile(r"[+-]?[0-9]{1,100}")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_GROUPED = re.compile(r"0|[1-9][0-9]{0,2}(?:[., '][0-9]{3}){0,5}")
# R writes the id 100000 as 1e+05, and NumPy and pandas write 7 as 7.000e+00 or 7.0.
_AS_FLOAT = re.compile(r"-?(?:(?:0|[1-9][0-9]{0,15})\.0+|[0-9](?:\.[0-9]+)?[eE]\+[01][0-9])")


def label_array(labels: Iterable[Hashable]) -> NDArray[Any]:
    """Labels as an int64 array if all fit, and otherwise as an array of objects."""
    values = [label.item() if isinstance(label, np.generic) else label for label in labels]
    if all(type(value) is int and -(2**63) <= value < 2**63 for value in values):
        return np.array(values, dtype=np.int64)
    return np.fromiter(values, dtype=object, count=len(values))


def parse_labels(texts: Sequence[str]) -> NDArray[Any]:
    """Labels from a file's cells: integers if all cells are, and otherwise text. 007 is text."""
    texts = [tidy(text) for text in texts]
    if (ungrouped := _without_thousands_marks(texts)) is not None:
        return label_array(map(int, ungrouped))
    values = []
    for text in texts:
        if _INTEGER.fullmatch(text):
            values.append(int(text))
        elif _AS_FLOAT.fullmatch(text) and Decimal(text) % 1 == 0:
            values.append(int(Decimal(text)))
        else:
            return label_array(texts)
    integers = label_array(values)
    return integers if integers.dtype == np.int64 else label_array(texts)


def parse_distinct_labels(texts: Sequence[str]) -> NDArray[Any]:
    """Like `parse_labels`, but keeping the text if parsing would merge two, such as 1 and 1.0."""
    labels = parse_labels(texts)
    return label_array(texts) if repeated(labels.tolist()) else labels


def factorize(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The distinct labels in sorted order, and the index among those of each given label."""
    if labels.dtype.kind == "i":
        return _factorize_integers(labels.astype(np.int64, copy=False))
    values = labels.tolist()
    distinct = list(dict.fromkeys(values))
    if all(isinstance(label, str) for label in distinct):
        distinct.sort()
        if all(map(_DIGITS.fullmatch, distinct)):
            distinct.sort(key=int)
    else:
        try:
            distinct.sort(key=lambda label: (_sort_group(label), label))
        except TypeError:
            distinct.sort(key=lambda label: (_sort_group(label), repr(label)))
    position = dict(zip(distinct, range(len(distinct)), strict=True))
    return label_array(distinct), np.fromiter(map(position.get, values), np.int32, len(values))


def sort_nodes(records: Records) -> Records:
    """Sort the records' nodes by label, in place. Equal labels become one node."""
    records.labels, ranks = factorize(records.labels)
    records.sources, records.targets = ranks[records.sources], ranks[records.targets]
    if records.attributes:
        order = np.argsort(ranks)
        records.attributes = {name: values[order] for name, values in records.attributes.items()}
    return records


def given_labels(nodes: int | Iterable[Hashable]) -> NDArray[Any]:
    """The labels that the option `nodes` names: a count, or the labels themselves."""
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        count = whole_number("nodes", nodes, 1)
        check_declared_nodes(count, "The option nodes")
        return np.arange(count)
    labels = label_array(nodes.tolist() if hasattr(nodes, "tolist") else nodes)
    if isinstance(nodes, set | frozenset):
        return factorize(labels)[0]
    if repeats := repeated(labels.tolist()):
        raise InputError(f"nodes lists {shown(repeats[0])} twice; list each node once.")
    return labels


def reindex_nodes(records: Records, nodes: int | Iterable[Hashable], name: str) -> Records:
    """Renumber the records, in place, to the nodes and the order that the option `nodes` gives."""
    labels = given_labels(nodes)
    position = {str(label): index for index, label in enumerate(labels.tolist())}
    position |= {label: index for index, label in enumerate(labels.tolist())}
    found = np.array(
        [position.get(label, position.get(str(label), -1)) for label in records.labels.tolist()],
        dtype=np.int32,
    )
    if (found < 0).any():
        raise InputError(
            f"{name} has the node {shown(records.labels[found < 0][0])}, which nodes leaves out; "
            "give every label, or a count N if the labels run from 0 to N − 1."
        )
    records.labels = labels
    records.sources, records.targets = found[records.sources], found[records.targets]
    return records


def repeated(values: Iterable[Hashable]) -> list[Hashable]:
    """The values that occur more than once."""
    return [value for value, count in Counter(values).items() if count > 1]


def _without_thousands_marks(texts: Sequence[str]) -> list[str] | None:
    """Ids such as 999 and 1.000 without their thousands marks, or None if they are not such."""
    if not all(map(_GROUPED.fullmatch, texts)) or all(len(text) > 3 for text in texts):
        return None
    marks = {text[-4] for text in texts if len(text) > 3}
    return [re.sub(r"\D", "", text) for text in texts] if len(marks) == 1 else None


def _factorize_integers(ids: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """`factorize` for integer ids."""
    low = int(ids.min()) if len(ids) else 0
    span = int(ids.max(initial=low)) - low + 1
    if span > 4 * len(ids):
        return _factorize_sparse_integers(ids)
    # Ids that nearly fill their range need no sort.
    offsets = ids - low
    present = np.zeros(span, dtype=bool)
    present[offsets] = True
    return np.flatnonzero(present) + low, (np.cumsum(present, dtype=np.int32) - 1)[offsets]


def _factorize_sparse_integers(
    ids: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """`factorize` for integer ids that are scattered over a wide range."""
    labels = np.sort(ids)
    labels = labels[np.r_[True, labels[1:] != labels[:-1]][: len(labels)]]
    if len(ids) > max(_HASHED_IDS, 4 * len(labels)):
        # Where many ids repeat, hashing is several times faster than sorting their positions.
        import pyarrow.compute

        return labels, pyarrow.compute.index_in(ids, pyarrow.array(labels)).to_numpy()
    order = np.argsort(ids)
    ranks = np.empty(len(ids), dtype=np.int32)
    ranks[order] = np.searchsorted(labels, ids[order])
    return labels, ranks


def _sort_group(label: Hashable) -> str:
    """Labels of mixed types sort by type, with all numbers together and first."""
    return "" if isinstance(label, numbers.Real) else type(label).__name__
