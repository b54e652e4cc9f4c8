"""Delimited files: an edge list or an adjacency matrix, and an archive's table of nodes."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.tables import _edges, _matrix
from jaxcascade.formats.tables._columns import named_ends
from jaxcascade.formats.tables._matrix_layout import assumed_layout, find_layout
from jaxcascade.formats.tables._node_tables import read_columns
from jaxcascade.formats.text import Table, Text, read_table, split
from jaxcascade.records import (
    Options,
    Records,
    from_text,
    place_among,
    ranked,
    repeated,
    shown,
    sort_nodes,
)

_DICTIONARY = re.compile(rb"(?m)(?<=[ \t,;])\{(?:['\"].*)?\}[ \t]*$")


def read(text: Text, options: Options) -> Records:
    if _DICTIONARY.search(text.data[: 2**12]):
        text = _without_dictionaries(text, options)
        options = replace(options, weight=None)
    table = read_table(
        text,
        is_header=lambda cells: named_ends(cells) is not None or _is_chosen(cells, options),
        header=options.header,
        delimiter=options.delimiter,
    )
    layout = None
    if options.format == "matrix":
        with contextlib.suppress(InputError):
            layout = find_layout(table, options.header is not False)
        layout = layout or assumed_layout(table)
    elif options.format is None and options.columns is None:
        layout = find_layout(table, options.header is not False)
    if layout is not None:
        options.allow_only("a matrix", "format", "header", "delimiter", "decimal", "encoding")
        records = sort_nodes(_matrix.read(table, layout, options))
    else:
        records = _edges.read(table, options)
        if options.nodes is not None:
            place_among(records, options.nodes, text.name)
    records.notes[:0] = table.notes + _skipped_rows(table)
    return records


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
        and cells[1].strip() in labels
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


def _without_dictionaries(text: Text, options: Options) -> Text:
    """Turn the rows that NetworkX writes, `1 2 {'weight': 3}`, into `1 2 3`. Nothing is run."""
    key = re.escape((options.weight or "weight").encode())
    weight = re.compile(rb"[{ ]['\"]" + key + rb"['\"]: (?:np\.\w+\()?'?([^\s,')}]+)")
    if not weight.search(text.data):
        if options.weighted:
            raise InputError(
                f"{text.name} has no edge values named {options.weight or 'weight'!r}; name them "
                "with --weight, or leave out --weighted."
            )
        return replace(text, data=_DICTIONARY.sub(b"", text.data.replace(b" {}\n", b"\n")))

    def value(dictionary: re.Match[bytes]) -> bytes:
        return found[1] if (found := weight.search(dictionary[0])) else b"NA"

    return replace(text, data=_DICTIONARY.sub(value, text.data))
