"""Cells among an edge list's ends that are no nodes: missing values and totals."""

import bisect
import itertools
import shlex
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.formats.text import MISSING, Table, is_missing, is_number
from jaxcascade.records import (
    TOTALS,
    Options,
    Records,
    counted,
    from_text,
    is_total,
    listed,
    sort_nodes,
    without_nodes,
    without_totals,
)

_NEVER_NAMES = ("\\N", "#N/A", "<NA>", "#REF!", "#VALUE!", "#NAME?", "#NULL!", "#DIV/0!", "#NUM!")
_PLACEHOLDERS = ("?", "-", "--", ".", "nil", "(null)", "unknown", "missing", "undefined")
_SENTINELS = (-1, -9, -99, -999, -9999)
_STRAYS = 2


def drop_gaps(
    records: Records, values: NDArray[np.float64] | None, table: Table, options: Options
) -> NDArray[np.float64] | None:
    """Leave out the rows that lack an end, but keep their other end. Return their values.

    A word such as NA is missing where it cannot be a name. Elsewhere it stays, with a note.
    """
    nodes = len(records.labels)
    if options.missing is not None:
        gaps = [
            i for i, label in enumerate(records.labels.tolist()) if str(label) in options.missing
        ]
        doubtful = []
    else:
        suspects = _suspects(records.labels)
        gaps = [node for node in suspects if _is_no_name(records, node, suspects, table)]
        doubtful = [records.labels[node] for node in suspects if node not in gaps]
        doubtful += _strays(records.labels, suspects)
    if gaps:
        marks, kept = listed(records.labels[gaps]), without_nodes(records, gaps)
        values = None if values is None else values[kept]
        records.notes.append(
            f"read {marks} as no node, so {counted(int((~kept).sum()), 'row')} gave no edge"
            + " (--missing '' keeps it as a label)" * (options.missing is None)
        )
    if values is not None and any(map(is_total, doubtful)):
        totals = [i for i, label in enumerate(records.labels.tolist()) if is_total(label)]
        values = values[without_totals(records, values, totals)]
    if doubtful := [label for label in doubtful if label in records.labels]:
        option = f"--missing={shlex.quote(','.join(map(str, doubtful)))}"
        option = option if option.startswith("--missing=-") else option.replace("=", " ", 1)
        records.notes.append(f"kept {listed(doubtful)} as a node ({option} reads it as none)")
    if len(records.labels) < nodes and records.labels.dtype == object:
        records.labels = from_text(records.labels.tolist())
        sort_nodes(records)
    return values


def _suspects(labels: NDArray[Any]) -> list[int]:
    """The nodes that may be none. The labels are sorted, so they need no pass over all."""
    if labels.dtype != object:
        # A code for a gap is the only negative id.
        return [0] if len(labels) > 1 and labels[0] in _SENTINELS and labels[1] >= 0 else []
    spellings = {*_NEVER_NAMES, "NaN"}
    for word in (*MISSING, *_PLACEHOLDERS, *TOTALS):
        # In a network of words, "all" and "sum" are words.
        spellings |= {word.upper(), word.title(), word.capitalize(), *[word] * (word not in TOTALS)}
    places = {word: bisect.bisect_left(labels, word) for word in spellings}
    return sorted(at for word, at in places.items() if at < len(labels) and labels[at] == word)


def _strays(labels: NDArray[Any], known: list[int]) -> list[str]:
    """A word or two among many numbers, which may be another way to write a gap."""
    if labels.dtype != object:
        return []
    words = (w for i, w in enumerate(labels.tolist()) if not is_number(w) and i not in known)
    found = list(itertools.islice(words, _STRAYS + 1))
    return found if len(found) <= min(_STRAYS, (len(labels) - len(known)) // 5) else []


def _is_no_name(records: Records, node: int, suspects: list[int], table: Table) -> bool:
    label = records.labels[node]
    if records.labels.dtype != object or label in _NEVER_NAMES:
        return label in _NEVER_NAMES
    beside = np.zeros(len(records.labels), dtype=bool)
    for ends in (records.sources, records.targets):
        beside[ends] |= (ends == node).any()
    beside[suspects] = False
    if not beside.any():
        beside = ~np.isin(np.arange(len(beside)), suspects)
    others = records.labels[beside].tolist()
    if others and all(map(is_number, others)):
        return True
    # R and databases quote all text, and leave a missing value bare.
    data = table.text.data
    quoted = others and all(f'"{other}"'.encode() in data for other in others[:8])
    return bool(quoted) and is_missing(label) and f'"{label}"'.encode() not in data
