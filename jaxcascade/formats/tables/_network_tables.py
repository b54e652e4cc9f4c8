"""Delimited files: an edge list or an adjacency matrix, and an archive's table of nodes."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.tables import _edges, _matrix
from jaxcascade.formats.tables._columns import named_pairs, names_ends
from jaxcascade.formats.tables._matrix_layout import Layout, assumed_layout, find_layout
from jaxcascade.formats.tables._node_tables import read_columns
from jaxcascade.formats.text import Table, Text, dictionary_value, is_number, read_table, split
from jaxcascade.records import (
    Options,
    Reading,
    Records,
    from_text,
    listed,
    place_among,
    ranked,
    repeated,
    shown,
    sort_nodes,
)

_DICTIONARY = re.compile(rb"(?m)(?<=[ \t,;])\{(?:['\"].*)?\}[ \t]*$")
_LIKE_A_COMMENT = re.compile(rb"(?m)^([#%][^\W\d][^\s,;\"]*)(?=[ \t,;].*\{.*\}[ \t]*$)")


def read_network_table(text: Text, options: Options) -> Records:
    dictionaries = text.container is None and _DICTIONARY.search(text.data[: 2**12]) is not None
    weights = False
    if dictionaries:
        text, weights = _without_dictionaries(text, options)
        options = replace(options, weight=None)
    table = read_table(
        text,
        is_header=lambda cells: names_ends(cells) or _is_chosen(cells, options),
        may_be_header=lambda cells: bool(named_pairs(cells)) or _is_chosen(cells, options),
        header=options.header,
        delimiter=options.delimiter,
    )
    if dictionaries and options.columns is None:
        _check_two_labels(table, weights)
    if (layout := _layout(table, options)) is not None:
        allowed = "format", "header", "delimiter", "decimal", "encoding", "sheet"
        options.allow_only("a matrix", *allowed)
        reader = _matrix.read_bipartite if options.format == "bipartite" else _matrix.read
        records = sort_nodes(reader(table, layout, options))
        records.reading = Reading(options.format or "matrix")
    else:
        records = _edges.read(table, options, (0, 1) if dictionaries else None)
        if options.nodes is not None:
            place_among(records, options.nodes, text.name)
    records.notes[:0] = table.notes + _skipped_rows(table)
    return records


def _layout(table: Table, options: Options) -> Layout | None:
    may_have_header = options.header is not False
    if options.format == "matrix":
        with contextlib.suppress(InputError):
            if (layout := find_layout(table, may_have_header)) is not None:
                return layout
    if options.format in ("matrix", "bipartite"):
        return assumed_layout(table)
    undecided = options.format is None and options.columns is None
    return find_layout(table, may_have_header) if undecided else None


def _check_two_labels(table: Table, weights: bool) -> None:
    """NetworkX writes exactly two labels before each dictionary, and does not quote them."""
    for index, row in enumerate(table.sample):
        if len(labels := [cell for cell in row[: len(row) - weights] if cell]) > 2:
            raise InputError(
                f"{table.at_row(index)} has {listed(labels)} where two labels should be, so they "
                "hold the delimiter; put each label in quotes, or write the file again with "
                "nx.write_edgelist(graph, path, delimiter='\\t')."
            )


def with_node_table(records: Records, text: Text) -> Records:
    """Add the isolated nodes and the attributes in a table whose first column is the label."""
    table = read_table(
        text, is_header=lambda cells: cells[0].lower() in ("id", "index"), header=True
    )
    labels = from_text([cells[0] for _, cells in table.rows()])
    if repeats := repeated(labels.tolist()):
        raise InputError(f"{text.name} lists the node {shown(repeats[0])} twice; list it once.")
    if missing := set(map(str, records.labels.tolist())) - set(map(str, labels.tolist())):
        raise InputError(
            f"{text.name} lacks the node {min(missing)!r}; add it, or unpack the archive and "
            "give the edges alone."
        )
    labels, ranks = ranked(labels)
    order = np.argsort(ranks)
    records.attributes = {key: values[order] for key, values in read_columns(table, 0).items()}
    return place_among(records, labels, text.name)


def _skipped_rows(table: Table) -> list[str]:
    """Point out comments that may be edges, whose source starts with # or %."""
    labels = {cell for row in table.sample for cell in row[:2]}
    above = [
        comment
        for comment in table.comments
        if comment[1:2].strip(" #%")
        and len(cells := split(comment, table.delimiter)) == table.width > 1
        and (cells[1].strip() in labels or not all(map(is_number, labels)))
        and not (table.header and cells[1].strip() in table.header)
    ]
    below = sorted(line for line in table.skipped_rows if line >= table.first_line)
    skipped = below or (above if table.first_line > 1 else [])
    if not skipped:
        return []
    first = f"line {below[0]}" if below else shown(above[0])
    more = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
    return [f"skipped {first}{more} as a comment (quote a label that starts with # or %)"]


def _is_chosen(cells: list[str], options: Options) -> bool:
    names = [str(column).strip().casefold() for column in options.columns or ()]
    by_name = bool(names) and not any(name.isdecimal() for name in names)
    return by_name and set(names) <= {cell.casefold() for cell in cells}


def _without_dictionaries(text: Text, options: Options) -> tuple[Text, bool]:
    """Turn NetworkX's rows, `1 2 {'weight': 3}`, into `1 2 3`, and say if they have weights.

    Nothing is run.
    """
    # A line that ends in a dictionary is no comment, whatever it starts with.
    if b"#" in text.data or b"%" in text.data:
        text = replace(text, data=_LIKE_A_COMMENT.sub(rb'"\1"', text.data))
    weight = dictionary_value(options.weight or "weight")
    if not weight.search(text.data):
        if options.weighted:
            raise InputError(
                f"{text.name} has no edge values named {options.weight or 'weight'!r}; name them "
                "with --weight, or leave out --weighted."
            )
        return replace(text, data=_DICTIONARY.sub(b"", text.data.replace(b" {}\n", b"\n"))), False

    def value(dictionary: re.Match[bytes]) -> bytes:
        return found[1] if (found := weight.search(dictionary[0])) else b"NA"

    return replace(text, data=_DICTIONARY.sub(value, text.data)), True
