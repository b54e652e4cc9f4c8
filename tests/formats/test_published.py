"""Files as people and other tools publish them, with more in them than edges."""

import decimal
import io
import itertools
import re
import uuid
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import jaxcascade as jc

PATH = {(1, 2): 1, (2, 3): 1}
SECTORS = """,Farming,Mining,Factories,Services,Households,Exports
Farming,5,0,40,0,30,10
Mining,0,2,60,0,0,25
Factories,0,0,20,35,80,-40
Services,0,0,0,15,120,5
Value added,80,85,55,90,,
"""
FLOWS = {("Farming", "Factories"): 40, ("Mining", "Factories"): 60, ("Factories", "Services"): 35}


@pytest.mark.parametrize(
    ("contents", "nodes", "edges"),
    [
        ("pump_id,feeder_id\nP_01,F_11\nP_02,F_12\nP_03,F_13\nP_04,F_14\n", 8, 4),
        ("predator,prey\nfox,hare\nhare,grass\nfox,vole\nvole,grass\nowl,vole\n", 5, 5),
        ("branch,fbus,tbus,rate\nint,int,int,MVA\n1,1,2,100\n2,2,3,150\n3,3,10,80\n"
         "4,10,1,80\n", 4, 4),
        ("from,to,length\n,,km\na,b,1\nb,c,2\n", 3, 2),
        ("from,to,length\n-,-,[m]\na,b,1\nb,c,2\n", 3, 2),
        ("from,to,length\n,,-\na,b,1\nb,c,2\n", 3, 2),
        ("from,to,remark\nint,int,checked\n1,2,new\n2,3,old\n", 3, 2),
        ("from,to,weight,remark\na,b,1,new\nb,c,2,old\nTotal,,3,checked\n", 3, 2),
        ("from,to,length\nx,y,far\na,b,1\nb,c,2\n", 5, 3),
        ("source,target,weight\na,b,1.5\nb,c,2\nc,a,3\nTotal,,6.5\n", 3, 3),
        ("line,source,target,weight\nL1,a,b,1.5\nL2,b,c,2\nSum,,,3.5\n", 3, 2),
        ("id,parent_id,x,y\n2,1,0.5,1.5\n3,1,1.5,0.5\n4,2,2.5,1.5\n5,3,3.5,0.5\n"
         "6,4,1.5,1.5\n7,5,1.5,2.5\n", 7, 6),
        ('*partition kinds\n*vertices 3\n1\n1\n2\n*network pond\n*vertices 3\n1 "alga"\n2 "snail"\n'
         '3 "perch"\n*arcs\n1 2 4.5\n2 3 0.7\n*vector mass\n*vertices 3\n1\n2\n3\n', 3, 2),
        ("nodedef>name,label\na,x\nb,x\na,x\nc,x\nedgedef>node1,node2\na,b\nb,c\n", 3, 2),
        ('*Vertices 2\n1 "a"\n1 "a"\n2 "b"\n*Edges\n1 2\n', 2, 1),
    ],
    ids=range(15),
)  # fmt: skip
def test_only_the_edges_are_read(read, contents, nodes, edges):
    network = read(contents)
    assert (network.nodes, network.edges) == (nodes, edges)


def test_a_node_called_total_still_needs_a_partner(read):
    with pytest.raises(jc.InputError, match="line 3 lacks a source or a target"):
        read("from,to,weight\nBP,Total,2\nTotal,,1\n")


def test_an_input_output_table_gives_the_flows_among_its_sectors(read, edges):
    network = read(SECTORS, directed=True, weighted=True)
    assert (network.nodes, edges(network)) == (4, FLOWS)
    assert "'Value added' and the columns 'Households', 'Exports'" in network.notes[0]
    shuffled = pd.read_csv(io.StringIO(SECTORS), index_col=0).iloc[::-1, ::-1].to_csv()
    with pytest.raises(jc.InputError, match="--format input-output"):
        read(shuffled)
    assert edges(read(shuffled, directed=True, weighted=True, format="input-output")) == FLOWS


def test_tables_of_codes_are_read_at_once_or_as_advised(read, edges):
    oecd = "V1,A,B,A_HFCE,OUT\nA,1,2,3,6\nB,0,1,3,4\nVA,5,1,0,6\nOUT,6,4,0,0\n"
    assert edges(read(oecd, directed=True, weighted=True)) == {("A", "B"): 2}
    bea = "Code,Industry,11,21,31,T001,F010,F040\n11,Farms,5,0,40,45,30,10\n"
    bea += "21,Oil,0,2,60,62,...,25\n31,Food,0,0,20,20,80,-4\nV001,Pay,8,8,5,21,,\n"
    with pytest.raises(jc.InputError, match="--format input-output"):
        read(bea)
    assert set(edges(read(bea, directed=True, format="input-output"))) == {(11, 31), (21, 31)}


def test_a_lost_row_makes_no_input_output_table(read):
    with pytest.raises(jc.InputError, match="3 rows and 4 columns"):
        read(",a,b,c,d\na,0,1,0,1\nb,1,0,1,0\nc,0,1,0,1\n")


def test_a_table_of_nodes_is_refused_as_one(read):
    rows = "".join(f"{n},{'PT'[n % 2]}x,{n}.5,2{n}.1\n" for n in range(1, 7))
    with pytest.raises(jc.InputError, match=r"a table of nodes.*--node-values"):
        read("NODE,NODE CLASS,X,Y\n" + rows)


@pytest.mark.parametrize("name", ["shelby-WaterNodes.xlsx", "london.stations.csv", "rts-bus.csv"])
def test_so_are_published_ones(convert, real_networks, name):
    with pytest.raises(jc.InputError, match="a table of nodes"):
        convert(real_networks / name)


def test_json_finds_its_ends_as_a_table_does(read, edges):
    loans = """{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "edges": [
        {"creditor": 1, "debtor": 2, "amount": 5}, {"creditor": 2, "debtor": 3, "amount": 2.5}]}"""
    assert edges(read(loans, directed=True)) == PATH
    turned = read(loans, directed=True, columns="debtor,creditor", weight="amount")
    assert edges(turned) == {(2, 1): 5, (3, 2): 2.5}
    metro = read(
        """{"connections": [{"station1": "1", "station2": "2"}, {"station1": "2", "station2": "3"}],
        "lines": [{"name": "Red"}], "stations": [{"id": "1", "name": "Quay"},
        {"id": "2", "name": "Market"}, {"id": "3", "name": "Park"}]}"""
    )
    assert (edges(metro), metro.attributes["name"].tolist()) == (PATH, ["Quay", "Market", "Park"])


def test_nominations_have_a_header_and_missing_values(read, edges):
    rows = "id,friend1,friend2,friend3\n1,2,3,NA\n2,1,4,5\n3,1,2,NA\n4,2,5,6\n5,4,6,NA\n6,5,3,1\n"
    for header in (None, True):
        network = read(rows, directed=True, format="adjlist", header=header)
        assert (network.labels.tolist(), network.edges) == ([1, 2, 3, 4, 5, 6], 15)
    named = read("who,a,b\nAnn,Bo,NA\nNA,Cy\n", format="adjlist", header=True, missing="NA")
    assert (named.nodes, edges(named)) == (3, {("Ann", "Bo"): 1})


def test_graph_tool_writes_floats_in_hexadecimal(read, edges):
    graph = nx.Graph([(1, 2, {"weight": 1.5}), (2, 3, {"weight": 2.5})])
    text = re.sub(
        r">(\d\.5)<", lambda m: f">{float(m[1]).hex()}<", "".join(nx.generate_graphml(graph))
    )
    assert "0x1.8" in text and edges(read(text, weighted=True)) == {(1, 2): 1.5, (2, 3): 2.5}


def test_one_of_several_matrices_is_read_as_advised(read, edges, advised):
    rows = "0 1 0\n0 0 1\n0 0 0\n"
    with pytest.raises(jc.InputError, match="several matrices") as refusal:
        read(f"DL\nN=3 NM=2\nFORMAT = FULLMATRIX\nDATA:\n{rows}{rows}")
    assert set(edges(read(rows, directed=True, **advised(refusal.value)[0]))) == {(0, 1), (1, 2)}


def sheet(*rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "save it first")])
def test_no_cell_of_a_sheet_is_lost(read, cell, message):
    with pytest.raises(jc.InputError, match=f"row 3.*{message}"):
        read(sheet([None, *"abc"], ["a", 0, 1, 0], ["b", 0, 0, cell], ["c", 1, 0, 0]))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            b'office:value-type="string" office:string-value="" xmlns:calcext="c" '
            b'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>',
            "#DIV/0!",
        ),
        (b"/>", "save it first"),
    ],
)
def test_nor_of_an_opendocument_sheet(read, cell, message):
    book, edited = io.BytesIO(), io.BytesIO()
    pd.DataFrame([[0, 77], [1, 0]], [*"ab"], [*"ab"]).to_excel(book, engine="odf")
    cell = b'<table:table-cell table:formula="of:=1/0" ' + cell
    with zipfile.ZipFile(book) as source, zipfile.ZipFile(edited, "w") as copy:
        for name in source.namelist():
            old = rb'<table:table-cell[^>]*"77".*?</table:table-cell>'
            copy.writestr(name, re.sub(old, cell, source.read(name)))
    with pytest.raises(jc.InputError, match=message):
        read(edited.getvalue())


def test_formulas_may_lack_values_only_where_they_are_ignored(read, edges):
    with pytest.raises(jc.InputError, match="row 3 has a formula with no stored value"):
        read(sheet(["from", "to"], [1, 2], ["=A2+1", "=B2+1"]))
    network = read(sheet(["from", "to", "km"], [1, 2, "=1+1"], [2, 3, "=2+2"]))
    assert edges(network) == PATH and "2 formulas with no stored value" in network.notes[0]


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


IDS = [uuid.UUID(int=2**127 + n) for n in range(3)]


@pytest.mark.parametrize(
    ("values", "kind", "labels"),
    [
        ([id.bytes for id in IDS], pa.binary(16), list(map(str, IDS))),
        ([id.bytes for id in IDS], pa.uuid(), list(map(str, IDS))),
        ([b"a", b"b", b"\xff"], pa.binary(), ["a", "b", "0xff"]),
        (list(map(decimal.Decimal, (0, 10, 200))), pa.decimal128(38, 10), [0, 10, 200]),
    ],
)
def test_any_plain_column_of_parquet_can_hold_labels(read, edges, values, kind, labels):
    ends = pa.array(values, kind)
    network = read(as_parquet(p=[1, 2], q=[2, 3], source=ends[:2], target=ends[1:]), directed=True)
    assert set(edges(network)) == {(labels[0], labels[1]), (labels[1], labels[2])}


def test_nested_ends_are_refused(read):
    with pytest.raises(jc.InputError, match="nested values in 'source', 'target'"):
        read(as_parquet(p=[1, 2], q=[2, 3], source=[[1], [2]], target=[[2], [3]]))


@pytest.mark.parametrize("index", [pd.Index([1, 2]), pd.RangeIndex(1, 3)])
def test_the_index_of_a_data_frame_comes_first_as_in_its_csv(read, edges, index):
    frame = pd.DataFrame({"partner": [2, 3]}, index.rename("bank"))
    assert edges(read(frame.to_parquet(), directed=True)) == PATH


def test_a_folder_of_parts_is_joined_as_advised(convert, edges, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "ties").mkdir()
    (folder / "_SUCCESS").touch()
    for n in (1, 2):
        (folder / f"part-{n}.snappy.parquet").write_bytes(as_parquet(src=[n], dst=[n + 1]))
    with pytest.raises(jc.InputError, match="is a folder") as refusal:
        convert("ties")
    exec(re.search("`(.*)`", str(refusal.value))[1], {"pandas": pd})
    assert edges(convert("table.parquet")) == PATH


def regional_flows(regions=("north", "south"), sectors=("farms", "mines", "mills")):
    index = pd.MultiIndex.from_product([regions, sectors], names=["region", "sector"])
    flows = np.random.default_rng(0).integers(0, 4, (len(index), len(index))) * 1.5
    return pd.DataFrame(flows, index, index)


def excel(frame):
    frame.to_excel(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda flows: flows.to_csv(sep="\t"),
        lambda flows: flows.to_csv(sep=";", decimal=","),
        lambda flows: "Flows in 2020\n\n" + flows.to_csv(),
        lambda flows: flows.rename_axis(index=[None, None], columns=[None, None]).to_csv(),
        lambda flows: flows.iloc[[4, 1, 2, 3, 0, *range(5, len(flows))]].to_csv(),
        lambda flows: flows.to_parquet(),
        excel,
    ],
)
@pytest.mark.parametrize("has_margins", [False, True])
def test_labels_of_two_levels(read, edges, write, has_margins):
    flows = regional_flows()
    pairs = itertools.permutations(flows.index, 2)
    expected = {(":".join(u), ":".join(v)): flows.loc[u, v] for u, v in pairs if flows.loc[u, v]}
    if has_margins:
        flows["north", "Households"] = 7.0
        flows.loc[("Value added", "all"), :] = 9.0
    network = read(write(flows), directed=True, weighted=True)
    assert edges(network) == expected
    assert ("left out the rows 'Value added:all'" in str(network.notes)) == has_margins


def test_numbered_sectors_and_three_levels(read, edges):
    flows = regional_flows(sectors=(1, 2))
    assert read(flows.to_csv()).labels.tolist() == ["north:1", "north:2", "south:1", "south:2"]
    index = pd.MultiIndex.from_product([["EU"], ["north", "south"], ["farms", "mines"]])
    deeper = read(pd.DataFrame(flows.values, index, index).to_csv(), directed=True)
    assert len(edges(deeper)) == np.count_nonzero(flows) - np.count_nonzero(np.diag(flows))
    assert deeper.labels[0] == "EU:north:farms"


def test_a_symmetric_matrix_has_one_level(read):
    assert read(",a,b,c,d\na,0,1,0,1\nb,1,0,1,0\nc,0,1,0,1\nd,1,0,1,0\n").labels.tolist() == [
        *"abcd"
    ]


def test_pajek_lines_that_name_their_relation(read, edges):
    contents = (
        '*Vertices 4\n*Arcs :1 "trusts"\n*Arcs :2 "owes"\n*Arcs\n1: 1 2 5\n2: 2 3 7\n1:3 4 2\n'
        "3: 4 1 1\n*Arcslist\n2: 1 3 4\n"
    )
    assert "'owes', 'trusts', '3' (--where" in str(read(contents, directed=True).notes)
    for relation, expected in [
        ("trusts", {(1, 2): 5, (3, 4): 2}),
        ("owes", {(2, 3): 7, (1, 3): 1, (1, 4): 1}),
        (3, {(4, 1): 1}),
    ]:
        found = read(contents, directed=True, weighted=True, where={"relation": relation})
        assert edges(found) == expected
    with pytest.raises(jc.InputError, match="line 3 has one vertex"):
        read("*Vertices 2\n*Arcs\n1: 2\n")
