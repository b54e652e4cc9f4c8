"""Graphs, matrices and edge lists in memory."""

import warnings
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.records import _labels

RECORDS = st.lists(
    st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 40).map(lambda n: n / 8)),
    min_size=4,
)


@given(RECORDS, st.booleans(), st.booleans())
def test_simplifying_matches_a_plain_reference(convert, edges, records, directed, weighted):
    totals = Counter()
    for u, v, weight in records:
        if u != v:
            totals[u, v] += weight
    expected = {}
    for (u, v), total in totals.items():
        key = (u, v) if directed else (min(u, v), max(u, v))
        expected[key] = max(total, expected.get(key, 0)) if weighted else 1

    network = convert(records, directed=directed, weighted=weighted)
    loops = sum(u == v for u, v, _ in records)
    assert edges(network) == expected
    assert network.labels.tolist() == sorted({end for record in records for end in record[:2]})
    assert network.self_loops_dropped == loops
    assert network.duplicates_merged == len(records) - loops - len(expected)


@given(st.permutations([0.1, 0.2, 0.3, 1e16, 1.0, 0.7]))
def test_rounding_does_not_let_row_order_change_a_weight(convert, edges, weights):
    def merged(weights):
        return edges(convert([("a", "b", w) for w in weights], weighted=True))

    assert merged(weights) == merged(sorted(weights))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        lambda graph: graph,
        igraph.Graph.from_networkx,
        nx.to_scipy_sparse_array,
        lambda graph: scipy.sparse.lil_matrix(nx.to_scipy_sparse_array(graph)),
        nx.to_numpy_array,
        nx.to_pandas_adjacency,
        nx.to_pandas_edgelist,
        lambda graph: graph.edges(data=True),
        lambda graph: nx.MultiDiGraph(graph.edges(data=True)).edges,
        lambda graph: np.array(list(graph.edges(data="weight")), dtype=float),
        lambda graph: pd.DataFrame(list(graph.edges(data="weight"))),
    ],
)
def test_every_form_of_a_graph_gives_its_edges(convert, edges, form, directed):
    graph = nx.gnm_random_graph(12, 40, seed=1, directed=directed)
    for u, v, values in graph.edges(data=True):
        values["weight"] = 1 + u + v / 16
    network = convert(form(graph), directed=directed, weighted=True)
    assert edges(network) == {(u, v): w for u, v, w in graph.edges(data="weight")}
    degrees = graph.in_degree if directed else graph.degree
    assert network.degrees.tolist() == [degrees[node] for node in graph]
    assert network.notes == ()


def test_graphs_keep_their_node_order_labels_and_attributes():
    graph = nx.Graph()
    graph.add_node((1, 2), threshold=np.float32(0.7), city="Oslo", hub=True)
    graph.add_node("z", hub=False)
    graph.add_edge(7, "z")
    graph.nodes[7]["hub"] = False
    for source in (graph, igraph.Graph.from_networkx(graph)):
        network = jc.as_network(source)
        assert network.labels.tolist() == [(1, 2), "z", 7]
        np.testing.assert_array_equal(network.attributes["threshold"], [0.7, np.nan, np.nan])
        assert network.attributes["city"].tolist() == ["Oslo", None, None]
        assert network.attributes["hub"].tolist() == [True, False, False]
        assert nx.utils.nodes_equal(network.to_networkx().nodes, graph.nodes)
        assert network.to_networkx().nodes["z"] == {"hub": False}


def test_to_networkx_inverts_as_network():
    graph = nx.DiGraph()
    graph.add_node("alone", threshold=0.25)
    graph.add_weighted_edges_from([("b", "a", 2.5), ("a", "b", 0.0), ("a", 3, 1.0)])
    back = jc.as_network(graph, directed=True, weighted=True).to_networkx()
    assert back.is_directed() and list(back) == list(graph)
    assert back.adj == graph.adj and dict(back.nodes) == dict(graph.nodes)


def test_an_undirected_multigraph_adds_its_parallel_weights(convert, edges):
    graph = nx.MultiGraph([(0, 1, {"load": 1}), (1, 0, {"load": 2})])
    assert edges(convert(graph, weight="load")) == {(0, 1): 3}
    assert edges(convert(graph, weight="load", directed=True)) == {(0, 1): 3, (1, 0): 3}


def test_one_warning_tells_every_change():
    graph = nx.DiGraph([(0, 0), (0, 1), (1, 0, {"weight": 2})])
    with pytest.warns(jc.ResultWarning) as caught:
        network = jc.as_network(graph)
    assert len(caught) == 1 and caught[0].filename == __file__
    for change in ("weights", "direction", "1 self-loop", "1 repeated or reciprocal edge"):
        assert change in str(caught[0].message)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert jc.as_network(network) is network


def test_nodes_keeps_isolated_nodes_and_sets_the_order():
    assert jc.as_network(np.array([[3, 1]]), nodes=5).degrees.tolist() == [0, 1, 0, 1, 0]
    assert jc.as_network([("a", "b")], nodes=["c", "b", "a"]).degrees.tolist() == [0, 1, 1]
    matrix = scipy.sparse.coo_array(([1, 1], ([0, 1], [1, 0])), shape=(3, 3))
    assert jc.as_network(matrix, nodes=["x", "y", "z"]).labels.tolist() == ["x", "y", "z"]
    lonely = jc.as_network([], nodes=3, weighted=True)
    assert (lonely.nodes, lonely.edges, lonely.weighted) == (3, 0, True)


def test_huge_ids_are_labels_not_sizes():
    ids = np.array([[10**12, 2**64 - 1], [5, 10**12]], dtype=np.uint64)
    assert jc.as_network(ids).labels.tolist() == [5, 10**12, 2**64 - 1]


@pytest.mark.parametrize("hashed_from", [0, 2**20])
def test_scattered_ids_give_the_graph_of_their_ranks(convert, edges, monkeypatch, hashed_from):
    monkeypatch.setattr(_labels, "_HASHED_IDS", hashed_from)
    random = np.random.default_rng(0)
    ids, ends = np.sort(random.integers(-(2**63), 2**63, 20)), random.integers(20, size=(99, 2))
    expected = {(ids[u], ids[v]): 1 for u, v in ends if u != v}
    assert edges(convert(ids[ends], directed=True)) == expected


def test_a_sparse_matrix_means_what_it_means_to_scipy(convert, edges):
    matrix = scipy.sparse.coo_array(([1.0, 2.0, 0.0], ([0, 0, 1], [1, 1, 2])), shape=(3, 3))
    network = convert(matrix, weighted=True, directed=True)
    assert edges(network) == {(0, 1): 3}
    assert network.notes == ("read 1 stored zero as no edge",)
    assert matrix.nnz == 3


def test_a_table_is_read_by_its_column_names(convert, edges):
    table = pd.DataFrame({"To": ["b"], "km": [3], "From": ["a"], "p": ["x"], "q": ["y"]})
    assert edges(convert(table, directed=True, weight="km")) == {("a", "b"): 3}
    assert edges(convert(table, directed=True, columns=("q", "p"))) == {("y", "x"): 1}
    assert convert(table).notes == ("ignored the columns 'km', 'p', 'q'",)


def test_positions_finds_labels_as_text_or_numbers():
    network = jc.as_network([("007", "7"), ("7", "é")])
    assert network.positions([7, "007", "e\u0301"]).tolist() == [1, 0, 2]
    assert jc.as_network([(5, 7)]).positions(["7"]).tolist() == [1]
    with pytest.raises(jc.InputError, match="no node '07'"):
        network.positions(["07"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "no nodes"),
        (nx.Graph(), {}, "no nodes"),
        (None, {}, "Cannot make a network of None"),
        ({0: [1]}, {}, "Cannot make a network"),
        (["ab", "cd"], {}, "'ab' as edge 0"),
        ([(0, 1), (2,)], {}, r"\(2,\) as edge 1"),
        ([(0, None)], {}, "None or NaN"),
        ([(0, [1])], {}, "unhashable"),
        (np.zeros((2, 9)), {}, "transpose"),
        (np.array([[0.5, 1]]), {}, "node 0.5 in row 0"),
        (np.array([[2.0**53, 1]]), {}, "no exact"),
        (np.ones((3, 3)) - np.eye(3), {}, "format='matrix'"),
        (np.full((4, 4), np.nan), {}, "NaN in row 0"),
        (scipy.sparse.eye_array(2, 3), {}, "square"),
        (scipy.sparse.coo_array((10**12, 10**12)), {}, "above the limit"),
        (scipy.sparse.eye_array(2), {"nodes": 3}, "3 labels for 2 rows"),
        ([(0, 5)], {"nodes": 5}, "node 5, which nodes leaves out"),
        ([(0, 1)], {"nodes": [0, 1, 0]}, "lists 0 twice"),
        ([(0, 1)], {"weighted": True}, "has no weights"),
        ([(0, 1, 2), (1, 2)], {"weighted": True}, "from 1 to 2 has no weight"),
        ([(0, 1, -2)], {"weighted": True}, "weight -2"),
        ([(0, 1, np.inf)], {"weighted": True}, "weight inf"),
        ([(0, 1, "heavy")], {"weighted": True}, "weight 'heavy'"),
        ([(0, 1, 1j)], {"weighted": True}, "weight 1j"),
        ([(0, 1, 1e308), (0, 1, 1e308)], {"weighted": True}, "add to infinity"),
        (nx.Graph([(0, 1, {"km": 1})]), {"weighted": True}, "one of 'km'"),
        (nx.path_graph(2), {"delimiter": ","}, "delimiter does not apply"),
        (pd.DataFrame({"p": [1]}), {}, "under two columns"),
        (pd.DataFrame({"p": [1], "q": [2], "r": [3]}), {}, "columns="),
        (pd.DataFrame({"from": ["a", None], "to": ["b", "c"]}), {}, "row 1"),
        (pd.DataFrame({"from": ["a"], "to": [pd.NA]}), {}, "row 0"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.as_network(source, **options)


def test_a_network_cannot_regain_its_direction():
    with pytest.raises(jc.InputError, match="is not directed"):
        jc.as_network(jc.as_network([(0, 1)]), directed=True)


def test_float32_weights_tie_as_their_fractions_do():
    matrix = np.zeros((4, 4), np.float32)
    matrix[1:, 0] = 0.1, 0.2, 0.3
    graph = jc.as_network(scipy.sparse.csr_array(matrix), directed=True, weighted=True)
    assert graph._weights.tolist() == [0.1, 0.2, 0.3]
