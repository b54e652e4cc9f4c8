"""JSON, adjacency lists, METIS, DIMACS, GDF, TGF, SIF and TNTP, and matrices of two sides."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc

PATH = {("a", "b"): 1, ("b", "c"): 1}
NUMBERED = {(1, 2): 1, (2, 3): 1}


def weighted_graph(directed):
    graph = nx.gnm_random_graph(9, 14, seed=2, directed=directed)
    graph.add_node(9)
    for u, v, values in graph.edges(data=True):
        values["weight"] = 1 + u + v
    return graph


def weights(graph):
    return {(u, v): weight for u, v, weight in graph.edges(data="weight")}


def metis(graph, weighted=False):
    """As its manual defines it: nodes from 1, and each neighbour followed by the edge's weight."""
    rows = [
        " ".join(f"{v + 1} {d['weight']}" if weighted else str(v + 1) for v, d in graph[u].items())
        for u in sorted(graph)
    ]
    sizes = f"{len(graph)} {graph.number_of_edges()}{' 001' * weighted}"
    return "\n".join(["% made for a test", sizes, *rows]) + "\n"


WRITERS = {
    "links": lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="links"))),
    "edges": lambda g, path: path.write_text(
        json.dumps(nx.node_link_data(g, edges="edges"), indent=1)
    ),
    "Cytoscape": lambda g, path: path.write_text(json.dumps(nx.cytoscape_data(g))),
    "multiline": nx.write_multiline_adjlist,
    "multiline, commas": lambda g, path: nx.write_multiline_adjlist(g, path, delimiter=","),
}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_files_of_networkx_give_their_graph(edges, tmp_path, writer, directed):
    graph = weighted_graph(directed)
    WRITERS[writer](graph, tmp_path / "graph")
    network = jc.as_network(tmp_path / "graph", directed=directed, weighted=True)
    assert (network.labels.tolist(), edges(network)) == (list(graph), weights(graph))


@pytest.mark.parametrize("delimiter", " \t,;")
@pytest.mark.parametrize(
    "graph",
    [
        nx.karate_club_graph(),
        nx.balanced_tree(2, 3),
        nx.path_graph(4),
        nx.star_graph(4),
        nx.relabel_nodes(weighted_graph(True), dict(enumerate("abcdefghij"))),
    ],
)
def test_adjacency_lists_of_networkx(convert, edges, advised, tmp_path, graph, delimiter):
    def check(path, **options):
        network = convert(path, directed=graph.is_directed(), **options)
        assert network.labels.tolist() == sorted(graph)
        assert set(edges(network)) == set(graph.edges)

    nx.write_adjlist(graph, tmp_path / "written", delimiter=delimiter)
    check(tmp_path / "written")
    for name in ("bare", "bare.adjlist"):
        (tmp_path / name).write_text("\n".join(nx.generate_adjlist(graph, delimiter)))
    check(tmp_path / "bare.adjlist")
    with pytest.raises(jc.InputError) as refusal:
        convert(tmp_path / "bare")
    check(tmp_path / "bare", **advised(refusal.value)[0])


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_lists_of_equal_length_are_not_taken_for_edges(read, edges, advised, degree):
    graph = nx.random_regular_graph(degree, 12, seed=1)
    expected = {tuple(sorted(edge)) for edge in graph.edges}
    contents = "".join(f"{u} {' '.join(map(str, graph[u]))}\n" for u in sorted(graph))
    with pytest.raises(jc.InputError, match="adjacency list") as refusal:
        read(contents)
    assert set(edges(read(contents, **advised(refusal.value)[0]))) == expected
    assert set(edges(read(metis(graph)))) == {(u + 1, v + 1) for u, v in expected}


@pytest.mark.parametrize("weighted", [False, True])
def test_metis_keeps_isolated_nodes_and_weights(read, edges, weighted):
    graph = nx.relabel_nodes(weighted_graph(False), {9: 3, 3: 9})
    network = read(metis(graph, weighted), weighted=weighted)
    found = {(min(e) + 1, max(e) + 1): w if weighted else 1 for e, w in weights(graph).items()}
    assert (network.nodes, edges(network), network.notes) == (10, found, ())


def test_dimacs_of_igraph(convert, edges, tmp_path):
    graph = weighted_graph(True)
    igraph.Graph.from_networkx(graph).write_dimacs(str(tmp_path / "flow"), 0, 1, "weight")
    network = convert(tmp_path / "flow", directed=True, weighted=True)
    assert edges(network) == {(u + 1, v + 1): w for (u, v), w in weights(graph).items()}
    assert (network.nodes, network.notes) == (10, ())


TNTP = (
    "<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n\n"
    "~ \tInit node \tTerm node \tCapacity \t;\n\t1\t2\t900.5\t;\n\t2\t3\t4\t;\n"
)
GDF = (
    "nodedef>name VARCHAR,label VARCHAR,threshold DOUBLE default 0.5\na,'Lee, A',0.25\nb,\"O'B\"\n"
    "edgedef>node1 VARCHAR,node2 VARCHAR,directed BOOLEAN,weight DOUBLE\na,b,true,2\nb,c,false,3\n"
)


@pytest.mark.parametrize(
    ("name", "contents", "format", "expected"),
    [
        ("d3", '{"nodes":[{"name":"a"},{"name":"b"},{"name":"c"}],'
         '"links":[{"source":0,"target":1},{"source":1,"target":2}]}', "json", PATH),
        ("vis", '{"nodes":[{"id":1},{"id":2},{"id":3}],'
         '"edges":[{"from":1,"to":2},{"from":2,"to":3}]}', "json", NUMBERED),
        ("jgf", '{"graph":{"nodes":{"a":{},"b":{},"c":{}},'
         '"edges":[["a","b"],["b","c"]]}}', "json", PATH),
        ("links", '[{"source":"a","target":"b"},{"source":{"id":"b"},"target":"c"}]', "json", PATH),
        ("colons", "a: b\nb: a, c\nc:\n", "adjlist", PATH),
        ("colons", "1: 2\n2: 1 3\n3: 2\n", "adjlist", NUMBERED),
        ("loads", "3 2 10 2\n7 7 2\n7 7 1 3\n7 7 2\n", "metis", NUMBERED),
        ("colours", "c a path\np edge 3 2\ne 1 2\nc aside\ne 2 3\n", "dimacs", NUMBERED),
        ("pace", "p tw 3 2\n1 2\n2 3\n", "dimacs", NUMBERED),
        ("yed", "1 a\n2 b\n3 c\n#\n1 2 feeds\n2 3\n", "tgf", PATH),
        ("yed", "1\n2\n3\n#\n1 2\n2 3\n", "tgf", NUMBERED),
        ("x.sif", "b pp a c\n", "sif", PATH),
        ("gephi", GDF, "gdf", PATH),
        ("road", TNTP, "tntp", NUMBERED),
        # These only resemble them.
        ("x.graph", "1 2\n2 3\n", "edges", NUMBERED),
        ("aside", "1 2\n2 1\n#\n2 3\n", "edges", NUMBERED),
        ("letters", "c b\nb a\n", "edges", PATH),
        ("dictionaries", "1 2 {}\n2 3 {}\n", "edges", NUMBERED),
    ],
)  # fmt: skip
def test_each_format_is_known_and_can_be_named(read, edges, name, contents, format, expected):
    network = read(contents, name)
    assert (network._reading.format, edges(network)) == (format, expected)
    assert edges(read(contents, format=format)) == expected


def test_values_of_gdf_tntp_and_json(read, edges):
    gdf = read(GDF, directed=True, weighted=True)
    assert edges(gdf) == {("a", "b"): 2, ("b", "c"): 3, ("c", "b"): 3}
    assert gdf.attributes["label"].tolist() == ["Lee, A", "O'B", None]
    np.testing.assert_array_equal(gdf.attributes["threshold"], [0.25, 0.5, np.nan])
    assert edges(read(TNTP, directed=True, weight="capacity")) == {(1, 2): 900.5, (2, 3): 4}
    grid = nx.grid_2d_graph(1, 2)
    grid.nodes[0, 1].update(threshold=0.25, pos=[3, 4])
    network = read(json.dumps(nx.node_link_data(grid, edges="links")))
    assert network.labels.tolist() == ["(0, 0)", "(0, 1)"]
    assert [network.attributes[name][1] for name in ("threshold", "x", "y")] == [0.25, 3, 4]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ('{"nodes": [1], "links": [{"source": 1, "target": 7}]}', {}, "link 1 has an edge at '7'"),
        ('{"nodes": [1], "links": [{"source": 1, "target": NaN}]}', {}, "link 1 .* both ends"),
        ('{"nodes": [{"id": 1, "x": 1}, {"id": 1, "x": 2}], "links": []}', {}, "node 2 repeats"),
        ('{"nodes": 3, "links": []}', {}, "no lists"),
        ('{"nodes": [1],\n"links": [}', {}, "line 2 is not valid JSON"),
        ('{"a": "[[", "b": ' + "[" * 10**5, {}, "nests over 64 deep"),
        ("3 2\n2\n1 3\n1\n", {"format": "metis"}, "do not agree"),
        ("2 1\n2\n1\n1\n", {"format": "metis"}, "line 4 is beyond"),
        (f"{10**12} 1\n2\n1\n", {"format": "metis"}, "above the limit"),
        (f"p sp {10**12} 1\na 1 2 3\n", {}, "above the limit"),
        ("p sp 2 1\na 1 3 3\n", {}, "outside 1 to 2"),
        ("p cnf 2 1\n1 -2 0\n", {}, "DIMACS graph"),
        ("a 2\nb {}\n", {"format": "multiline-adjlist"}, "line 1 announces more"),
        ("a b c\n", {"format": "adjlist", "weighted": True}, "no weights"),
        ("a b c\n", {"format": "adjlist", "columns": "1,2"}, "does not apply"),
        ("nodedef>name\na,b\n", {}, "line 2 has 2 cells"),
        ("<NUMBER OF ZONES> 2\nOrigin 1\n", {}, "_net.tntp"),
    ],
    ids=range(17),
)
def test_a_broken_file_names_its_fault(read, contents, options, message):
    with pytest.raises(jc.InputError, match=message):
        read(contents, **options)


VISITS = pd.DataFrame(
    [[1, 0, 0, 0, 0, 2], [3, 1, 0, 0, 0, 0], [0, 0, 0, 1, 4, 0]],
    index=["rose", "lily", "sage"],
    columns=["bee", "moth", "bat", "fly", "ant", "wasp"],
)


@pytest.mark.parametrize(
    "contents",
    [
        VISITS.to_csv(),
        VISITS.to_csv(index_label="plant", sep="\t"),
        VISITS.to_csv(index_label=False),
        VISITS.assign(Total=VISITS.sum(axis=1)).to_csv(),
    ],
)
def test_a_rectangular_matrix_is_named_and_read_as_advised(read, edges, advised, contents):
    with pytest.raises(jc.InputError, match="rectangular matrix") as refusal:
        read(contents)
    network = read(contents, directed=True, weighted=True, **advised(refusal.value)[0])
    assert edges(network) == {pair: count for pair, count in VISITS.stack().items() if count}
    assert network.nodes == 9


def test_the_sides_of_a_matrix_without_labels_stay_apart(read, edges, advised):
    contents = "1 0 0 0 0\n1 0 0 1 0\n"
    with pytest.raises(jc.InputError, match="rectangular matrix") as refusal:
        read(contents)
    found = set(edges(read(contents, **advised(refusal.value)[0])))
    assert found == {("left:0", "right:0"), ("left:1", "right:0"), ("left:1", "right:3")}
