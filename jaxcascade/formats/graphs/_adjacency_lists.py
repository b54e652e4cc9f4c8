"""Formats that list each node's neighbours: adjacency lists, SIF and METIS."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.text import (
    SPACE,
    Table,
    Text,
    dictionary_value_pattern,
    given_delimiter,
    is_missing,
    is_number,
)
from jaxcascade.records import (
    ReadOptions,
    Records,
    check_declared_nodes,
    counted,
    factorize,
    listed,
    matching_rows,
    mixed_kind_notes,
    parse_labels,
    set_weights,
)

_HEAD_BYTES = 2**16


def read_adjlist(text: Text, options: ReadOptions) -> Records:
    """Read an adjacency list, in which each line is a node and its neighbours."""
    table = Table(text, _find_list_delimiter(text, options))
    rows = [cells for _, cells in table.rows()]
    if options.format is None and _is_binary_matrix(rows):
        raise InputError(
            f"{text.name} is named like an adjacency list, but is a square of 0 and 1; give "
            "--format matrix."
        )
    if any(cell.startswith("{") for row in rows for cell in row[1:2]):
        raise InputError(
            f"{text.name} has a dictionary where a neighbour should be; give --format "
            "multiline-adjlist."
        )
    if rows and all(row[0].split()[0].endswith(":") for row in rows if row[0].strip()):
        rows = list(_without_colons(rows))
    rows, notes = _only_nodes(rows, text, options)
    return _from_neighbours(rows, text, options, notes)


def _only_nodes(
    rows: list[list[str]], text: Text, options: ReadOptions
) -> tuple[list[list[str]], list[str]]:
    """The rows without a header and missing values, as a survey's nominations have, and notes."""
    below = {cell.strip() for row in rows[1:] for cell in row}
    absent = set(filter(is_missing, below))
    numbered = len(below) > len(absent) and all(map(is_number, below - absent))
    notes = []
    if options.header or text.has_header:
        rows = rows[1:]
    elif options.header is None and numbered and rows[0][1:] and not any(map(is_number, rows[0])):
        notes.append(f"skipped {listed(rows[0])} as a header (--no-header keeps it)")
        rows = rows[1:]
    absent |= {cell.strip() for row in rows[:1] for cell in row if is_missing(cell)}
    if options.missing is None and not numbered:
        if marks := sorted(absent - {""}):
            notes.append(f"kept {listed(marks)} as a node (--missing {marks[0]} reads it as none)")
        return rows, notes
    absent = absent if options.missing is None else set(options.missing)
    if marks := sorted({cell.strip() for row in rows for cell in row} & absent - {""}):
        notes.append(f"read {listed(marks)} as no node")
    kept = []
    for row in rows:
        cells = [cell for cell in row if cell.strip() and cell.strip() not in marks]
        # Without their node, its neighbours are joined to nothing.
        kept += [[cell] for cell in cells] if row[0].strip() in marks else [cells]
    return kept, notes


def read_sif(text: Text, options: ReadOptions) -> Records:
    """Read Cytoscape's SIF, in which each line is a node, a relation and its targets."""
    rows, relations = [], []
    for line, cells in Table(text, "\t" if b"\t" in text.data else SPACE).rows():
        cells = [cell for cell in cells if cell.strip()]
        if len(cells) == 2:
            raise InputError(
                f"{text.at(line)} has a relation and no target; add one, or, if each line is a "
                "source and a target, give --format edges."
            )
        rows.append(cells[:1] + cells[2:])
        relations += cells[1:2]
    if options.where:
        kept = iter(matching_rows({"relation": relations}, options, text.name))
        rows = [row for row in rows if len(row) == 1 or next(kept)]
    return _from_neighbours(rows, text, options, mixed_kind_notes({"relation": relations}, options))


def _find_list_delimiter(text: Text, options: ReadOptions) -> str:
    """An adjacency list's delimiter. Many lines have one cell, so one occurrence is enough."""
    if options.delimiter is not None or text.container:
        return given_delimiter(options.delimiter or ",")
    lines = [
        line for line in text.data[:_HEAD_BYTES].split(b"\n") if not line.startswith((b"#", b"%"))
    ]
    bare = b"\n".join(line.partition(b"{")[0] for line in lines)
    if b"(" in bare and b"\t" not in bare and b", " in bare:
        raise InputError(
            f"{text.name} has labels in brackets that hold spaces; write it again with tabs "
            "between the labels, or name what separates them with --delimiter."
        )
    return next((mark for mark in "\t;,|" if mark.encode() in bare), SPACE)


def _from_neighbours(
    rows: Iterable[list[str]], text: Text, options: ReadOptions, notes: list[str]
) -> Records:
    """The records of rows that each hold a node and then its neighbours."""
    options.refuse_weighted(text.name)
    position: dict[str, int] = {}
    sources, targets = [], []
    for row in rows:
        node, *neighbours = (position.setdefault(c, len(position)) for c in row if c.strip())
        sources += [node] * len(neighbours)
        targets += neighbours
    labels, ranks = factorize(parse_labels(list(position)))
    return Records(
        labels, ranks[np.array(sources, int)], ranks[np.array(targets, int)], notes=notes
    )


def _without_colons(rows: list[list[str]]) -> Iterator[list[str]]:
    """Split rows such as `a: b c` and `a: b, c` into plain cells."""
    for first, *rest in rows:
        node, _, neighbour = f"{first} ".partition(": ")
        yield [node, neighbour, *rest]


def _is_binary_matrix(rows: list[list[str]]) -> bool:
    return len(rows) > 2 and all(len(row) == len(rows) and {*row} <= {"0", "1"} for row in rows)


# NetworkX's multiline list


class _Edge(NamedTuple):
    line: int
    source: str
    target: str
    dictionary: str


def is_multiline_adjlist(text: Text) -> bool:
    try:
        return bool(_parse_multiline(text, ReadOptions())[1])
    except InputError:
        return False


def read_multiline_adjlist(text: Text, options: ReadOptions) -> Records:
    """Read NetworkX's multiline list: a node and its degree, then a line for each neighbour."""
    nodes, edges = _parse_multiline(text, options)
    ends = [edge.source for edge in edges] + [edge.target for edge in edges]
    labels, ranks = factorize(parse_labels(ends + nodes))
    sources, targets = np.split(ranks[: len(ends)], 2)
    records = Records(labels, sources, targets, where=lambda record: text.at(edges[record].line))
    pattern = dictionary_value_pattern(options.weight or "weight")
    found = [pattern.search(edge.dictionary.encode()) for edge in edges]
    if any(found):
        set_weights(records, [m[1].decode() if m else "nan" for m in found], options, text.name)
    elif options.weighted:
        raise InputError(
            f"{text.name} has no edge values named {options.weight or 'weight'!r}; name them with "
            "--weight, or leave out --weighted."
        )
    return records


def _parse_multiline(text: Text, options: ReadOptions) -> tuple[list[str], list[_Edge]]:
    """The nodes that start a block, and the edges, of a multiline adjacency list."""
    nodes, edges = [], []
    delimiter = re.escape(_find_list_delimiter(text, options))
    opening = re.compile(rf"(.+){delimiter}(\d{{1,10}})")
    neighbour = re.compile(rf"(.+?)(?:{delimiter}(\{{.*\}}))?")
    lines = (
        (number, line.strip())
        for number, line in enumerate(text.data.decode().split("\n"), 1)
        if line.strip() and not line.startswith("#")
    )
    for number, line in lines:
        if (node := opening.fullmatch(line)) is None:
            raise InputError(f"{text.at(number)} is not a node and its degree; correct it.")
        nodes.append(node[1])
        for _ in range(int(node[2])):
            below, line = next(lines, (0, ""))
            if (edge := neighbour.fullmatch(line)) is None:
                raise InputError(
                    f"{text.at(number)} announces more neighbours than follow; fetch it again."
                )
            edges.append(_Edge(below, node[1], edge[1], edge[2] or ""))
    return nodes, edges


# METIS


_PREVIEW_LINES = 100


def is_metis(text: Text, nodes: int) -> bool:
    """Whether the file is valid METIS. An edge list that starts like one fails the counts."""
    opening = [words for _, words in itertools.islice(_metis_lines(text), _PREVIEW_LINES)]
    plain = len(opening[0]) == 2 or not int(opening[0][2])
    for word in itertools.chain.from_iterable(opening[1:]):
        if not word.isdigit() or (plain and not (len(word) < 10 and 1 <= int(word) <= nodes)):
            return False
    # Only comments and empty lines can be missing or extra.
    if not 0.5 * nodes <= text.data.count(b"\n") <= 1.1 * nodes + _PREVIEW_LINES:
        return False
    try:
        return len(read_metis(text, ReadOptions()).sources) > 0
    except InputError:
        return False


def read_metis(text: Text, options: ReadOptions) -> Records:
    """Read METIS: a line of sizes, and then the neighbours of node i on line i, from 1."""
    lines = _metis_lines(text)
    first, sizes = next(lines, (1, []))
    if not 2 <= len(sizes) <= 4 or not all(size.isdigit() and len(size) < 19 for size in sizes):
        raise InputError(
            f"{text.at(first)} does not count the nodes and edges; write it like 7 11."
        )
    nodes, edges = map(int, sizes[:2])
    check_declared_nodes(nodes, text.at(first))
    has_size, has_loads, has_weights = (d == ord("1") for d in b"".join(sizes[2:3]).zfill(3)[-3:])
    lead = has_size + has_loads * int(sizes[3] if len(sizes) > 3 else 1)
    if not has_weights:
        options.refuse_weighted(text.name)

    counts: list[int] = []
    entries: list[int] = []
    for line, words in lines:
        if len(counts) == nodes:
            if words:
                raise InputError(
                    f"{text.at(line)} is beyond the {nodes:,} nodes; correct line {first}."
                )
            continue
        whole = all(word.isdigit() and len(word) < 19 for word in words)
        if not whole or len(words) < lead or len(words[lead:]) % (1 + has_weights):
            raise InputError(
                f"{text.at(line)} does not fit line {first}; give whole numbers as it says."
            )
        counts.append(len(words[lead:]) // (1 + has_weights))
        entries += map(int, words[lead:])
    sources = np.repeat(np.arange(len(counts)), counts)
    table = np.array(entries, dtype=np.int64).reshape(-1, 1 + has_weights)
    targets = table[:, 0] - 1
    forth, back = np.sort(sources * nodes + targets), np.sort(targets * nodes + sources)
    inside = ((targets >= 0) & (targets < nodes)).all()
    if len(targets) != 2 * edges or not inside or not np.array_equal(forth, back):
        raise InputError(
            f"{text.at(first)} announces {counted(edges, 'edge')} among the nodes 1 to {nodes}, "
            "each listed from both ends, and the lines below do not agree; fetch the whole file."
        )
    once = sources <= targets
    records = Records(np.arange(1, nodes + 1), sources[once], targets[once], one_way=False)
    if lead:
        records.notes.append("ignored the nodes' sizes and weights")
    if has_weights:
        set_weights(records, table[once, 1], options, text.name)
    return records


def _metis_lines(text: Text) -> Iterator[tuple[int, list[bytes]]]:
    """Each line's number and words. Empty lines count: they are nodes without neighbours."""
    for number, line in enumerate(io.BytesIO(text.data), 1):
        if not line.startswith(b"%"):
            yield number, line.split()
