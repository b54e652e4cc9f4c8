"""Formats that are not read are named, and the conversion that each message gives works."""

import ast
import contextlib
import json
import re
import shlex
import shutil
import sqlite3
import subprocess
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import jaxcascade as jc

GRAPH = nx.lollipop_graph(4, 3)
TABLE = nx.to_pandas_edgelist(GRAPH)
LIBRARIES = {"networkx": nx, "igraph": igraph, "pandas": pd, "numpy": np, "scipy": scipy}


def text(contents):
    return lambda path: path.write_text(contents)


def rows(template, offset=0):
    return "".join(template.format(u + offset, v + offset) + "\n" for u, v in GRAPH.edges)


def database(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        TABLE.to_sql("edges", connection, index=False)


CONVERTIBLE = {
    "NumPy": ("g.npy", lambda path: np.save(path, nx.to_numpy_array(GRAPH))),
    "NumPy file": ("g.npy", lambda path: np.save(path, np.array(GRAPH.edges))),
    "SciPy": ("g.npz", lambda path: scipy.sparse.save_npz(path, nx.adjacency_matrix(GRAPH))),
    "MATLAB": ("g", lambda path: scipy.io.savemat(path, {"A": nx.adjacency_matrix(GRAPH) * 1.0})),
    "Harwell": (
        "g.hb",
        lambda path: scipy.io.hb_write(path, nx.adjacency_matrix(GRAPH).tocsc() * 1.0),
    ),
    "Feather": ("g", TABLE.to_feather),
    "Stata": ("g", lambda path: TABLE.to_stata(path, write_index=False)),
    "SQLite": ("g", database),
    "JSON Lines": ("g", lambda path: TABLE.to_json(path, orient="records", lines=True)),
    "a list": (
        "g",
        lambda path: TABLE.set_axis(["p", "q"], axis=1).to_json(path, orient="records"),
    ),
    "adjacency JSON": ("g", text(json.dumps(nx.adjacency_data(GRAPH)))),
    "neighbours": ("g", text(json.dumps(nx.to_dict_of_lists(GRAPH)))),
    "Python": ("g", text(str(nx.to_dict_of_lists(GRAPH)))),
    "Python literal": ("g", text(str(GRAPH.edges))),
    "graph6": ("g", lambda path: nx.write_graph6(GRAPH, path)),
    "sparse6": ("g.s6", lambda path: nx.write_sparse6(GRAPH, path, header=False)),
    "LGL": ("g.lgl", lambda path: igraph.Graph(list(GRAPH.edges)).write_lgl(str(path), None, None)),
    "LEDA": (
        "g",
        lambda path: path.write_text(
            "LEDA.GRAPH\nstring\nint\n-2\n7\n"
            + "".join(f"|{{v{n}}}|\n" for n in GRAPH)
            + "9\n"
            + rows("{} {} 0 |{{1}}|", 1)
        ),
    ),
    "Graphs.jl": ("g.lg", text("7,9,u,graph,2,Int64,simplegraph\n" + rows("{},{}", 1))),
    "UCINET": ("g", text("DL n=7\nformat = edgelist1\ndata:\n" + rows("{} {}", 1))),
    "DOT": (
        "g",
        text("// by hand\n/* too */ graph G {\nsubgraph s {\n" + rows("n{} -- n{};") + "}}"),
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", CONVERTIBLE)
def test_the_conversion_in_a_refusal_gives_the_graph(convert, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    name, write = CONVERTIBLE[kind]
    write(Path(name))
    with pytest.raises(jc.InputError, match=kind) as refusal:
        jc.as_network(name)
    remedy = re.search("`(.*)`", str(refusal.value))[1]
    if kind != "DOT":
        exec(remedy, LIBRARIES | {"ast": ast, "json": json, "sqlite3": sqlite3})
    elif shutil.which("gv2gml"):
        subprocess.run(shlex.split(remedy), check=True)
    else:
        pytest.skip("Graphviz is not installed")
    (converted,) = (path for path in tmp_path.iterdir() if path.name != name)
    assert nx.is_isomorphic(convert(converted).to_networkx(), GRAPH)


@pytest.mark.parametrize(
    ("contents", "kind"),
    [
        ("-- MySQL dump\n/*!40101 SET x=1 */;\nDROP TABLE IF EXISTS `e`;\n", "MySQL|SQL dump"),
        ("INSERT INTO edges VALUES (1,2);\nINSERT INTO edges VALUES (2,3);\n", "SQL dump"),
        ("--\n-- PostgreSQL database dump\n--\nSET statement_timeout = 0;\n", "SQL dump"),
        ("function mpc = case9\nmpc.version = '2';\n", "MATPOWER"),
        ("[TITLE]\nNet 1\n[JUNCTIONS]\n 10 710\n", "EPANET"),
        ("<x:a> <x:knows> <x:b> .\n<x:b> <x:knows> <x:c> .\n", "RDF"),
        ("graph TD\n a --> b\n b --> c\n", "Mermaid"),
        ("*Node data\nID name\n1 a\n*Tie data\nfrom to\n", "VNA"),
        ('(tlp "2.3"\n(nodes 0..2)\n', "Tulip"),
        ('<?xml version="1.0"?>\n<osm version="0.6">', "OpenStreetMap"),
        ('<graph xmlns="x:XGMML">\n<node id="1"/>', "XGMML"),
        ("<gxl>\n<graph>\n", "neither GraphML nor GEXF"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ('{"incidences": [{"edge": "g", "node": "a"}], "edges": [{"edge": "g"}]}', "hypergraph"),
        ("NAME : att48\nCOMMENT : capitals\nTYPE : TSP\n", "TSPLIB"),
        (b"RDX3\nX\n\x00\x00\x00\x03", "R data"),
        (b"%PDF-1.4\n1 0 obj\n", "PDF"),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_other_formats_are_named(read, contents, kind):
    with pytest.raises(jc.InputError, match=f"network.txt is [^;]*(?:{kind}).*; "):
        read(contents)


@pytest.mark.parametrize("first", ["graph", "set", "dl", "function", "<a>", "NAME", "p", "--", "X"])
def test_a_label_that_resembles_a_keyword_is_a_label(read, first):
    assert read(f"{first} b {{}}\nb c {{}}\nc {first} {{}}\n").edges == 3


@pytest.mark.parametrize(
    ("opening", "letter"), [("33D32945 STP\nNodes 7\n", "E"), ("t # 0\nv 0 a\n", "e")]
)
def test_keeping_the_lines_of_edges_gives_the_graph(read, edges, advised, opening, letter):
    with pytest.raises(jc.InputError, match=f"lines that start with {letter}") as refusal:
        read(opening + rows(letter + " {} {} 1"))
    assert set(edges(read(rows(letter + " {} {} 1"), **advised(refusal.value)[0]))) == {
        *GRAPH.edges
    }
