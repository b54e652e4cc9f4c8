"""Matrices, Matrix Market, GML, GraphML, GEXF and Pajek, against the libraries that write them."""

import contextlib
import json

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcascade as jc


def with_igraph(format):
    def write(graph, path):
        copy = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
        if format != "graphml":
            copy.vs["label" if format == "gml" else "id"] = copy.vs["name"]
        copy.write(str(path), format=format)

    return write


WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "igraph gml": with_igraph("gml"),
    "igraph graphml": with_igraph("graphml"),
    "igraph pajek": with_igraph("pajek"),
    "matrix": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "german matrix": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(
        path, sep=";", decimal=",", index_label="Knoten"
    ),
}


def sample_graph(directed):
    graph = nx.gnm_random_graph(7, 12, seed=2, directed=directed)
    graph.add_node(7)
    for u, v, values in graph.edges(data=True):
        values["weight"] = 1e-05 if u == 0 else 0.5 + u + v
    return nx.relabel_nodes(graph, dict(enumerate(["007", "7", "A b", "NA", "c", "d", "e", "f"])))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_files_of_other_libraries_give_their_graph(edges, tmp_path, writer, directed):
    graph = sample_graph(directed)
    WRITERS[writer](graph, tmp_path / "no extension")
    network = jc.as_network(tmp_path / "no extension", directed=directed, weighted=True)
    assert network.labels.tolist() == list(graph)
    assert edges(network) == {(u, v): w for u, v, w in graph.edges(data="weight")}
    assert network.notes == ()


@pytest.mark.parametrize("writer", ["gml", "graphml", "gexf"])
def test_node_attributes_follow_their_nodes(tmp_path, writer):
    graph = nx.Graph([("z", "Zoë & Al")])
    graph.nodes["z"].update(threshold=0.25, city="Köln")
    WRITERS[writer](graph, tmp_path / "graph")
    network = jc.as_network(tmp_path / "graph")
    assert network.labels.tolist() == ["Zoë & Al", "z"]
    np.testing.assert_array_equal(network.attributes["threshold"], [np.nan, 0.25])
    assert network.attributes["city"].tolist() == [None, "Köln"]


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market(edges, tmp_path, symmetry, dense):
    directed = symmetry == "general"
    matrix = nx.to_scipy_sparse_array(sample_graph(directed))
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix.toarray() if dense else matrix, symmetry=symmetry)
    network = jc.as_network(tmp_path / "m.mtx", directed=directed, weighted=True)
    entries = matrix.todok().items()
    assert edges(network) == {(u + 1, v + 1): w for (u, v), w in entries if directed or u < v}
    assert (network.nodes, network.notes) == (8, ())


PATH = {("a", "b"): 1, ("b", "c"): 1}
NUMBERED = {(1, 2): 1, (2, 3): 1}


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", PATH),
        ("Ties\n\nname;c;A;b;\nb;1;1;;\na;;;1;\nc;;;1;\n", PATH),
        ('"a" "b" "c"\n"a" NA 1 0\n"b" 1 NA 1\n"c" 0 1 NA\n', PATH),
        ("c,b,a,\n0,1,0,a\n1,0,1,b\n0,1,0,c\n", PATH),
        (",a,b,c,Remarks\na,0,1,0,ok\nb,1,0,1,new\nc,0,1,0,\n", PATH),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", PATH),
        (",a,b,c\n1,FALSE,TRUE,FALSE\n2,TRUE,FALSE,TRUE\n3,FALSE,TRUE,FALSE\n", PATH),
        (",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", NUMBERED),
        ("id,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", NUMBERED),
        ("1 2 3\n1 0 1 0\n2 1 0 1\n3 0 1 0\n", NUMBERED),
        (",X1,X2,X3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", NUMBERED),
        ("1,0,1,0\n2,1,0,1\n3,0,1,0\n", NUMBERED),
        ("1,2,3\n0,1,0\n1,0,1\n0,1,0\n", NUMBERED),
        ("h,i,j,k,l\n0,1,0,0,0\n" + "0,0,0,0,0\n" * 4, {("h", "i"): 1}),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", PATH),
        (",u,v\nu,0,1\nv,1,0\n", {("u", "v"): 1}),
        ("0,1,2,3\n0,0,0,0\n0,0,1,0\n0,1,0,1\n0,0,1,0\n", NUMBERED),
        ("0,1,2,3,4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,0\n4,0,0,0,0\n", NUMBERED),
        ("0 0 0 0\n0 0 1 0\n0 1 0 1\n0 0 1 0\n", NUMBERED),
        ("%MatrixMarket matrix coordinate pattern symmetric \n% c\n\n3 3 2\n2 1\n3 2", NUMBERED),
        ("*vertices 3\n*Arcs\n*Edges\n1 2 c Blue\n2 3\n", NUMBERED),
        ("*Network x\n% c\n*Vertices 3\n*Edgeslist\n2 1 3\n", NUMBERED),
        (
            "*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n*Partition p\n*Vertices 3\n1\n1\n2\n",
            NUMBERED,
        ),
        ("*Vertices 3 2\n*Matrix\n1\n1\n", {(1, 3): 1, (2, 3): 1}),
        ('*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Edges\n1 2\n2 3\n', NUMBERED),
        (
            'Creator "x"\ngraph\n[ edge [source 1 target 2] # c\nedge [source 1 target 2]\n'
            'edge [source 2 target 3] node [id 1 label "x"] node [id 2 label "x"] node [id 3] ]',
            NUMBERED,
        ),
        (
            '\n<?xml version="1.0" encoding="ISO-8859-1"?><g:graphml><g:graph><g:node id="é"/>'
            '<g:node id="b"/><g:edge source="é" target="b"/></g:graph></g:graphml>'.encode(
                "latin-1"
            ),
            {("b", "é"): 1},
        ),
    ],
)
def test_quirks(read, edges, contents, expected):
    assert edges(read(contents)) == expected


def test_mixed_directions_and_defaults(read, edges):
    graphml = """<graphml><key id="w" for="edge" attr.name="weight" attr.type="double">
        <default>2</default></key><graph edgedefault="directed">
        <node id="a"/><node id="b"/><node id="c"/><edge source="a" target="b" directed="false"/>
        <edge source="b" target="c"><data key="w">1</data></edge></graph></graphml>"""
    gexf = """<gexf><graph defaultedgetype="directed"><nodes><node id="a"/><node id="b"/>
        <node id="c"/></nodes><edges><edge source="a" target="b" type="mutual" weight="2"/>
        <edge source="b" target="c"/></edges></graph></gexf>"""
    pajek = "*Vertices 3\n1 a\n2 b\n3 c\n*Edges\n1 2 2\n*Arcs\n2 3\n"
    for contents in (graphml, gexf, pajek):
        network = read(contents, directed=True, weighted=True)
        assert edges(network) == {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 1}


def test_a_name_finds_its_node(read):
    network = read('<gexf><graph><nodes><node id="4" label="Oslo"/></nodes></graph></gexf>')
    assert network.positions(["Oslo", 4]).tolist() == [0, 0]


BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "2 rows and 3 columns"),
        (",x,y\na,0,1\nb,1,0\nc,1,1\n", "rectangular matrix"),
        (",a,b,c\na,0,1,0\nb,1,0\nc,0,1,0\n", "line 3 has 3 cells"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nx,0,1,0\n", "line 4: no column has the row's label, 'x'"),
        (",a,b,c\na,0,NA,0\nb,1,0,1\nc,0,1,0\n", "line 2 has the entry 'NA'"),
        ("%%MatrixMarket matrix array real general\n0 0\n", "no nodes"),
        (BANNER.replace("real", "pattern") + "% 2 2 1\n1 2\n", "lacks its line of sizes"),
        (BANNER + "2 3 1\n1 2 1\n", "square"),
        (BANNER + "2 2 2\n1 2 1\n", "not valid Matrix Market"),
        (BANNER + "2 2 1\n1 3 1\n", "Line 3"),
        (BANNER + "2 2 1\n1 2 0,5\n", "line 3 has ','"),
        (BANNER + f"2 2 {10**12}\n1 2 1\n", "line 2 announces more"),
        (BANNER + f"{10**12} {10**12} 1\n1 2 1\n", "above the limit"),
        (f"*Vertices {10**12}\n", "line 1 declares.*limit"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 has the vertex '3'"),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 2\n", "line 4 starts a second network"),
        ("*Vertices 2\n*Matrix\n0 1\n", "matrix"),
        ("graph [\nnode [ id 1 x 1 ]\nnode [ id 1 x 2 ] ]", "line 3 repeats the node id '1'"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2 has an edge at '2'"),
        ("graph [\nnode [ id 1 ]\n", r"line 1 opens a \["),
        ('graph [\nnode [ id 1 label "x ] ]', "line 2 opens a quote"),
        ("graph [ " + "a [ " * 100, "nests over 64 deep"),
        ("<graphml>" + "<a>" * 100, "nests over 64 deep"),
        ('<graphml>\n<graph><node id="a">', "line 2 is not valid XML"),
        ("<graphml><graph/>\n<graph/></graphml>", "line 2 has a second graph"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entity 'a'"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "network.txt">]><gexf>&a;</gexf>', "entity 'a'"),
        ('<?xml version="1.0"?><svg/>', "neither GraphML nor GEXF"),
    ],
)
def test_a_broken_file_names_its_fault(read, contents, message):
    with pytest.raises(jc.InputError, match=message):
        read(contents)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("writer", ["gml", "graphml", "gexf", "pajek", "matrix", "edges", "saved"])
@settings(max_examples=60)
@given(st.data())
def test_a_damaged_file_gives_a_sound_network_or_a_message(read, edges, tmp_path, writer, data):
    graph, path = sample_graph(True), tmp_path / "whole"
    if writer == "edges":
        nx.to_pandas_edgelist(graph).to_csv(path)
    elif writer == "saved":
        jc.as_network(graph, weighted=True).write_edges(path)
    else:
        WRITERS[writer](graph, path)
    whole = path.read_bytes()
    start = data.draw(st.integers(0, len(whole)))
    patch = data.draw(st.sampled_from([b"", b'"', b"\n", b",", b" ", b"]", b"\xff", b"-", b"9"]))
    damaged = whole[:start] + patch + whole[start + data.draw(st.sampled_from([0, 1, 9, 999])) :]
    with contextlib.suppress(jc.InputError):
        network = read(damaged, weighted=data.draw(st.booleans()))
        assert len(edges(network)) == network.edges
        assert len(set(network.labels.tolist())) == network.nodes


def test_real_files_give_their_published_counts(convert, real_networks):
    expected = json.loads((real_networks / "expected.json").read_text())
    networks = {name: convert(real_networks / name) for name in expected}
    assert {name: {"nodes": n.nodes, "edges": n.edges} for name, n in networks.items()} == expected


def test_pajek_zeros_in_any_spelling(read, edges):
    rows = ["0.000e+00 1.000e+00 -0", "1e0 0,0 .5", "0 0.5 0E0"]
    assert edges(read("*Vertices 3\n*Matrix\n" + "\n".join(rows))) == NUMBERED


def test_matrix_market_indices_in_any_spelling(read, edges):
    network = read(BANNER + "30 30 3\n2 1e+01 1.5\n 2.0e+01\t3.0 2e-1\n4 5 1e1\n", weighted=True)
    assert edges(network) == {(2, 10): 1.5, (3, 20): 0.2, (4, 5): 10}
    with pytest.raises(jc.InputError, match=r"line 4 .* no whole number"):
        read(BANNER + "3 3 2\n1 2 1\n2 1.5 1\n")


def test_a_port_keeps_its_data_to_itself(read):
    network = read(
        """<graphml><key id="t" attr.name="threshold" attr.type="double"/><graph><node id="a">
        <data key="t">0.5</data><port name="p"><data key="t">0.1</data></port></node></graph>
        </graphml>"""
    )
    assert network.attributes["threshold"].tolist() == [0.5]


def gexf(edges, nodes='<node id="a"/><node id="b"/>', attributes=""):
    return f"<gexf><graph>{attributes}<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


def test_gexf_weights_default_to_one_and_may_change_in_time(read, edges):
    parallel = read(gexf('<edge source="a" target="b"/>' * 2), weighted=True)
    assert edges(parallel) == {("a", "b"): 2}
    values = "".join(f'<attvalue for="0" value="{w}" timestamp="{w}"/>' for w in (9, 4))
    changing = gexf(
        f'<edge source="a" target="b"><attvalues>{values}</attvalues></edge>',
        attributes='<attributes class="edge"><attribute id="0" title="Weight" type="float"/>'
        "</attributes>",
    )
    network = read(changing, weighted=True)
    assert edges(network) == {("a", "b"): 4}
    assert "dynamic graph" in network.notes[0]


def test_only_a_dynamic_gexf_node_may_be_listed_twice_with_other_values(read):
    assert read(gexf("", '<node id="a" end="2"/><node id="b"/><node id="a" start="4"/>')).nodes == 2
    with pytest.raises(jc.InputError, match="repeats the node id 'a'"):
        read(gexf("", '<node id="a" label="x"/><node id="a" label="y"/>'))


@pytest.mark.parametrize(
    "contents",
    [
        '*Vertices 3\n1 "a" 0.25 0.75 0.5\n2 "b" 0.5 1 box\n3 "c"\n',
        "graph [ node [ id 1 graphics [ x 0.25 y 0.25 w 9 ] ] node [ id 2 x 0.5 y 0 ] node [id 3]]",
        gexf(
            "",
            '<node id="a"><viz:position x="0.25" y="0.25"/></node>'
            '<node id="b"><viz:position x="0.5" y="0"/></node><node id="c"/>',
        ),
        '<graphml><graph><node id="a"><data key="d"><y:Geometry x="0" y="-0.5" width="0.5" '
        'height="0.5"/></data></node><node id="b"><data key="d"><y:Geometry x="0.5" y="0"/></data>'
        '</node><node id="c"/></graph></graphml>',
    ],
    ids=["Pajek", "GML", "GEXF", "yEd"],
)
def test_coordinates_are_kept_with_y_pointing_up(read, contents):
    attributes = read(contents).attributes
    np.testing.assert_array_equal(attributes["x"], [0.25, 0.5, np.nan])
    np.testing.assert_array_equal(attributes["y"], [0.25, 0, np.nan])
