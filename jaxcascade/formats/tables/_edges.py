"""Edge lists, as SNAP, KONECT, Gephi, R, pandas and spreadsheets write them."""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import named_ends
from jaxcascade.formats.tables._roles import find_roles
from jaxcascade.formats.tables._scan import scan
from jaxcascade.formats.text import Table, is_number
from jaxcascade.records import (
    Options,
    Records,
    from_text,
    ignored_weights,
    label_array,
    listed,
    ranked,
)

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d{1,18})\s+(?P<nodes>\d{1,18})\s+\d+$")
_SNAP = re.compile(r"#\s*(Directed|Undirected) graph")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*(?P<nodes>\d{1,18})\s+Edges:\s*(?P<edges>\d{1,18})")


def read(table: Table, options: Options) -> Records:
    if not table.sample and not table.header:
        if options.nodes is None:
            raise InputError(
                f"{table.name} has only comments and empty rows; give at least one edge, and "
                "quote labels that start with # or %."
            )
        table.header = ["source", "target", "weight"]
    roles = find_roles(table, options)
    ends, texts, weights, one_way = scan(table, roles, options)
    if texts is None:
        labels, ends = ranked(ends)
    else:
        labels, ranks = ranked(from_text(texts))
        ends = ranks[ends]
    if labels[:1].tolist() == [""]:
        raise InputError(f"{table.name} has a label of invisible characters only; name that node.")
    sources, targets = np.split(ends, 2)
    records = Records(labels, sources, targets, where=table.at_row)
    if table.header is None and options.header is None:
        _check_first_row(records, table)
    if options.weighted:
        records.weights = weights
    elif roles.weight is not None:
        records.notes += ignored_weights(weights)
    _apply_comments(records, table)
    if one_way is not None:
        records.one_way = one_way
    records.notes += _lookalikes(records.labels)
    return records


def _check_first_row(records: Records, table: Table) -> None:
    """A first row that could be a header of unknown names, or a line of counts."""
    row = table.sample[0]
    if _could_be_counts(records, row):
        doubt = "the numbers of nodes and edges"
    elif any(map(is_number, row)):
        return
    else:
        uses = np.bincount(np.concatenate([records.sources, records.targets]))
        apart = (uses[records.sources] == 1) & (uses[records.targets] == 1)
        wordy = len(apart) > 2 and apart[0] and not re.search(r"\d", "".join(row))
        if not wordy and named_ends(row) is None:
            return
        # Only the one pair that no other row mentions is more likely a header than an edge.
        if not wordy or apart[1:].any() or table.delimiter == " " or max(map(len, row)) == 1:
            records.notes.append(f"read the first row, {listed(row)}, as an edge (see --header)")
            return
        doubt = "a header, since no other row has these labels"
    raise InputError(
        f"{table.at_row(0)}: {listed(row)} could be an edge or {doubt}; give --header to skip "
        "it, or --no-header to keep it."
    )


def _could_be_counts(records: Records, row: list[str]) -> bool:
    edges = len(records.sources) - 1
    if records.labels.dtype == object or edges < 7 or str(edges) not in row[1:]:
        return False
    highest = records.labels[max(records.sources[1:].max(), records.targets[1:].max())]
    return row[0] in (str(highest), str(highest + 1)) and (len(row) == 2 or row[0] == row[1])


def _apply_comments(records: Records, table: Table) -> None:
    """What SNAP's and KONECT's opening comments say about direction and size."""
    for comment in table.comments:
        if kind := _KONECT.match(comment) or _SNAP.match(comment):
            records.one_way = kind[1] in ("asym", "Directed")
            if kind[1] == "bip":
                _separate_sides(records)
        elif size := _KONECT_SIZE.match(comment) or _SNAP_SIZE.match(comment):
            found = {"nodes": len(records.labels), "edges": len(records.sources)}
            records.notes += [
                f"found {count:,} {what} where a comment announces {int(size[what]):,}"
                for what, count in found.items()
                if count < int(size[what])
            ]


def _separate_sides(records: Records) -> None:
    """A bipartite KONECT file numbers each side from 1, so equal ids are different nodes."""
    left, sources = np.unique(records.sources, return_inverse=True)
    right, targets = np.unique(records.targets, return_inverse=True)
    names = [f"left:{label}" for label in records.labels[left].tolist()]
    names += [f"right:{label}" for label in records.labels[right].tolist()]
    records.labels, ranks = ranked(label_array(names))
    records.sources, records.targets = ranks[sources], ranks[targets + len(left)]
    records.notes.append("labelled the two sides of the bipartite network left:ID and right:ID")


def _lookalikes(labels: NDArray[Any]) -> list[str]:
    """Point out labels that may be one node, typed in two ways."""
    seen: dict[str, str] = {}
    for label in labels.tolist() if labels.dtype == object else ():
        key = unicodedata.normalize("NFKC", label).casefold().removesuffix(".0").rstrip(".")
        if (len(key) > 1 or key.isdigit()) and seen.setdefault(key, label) != label:
            return [f"kept {seen[key]!r} and {label!r} as different nodes, though they look alike"]
    return []
