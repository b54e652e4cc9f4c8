"""Network files."""

import gzip
import os
from pathlib import Path

import numpy as np

from jaxcascade.networks._labels import from_text, ranked
from jaxcascade.networks._network import Network
from jaxcascade.networks._records import Options, Records
from jaxcascade.networks._simplify import simplify


def read_network(path: str | os.PathLike[str], options: Options) -> Network:
    options.allow_only("a file")
    data = Path(path).read_bytes()
    lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode().splitlines()
    rows = [line.split() for line in lines if line.strip() and line[0] not in "#%"]
    labels, ranks = ranked(from_text([cell for row in rows for cell in row[:2]]))
    weights = np.array([float(row[2]) for row in rows]) if options.weighted else None
    records = Records(labels, ranks[::2], ranks[1::2], weights)
    return simplify(records, Path(path).name, options.directed)
