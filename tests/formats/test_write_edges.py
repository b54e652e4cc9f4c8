"""The file of `Network.write_edges` reads back the same, and is safe in a spreadsheet."""

import csv
import itertools

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.ensemble.storing._tables import write_frame
from jaxcascade.formats.tables import _export, _rows

AWKWARD = [
    "7",
    "007",
    " 7",
    "NA",
    "#a",
    "% b",
    "=1+1",
    "'=x",
    "-2",
    'q"',
    "a,b;c",
    "x\ny",
    "a;=1",
    "a;'=1",
    '\t\n"@',
    "source",
]
TEXT = st.text(st.characters(exclude_characters="\r\0", codec="utf-8"), max_size=3).filter(
    str.strip
)
LABELS = st.one_of(
    st.lists(kind, min_size=1, max_size=6, unique=True)
    for kind in (st.integers(-(10**18) + 1, 10**18 - 1), st.sampled_from(AWKWARD), TEXT)
)


@settings(max_examples=150)
@given(LABELS, st.booleans(), st.booleans(), st.sampled_from([0, 2**21]), st.data())
def test_a_written_network_reads_back_the_same(
    convert, edges, tmp_path, labels, directed, weighted, bulk_bytes, data
):
    ends = st.sampled_from(labels)
    records = data.draw(st.lists(st.tuples(ends, ends, st.floats(0, 1e300)), max_size=8))
    network = convert(records, nodes=labels, directed=directed, weighted=weighted, format="edges")
    path = tmp_path / data.draw(st.sampled_from(["saved.csv", "saved.csv.gz"]))
    network.write_edges(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_rows, "BULK_BYTES", bulk_bytes)
        back = convert(path)
    assert back.labels.tolist() == labels
    assert (back.directed, back.weighted, back.notes) == (directed, weighted, ())
    assert edges(back) == edges(network)


def test_version_1_stays_readable_and_is_plain_csv(file, edges, tmp_path):
    contents = (
        "# jaxcascade edge list 1: directed weighted text-labels\n"
        '# node "alone"\nsource,target,weight\n"b","a",0.5\n'
    )
    network = jc.as_network(file(contents))
    assert (network.labels.tolist(), edges(network)) == (["a", "alone", "b"], {("b", "a"): 0.5})
    network.write_edges(tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == contents
    assert pd.read_csv(tmp_path / "again.csv", comment="#").values.tolist() == [["b", "a", 0.5]]
    with pytest.raises(jc.InputError, match="upgrade"):
        jc.as_network(file(contents.replace("list 1", "list 3")))


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_however_a_spreadsheet_splits_lines(tmp_path, delimiter):
    labels = ["=1+1", "@sum", "+x", "-x", "a;=1+1", "b\t=1", 'c;"=1"', "d\n=1", "e; -f", "a,=2"]
    pairs = list(itertools.pairwise(labels[:-1]))
    jc.as_network(pairs, nodes=labels).write_edges(tmp_path / "edges.csv")
    write_frame(pd.DataFrame({"step": 1, "x;=2": labels}), tmp_path / "export.csv")
    for name in ("edges.csv", "export.csv"):
        with (tmp_path / name).open() as stream:
            cells = [cell for row in csv.reader(stream, delimiter=delimiter) for cell in row]
        assert len(cells) > len(labels)
        assert not [cell for cell in cells if cell.strip(' "').startswith(tuple("=@+-"))]
    exported = pd.read_csv(tmp_path / "export.csv").iloc[:, 1]
    assert exported.str.replace("'", "").tolist() == labels


def test_an_apostrophe_inside_a_label_of_version_1_is_the_users(file):
    opening = "# jaxcascade edge list 1: undirected text-labels\nsource,target\n"
    assert jc.as_network(file(opening + '"a;\'=1","b"\n')).labels.tolist() == ["a;'=1", "b"]


def test_a_failed_write_leaves_the_old_file(file, tmp_path, monkeypatch):
    def interrupted(*_):
        yield "half"
        raise KeyboardInterrupt

    path = file("old")
    monkeypatch.setattr(_export, "_blocks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jc.as_network([(0, 1)]).write_edges(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_labels_that_text_would_merge_are_refused(tmp_path):
    with pytest.raises(jc.InputError, match="label written as '7'"):
        jc.as_network(nx.Graph([(7, "7")])).write_edges(tmp_path / "e.csv")
