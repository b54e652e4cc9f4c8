"""What an edge means: who depends on whom, which rows count, and what a label stands for."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.formats.tables import _rows

EXPOSURES = (
    ",Alder,Birch,Cedar,Dogwood\nAlder,0,50,0,0\nBirch,0,0,40,0\nCedar,0,0,0,0\nDogwood,5,0,0,0\n"
)
LINES = "name,from_bus,to_bus,km,in_service\nL1,1,2,4.2,True\nL2,2,3,1.5,True\nL3,3,4,2.2,True\n"
LINES += "L4,4,1,7.1,False\n"
LAYERS = "from_node,to_node,from_network,to_network\n"
LAYERS += "1,2,power,water\n2,1,power,water\n3,3,power,water\n2,3,water,gas\n"
RELATIONS = nx.DiGraph()
RELATIONS.add_edges_from([("a", "b"), ("b", "c")], relation="trusts", weight=2.0)
RELATIONS.add_edges_from([("a", "d"), ("d", "c")], relation="distrusts", weight=3.0)


@pytest.mark.parametrize(
    "names",
    [
        "service,depends_on",
        "package,Requires",
        "animal,eats",
        "predator,prey",
        "consumer,resource",
        "con.taxonomy,res.taxonomy",
        "Depender Node,Dependee Node",
    ],
)
def test_names_that_settle_the_direction_are_followed(read, convert, edges, names):
    expected = {("api", "web"): 1, ("db", "api"): 1, ("db", "reports"): 1}
    swapped = ",".join(names.split(",")[::-1])
    for contents in (
        f"{names},calls\nweb,api,10\napi,db,30\nreports,db,2\n",
        f"{names}\nweb,api\napi,db\nreports,db\n",
        f"{names},kind\nweb,api,hard\napi,db,soft\nreports,db,hard\n",
        f"{names.replace(',', ',team,')}\nweb,red,api\napi,red,db\nreports,blue,db\n",
        f"{swapped}\napi,web\ndb,api\ndb,reports\n",
    ):
        frame = pd.read_csv(io.StringIO(contents))
        document = json.dumps({"edges": frame.to_dict("records")})
        assert edges(read(contents, directed=True)) == expected
        assert edges(convert(frame, directed=True)) == expected
        assert edges(read(document, directed=True)) == expected


def test_a_relation_in_each_row_is_no_header(read):
    assert read("a depends_on b\nb depends_on c\nc depends_on a\n").edges == 3


def test_every_source_can_be_reversed(convert, file, edges, tmp_path):
    graph = nx.DiGraph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3}), (3, 0, {"weight": 4})])
    network = convert(graph, directed=True, weighted=True)
    network.write_edges(tmp_path / "own.csv")
    nx.write_graphml(graph, tmp_path / "graph.xml")
    matrix = nx.to_pandas_adjacency(graph)
    sources = [graph, network, list(graph.edges(data=True)), nx.to_pandas_edgelist(graph), matrix]
    sources += [nx.adjacency_matrix(graph), file(matrix.to_csv())]
    for source in [*sources, tmp_path / "own.csv", tmp_path / "graph.xml"]:
        turned = convert(source, weighted=True, reverse=True)
        assert edges(turned) == {(1, 0): 2, (2, 1): 3, (0, 3): 4}


@pytest.mark.parametrize(
    ("contents", "reverse", "words"),
    [
        (EXPOSURES, False, "column depends on its row: 'Birch' can fail when 'Alder' does"),
        (EXPOSURES, True, "row depends on its column: 'Dogwood' can fail when 'Alder' does"),
        ("lender,borrower\nA,B\n", True, "'lender' depends on column 'borrower': 'A' can fail"),
        ("*Vertices 2\n*Arcs\n1 2\n", True, "source depends on its target: 1 can fail when 2"),
    ],
)
@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_a_command_says_who_depends_on_whom(file, capsys, contents, reverse, words):
    network = NetworkOptions(str(file(contents)), directed=True, reverse=reverse).load()
    assert words in capsys.readouterr().err
    assert not any("depending" in note for note in network.notes)


def test_columns_do_not_turn_a_matrix_into_edges(read):
    for contents in (EXPOSURES, pd.DataFrame(np.eye(6, k=1)).to_csv(index=False, header=False)):
        with pytest.raises(jc.InputError, match=r"is a matrix.*--reverse"):
            read(contents, directed=True, columns="2,1")


@pytest.mark.parametrize("where", ["in_service=True", ["In Service=1"], {"in_service": True}])
@pytest.mark.parametrize("bulk", [0, 2**21])
def test_where_keeps_some_rows(read, convert, edges, monkeypatch, where, bulk):
    monkeypatch.setattr(_rows, "BULK_BYTES", bulk)
    frame = pd.read_csv(io.StringIO(LINES))
    for source, reader in ((LINES, read), (frame.to_parquet(), read), (frame, convert)):
        assert any("--where in_service=" in note for note in reader(source).notes)
        network = reader(source, where=where, weight="km")
        assert edges(network) == {(1, 2): 4.2, (2, 3): 1.5, (3, 4): 2.2}
        assert not any("in_service" in note for note in network.notes)


def test_a_column_of_truths_gets_a_note_whatever_its_name(read):
    assert "--where up=yes" in read("from,to,up\na,b,no\nb,c,yes\n").notes[-1]


def test_where_takes_several_values_and_conditions(read, edges):
    assert set(edges(read(LINES, where="name=L1,L4"))) == {(1, 2), (1, 4)}
    assert set(edges(read(LINES, where=["name=L1,L4", "in_service=no"]))) == {(1, 4)}
    assert read('from,to,by\na,b,"x,y"\nb,c,z\n', where="by=x,y").labels.tolist() == ["a", "b"]
    with pytest.raises(jc.InputError, match=r"line 4: .*weight -2"):
        read(LINES.replace("2.2", "-2"), where="name=L3", weight="km")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("name=L1,L9", "no edge whose name is 'L9'; give one of 'L1'"),
        ("status=1", "no column 'status'"),
        ("name", "COLUMN=VALUE"),
        ("km!=0", "COLUMN=VALUE"),
        (["name=L1", "in_service=False"], "meets all"),
    ],
)
def test_a_bad_condition_is_named(read, where, message):
    with pytest.raises(jc.InputError, match=message):
        read(LINES, where=where)


def test_a_matrix_has_nothing_to_choose_by(read):
    with pytest.raises(jc.InputError, match="where does not apply to a matrix"):
        read(EXPOSURES, where="Alder=0")


@pytest.mark.parametrize(
    "source",
    [
        RELATIONS,
        list(RELATIONS.edges(data=True)),
        ("g.gml", "\n".join(nx.generate_gml(RELATIONS))),
        ("g.xml", "\n".join(nx.generate_graphml(RELATIONS))),
        ("g.json", json.dumps(nx.node_link_data(RELATIONS, edges="links"))),
        ("g.sif", "a trusts b\nb trusts c\na distrusts d\nd distrusts c\n"),
        ("g.tgf", "a\nb\nc\nd\n#\na b trusts\nb c trusts\na d distrusts\nd c distrusts\n"),
        (
            "g.net",
            '*Vertices 4\n1 "a"\n2 "b"\n3 "c"\n4 "d"\n*Arcs :1 "trusts"\n1 2 1\n2 3 1\n'
            '*Arcs :2 "distrusts"\n1 4 1\n4 3 1\n',
        ),
    ],
    ids=range(8),
)
def test_relations_are_named_and_can_be_chosen(convert, file, edges, source):
    source = file(*source[::-1]) if isinstance(source, tuple) else source
    notes = "; ".join(convert(source, directed=True).notes)
    assert "'trusts', 'distrusts' (--where relation=trusts" in notes
    network = convert(source, directed=True, where="relation=distrusts")
    assert set(edges(network)) == {("a", "d"), ("d", "c")}
    assert "--where" not in "; ".join(network.notes)


def test_weights_stay_with_the_chosen_edges(convert, edges):
    network = convert(RELATIONS, directed=True, weighted=True, where={"relation": "distrusts"})
    assert edges(network) == {("a", "d"): 3, ("d", "c"): 3}


def test_ids_that_clash_between_layers_are_kept_apart_as_advised(read, convert, edges):
    note = next(note for note in read(LAYERS, directed=True).notes if "ids clash" in note)
    columns = note.partition("--columns ")[2].split()[0]
    frame = pd.read_csv(io.StringIO(LAYERS))
    for source, reader in (
        (LAYERS, read),
        (frame, convert),
        (frame.to_json(None, orient="records"), read),
    ):
        network = reader(source, directed=True, columns=columns)
        assert (network.nodes, network.notes) == (7, ())
        assert set(edges(network)) == {
            ("power:1", "water:2"),
            ("power:2", "water:1"),
            ("power:3", "water:3"),
            ("water:2", "gas:3"),
        }
