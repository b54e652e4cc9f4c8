"""METIS: a line of sizes, then line i lists the neighbours of node i, from 1."""

import io
import itertools
from collections.abc import Iterator

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.formats.text import Text
from jaxcascade.records import Options, Records, check_declared_nodes, counted, use_weights

_GLANCE = 100


def is_metis(text: Text, nodes: int) -> bool:
    """An edge list does not have each edge in two lines, nor as many as its first line says."""
    opening = [words for _, words in itertools.islice(_lines(text), _GLANCE)]
    plain = len(opening[0]) == 2 or not int(opening[0][2])
    for word in itertools.chain.from_iterable(opening[1:]):
        if not word.isdigit() or (plain and not (len(word) < 10 and 1 <= int(word) <= nodes)):
            return False
    # Only comments and empty lines can be missing or extra.
    if not 0.5 * nodes <= text.data.count(b"\n") <= 1.1 * nodes + _GLANCE:
        return False
    try:
        return len(read(text, Options()).sources) > 0
    except InputError:
        return False


def read(text: Text, options: Options) -> Records:
    lines = _lines(text)
    first, sizes = next(lines, (1, []))
    if not 2 <= len(sizes) <= 4 or not all(size.isdigit() and len(size) < 19 for size in sizes):
        raise InputError(
            f"{text.at(first)} does not count the nodes and edges; write it like 7 11."
        )
    nodes, edges = map(int, sizes[:2])
    check_declared_nodes(nodes, text.at(first))
    has_size, has_loads, has_weights = (d == ord("1") for d in b"".join(sizes[2:3]).zfill(3)[-3:])
    lead = has_size + has_loads * int(sizes[3] if len(sizes) > 3 else 1)
    if options.weighted and not has_weights:
        raise InputError(f"{text.name} has no weights; leave out --weighted.")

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
        use_weights(records, table[once, 1], options, text.name)
    return records


def _lines(text: Text) -> Iterator[tuple[int, list[bytes]]]:
    """An empty line is a node without neighbours."""
    for number, line in enumerate(io.BytesIO(text.data), 1):
        if not line.startswith(b"%"):
            yield number, line.split()
