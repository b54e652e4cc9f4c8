"""Delimited files: an edge list or an adjacency matrix, and an archive's table of nodes."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.tables._columns import has_end_names, may_name_ends
from jaxcascade.formats.tables._edges import read_edge_list
from jaxcascade.formats.tables._levels import find_levels
from jaxcascade.formats.tables._matrix import (
    MatrixLayout,
    assumed_matrix_layout,
    find_matrix_layout,
    is_plainly_matrix,
    read_bipartite,
    read_matrix,
)
from jaxcascade.formats.tables._node_tables import read_columns
from jaxcascade.formats.text import (
    Table,
    Text,
    dictionary_value_pattern,
    is_number,
    read_table,
    split_line,
)
from jaxcascade.records import (
    Reading,
    ReadOptions,
    Records,
    factorize,
    listed,
    parse_labels,
    reindex_nodes,
    repeated,
    shown,
    sort_nodes,
)

_DICTIONARY = re.compile(rb"(?m)(?<=[ \t,;])\{(?:['\"].*)?\}[ \t]*$")
_LIKE_A_COMMENT = re.compile(rb"(?m)^([#%][^\W\d][^\s,;\"]*)(?=[ \t,;].*\{.*\}[ \t]*$)")


def read_network_table(text: Text, options: ReadOptions) -> Records:
    """Read a table as an edge list or a matrix, whichever the options or its contents say."""
    dictionaries = text.container is None and _DICTIONARY.search(text.data[: 2**12]) is not None
    weights = False
    if dictionaries:
        text, weights = _without_dictionaries(text, options)
        options = replace(options, weight=None)
    table = read_table(
        text,
        is_header=lambda cells: has_end_names(cells) or _has_chosen_names(cells, options),
        may_be_header=lambda cells: may_name_ends(cells) or _has_chosen_names(cells, options),
        header=options.header,
        delimiter=options.delimiter,
    )
    if dictionaries and options.columns is None:
        _check_two_labels(table, weights)
    may_be_matrix = options.format != "edges" and options.header is not False
    if may_be_matrix and (found := find_levels(table)):
        table, names, levels = found
        layout: MatrixLayout | None = MatrixLayout(names, 0, 0, levels)
    else:
        layout = _matrix_layout(table, options)
    if layout is not None:
        allowed = "format", "header", "delimiter", "decimal", "encoding", "sheet"
        options.allow_only("a matrix", *allowed)
        reader = read_bipartite if options.format == "bipartite" else read_matrix
        records = sort_nodes(reader(table, layout, options))
        records.reading = Reading(options.format or "matrix")
    else:
        records = read_edge_list(table, options, (0, 1) if dictionaries else None)
        if options.nodes is not None:
            reindex_nodes(records, options.nodes, text.name)
    records.notes[:0] = table.notes + _skipped_row_notes(table)
    return records


def _matrix_layout(table: Table, options: ReadOptions) -> MatrixLayout | None:
    """The layout if the table is to be read as a matrix, and otherwise None."""
    may_have_header = options.header is not False
    if options.format is None and options.columns is not None and is_plainly_matrix(table):
        raise InputError(
            f"{table.name} is a matrix, so --columns does not apply; give --reverse to make each "
            "row depend on its columns, or --format edges if each row is an edge."
        )
    if options.format in ("matrix", "input-output"):
        with contextlib.suppress(InputError):
            if (layout := find_matrix_layout(table, may_have_header)) is not None:
                return layout
    if options.format in ("matrix", "bipartite", "input-output"):
        return assumed_matrix_layout(table)
    undecided = options.format is None and options.columns is None
    return find_matrix_layout(table, may_have_header) if undecided else None


def _check_two_labels(table: Table, weights: bool) -> None:
    """Refuse rows with over two labels before NetworkX's dictionary: they hold the delimiter."""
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
    labels = parse_labels([cells[0] for _, cells in table.rows()])
    if repeats := repeated(labels.tolist()):
        raise InputError(f"{text.name} lists the node {shown(repeats[0])} twice; list it once.")
    if missing := set(map(str, records.labels.tolist())) - set(map(str, labels.tolist())):
        raise InputError(
            f"{text.name} lacks the node {min(missing)!r}; add it, or unpack the archive and "
            "give the edges alone."
        )
    labels, ranks = factorize(labels)
    order = np.argsort(ranks)
    records.attributes = {key: values[order] for key, values in read_columns(table, 0).items()}
    return reindex_nodes(records, labels, text.name)


def _skipped_row_notes(table: Table) -> list[str]:
    """A note on comments that may be edges whose source starts with # or %."""
    labels = {cell for row in table.sample for cell in row[:2]}
    above = [
        comment
        for comment in table.comments
        if comment[1:2].strip(" #%")
        and len(cells := split_line(comment, table.delimiter)) == table.width > 1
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


def _has_chosen_names(cells: list[str], options: ReadOptions) -> bool:
    """Whether a row has the names that the option `columns` gives."""
    names = [str(column).strip().casefold() for column in options.columns or ()]
    if not set(names) <= {cell.casefold() for cell in cells}:
        names = [part for name in names for part in name.split("+")]
    by_name = bool(names) and not any(name.isdecimal() for name in names)
    return by_name and set(names) <= {cell.casefold() for cell in cells}


def _without_dictionaries(text: Text, options: ReadOptions) -> tuple[Text, bool]:
    """Turn NetworkX's rows, `1 2 {'weight': 3}`, into `1 2 3`, and say if they have weights."""
    # A line that ends in a dictionary is no comment, whatever it starts with.
    if b"#" in text.data or b"%" in text.data:
        text = replace(text, data=_LIKE_A_COMMENT.sub(rb'"\1"', text.data))
    weight = dictionary_value_pattern(options.weight or "weight")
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
