"""Tables of values for nodes, through `Network.with_attributes`."""

import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade.cli._model import ModelOptions
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.formats import safe_csv
from jaxcascade.networks import node_titles

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

NETWORK = jc.as_network([("007", "7"), ("7", "NA"), ("NA", "Zoë")])
FRAME = pd.DataFrame(
    {
        "Node": ["Zoë", "007", "NA"],
        "Trigger Rate": [0.25, None, 0.5],
        "protected": [True, False, None],
    }
)


@pytest.mark.parametrize(
    "table",
    [
        "label,trigger_rate,protected\nZoë,0.25,yes\n007,,no\nNA,0.5,\n",
        "bank,triggerRate,Protected\nZoë,25%,TRUE\n007,NA,False\nNA,.5\n",
        "Rates\n\nPROTECTED;Trigger-Rate;id\n1;0,25;Zoë\n0;;007\n;0,5;NA\n".encode("utf-16"),
        "# name\ttrigger rate\tprotected\nZoë\t0.25\t1\n007\t\t0\nNA\t0.5\t\n",
        FRAME.to_csv(),
        FRAME.rename(columns={"Node": "bank"}).to_csv(),
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.set_index("Node").rename_axis(None),
        FRAME.rename(columns={"Node": "bank"}),
    ],
    ids=range(10),
)
def test_values_go_to_their_labels(file, table):
    network = NETWORK.with_attributes(table if isinstance(table, pd.DataFrame) else file(table))
    assert list(NETWORK.attributes) == []
    assert sorted(network.attributes) == ["protected", "trigger_rate"]
    np.testing.assert_array_equal(network.attributes["trigger_rate"], [np.nan, np.nan, 0.5, 0.25])
    np.testing.assert_array_equal(network.attributes["protected"], [0, np.nan, np.nan, 1])


def test_other_columns_may_hold_text_and_later_tables_add_to_earlier_ones(file):
    network = jc.as_network([(1, 2)]).with_attributes(file("id,label,threshold\n2.0,Oslo,0.5\n"))
    network = network.with_attributes(pd.DataFrame({"threshold": [0.75]}, index=[1]))
    assert network.attributes["label"].tolist() == [None, "Oslo"]
    np.testing.assert_array_equal(network.attributes["threshold"], [0.75, np.nan])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("label,threshold\n7,0.5\n07,0.5\n", "line 3: .* no node '07'"),
        ("label,threshold\n7,0.5\n\n7,0.5\n", "line 4 repeats the node '7'"),
        ("label,threshold\n7,half\n", "line 2, column threshold: 'half' is not a number"),
        ("label,protected\n7,maybe\n", "line 2, column protected: 'maybe'.*true, false"),
        ("label,protected\n7,2\n", "line 2, column protected: '2'.*true, false"),
        ("label,threshold\n7,0,5\n", "line 2 has 3 cells"),
        ("label,Threshold,threshold\n7,0,1\n", "two columns named 'threshold'"),
        ("threshold\n0.5\n", "no column of labels"),
        ("7,0.5\n007,0.25\n", "header"),
        ("label\n7\n", "labels only"),
        (pd.DataFrame({"label": ["x"], "threshold": [1]}), "no node 'x'"),
        (pd.DataFrame({"bank": [7], "threshold": [1]}), "set_index"),
        ([0.5], "CSV file's path or a DataFrame"),
    ],
)
def test_a_bad_table_is_named(file, table, message):
    with pytest.raises(jc.InputError, match=message):
        NETWORK.with_attributes(file(table) if isinstance(table, str) else table)


LINES = "source,target\n1,2\n2,3\n3,1\n3,4\n"
STATIONS = """id,name,latitude,longitude,Own Capital,postcode,mttf
1,Quay,51.50,-0.10,0,01234,400d
2,Market,51.52,-0.12,1,20000,2y
3,Park,51.51,-0.15,1,30000,
4,Hill,51.55,-0.16,0,40000,36h
"""


@pytest.fixture
def given(file):
    """The network and the parameters that a command gets with this table of nodes."""

    def load(table, names=("threshold", "threshold_count", "cost"), network=None, **options):
        source = NetworkOptions(network or str(file(LINES)))
        model = ModelOptions(node_values=file(table, "nodes.csv"), **options)
        network = model.load(source)
        return network, model.parameters(source, network, names)

    return load


def test_a_command_gets_every_column(given, capsys):
    network, values = given(STATIONS, node_attribute=["threshold_count=Own Capital"])
    assert node_titles(network, network.positions(["Park", 4])) == ["Park (3)", "Hill (4)"]
    assert network.attributes["latitude"].tolist() == [51.5, 51.52, 51.51, 51.55]
    assert network.attributes["postcode"].tolist() == ["01234", "20000", "30000", "40000"]
    assert network.attributes["mttf"].tolist() == ["400d", "2y", None, "36h"]
    assert values == {"threshold": 0.5, "threshold_count": {1: 0, 2: 1, 3: 1, 4: 0}, "cost": None}
    assert capsys.readouterr().err == ""


def test_a_random_network_takes_a_table_too(given):
    _, values = given("id,threshold_count\n7,2\n", network="regular:4")
    assert values["threshold_count"] == {7: 2}


@pytest.mark.parametrize("column", ["treshold", "thresh", "failure_threshold"])
def test_a_column_that_resembles_a_parameter_gets_a_warning(given, capsys, column):
    assert given(f"id,{column}\n1,0.25\n")[1]["threshold"] == 0.5
    assert f"--node-attribute threshold={column}" in capsys.readouterr().err
    given(f"id,{column}\n1,0.25\n", node_attribute=[f"threshold={column}"])
    assert capsys.readouterr().err == ""


def test_a_complete_table_may_list_nodes_without_edges(given):
    network, values = given("id,threshold_count\n5,2\n1,0\n2,1\n3,1\n4,0\n")
    assert values["threshold_count"] == {1: 0, 2: 1, 3: 1, 4: 0}
    assert network.notes == ("nodes.csv: left out 1 node with no edges: 5",)


@pytest.mark.parametrize("header", ["Bus ID,name", "code,Bus Name"])
def test_the_labels_are_found_beside_the_names(given, header):
    network, _ = given(f"{header}\n4,Hill\n3,Park\n2,Market\n1,Quay\n")
    assert node_titles(network, [0, 3]) == ["Quay (1)", "Hill (4)"]


def test_costs_may_have_a_currency(given):
    assert given('id,cost\n1,"$1,300"\n2,$45.25\n')[1]["cost"] == {1: 1300, 2: 45.25}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,cost\n1,$3\n2,€4\n", "nodes.csv, line 2, column cost: '.3' is not a number"),
        ("id,cost\n1,3\n2,high\n", "nodes.csv, line 3, column cost: 'high'"),
        ("id,threshold\n4,inf\n1,0.5\n", "nodes.csv, line 2, column threshold: .*inf"),
        ("id,threshold\n4,1\n\n1,-2\n", "nodes.csv, line 4, column threshold: .*-2"),
    ],
)
def test_a_bad_value_is_named_by_its_cell(given, table, message):
    with pytest.raises(jc.InputError, match=message):
        given(table)


def test_our_own_table_of_nodes_is_read_back(file):
    labels = ["=1+1", "a;@b", "'c"]
    table = safe_csv(pd.DataFrame({"node": labels, "note": labels, "threshold": [0.1, 0.2, 0.3]}))
    network = jc.as_network([labels[:2], labels[1:]], nodes=labels).with_attributes(file(table))
    assert network.attributes["threshold"].tolist() == [0.1, 0.2, 0.3]
    assert network.attributes["note"].tolist() == labels


@pytest.mark.parametrize(
    ("edges", "nodes", "title", "place"),
    [
        ("rts-branch.csv", "rts-bus.csv", "Abel (101)", (-113.8356, 33.3961)),
        ("london.connections.csv", "london.stations.csv", "Acton Town (1)", (-0.2801, 51.5028)),
        ("shelby-WaterEdges.xlsx", "shelby-WaterNodes.xlsx", "1", (-90.0098, 35.0082)),
    ],
)
def test_published_pairs_give_titles_and_a_map(real_networks, edges, nodes, title, place):
    from jaxcascade.plot._network import _layout

    source = NetworkOptions(str(real_networks / edges))
    network = ModelOptions(node_values=real_networks / nodes).load(source)
    assert node_titles(network, [0]) == [title]
    assert _layout(network)[0][0] == pytest.approx(place, abs=1e-4)
