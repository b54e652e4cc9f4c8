"""Tables of values for nodes, through `Network.with_attributes`."""

import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc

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
