"""Reads a network file: detects its format, and imports only the reader that it needs."""

import contextlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

from jaxcascade._errors import InputError, one_of
from jaxcascade.formats import graphs
from jaxcascade.formats.tables import (
    has_end_names,
    is_exported,
    read_exported,
    read_network_table,
    with_node_table,
)
from jaxcascade.formats.text import NO_VALUE, SheetChoice, Text, read_text, refuse_unsupported
from jaxcascade.records import Reading, ReadOptions, Records, listed, normal_name, sort_nodes

# The names of the file in an archive that holds its network, the likeliest first.
_NETWORK_FILE_NAMES = (
    r"\.(?:gml|graphml|gexf|net|paj|mtx|edges|edgelist)(?:\.gz)?$|(?:^|/)out\.[^/]*$",
    r"(?:edge|link)[^/]*$",
    r"\.(?:csv|tsv)$",
    r"\.(?:xlsx?|ods|parquet|json|gdf|tgf|adjlist|graph|metis|gr|sif)$|_net\.tntp$",
)
_EDGE_SHEET_NAMES = ("edges", "links", "edge_list", "edgelist", "connections", "ties")


def read_records(path: str | os.PathLike[str], options: ReadOptions) -> tuple[Records, bool]:
    """A file's records, and whether to read them as directed."""
    if options.format is not None:
        one_of("format", options.format, [*TABLES, *GRAPHS])
    sheet = SheetChoice(options.sheet, "--sheet", _is_sheet_of_edges)
    text = read_text(path, encoding=options.encoding, choose=_likely_networks, sheet=sheet)
    if not text.data or text.data.isspace():
        raise InputError(f"{text.name} is empty; give a network with at least one node.")
    if is_exported(text):
        return read_exported(text, options)

    if text.container is not None:
        usable = "nodes", "format", "columns", "weight", "decimal", "missing", "where"
        of_workbooks = () if text.has_header else ("sheet", "header")
        options.allow_only(text.container, *usable, *of_workbooks)
    format = options.format or (None if text.container else _detect_format(text))
    others = list(text.others)
    records = _read(format, text, options)
    if format not in GRAPHS and options.nodes is None and (table := _node_table(others)):
        others.remove(table)
        nodes = read_text(path, encoding=options.encoding, choose=lambda _: [table])
        records = with_node_table(records, nodes)
    if others:
        records.notes.append(f"ignored {listed(others)} in the archive")
    records.reading = replace(records.reading or Reading(str(format)), container=text.container)
    return records, options.directed


def format_title(format: str) -> str:
    """A format's name in words, for messages."""
    return TABLES.get(format) or GRAPHS[format].title


def _read(format: str | None, text: Text, options: ReadOptions) -> Records:
    """Read a graph or a table. A sheet's formulas may lack values only in ignored columns."""
    read = partial(_read_graph, format) if format in GRAPHS else read_network_table
    if text.container is None or (first := text.data.find(NO_VALUE.encode())) < 0:
        return read(text, options)
    with contextlib.suppress(InputError):
        records = read(text, options)
        ends = records.reading and records.reading.ends
        if ends and isinstance(ends[0], str) and NO_VALUE not in [*ends, *records.labels.tolist()]:
            return records
    line = text.data.count(b"\n", 0, first) + 1
    raise InputError(
        f"{text.at(line)} has a formula with no stored value; open the workbook and save it first."
    )


def _read_graph(format: str, text: Text, options: ReadOptions) -> Records:
    known = GRAPHS[format]
    options.allow_only(known.title, "format", "encoding", "sheet", *known.options)
    read = getattr(graphs, f"read_{format.replace('-', '_')}")
    records = sort_nodes(read(text, options))
    records.notes[:0] = text.notes
    return records


def _is_sheet_of_edges(name: str, rows: list[list[str]]) -> bool:
    return normal_name(name) in _EDGE_SHEET_NAMES or any(map(has_end_names, rows[:5]))


def _likely_networks(members: Sequence[str]) -> Sequence[str]:
    """The files of an archive that are most likely to hold its network."""
    for pattern in _NETWORK_FILE_NAMES:
        if found := [name for name in members if re.search(pattern, name, re.IGNORECASE)]:
            return found
    return members


def _node_table(members: Sequence[str]) -> str | None:
    return next((name for name in members if PurePosixPath(name).name == "nodes.csv"), None)


# The formats, and how each is detected


_HEAD_BYTES = 2**16

TABLES = {
    "edges": "an edge list",
    "matrix": "an adjacency matrix",
    "bipartite": "a bipartite matrix",
    "input-output": "an input-output table",
}
_OF_EDGES = ("weight", "where")  # the options that name an attribute of the edges


class GraphFormat(NamedTuple):
    """A format for graphs. Its reader is the function `read_NAME` in the package `graphs`.

    Attributes:
        signature: a pattern that the start of such a file has.
        suffixes: the names' endings that settle it where the contents do not.
        fits: a test of the whole contents, for a format that has no signature.
        options: those that apply, beside format, encoding, directed and weighted.
    """

    title: str
    signature: bytes | None = None
    suffixes: tuple[str, ...] = ()
    fits: Callable[[Text], bool] | None = None
    options: tuple[str, ...] = ()


def _is_metis(text: Text) -> bool:
    """Whether a file has a line of sizes, and then a line for each node that agrees with it."""
    sizes = re.match(
        rb"(?:%.*+\n)*+ *([1-9]\d{0,8})[ \t]+\d+(?:[ \t]+[01]{1,3}(?: \d)?)? *\n", text.data
    )
    if sizes is None:
        return False
    return graphs.is_metis(text, int(sizes[1]))


def _is_tgf(text: Text) -> bool:
    if b"#" not in text.data or b"\n#\n" not in text.data:
        return False
    return graphs.is_tgf(text)


def _is_multiline(text: Text) -> bool:
    if not re.match(
        rb"(?:#.*+\n)*+(?:.+\W0\n)*+.+\W[1-9]\d*\n\S+?[ \t,;]\{", text.data[:_HEAD_BYTES]
    ):
        return False
    return graphs.is_multiline_adjlist(text)


GRAPHS = {
    "mtx": GraphFormat("Matrix Market", rb"(?i)\A\s*%+ ?MatrixMarket"),
    "graphml": GraphFormat("GraphML", rb"(?s)\A\s*<.*?(?<=[<:])graphml[\s>]", options=_OF_EDGES),
    "gexf": GraphFormat("GEXF", rb"(?s)\A\s*<.*?(?<=[<:])gexf[\s>]", options=_OF_EDGES),
    "json": GraphFormat(
        "node-link JSON", rb"\A\s*(?:\{\s*[\"}]|\[\s*[\[{\]])", options=(*_OF_EDGES, "columns")
    ),
    "pajek": GraphFormat("Pajek", rb"(?im)^[ \t]*\*vertices[ \t]+\d", options=("where",)),
    "gml": GraphFormat("GML", rb"(?im)(?:^|[\d\"][ \t])[ \t]*graph\s*\[", options=_OF_EDGES),
    "gdf": GraphFormat("GDF", rb"(?i)\A\s*(?:#.*\s*)*+(?:node|edge)def>", options=_OF_EDGES),
    "dimacs": GraphFormat("DIMACS", rb"\A\s*(?:c\b.*\s*)*+p[ \t]+[a-z]{2,}[ \t]+\d+[ \t]+\d+\s*\n"),
    "tntp": GraphFormat("TNTP", rb"(?i)\A\s*<NUMBER OF (?:ZONES|NODES)>", options=_OF_EDGES),
    "tgf": GraphFormat("TGF", suffixes=(".tgf",), fits=_is_tgf, options=("where",)),
    "metis": GraphFormat("METIS", suffixes=(".metis",), fits=_is_metis),
    "multiline-adjlist": GraphFormat(
        "a multiline adjacency list", fits=_is_multiline, options=("weight", "delimiter")
    ),
    "adjlist": GraphFormat(
        "an adjacency list",
        # NetworkX's second comment, or lines such as `a: b c`.
        rb"\A#.*\n# GMT .*\n# |\A\s*(?:#.*\s*)*+(?:[^\s:,;]+:(?:[ \t][^:\n]*)?(?:\n+|\Z)){3}",
        (".adjlist", ".adj"),
        options=("delimiter", "header", "missing"),
    ),
    "sif": GraphFormat("SIF", suffixes=(".sif",), options=("where",)),
}


def _detect_format(text: Text) -> str | None:
    """The file's graph format, or None for a table. A known, unsupported format is refused."""
    head, name = text.data[:_HEAD_BYTES], re.sub(r"\.(?:gz|bz2|xz)$", "", text.name.lower())
    if not any(re.search(GRAPHS[xml].signature or b"", head) for xml in ("graphml", "gexf")):
        refuse_unsupported(text.name, head)
    for format, known in GRAPHS.items():
        signed = known.signature is not None and re.search(known.signature, head)
        if signed or (known.fits is not None and known.fits(text)):
            return format
    return next((format for format, known in GRAPHS.items() if name.endswith(known.suffixes)), None)
