"""Formats that state their size and then list numbered edges: Matrix Market, DIMACS and TNTP."""

import contextlib
import io
import re
from dataclasses import replace

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.tables import ColumnRoles, find_roles, read_rows, scan_edges
from jaxcascade.formats.text import SPACE, Table, Text, read_table
from jaxcascade.records import (
    ReadOptions,
    Records,
    check_declared_nodes,
    from_entries,
    ignored_weights_notes,
    matrix_labels,
    normal_name,
    parse_labels,
)

# Matrix Market


_MTX_OPENING = re.compile(
    rb"(?i)\s*%+ ?MatrixMarket[ \t]+(?P<kind>.*)\n(?:[ \t]*(?:%.*)?\n)*+(?P<size>.*)"
)
_ODD_INDEX = re.compile(rb"\n[ \t]*+(?:\d++[ \t]++)?+\d*+[.eE+-].*")


def read_mtx(text: Text, options: ReadOptions) -> Records:
    """Read Matrix Market through SciPy, after checking for what SciPy would silently misread."""
    import scipy.io
    import scipy.sparse

    opening = _MTX_OPENING.match(text.data)
    if opening is None or not re.fullmatch(rb"(?:\s*\d{1,18}\b){2,3}\s*", opening["size"]):
        raise InputError(
            f"{text.name} does not start with a %%MatrixMarket line and a line of sizes; add "
            "them, or give --format edges."
        )
    kind = opening["kind"].lower().split()
    rows, columns, *entries = map(int, opening["size"].split())
    if len(entries) != (b"coordinate" in kind):
        raise InputError(
            f"{text.name} lacks its line of sizes; write the numbers of rows, columns and entries "
            "on a line of their own, with no %."
        )
    if rows == 0:  # SciPy would end the process with a division by zero.
        raise InputError(f"{text.name} has no nodes; give a network with at least one.")
    labels = matrix_labels((rows, columns), None, text.name) + 1
    line = text.data.count(b"\n", 0, opening.start("size")) + 1
    body = text.data[opening.end() :]
    if b"%" in body:
        body = re.sub(rb"(?m)^%.*", b"", body)
    # SciPy allocates what the sizes announce, before it reads an entry.
    if (entries[0] if entries else rows * (rows - 1) // 2) > len(body):
        raise InputError(f"{text.at(line)} announces more entries than follow; fetch it again.")
    if b"pattern" in kind and options.weighted:
        raise InputError(f"{text.name} is a pattern, with no weights; leave out --weighted.")
    # SciPy stops reading a number at a comma or a letter, without a word.
    if stray := body.translate(None, b"0123456789+-.eE \t\n")[:1]:
        line += body.count(b"\n", 0, body.index(stray))
        raise InputError(
            f"{text.at(line)} has {stray.decode('latin-1')!r} among its entries; give finite "
            "numbers with decimal points, separated by spaces."
        )

    if b"coordinate" in kind:
        body = _with_whole_indices(body, text, line)

    # Read as it is stored, so that mirrored entries are not taken for repeats.
    symmetric = b"coordinate" in kind and b"symmetric" in kind
    words = [b"general" if symmetric and word == b"symmetric" else word for word in kind]
    words = [b"real" if word == b"integer" else word for word in words]
    banner = b" ".join([b"%%MatrixMarket", *words]) + b"\n%" * (line - 2) + b"\n"
    try:
        matrix = scipy.io.mmread(
            io.BytesIO(banner + opening["size"] + body + b"\n"), spmatrix=False
        )
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{text.name} is not valid Matrix Market ({str(error).rstrip('.')}); correct it, or "
            "fetch it again."
        ) from None
    matrix = scipy.sparse.coo_array(matrix)
    records = from_entries(labels, matrix.row, matrix.col, matrix.data, options, text.name)
    if symmetric:
        records.one_way = False
    if b"pattern" in kind and any(len(row.split()) > 2 for row in body[:4096].split(b"\n")):
        records.notes.append("ignored the third column, since the file calls itself a pattern")
    return records


def _with_whole_indices(body: bytes, text: Text, line: int) -> bytes:
    """Write indices such as R's 1e+05 in full, since SciPy would read only the 1."""

    def rewritten(entry: re.Match[bytes]) -> bytes:
        words = entry[0].split()
        with contextlib.suppress(ValueError):
            indices = [float(word) for word in words[:2]]
            if all(map(float.is_integer, indices)):
                return b"\n" + b" ".join([*(b"%d" % index for index in indices), *words[2:]])
        place = text.at(line + 1 + body.count(b"\n", 0, entry.start()))
        raise InputError(f"{place} has a row or column that is no whole number; correct it.")

    return _ODD_INDEX.sub(rewritten, body)


# DIMACS


_DIMACS_PROBLEM = re.compile(rb"(?m)^[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})")
_DIMACS_NO_EDGE = re.compile(rb"\n[ \t]*[cpn]\b.*")
_DIMACS_FIRST_EDGE = re.compile(rb"(?m)^[ \t]*([ae][ \t])?[ \t]*\d.*")


def read_dimacs(text: Text, options: ReadOptions) -> Records:
    """Read DIMACS: a line `p KIND NODES EDGES`, then `a u v` for an arc or `e u v` for an edge."""
    problem = _DIMACS_PROBLEM.search(text.data)
    if problem is None or problem[1] in (b"cnf", b"wcnf"):
        raise InputError(f"{text.name} has no line such as `p edge 4 3`; give a DIMACS graph.")
    nodes, announced = int(problem[2]), int(problem[3])
    check_declared_nodes(nodes, text.name)
    body = _DIMACS_NO_EDGE.sub(b"\n", b"\n" + text.data)[1:]
    first = _DIMACS_FIRST_EDGE.search(body)
    # The PACE challenges leave out the letter.
    source, width = (int(first[1] is not None), len(first[0].split())) if first else (0, 2)
    # In a flow of least cost, the capacity follows a lower bound.
    weight = source + 2 + (problem[1] == b"min")
    if weight >= width:
        options.refuse_weighted(text.name)
    table = Table(replace(text, data=body), SPACE, width=width)
    roles = ColumnRoles(source, source + 1, weight if weight < width else None)
    ends, texts, weights, _ = scan_edges(table, roles, options)
    ids = ends if texts is None else parse_labels(texts)[ends]
    if ids.dtype == object or not ((ids >= 1) & (ids <= nodes)).all():
        raise InputError(f"{text.name} has a node outside 1 to {nodes:,}; correct its p line.")
    one_way = bool(first and first[1] and first[1].startswith(b"a"))
    sources, targets = np.split(ids - 1, 2)
    records = Records(np.arange(1, nodes + 1), sources, targets, where=table.at_row)
    records.one_way, records.weights = one_way, weights if options.weighted else None
    if roles.weight is not None and not options.weighted:
        records.notes += ignored_weights_notes(weights)
    # Some files count each edge from both ends.
    if announced not in (len(ids) // 2, len(ids)):
        records.notes.append(
            f"found {len(ids) // 2:,} edges where the p line announces {announced:,}"
        )
    return records


# TNTP


_TNTP_LINKS = re.compile(rb"(?i)<NUMBER OF LINKS>\s*(\d{1,18})")


def read_tntp(text: Text, options: ReadOptions) -> Records:
    """Read a TNTP road network: metadata, a header after ~, and a directed link on each line."""
    if (count := _TNTP_LINKS.search(text.data)) is None:
        raise InputError(f"{text.name} is TNTP, but lists no links; give the file named _net.tntp.")
    body = re.sub(rb"(?m)^[ \t]*[<~].*|;", b"", text.data)
    table = read_table(replace(text, data=body, notes=[]), header=False, delimiter=SPACE)
    for line in re.findall(rb"(?m)^[ \t]*~(.*)", text.data[: 2**16]):
        words = line.decode(errors="replace").split("\t" if b"\t" in line else None)
        if len(names := list(filter(None, map(normal_name, words)))) == table.width:
            table.header = names
    if table.width < 2:
        raise InputError(f"{text.name} has no links below its metadata; fetch the whole file.")
    table.header = table.header or [str(number + 1) for number in range(table.width)]
    records = read_rows(table, find_roles(table, options, (0, 1)), options)
    records.one_way, records.notes = True, table.notes + records.notes
    if len(records.sources) != int(count[1]):
        records.notes.append(
            f"found {len(records.sources):,} links where it announces {int(count[1]):,}"
        )
    records.reading = records.reading and replace(records.reading, format="tntp")
    return records
