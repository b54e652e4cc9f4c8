"""The Trivial Graph Format of yEd: nodes and their labels, a line with #, and edges."""

import re

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._declared import Declared
from jaxcascade.formats.text import Text
from jaxcascade.records import Options, Records


def is_tgf(text: Text) -> bool:
    """An edge list may have a bare # too, but what is above it does not declare what is below."""
    above, _, below = text.data.partition(b"\n#\n")
    if not above.strip() or re.search(rb"(?m)^[#%]", above):
        return False
    rows = [line.split() for line in above.split(b"\n") if line.strip()]
    ids = {row[0] for row in rows}
    ends = {end for line in below.split(b"\n") for end in line.split()[:2]}
    like_edges = all(len(row) > 1 and row[1] in ids and row[1] != row[0] for row in rows)
    return len(ids) == len(rows) and bool(ends) and ends <= ids and not like_edges


def read(text: Text, options: Options) -> Records:
    if options.weighted:
        raise InputError(f"{text.name} has no weights; leave out --weighted.")
    declared, in_edges = Declared(text), False
    for line, row in enumerate(text.data.decode().split("\n"), 1):
        words = row.split(None, 1 + in_edges)
        if words == ["#"]:
            in_edges = True
        elif words and in_edges:
            declared.add_edge(line, words[0], words[1] if words[1:] else None, None, {})
        elif words:
            declared.add_node(line, words[0], {"label": words[1].strip()} if words[1:] else {})
    if not in_edges:
        raise InputError(
            f"{text.name} has no line with # below its nodes; add it, or give --format edges."
        )
    return declared.records(options, one_way=options.directed, label="label")
