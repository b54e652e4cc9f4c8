"""Network files. A file's contents decide its format, and only the reader it needs is imported."""

import importlib
import os
import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from jaxcascade._errors import InputError, one_of
from jaxcascade.formats.tables import _network_tables, _saved
from jaxcascade.formats.text import Text, read_text
from jaxcascade.records import Options, Records, listed, sort_nodes

FORMATS = ("edges", "matrix", "mtx", "gml", "graphml", "gexf", "pajek")
_SIGNATURES = {
    "mtx": rb"(?i)\A\s*%+ ?MatrixMarket",
    "graphml": rb"(?s)\A\s*<.*?(?<=[<:])graphml[\s>]",
    "gexf": rb"(?s)\A\s*<.*?(?<=[<:])gexf[\s>]",
    "pajek": rb"(?im)^[ \t]*\*vertices[ \t]+\d",
    "gml": rb"(?im)(?:^|[\d\"][ \t])[ \t]*graph\s*\[",
}
_FOREIGN = {
    "JSON": rb"\s*(?:\{\s*[\"}]|\[\s*[\[{\]])",
    "Graphviz DOT": rb"\s*(?:strict\s+)?(?:di)?graph\b[^\n{]{0,200}\n?\{",
    "a web page": rb"(?i)\s*<(?:!doctype html|html)",
    "UCINET DL": rb"(?i)\s*dl[\s,]+n\w?\s*=",
}
_MEMBERS = (
    r"\.(?:gml|graphml|gexf|net|paj|mtx|edges|edgelist)(?:\.gz)?$|(?:^|/)out\.[^/]*$",
    r"(?:edge|link)[^/]*$",
    r"\.(?:csv|tsv)$",
)


def read_records(path: str | os.PathLike[str], options: Options) -> tuple[Records, bool]:
    """A file's records, and whether to read them as directed."""
    if options.format is not None:
        one_of("format", options.format, FORMATS)
    text = read_text(path, encoding=options.encoding, choose=_likely_networks)
    if not text.data or text.data.isspace():
        raise InputError(f"{text.name} is empty; give a network with at least one node.")
    if _saved.is_saved(text):
        return _saved.read(text, options)

    format = options.format or _detect(text)
    others = list(text.others)
    if format in (None, "edges", "matrix"):
        records = _network_tables.read(text, options)
        if options.nodes is None and (table := _node_table(others)):
            others.remove(table)
            nodes = read_text(path, encoding=options.encoding, choose=lambda _: [table])
            records = _network_tables.with_node_table(records, nodes)
    else:
        options.allow_only(f"a {format} file", "format", "encoding", "weight")
        reader = importlib.import_module(f"jaxcascade.formats.graphs._{format}")
        records = sort_nodes(reader.read(text, options))
        records.notes[:0] = text.notes
    if others:
        records.notes.append(f"ignored {listed(others)} in the archive")
    return records, options.directed


def _detect(text: Text) -> str | None:
    """The structured format, or None for a table."""
    head = text.data[: 2**16]
    for format, signature in _SIGNATURES.items():
        if re.search(signature, head):
            return format
    for kind, signature in _FOREIGN.items():
        if re.match(signature, head):
            raise InputError(
                f"{text.name} is {kind}; give an edge list, a matrix, or Matrix Market, GML, "
                "GraphML, GEXF or Pajek."
            )
    if re.match(rb"\s*<[?!]", head):
        raise InputError(f"{text.name} is XML, but neither GraphML nor GEXF; give one of those.")
    if re.search(r"(?i)\.(?:adjlist|adj|metis|sif)(?:\.(?:gz|bz2|xz))?$", text.name):
        raise InputError(
            f"{text.name} is named like an adjacency list; give one edge a line, or, if it has "
            "that, --format edges."
        )
    return None


def _likely_networks(members: Sequence[str]) -> Sequence[str]:
    for pattern in _MEMBERS:
        if found := [name for name in members if re.search(pattern, name, re.IGNORECASE)]:
            return found
    return members


def _node_table(members: Sequence[str]) -> str | None:
    return next((name for name in members if PurePosixPath(name).name == "nodes.csv"), None)
