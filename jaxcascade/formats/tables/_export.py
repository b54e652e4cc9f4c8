"""The edge list that `Network.write_edges` writes: plain CSV below a few comments.

    # jaxcascade edge list 1: directed weighted text-labels
    # node "alone"
    source,target,weight
    "a","b",0.5

The `node` comments list the isolated nodes, or all nodes if they are not in sorted order.
Version 2 also guards formulas inside a label, and is written only if a label has one.
"""

import contextlib
import gzip
import json
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade._writing import check_writable, writing
from jaxcascade.formats.tables._roles import ColumnRoles
from jaxcascade.formats.tables._rows import scan_edges
from jaxcascade.formats.text import Table, Text, from_safe_cell, has_inner_formula, safe_cell
from jaxcascade.records import (
    Reading,
    ReadOptions,
    Records,
    factorize,
    label_array,
    reindex_nodes,
    repeated,
    shown,
)

VERSION = 2
_OPENING = re.compile(
    rb"# jaxcascade edge list (?P<version>\d+):(?P<traits>.*)\n(?P<nodes>(?:# node .*\n)*+)"
)
_ROWS_PER_BLOCK = 2**16


def is_exported(text: Text) -> bool:
    """Whether `write_edges` wrote this file."""
    return text.data.startswith(b"# jaxcascade edge list ")


def write_edges(records: Records, name: str, path: str | os.PathLike[str]) -> None:
    """Write the records as an edge list, gzipped if the name ends in .gz."""
    path = Path(path).expanduser()
    check_writable(path)
    with contextlib.ExitStack() as stack:
        stream: Any = stack.enter_context(writing(path))
        if path.suffix.lower() == ".gz":
            stream = stack.enter_context(gzip.GzipFile(path.name, "wb", 6, stream, mtime=0))
        for block in _blocks(records, name):
            stream.write(block.encode())


def read_exported(text: Text, options: ReadOptions) -> tuple[Records, bool]:
    """Read a file from `write_edges`: its records, and whether they are directed."""
    options.allow_only("a file from write_edges", "format", "encoding")
    opening = _OPENING.match(text.data)
    if opening is None or opening["version"] not in (b"1", b"2"):
        raise InputError(
            f"{text.at(1)} names a format newer than version {VERSION}; upgrade jaxcascade."
        )
    traits = re.findall(r"[\w-]+", opening["traits"].decode())
    directed, weighted = "directed" in traits, "weighted" in traits
    if not weighted:
        options.refuse_weighted(text.name)
    header = ["source", "target", "weight"][: 2 + weighted]
    line = opening[0].count(b"\n") + 1
    if not text.data.startswith(",".join(header).encode(), opening.end()):
        raise InputError(f"{text.at(line)} is not {','.join(header)}; restore it, or drop line 1.")
    table = Table(text, ",", first_line=line + 1, width=len(header))
    roles = ColumnRoles(0, 1, 2 if weighted else None)
    ends, texts, weights, _ = scan_edges(
        table, roles, replace(options, weighted=weighted), trim=False
    )
    if texts is None:
        found, ends = factorize(ends)
        texts = [str(label) for label in found.tolist()]

    kind = str if "text-labels" in traits else int
    try:
        listed = [kind(json.loads(row[7:])) for row in opening["nodes"].splitlines()]
        used = [kind(from_safe_cell(cell, inner=opening["version"] != b"1")) for cell in texts]
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{text.name} has a changed label ({error}); drop line 1.") from None
    labels, ranks = factorize(label_array(used + listed))
    sources, targets = np.split(ranks[ends], 2)
    records = Records(labels, sources, targets, weights, directed, where=table.at_row)
    records.reading = Reading("edges", None, ("source", "target"), "weight" if weighted else None)
    if len(listed) == len(labels):
        reindex_nodes(records, listed, text.name)
    return records, directed or options.directed


def _blocks(records: Records, name: str) -> Iterator[str]:
    """The file's text, in pieces."""
    sources, targets, weights = records.sources, records.targets, records.weights
    weighted = weights is not None
    numbered = records.labels.dtype.kind == "i"
    labels = records.labels if numbered else _as_text(records.labels, name)
    traits = ["directed" if records.one_way else "undirected"]
    traits += ["weighted"] * weighted + ["text-labels"] * (not numbered)
    version = VERSION if not numbered and any(map(has_inner_formula, labels)) else 1
    yield f"# jaxcascade edge list {version}: {' '.join(traits)}\n"

    in_order = np.array_equal(factorize(labels)[0], labels)
    isolated = np.ones(len(labels), dtype=bool)
    isolated[sources] = isolated[targets] = False
    for label in (labels[isolated] if in_order else labels).tolist():
        # Escaped, so that a spreadsheet cannot find a cell, or a formula, inside a comment.
        quoted = json.dumps(label, ensure_ascii=False)
        yield "# node " + quoted.replace(",", "\\u002c").replace(";", "\\u003b") + "\n"

    yield "source,target,weight\n" if weighted else "source,target\n"
    cells = labels if numbered else label_array(map(_quoted, labels))
    columns = [cells[sources], cells[targets], *([] if weights is None else [weights])]
    row = ",".join(["{}"] * len(columns)) + "\n"
    for start in range(0, len(sources), _ROWS_PER_BLOCK):
        parts = (column[start : start + _ROWS_PER_BLOCK].tolist() for column in columns)
        yield "".join(map(row.format, *parts))


def _as_text(labels: np.ndarray, name: str) -> np.ndarray:
    texts = [str(label) for label in labels.tolist()]
    unfit = repeated(texts) or [t for t in texts if not t.strip() or "\r" in t or "\0" in t]
    if unfit:
        raise InputError(
            f"{name} has a label written as {shown(unfit[0])}, which a text file cannot "
            "keep apart from others; relabel that node."
        )
    return label_array(texts)


def _quoted(label: str) -> str:
    return '"' + safe_cell(label).replace('"', '""') + '"'
