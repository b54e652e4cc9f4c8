"""Formats that are known but not read: how to recognise each, and how to convert it."""

import re
from typing import NamedTuple

from jaxcascade._errors import InputError

_EXPORT = "export the edges from it as CSV"
_COMMENTS = rb"(?:\s++|(?://|#|--|%).*+|/\*(?s:.*?)\*/;?)*+"
_GRAPHS_JL = rb"\d+,\d+,[ud],[^,\n]*(?:,\d+,\w+,.*graph.*)?\n\d+,\d+(?:,[^,\n]*)?\n"
# No other format with a signature starts with two plain cells.
_TABLE = rb'(?!%b)(?:\d+[ \t]+\d|"?[\w .]+"?[,;\t] ?"?[\w .]+"?[,;\t\n])' % _GRAPHS_JL
HYPERGRAPH_REMEDY = "write an edge for each pair of nodes that you mean, as CSV"


class _Unsupported(NamedTuple):
    """A format that is not read. `signature` is how it starts; `suffixes` serve if it has none."""

    kind: str
    signature: bytes | None
    remedy: str
    suffixes: tuple[str, ...] = ()


def _python(call: str) -> str:
    return f"convert it in Python with `{call}`"


def _networkx(graph: str) -> str:
    return _python(f"networkx.write_graphml({graph}, 'network.graphml')")


def _igraph(reader: str) -> str:
    return _python(f"igraph.Graph.{reader}.write_graphml('network.graphml')")


def _pandas(table: str) -> str:
    return _python(f"pandas.{table}.to_csv('table.csv', index=False)")


def _scipy(matrix: str) -> str:
    return _python(f"scipy.io.mmwrite('network.mtx', {matrix})")


_BINARY = [
    _Unsupported(
        "a Python pickle, which could run code",
        rb"\x80[\x02-\x05]",
        "if you trust it, load it yourself and give the object to as_network",
    ),
    _Unsupported(
        "a NumPy file", rb"\x93NUMPY", _python("numpy.savetxt('table.txt', numpy.load(FILE))")
    ),
    _Unsupported(
        "a SciPy sparse matrix",
        rb"(?s)PK\x03\x04.{26}(?:indices|indptr|row|data|offsets|coords)\.npy",
        _scipy("scipy.sparse.load_npz(FILE)"),
    ),
    _Unsupported(
        "a MATLAB file",
        rb"MATLAB \d",
        _scipy("scipy.io.loadmat(FILE)['A']") + ", with your matrix's name for A",
    ),
    _Unsupported(
        "an Arrow or Feather file", rb"ARROW1\x00|FEA1\x00", _pandas("read_feather(FILE)")
    ),
    _Unsupported(
        "a Stata file", rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00", _pandas("read_stata(FILE)")
    ),
    _Unsupported(
        "an SQLite database",
        rb"SQLite format 3\x00",
        _pandas("read_sql('select * from edges', sqlite3.connect(FILE))")
        + ", with your table's name for edges",
    ),
    _Unsupported(
        "an R data file",
        rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
        "load it in R, and use write.csv, or igraph's write_graph with format = 'graphml'",
    ),
    _Unsupported("an SPSS file", rb"\$FL[23]@", _EXPORT),
    _Unsupported("an HDF5 or netCDF file", rb"\x89HDF|CDF[\x01\x02]", _EXPORT),
    _Unsupported(
        "a graph-tool file",
        rb"\xe2\x9b\xbe gt",
        "save it from graph-tool with a name that ends in .graphml",
    ),
    _Unsupported(
        "a shapefile", rb"\x00\x00\x27\x0a", "export a table of each line's two ends as CSV"
    ),
    _Unsupported(
        "a PDF file or a picture",
        rb"%PDF-\d|\x89PNG|\xff\xd8\xff|GIF8[79]a",
        "give the data behind it, as CSV",
    ),
    _Unsupported(
        "a binary Excel workbook",
        rb"(?s)(?=PK\x03\x04).*xl/workbook\.bin",
        "save it as .xlsx or CSV",
    ),
    _Unsupported(
        "packed in a way other than gzip, bz2, xz or zip",
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a",
        "unpack it first",
    ),
    _Unsupported(
        "a Git LFS pointer, not the file itself",
        rb"version https://git-lfs",
        "fetch the file with `git lfs pull`",
    ),
]
_TEXT = [
    _Unsupported(
        "Graphviz DOT",
        rb"(?i:(?:strict\s+)?(?:di)?graph)\b[^\n{]{0,200}\s*\{(?!['}])",
        "convert it with Graphviz: `gv2gml -o network.gml FILE`",
    ),
    _Unsupported(
        "a Mermaid diagram",
        rb"(?:graph|flowchart) (?:T[BD]|BT|LR|RL);?\s*\n",
        "write its edges as CSV, one a line",
    ),
    _Unsupported(
        "UCINET DL with several matrices, or with labels for rows",
        rb"(?is)dl[\s,]+n\w?\s*=.*?\b(?:nm\s*=\s*(?!1\b)\d|row labels)",
        "copy the rows of one matrix, from below DATA:, to a file of their own, and give --format "
        "matrix (its nodes are then numbered from 0)",
    ),
    _Unsupported(
        "a graph from Graphs.jl",
        _GRAPHS_JL,
        _networkx(
            "networkx.DiGraph({str(n + 1): [] for n in range(int(open(FILE).read().split(',')[0]))}"
            " | networkx.to_dict_of_lists(networkx.parse_edgelist(open(FILE).read().split()[1:], "
            "delimiter=',', data=False, create_using=networkx.DiGraph)))"
        ),
    ),
    _Unsupported(
        "UCINET DL", rb"(?i)dl[\s,]+(?:n\w?\s*=|n \d|format\s*=)", _igraph("Read_DL(FILE)")
    ),
    _Unsupported("LEDA", rb"LEDA\.GRAPH", _networkx("networkx.read_leda(FILE)")),
    _Unsupported("graph6", rb">>graph6<<", _networkx("networkx.read_graph6(FILE)"), (".g6",)),
    _Unsupported("sparse6", rb">>sparse6<<", _networkx("networkx.read_sparse6(FILE)"), (".s6",)),
    _Unsupported("LGL", None, _igraph("Read_Lgl(FILE, directed=False)"), (".lgl",)),
    _Unsupported(
        "Netdraw VNA",
        rb"(?i)\*(?:node|tie) (?:data|properties)",
        "keep only the lines below *Tie data",
    ),
    _Unsupported("a Tulip file", rb'\(tlp\s+"', "export it from Tulip as GML"),
    _Unsupported(
        "an SQL dump",
        rb"(?i:CREATE (?:TABLE|DATABASE)|INSERT INTO|"
        rb"DROP TABLE|BEGIN(?: TRANSACTION)?;|PRAGMA \w+=|"
        rb"SET [\w@]+ ?=|COPY \S+ \()",
        "load it into its database, and export the table of edges as CSV",
    ),
    _Unsupported(
        "a MATPOWER case",
        rb"function\s+(?:mpc|\[baseMVA)",
        "save the first two columns of mpc.branch as CSV",
    ),
    _Unsupported(
        "an EPANET or SWMM model",
        rb"(?i)(?:\s++|;.*+)*+\[(?:TITLE|JUNCTIONS)\]",
        "export its pipes, pumps and valves as one table, with Node1 and Node2",
    ),
    _Unsupported(
        "RDF",
        rb"(?:@prefix|@base|PREFIX \w*:|<\w+:\S+>\s+<\w+:\S+>\s+\S.*\.\s*\n)",
        "export the subjects and objects that you mean as CSV",
    ),
    _Unsupported(
        "a TSPLIB problem",
        rb"NAME\s*:.*\n(?:.*\n){0,3}TYPE\s*:",
        "write the edges that you mean as CSV, one a line",
    ),
    _Unsupported(
        "a Harwell-Boeing matrix", None, _scipy("scipy.io.hb_read(FILE)"), (".hb", ".rua")
    ),
    _Unsupported(
        "a hypergraph",
        None,
        HYPERGRAPH_REMEDY,
        (".hgr",),
    ),
    _Unsupported(
        "a SteinLib problem",
        rb"33D32945",
        "keep the lines that start with E, and give --columns 2,3",
    ),
    _Unsupported(
        "gSpan's list of graphs",
        rb"t # \d+\nv ",
        "keep one graph's lines that start with e, and give --columns 2,3",
    ),
    _Unsupported(
        "a Python literal",
        rb"\{\s*(?:'[^']*'|\d+)\s*:|\[\s*\(",
        _networkx("networkx.DiGraph(ast.literal_eval(open(FILE).read()))"),
    ),
    _Unsupported("YAML", None, _EXPORT, (".yaml", ".yml")),
    _Unsupported(
        "JSON Lines",
        rb'\{".*\}[ \t]*\n\s*\{"',
        _pandas("read_json(FILE, lines=True, dtype=False)"),
    ),
    _Unsupported(
        "a web page", rb"(?i)<(?:!doctype html|html)", "download the raw file that it shows"
    ),
    _Unsupported("XGMML", rb"(?s)<.{0,2000}(?i:xgmml)", "export it from Cytoscape as GraphML"),
    _Unsupported(
        "an OpenStreetMap extract",
        rb"(?s)<.{0,500}(?<=<)osm\b",
        "build its streets with OSMnx, and save them as GraphML",
    ),
    _Unsupported(
        "XML, but neither GraphML nor GEXF",
        rb"<(?:[?!]|\w+[^<>]*>\s*<)",
        "export it as one of those, or as CSV",
    ),
]
# For JSON that has no nodes and links.
JSON_RECORDS = _pandas("read_json(FILE, dtype=False)")
JSON_ADJACENCY = _networkx("networkx.adjacency_graph(json.load(open(FILE)))")
JSON_MAPPING = _networkx(
    "networkx.DiGraph({u: list(map(str, vs)) for u, vs in json.load(open(FILE)).items()})"
)


def refuse_binary(name: str, data: bytes) -> None:
    """Raise `InputError` if the data is in a known binary format that is not read."""
    # Compiling the signatures takes longer than reading a small file, so plain text skips it.
    if re.search(rb"[^\t\n\r -~]|\A(?:version |%PDF)", data[:256]):
        _refuse(name, data, _BINARY)


def refuse_unsupported(name: str, head: bytes) -> None:
    """Raise `InputError` if the start of a text is in a known format that is not read."""
    start = re.sub(_COMMENTS, b"", head, count=1)
    _refuse(name, b"" if re.match(_TABLE, start) else start, _TEXT)


def unsupported_error(name: str, kind: str, remedy: str) -> InputError:
    """The error that names a file's format and how to convert it."""
    return InputError(f"{name} is {kind}; {remedy.replace('FILE', repr(name))}.")


def _refuse(name: str, data: bytes, formats: list[_Unsupported]) -> None:
    bare = re.sub(r"\.(?:gz|bz2|xz)$", "", name.lower())
    for kind, signature, remedy, suffixes in formats:
        if (data and signature and re.match(signature, data)) or bare.endswith(suffixes):
            raise unsupported_error(name, kind, remedy)
