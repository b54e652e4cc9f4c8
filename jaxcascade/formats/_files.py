"""Network files. A file's contents decide its format, and only the reader it needs is imported."""

import importlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from jaxcascade._errors import InputError, one_of
from jaxcascade.formats._known import GRAPHS, TABLES, detect
from jaxcascade.formats.tables import (
    is_saved,
    names_ends,
    read_network_table,
    read_saved,
    with_node_table,
)
from jaxcascade.formats.text import Sheet, Text, read_text
from jaxcascade.records import Options, Reading, Records, listed, normal_name, sort_nodes

_MEMBERS = (
    r"\.(?:gml|graphml|gexf|net|paj|mtx|edges|edgelist)(?:\.gz)?$|(?:^|/)out\.[^/]*$",
    r"(?:edge|link)[^/]*$",
    r"\.(?:csv|tsv)$",
    r"\.(?:xlsx?|ods|parquet|json|gdf|tgf|adjlist|graph|metis|gr|sif)$|_net\.tntp$",
)
_SHEETS = ("edges", "links", "edge_list", "edgelist", "connections", "ties")


def read_records(path: str | os.PathLike[str], options: Options) -> tuple[Records, bool]:
    """A file's records, and whether to read them as directed."""
    if options.format is not None:
        one_of("format", options.format, [*TABLES, *GRAPHS])
    sheet = Sheet(options.sheet, "--sheet", _is_sheet_of_edges)
    text = read_text(path, encoding=options.encoding, choose=_likely_networks, sheet=sheet)
    if not text.data or text.data.isspace():
        raise InputError(f"{text.name} is empty; give a network with at least one node.")
    if is_saved(text):
        return read_saved(text, options)

    if text.container is not None:
        usable = "nodes", "format", "columns", "weight", "decimal", "missing"
        options.allow_only(
            text.container, *usable, *([] if text.has_header else ["sheet", "header"])
        )
    format = options.format or (None if text.container else detect(text))
    others = list(text.others)
    if format in GRAPHS:
        records = _read_graph(format, text, options)
    else:
        records = read_network_table(text, options)
        if options.nodes is None and (table := _node_table(others)):
            others.remove(table)
            nodes = read_text(path, encoding=options.encoding, choose=lambda _: [table])
            records = with_node_table(records, nodes)
    if others:
        records.notes.append(f"ignored {listed(others)} in the archive")
    records.reading = replace(records.reading or Reading(str(format)), container=text.container)
    return records, options.directed


def format_title(format: str) -> str:
    return TABLES.get(format) or GRAPHS[format].title


def _read_graph(format: str, text: Text, options: Options) -> Records:
    known = GRAPHS[format]
    options.allow_only(known.title, "format", "encoding", "sheet", *known.options)
    reader = importlib.import_module(f"jaxcascade.formats.graphs._{format.replace('-', '_')}")
    records = sort_nodes(reader.read(text, options))
    records.notes[:0] = text.notes
    return records


def _is_sheet_of_edges(name: str, rows: list[list[str]]) -> bool:
    return normal_name(name) in _SHEETS or any(map(names_ends, rows[:5]))


def _likely_networks(members: Sequence[str]) -> Sequence[str]:
    for pattern in _MEMBERS:
        if found := [name for name in members if re.search(pattern, name, re.IGNORECASE)]:
            return found
    return members


def _node_table(members: Sequence[str]) -> str | None:
    return next((name for name in members if PurePosixPath(name).name == "nodes.csv"), None)
