"""Edge lists, as SNAP, KONECT, Gephi, R, pandas and spreadsheets write them."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import Pair, names_ends
from jaxcascade.formats.tables._gaps import drop_gaps
from jaxcascade.formats.tables._roles import Roles, find_roles
from jaxcascade.formats.tables._scan import scan
from jaxcascade.formats.text import Table, is_missing, is_number
from jaxcascade.records import (
    Options,
    Reading,
    Records,
    from_text,
    ignored_weights,
    label_array,
    listed,
    ranked,
)

# The mark in 1,234, but not the last point of an address such as 10.0.1.234.
_THOUSANDS_MARK = re.compile(
    r"[,. ](?<=\d.)(?=\d{3}\0)(?<![,. ]\d.)(?<![,. ]\d\d.)(?<![,. ]\d{3}.)"
)
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d{1,18})\s+(?P<nodes>\d{1,18})\s+\d+$")
_SNAP = re.compile(r"#\s*(Directed|Undirected) graph")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*(?P<nodes>\d{1,18})\s+Edges:\s*(?P<edges>\d{1,18})")


def read(table: Table, options: Options, declared: Pair | None = None) -> Records:
    if not table.sample and not table.header:
        if options.nodes is None:
            raise InputError(
                f"{table.name} has only comments and empty rows; give at least one edge, and "
                "quote labels that start with # or %."
            )
        table.header = ["source", "target", "weight"]
    if (records := _below_counts(table, options)) is not None:
        return records
    konect = any(map(_KONECT.match, table.comments)) and table.header is None and table.width > 1
    return read_rows(table, find_roles(table, options, (0, 1) if konect else declared), options)


def read_rows(table: Table, roles: Roles, options: Options) -> Records:
    ends, texts, weights, one_way = scan(table, roles, options)
    if texts is None:
        labels, ends = ranked(ends)
    else:
        labels, ranks = ranked(from_text(texts))
        ends = ranks[ends]
    if labels[:1].tolist() == [""] and "" not in (options.missing or ()):
        raise InputError(f"{table.name} has a label of invisible characters only; name that node.")
    sources, targets = np.split(ends, 2)
    records = Records(labels, sources, targets, one_way=one_way, where=table.at_row)
    if table.header is None and options.header is None:
        _check_first_row(records, table)
    rows = len(sources)
    weights = drop_gaps(records, weights, table, options)
    if options.weighted:
        records.weights = weights
    elif roles.weight is not None:
        records.notes += ignored_weights(weights)
    _apply_comments(records, table, rows)
    records.notes += _lookalikes(records.labels)

    def title(index: int) -> str | int:
        return (table.header and table.header[index]) or index + 1

    weight = title(roles.weight) if options.weighted and roles.weight is not None else None
    records.reading = Reading("edges", None, (title(roles.source), title(roles.target)), weight)
    return records


def _below_counts(table: Table, options: Options) -> Records | None:
    """The edges below a first line of another length, if that line counts nodes and edges."""
    first, *rest = table.sample or [[]]
    alone = table.header is None and rest and all(len(row) != len(first) for row in rest)
    if not alone or len(first) > 3 or not all(re.fullmatch(r"[0-9]{1,18}", c) for c in first):
        return None
    line = next(table.rows())[0]
    below = replace(table, first_line=line + 1, sample=rest, width=len(rest[-1]), notes=[])
    options = replace(options, header=False)
    try:
        records = read_rows(below, find_roles(below, options), options)
    except InputError:
        return None
    nodes, edges = int(first[0]), int(first[-1])
    if nodes < len(records.labels) or (len(first) > 1 and edges != len(records.sources)):
        return None
    table.notes += [f"read line {line} as the size of the network", *below.notes]
    if nodes > len(records.labels) and (len(first) > 1 or nodes != len(records.sources)):
        table.notes.append(f"found {len(records.labels):,} nodes where it announces {nodes:,}")
    return records


def _check_first_row(records: Records, table: Table) -> None:
    """A first row that could be a header of unknown names, or a line of counts."""
    row = table.sample[0]
    if _could_be_counts(records, row):
        doubt = "the numbers of nodes and edges"
    elif any(map(is_number, row)) or any(map(is_missing, filter(None, row))):
        return
    else:
        uses = np.bincount(np.concatenate([records.sources, records.targets]))
        apart = (uses[records.sources] == 1) & (uses[records.targets] == 1)
        wordy = len(apart) > 2 and apart[0] and not re.search(r"\d", "".join(row))
        if not wordy and not names_ends(row):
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


def _apply_comments(records: Records, table: Table, rows: int) -> None:
    """What SNAP's and KONECT's opening comments say about direction and size."""
    for comment in table.comments:
        if kind := _KONECT.match(comment) or _SNAP.match(comment):
            if records.one_way is None:
                records.one_way = kind[1] in ("asym", "Directed")
            if kind[1] == "bip":
                _separate_sides(records)
        elif size := _KONECT_SIZE.match(comment) or _SNAP_SIZE.match(comment):
            found = {"nodes": len(records.labels), "edges": rows}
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
    if labels.dtype != object:
        return []
    # All labels as one text, which is many times quicker than one at a time.
    texts = labels.tolist()
    joined = unicodedata.normalize("NFKC", "\0".join(texts) + "\0").casefold()
    if any(mark in joined for mark in ",. "):
        joined = _THOUSANDS_MARK.sub("", joined.replace(".0\0", "\0").replace(".\0", "\0"))
    keys = joined.split("\0")[:-1]
    seen: dict[str, str] = {}
    for key, label in zip(keys, texts, strict=True) if len(set(keys)) < len(keys) else ():
        if (len(key) > 1 or key.isdigit()) and seen.setdefault(key, label) != label:
            return [f"kept {seen[key]!r} and {label!r} as different nodes, though they look alike"]
    return []
