"""DIMACS: a line `p KIND NODES EDGES`, then `a u v` for each arc or `e u v` for each edge."""

import re
from dataclasses import replace

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.tables import Roles, scan
from jaxcascade.formats.text import SPACE, Table, Text
from jaxcascade.records import Options, Records, check_declared_nodes, from_text, ignored_weights

_PROBLEM = re.compile(rb"(?m)^[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})")
_NO_EDGE = re.compile(rb"\n[ \t]*[cpn]\b.*")
_FIRST_EDGE = re.compile(rb"(?m)^[ \t]*([ae][ \t])?[ \t]*\d.*")


def read(text: Text, options: Options) -> Records:
    problem = _PROBLEM.search(text.data)
    if problem is None or problem[1] in (b"cnf", b"wcnf"):
        raise InputError(f"{text.name} has no line such as `p edge 4 3`; give a DIMACS graph.")
    nodes, announced = int(problem[2]), int(problem[3])
    check_declared_nodes(nodes, text.name)
    body = _NO_EDGE.sub(b"\n", b"\n" + text.data)[1:]
    first = _FIRST_EDGE.search(body)
    # The PACE challenges leave out the letter.
    source, width = (int(first[1] is not None), len(first[0].split())) if first else (0, 2)
    # In a flow of least cost, the capacity follows a lower bound.
    weight = source + 2 + (problem[1] == b"min")
    if options.weighted and weight >= width:
        raise InputError(f"{text.name} has no weights; leave out --weighted.")
    table = Table(replace(text, data=body), SPACE, width=width)
    roles = Roles(source, source + 1, weight if weight < width else None)
    ends, texts, weights, _ = scan(table, roles, options)
    ids = ends if texts is None else from_text(texts)[ends]
    if ids.dtype == object or not ((ids >= 1) & (ids <= nodes)).all():
        raise InputError(f"{text.name} has a node outside 1 to {nodes:,}; correct its p line.")
    one_way = bool(first and first[1] and first[1].startswith(b"a"))
    sources, targets = np.split(ids - 1, 2)
    records = Records(np.arange(1, nodes + 1), sources, targets, where=table.at_row)
    records.one_way, records.weights = one_way, weights if options.weighted else None
    if roles.weight is not None and not options.weighted:
        records.notes += ignored_weights(weights)
    # Some files count each edge from both ends.
    if announced not in (len(ids) // 2, len(ids)):
        records.notes.append(
            f"found {len(ids) // 2:,} edges where the p line announces {announced:,}"
        )
    return records
