"""Adjacency lists: each line is a node and its neighbours."""

from collections.abc import Iterable, Iterator

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.text import SPACE, Table, Text, given_delimiter
from jaxcascade.records import Options, Records, from_text, ranked

_HEAD_BYTES = 2**16


def read(text: Text, options: Options) -> Records:
    table = Table(text, delimiter_of(text, options))
    rows = [cells for _, cells in table.rows()]
    if options.format is None and _is_matrix(rows):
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
    return from_neighbours(rows, text, options)


def delimiter_of(text: Text, options: Options) -> str:
    """Many lines have one cell, so any line that has a delimiter settles it."""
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


def from_neighbours(rows: Iterable[list[str]], text: Text, options: Options) -> Records:
    if options.weighted:
        raise InputError(f"{text.name} has no weights; leave out --weighted.")
    position: dict[str, int] = {}
    sources, targets = [], []
    for row in rows:
        node, *neighbours = (position.setdefault(c, len(position)) for c in row if c.strip())
        sources += [node] * len(neighbours)
        targets += neighbours
    labels, ranks = ranked(from_text(list(position)))
    return Records(labels, ranks[np.array(sources, int)], ranks[np.array(targets, int)])


def _without_colons(rows: list[list[str]]) -> Iterator[list[str]]:
    """`a: b c` and `a: b, c`."""
    for first, *rest in rows:
        node, _, neighbour = f"{first} ".partition(": ")
        yield [node, neighbour, *rest]


def _is_matrix(rows: list[list[str]]) -> bool:
    return len(rows) > 2 and all(len(row) == len(rows) and {*row} <= {"0", "1"} for row in rows)
