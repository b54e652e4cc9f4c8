"""Missing values, totals, counts and zeros: cells that are neither nodes nor edges."""

import itertools

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade.formats.tables import _rows

FLOWS = pd.DataFrame([[0, 5, 2], [1, 0, 0], [0, 3, 0]], index=[*"ABC"], columns=[*"ABC"])
EDGES = {("A", "B"): 5, ("A", "C"): 2, ("B", "A"): 1, ("C", "B"): 3}


def with_margins(name, row=True, column=True):
    frame = FLOWS.assign(**{name: FLOWS.sum(axis=1)}) if column else FLOWS.copy()
    if row:
        frame.loc[name] = frame.sum()
    return frame


@pytest.mark.parametrize("bulk_bytes", [0, 2**21])
@pytest.mark.parametrize("gap", ["NA", "NULL", r"\N", "NaN", "None", "#N/A", "<NA>", "?", "-"])
def test_a_missing_value_among_numbers_is_no_node(read, edges, monkeypatch, gap, bulk_bytes):
    monkeypatch.setattr(_rows, "BULK_BYTES", bulk_bytes)
    rows = f"4,{gap},9\n1,2,1\n10,2.0,2\n5,{gap},9\n"
    for contents in (rows, "from,to,weight\n" + rows):
        network = read(contents, directed=True, weighted=True)
        assert network.labels.tolist() == [1, 2, 4, 5, 10]
        assert edges(network) == {(1, 2): 1, (10, 2): 2}
        assert "2 rows gave no edge" in network.notes[0]


@pytest.mark.parametrize("contents", ['"a",NA\n"b","a"\n"c",NA\n', "a,\\N\nb,a\nc,\\N\n"])
def test_a_missing_value_among_words_is_known_where_it_cannot_be_a_name(read, edges, contents):
    network = read("from,to\n" + contents)
    assert (network.labels.tolist(), edges(network)) == ([*"abc"], {("a", "b"): 1})


@pytest.mark.parametrize(
    ("rows", "label"),
    [
        ("a,NA\nb,a\n", "NA"),
        ('"a","NA"\n"b","a"\n', "NA"),
        ("1,-1\n2,1\n", -1),
        ("a,Sum\nb,a\n", "Sum"),
    ],
)
def test_a_possible_name_stays_with_a_note_that_removes_it(read, advised, rows, label):
    network = read("from,to\n" + rows)
    assert label in network.labels.tolist()
    without = read("from,to\n" + rows, **advised(network.notes[0])[0])
    assert (without.nodes, without.edges) == (2, 1)


def test_a_stray_word_among_numbers_is_pointed_out(read, advised):
    contents = "from,to\n1,2\n3,k.A.\n4,k.A.\n"
    (note,) = read(contents).notes
    assert read(contents, **advised(note)[0]).labels.tolist() == [1, 2, 3, 4]


def test_a_note_on_missing_values_says_how_to_keep_them(read, advised):
    (note,) = read("1,2\n2,NA\n").notes
    assert read("1,2\n2,NA\n", **advised(note)[0]).labels.tolist() == ["1", "2", "NA"]


@pytest.mark.parametrize("bulk_bytes", [0, 2**21])
@pytest.mark.parametrize(
    "rows", ["1,\n2,1\n3,1\n4,\n", "1\n2,1\n3,1\n4\n", "1.0,\n2,1.0\n3,1\n,4\n"]
)
def test_empty_cells_are_missing_when_the_user_says_so(
    read, edges, advised, monkeypatch, rows, bulk_bytes
):
    monkeypatch.setattr(_rows, "BULK_BYTES", bulk_bytes)
    with pytest.raises(jc.InputError, match="line 2 lacks") as refusal:
        read("id,manager_id\n" + rows)
    network = read("id,manager_id\n" + rows, **advised(refusal.value)[0])
    assert (network.labels.tolist(), edges(network)) == ([1, 2, 3, 4], {(1, 2): 1, (1, 3): 1})


def test_a_bad_weight_is_placed_although_rows_were_left_out(read):
    with pytest.raises(jc.InputError, match=r"line 4.*weight -1"):
        read("from,to,weight\n1,NA,1\n1,2,1\n2,3,-1\n", weighted=True)


@pytest.mark.parametrize("gap", [np.nan, np.float32("nan"), pd.NA])
def test_a_graph_with_a_missing_node_is_refused(gap):
    graph = nx.Graph([(1, 2)])
    graph.add_edges_from([(3, gap)])
    for source in (graph, igraph.Graph(2, vertex_attrs={"name": [np.nan, "a"]})):
        with pytest.raises(jc.InputError, match="missing values"):
            jc.as_network(source)
    graph.remove_nodes_from([n for n in graph if pd.isna(n)])
    assert jc.as_network(graph).labels.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "frame",
    [
        *map(with_margins, ["Total", "Sum", "All", "Grand Total", "Razem"]),
        with_margins("Total", row=False),
        with_margins("TOTAL", column=False),
        with_margins("Total").rename(index={"Total": "Sum"}),
    ],
)
def test_totals_are_no_nodes(read, convert, edges, frame):
    networks = [read(frame.to_csv(), directed=True, weighted=True)]
    if list(frame.index) == list(frame.columns):
        networks.append(convert(frame, directed=True, weighted=True))
    if "Razem" not in frame:
        melted = frame.stack().rename_axis(["from", "to"]).rename("value")
        networks.append(read(melted[melted > 0].to_csv(), directed=True, weighted=True))
    for network in networks:
        assert (network.labels.tolist(), edges(network)) == ([*"ABC"], EDGES)
        assert "totals" in network.notes[0]
    assert read(frame.to_csv()).edges == 3


@pytest.mark.parametrize(
    "contents",
    [
        ",BP,Shell,Total\nBP,0,4,1\nShell,2,0,7\nTotal,3,1,0\n",
        ",BP,Shell,Total\nBP,0,1,1\nShell,1,0,1\nTotal,1,1,0\n",
        "from,to,weight\nBP,Total,2\nShell,BP,1\n",
    ],
)
def test_a_node_may_be_called_total(read, contents):
    network = read(contents)
    assert network.labels.tolist() == ["BP", "Shell", "Total"]
    assert any("kept 'Total'" in note for note in network.notes)


def test_totals_under_longer_names_or_in_one_row(read, edges):
    frame = with_margins("Total output").rename(index={"Total output": "Total input"})
    rows = "".join(f"{u},{v},{weight}\n" for (u, v), weight in EDGES.items())
    for contents in (frame.to_csv(), f"from,to,weight\n{rows}Total,Total,11\n"):
        network = read(contents, directed=True, weighted=True)
        assert (network.nodes, edges(network)) == (3, EDGES)


def test_numbered_nodes_stay_numbers_without_their_totals(read):
    assert read(",1,2,10,All\n1,0,2,1,3\n2,1,0,1,2\n10,0,0,0,0\nAll,1,2,2,5\n").labels.tolist() == [
        1,
        2,
        10,
    ]


@pytest.mark.parametrize("column", ["Freq", "value", "trips"])
def test_the_zeros_of_a_melted_matrix_are_pointed_out(read, column):
    rows = "".join(f"{u},{v},{FLOWS.loc[u, v]}\n" for u, v in itertools.product("ABC", repeat=2))
    assert "of weight 0 as edges" in read(f"Var1,Var2,{column}\n{rows}").notes[0]


@pytest.mark.parametrize(
    "contents", ["4 3\n1 2 5\n2 3 5\n3 4 5\n", "4 4 3\n1 2\n2 3\n3 4\n", "4\n1 2\n2 3\n3 4\n"]
)
def test_a_line_of_counts_is_no_edge(read, edges, contents):
    network = read(contents)
    assert list(edges(network)) == [(1, 2), (2, 3), (3, 4)]
    assert "size of the network" in network.notes[0]


@pytest.mark.parametrize("end", ["", " {}", " {'weight': 1}"])
def test_hashtags_are_labels(read, end):
    rows = ["#storm #flood", "#flood #rain", "wind rain", "rain snow"]
    network = read("".join(f"{row}{end}\n" for row in rows))
    assert (network.nodes, network.edges) == (6, 4)


def test_a_comment_that_could_be_an_edge_is_pointed_out(read):
    assert "skipped '#storm gale'" in read("#storm gale\nwind rain\nrain snow\n").notes[0]
