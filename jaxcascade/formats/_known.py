"""The formats that are read, and how each is told from a file's contents."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jaxcascade.formats.text import Text, refuse_foreign

_HEAD_BYTES = 2**16


class Format(NamedTuple):
    """A format for graphs. Its reader is the function `read` in the module `graphs._NAME`.

    Attributes:
        signature: a pattern that the start of such a file has.
        suffixes: the names' endings that settle it where the contents do not.
        fits: a test of the whole contents, for a format that has no signature.
        options: those that apply, beside format, encoding, directed and weighted.
    """

    title: str
    signature: bytes | None = None
    suffixes: tuple[str, ...] = ()
    fits: Callable[[Text], bool] | None = None
    options: tuple[str, ...] = ()


def _is_metis(text: Text) -> bool:
    """A line of sizes, and a line for each node that agrees with it."""
    sizes = re.match(
        rb"(?:%.*+\n)*+ *([1-9]\d{0,8})[ \t]+\d+(?:[ \t]+[01]{1,3}(?: \d)?)? *\n", text.data
    )
    if sizes is None:
        return False
    from jaxcascade.formats.graphs._metis import is_metis

    return is_metis(text, int(sizes[1]))


def _is_tgf(text: Text) -> bool:
    if b"#" not in text.data or b"\n#\n" not in text.data:
        return False
    from jaxcascade.formats.graphs._tgf import is_tgf

    return is_tgf(text)


def _is_multiline(text: Text) -> bool:
    if not re.match(
        rb"(?:#.*+\n)*+(?:.+\W0\n)*+.+\W[1-9]\d*\n\S+?[ \t,;]\{", text.data[:_HEAD_BYTES]
    ):
        return False
    from jaxcascade.formats.graphs._multiline_adjlist import is_multiline

    return is_multiline(text)


TABLES = {
    "edges": "an edge list",
    "matrix": "an adjacency matrix",
    "bipartite": "a bipartite matrix",
}
GRAPHS = {
    "mtx": Format("Matrix Market", rb"(?i)\A\s*%+ ?MatrixMarket"),
    "graphml": Format("GraphML", rb"(?s)\A\s*<.*?(?<=[<:])graphml[\s>]", options=("weight",)),
    "gexf": Format("GEXF", rb"(?s)\A\s*<.*?(?<=[<:])gexf[\s>]", options=("weight",)),
    "json": Format("node-link JSON", rb"\A\s*(?:\{\s*[\"}]|\[\s*[\[{\]])", options=("weight",)),
    "pajek": Format("Pajek", rb"(?im)^[ \t]*\*vertices[ \t]+\d"),
    "gml": Format("GML", rb"(?im)(?:^|[\d\"][ \t])[ \t]*graph\s*\[", options=("weight",)),
    "gdf": Format("GDF", rb"(?i)\A\s*(?:#.*\s*)*+(?:node|edge)def>", options=("weight",)),
    "dimacs": Format("DIMACS", rb"\A\s*(?:c\b.*\s*)*+p[ \t]+[a-z]{2,}[ \t]+\d+[ \t]+\d+\s*\n"),
    "tntp": Format("TNTP", rb"(?i)\A\s*<NUMBER OF (?:ZONES|NODES)>", options=("weight",)),
    "tgf": Format("TGF", suffixes=(".tgf",), fits=_is_tgf),
    "metis": Format("METIS", suffixes=(".metis",), fits=_is_metis),
    "multiline-adjlist": Format(
        "a multiline adjacency list", fits=_is_multiline, options=("weight", "delimiter")
    ),
    "adjlist": Format(
        "an adjacency list",
        # NetworkX's second comment, or lines such as `a: b c`.
        rb"\A#.*\n# GMT .*\n# |\A\s*(?:#.*\s*)*+(?:[^\s:,;]+:(?:[ \t][^:\n]*)?(?:\n+|\Z)){3}",
        (".adjlist", ".adj"),
        options=("delimiter",),
    ),
    "sif": Format("SIF", suffixes=(".sif",)),
}


def detect(text: Text) -> str | None:
    """The format for graphs that the file has, or None for a table. Others are refused."""
    head, name = text.data[:_HEAD_BYTES], re.sub(r"\.(?:gz|bz2|xz)$", "", text.name.lower())
    if not any(re.search(GRAPHS[xml].signature or b"", head) for xml in ("graphml", "gexf")):
        refuse_foreign(text.name, head)
    for format, known in GRAPHS.items():
        signed = known.signature is not None and re.search(known.signature, head)
        if signed or (known.fits is not None and known.fits(text)):
            return format
    return next((format for format, known in GRAPHS.items() if name.endswith(known.suffixes)), None)
