"""NetworkX's multiline adjacency list: a node and its degree, then a line for each neighbour."""

import re
from typing import NamedTuple

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._adjlist import delimiter_of
from jaxcascade.formats.text import Text, dictionary_value
from jaxcascade.records import Options, Records, from_text, ranked, use_weights


class _Edge(NamedTuple):
    line: int
    source: str
    target: str
    dictionary: str


def is_multiline(text: Text) -> bool:
    try:
        return bool(_parsed(text, Options())[1])
    except InputError:
        return False


def read(text: Text, options: Options) -> Records:
    nodes, edges = _parsed(text, options)
    ends = [edge.source for edge in edges] + [edge.target for edge in edges]
    labels, ranks = ranked(from_text(ends + nodes))
    sources, targets = np.split(ranks[: len(ends)], 2)
    records = Records(labels, sources, targets, where=lambda record: text.at(edges[record].line))
    pattern = dictionary_value(options.weight or "weight")
    found = [pattern.search(edge.dictionary.encode()) for edge in edges]
    if any(found):
        use_weights(records, [m[1].decode() if m else "nan" for m in found], options, text.name)
    elif options.weighted:
        raise InputError(
            f"{text.name} has no edge values named {options.weight or 'weight'!r}; name them with "
            "--weight, or leave out --weighted."
        )
    return records


def _parsed(text: Text, options: Options) -> tuple[list[str], list[_Edge]]:
    nodes, edges = [], []
    delimiter = re.escape(delimiter_of(text, options))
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
