"""Edge lists, as SNAP, KONECT, Gephi, R, pandas and spreadsheets write them."""

import bisect
import itertools
import re
import shlex
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import Pair, has_end_names
from jaxcascade.formats.tables._roles import ColumnRoles, find_roles
from jaxcascade.formats.tables._rows import scan_edges
from jaxcascade.formats.tables._selection import selected_rows
from jaxcascade.formats.text import MISSING, Table, is_missing, is_number
from jaxcascade.records import (
    TOTALS,
    Reading,
    ReadOptions,
    Records,
    counted,
    drop_nodes,
    drop_totals,
    factorize,
    ignored_weights_notes,
    is_total,
    label_array,
    listed,
    parse_labels,
    sort_nodes,
)

# The mark in 1,234, but not the last point of an address such as 10.0.1.234.
_THOUSANDS_MARK = re.compile(
    r"[,. ](?<=\d.)(?=\d{3}\0)(?<![,. ]\d.)(?<![,. ]\d\d.)(?<![,. ]\d{3}.)"
)
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d{1,18})\s+(?P<nodes>\d{1,18})\s+\d+$")
_SNAP = re.compile(r"#\s*(Directed|Undirected) graph")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*(?P<nodes>\d{1,18})\s+Edges:\s*(?P<edges>\d{1,18})")


def read_edge_list(table: Table, options: ReadOptions, declared: Pair | None = None) -> Records:
    """Read a table as an edge list. `declared` gives its ends, if the format fixes them."""
    if not table.sample and not table.header:
        if options.nodes is None:
            raise InputError(
                f"{table.name} has only comments and empty rows; give at least one edge, and "
                "quote labels that start with # or %."
            )
        table.header = ["source", "target", "weight"]
    if (records := _read_below_size_line(table, options)) is not None:
        return records
    konect = any(map(_KONECT.match, table.comments)) and table.header is None and table.width > 1
    return read_rows(table, find_roles(table, options, (0, 1) if konect else declared), options)


def read_rows(table: Table, roles: ColumnRoles, options: ReadOptions) -> Records:
    """Read an edge list whose columns' roles are known."""
    table = selected_rows(table, options)
    ends, texts, weights, one_way = scan_edges(table, roles, options)
    if texts is None:
        labels, ends = factorize(ends)
    else:
        labels, ranks = factorize(parse_labels(texts))
        ends = ranks[ends]
    if labels[:1].tolist() == [""] and "" not in (options.missing or ()):
        raise InputError(f"{table.name} has a label of invisible characters only; name that node.")
    sources, targets = np.split(ends, 2)
    records = Records(labels, sources, targets, one_way=one_way, where=table.at_row)
    if table.header is None and options.header is None and not options.where:
        _check_first_row(records, table)
    rows = len(sources)
    weights = _drop_missing_nodes(records, weights, table, options)
    if options.weighted:
        records.weights = weights
    elif roles.weight is not None:
        records.notes += ignored_weights_notes(weights)
    _apply_comments(records, table, rows)
    records.notes += _similar_label_notes(records.labels)

    def title(index: int) -> str | int:
        return (table.header and table.header[index]) or index + 1

    weight = title(roles.weight) if options.weighted and roles.weight is not None else None
    records.reading = Reading("edges", None, (title(roles.source), title(roles.target)), weight)
    return records


def _read_below_size_line(table: Table, options: ReadOptions) -> Records | None:
    """Read the edges below a first line that counts nodes and edges; None if there is none."""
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
    """Refuse or note a first row that could also be a header, or a line of counts."""
    row = table.sample[0]
    if _could_be_counts(records, row):
        alternative = "the numbers of nodes and edges"
    elif any(map(is_number, row)) or any(map(is_missing, filter(None, row))):
        return
    else:
        uses = np.bincount(np.concatenate([records.sources, records.targets]))
        apart = (uses[records.sources] == 1) & (uses[records.targets] == 1)
        like_names = len(apart) > 2 and apart[0] and not re.search(r"\d", "".join(row))
        if not like_names and not has_end_names(row):
            return
        # It is likely a header only if no other row's labels are also used just once.
        if not like_names or apart[1:].any() or table.delimiter == " " or max(map(len, row)) == 1:
            records.notes.append(f"read the first row, {listed(row)}, as an edge (see --header)")
            return
        alternative = "a header, since no other row has these labels"
    raise InputError(
        f"{table.at_row(0)}: {listed(row)} could be an edge or {alternative}; give --header to "
        "skip it, or --no-header to keep it."
    )


def _could_be_counts(records: Records, row: list[str]) -> bool:
    edges = len(records.sources) - 1
    if records.labels.dtype == object or edges < 7 or str(edges) not in row[1:]:
        return False
    highest = records.labels[max(records.sources[1:].max(), records.targets[1:].max())]
    return row[0] in (str(highest), str(highest + 1)) and (len(row) == 2 or row[0] == row[1])


def _apply_comments(records: Records, table: Table, rows: int) -> None:
    """Apply what SNAP's and KONECT's opening comments say about direction and size."""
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
    """Label a bipartite KONECT file's sides apart, since it numbers each from 1."""
    left, sources = np.unique(records.sources, return_inverse=True)
    right, targets = np.unique(records.targets, return_inverse=True)
    names = [f"left:{label}" for label in records.labels[left].tolist()]
    names += [f"right:{label}" for label in records.labels[right].tolist()]
    records.labels, ranks = factorize(label_array(names))
    records.sources, records.targets = ranks[sources], ranks[targets + len(left)]
    records.notes.append("labelled the two sides of the bipartite network left:ID and right:ID")


def _similar_label_notes(labels: NDArray[Any]) -> list[str]:
    """A note if two labels may be one node typed in two ways, such as `Bank` and `bank`."""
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


# Labels that stand for no node: missing values and totals


_NEVER_NAMES = ("\\N", "#N/A", "<NA>", "#REF!", "#VALUE!", "#NAME?", "#NULL!", "#DIV/0!", "#NUM!")
_PLACEHOLDERS = ("?", "-", "--", ".", "nil", "(null)", "unknown", "missing", "undefined")
_SENTINELS = (-1, -9, -99, -999, -9999)
_MOST_STRAY_WORDS = 2


def _drop_missing_nodes(
    records: Records, values: NDArray[np.float64] | None, table: Table, options: ReadOptions
) -> NDArray[np.float64] | None:
    """Drop the labels that stand for no node, with their rows. Return the kept rows' `values`.

    The other end of such a row stays as a node. A word such as NA counts as missing only where it
    cannot be a name. Elsewhere it stays, with a note.
    """
    nodes = len(records.labels)
    if options.missing is not None:
        missing = [
            i for i, label in enumerate(records.labels.tolist()) if str(label) in options.missing
        ]
        uncertain = []
    else:
        suspects = _possibly_missing(records.labels)
        missing = [node for node in suspects if _is_surely_missing(records, node, suspects, table)]
        uncertain = [records.labels[node] for node in suspects if node not in missing]
        uncertain += _stray_words(records.labels, suspects)
    if missing:
        marks, kept = listed(records.labels[missing]), drop_nodes(records, missing)
        values = None if values is None else values[kept]
        records.notes.append(
            f"read {marks} as no node, so {counted(int((~kept).sum()), 'row')} gave no edge"
            + " (--missing '' keeps it as a label)" * (options.missing is None)
        )
    if values is not None and any(map(is_total, uncertain)):
        totals = [i for i, label in enumerate(records.labels.tolist()) if is_total(label)]
        values = values[drop_totals(records, values, totals)]
    if uncertain := [label for label in uncertain if label in records.labels]:
        option = f"--missing={shlex.quote(','.join(map(str, uncertain)))}"
        option = option if option.startswith("--missing=-") else option.replace("=", " ", 1)
        records.notes.append(f"kept {listed(uncertain)} as a node ({option} reads it as none)")
    if len(records.labels) < nodes and records.labels.dtype == object:
        records.labels = parse_labels(records.labels.tolist())
        sort_nodes(records)
    return values


def _possibly_missing(labels: NDArray[Any]) -> list[int]:
    """The nodes whose labels may mean a missing value or a total. The labels must be sorted."""
    if labels.dtype != object:
        # A code for a missing value counts if it is the only negative id.
        return [0] if len(labels) > 1 and labels[0] in _SENTINELS and labels[1] >= 0 else []
    spellings = {*_NEVER_NAMES, "NaN"}
    for word in (*MISSING, *_PLACEHOLDERS, *TOTALS):
        # In lower case, "all" and "sum" are more likely real labels.
        spellings |= {word.upper(), word.title(), word.capitalize(), *[word] * (word not in TOTALS)}
    places = {word: bisect.bisect_left(labels, word) for word in spellings}
    return sorted(at for word, at in places.items() if at < len(labels) and labels[at] == word)


def _stray_words(labels: NDArray[Any], known: list[int]) -> list[str]:
    """One or two words among many numbers, which may also mean a missing value."""
    if labels.dtype != object:
        return []
    words = (w for i, w in enumerate(labels.tolist()) if not is_number(w) and i not in known)
    found = list(itertools.islice(words, _MOST_STRAY_WORDS + 1))
    return found if len(found) <= min(_MOST_STRAY_WORDS, (len(labels) - len(known)) // 5) else []


def _is_surely_missing(records: Records, node: int, suspects: list[int], table: Table) -> bool:
    """Whether a suspect label cannot be a name: it is among numbers, or bare among quoted text."""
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
