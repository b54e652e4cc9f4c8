"""Cytoscape's SIF: each line is a node, a relation and the nodes that it has it with."""

from jaxcascade._errors import InputError
from jaxcascade.formats.graphs._adjlist import from_neighbours
from jaxcascade.formats.text import SPACE, Table, Text
from jaxcascade.records import Options, Records


def read(text: Text, options: Options) -> Records:
    rows = []
    for line, cells in Table(text, "\t" if b"\t" in text.data else SPACE).rows():
        cells = [cell for cell in cells if cell.strip()]
        if len(cells) == 2:
            raise InputError(
                f"{text.at(line)} has a relation and no target; add one, or, if each line is a "
                "source and a target, give --format edges."
            )
        rows.append(cells[:1] + cells[2:])
    return from_neighbours(rows, text, options)
