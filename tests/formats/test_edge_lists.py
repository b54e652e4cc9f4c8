"""Delimited edge lists, as tools and people write them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.formats.tables import _bulk, _rows

CLEAN = "source,target,weight\nZoë M,Bob,1.5\nBob,Cy,2\nCy,Zoë M,0.25\n"
EXPECTED = {("Zoë M", "Bob"): 1.5, ("Bob", "Cy"): 2, ("Cy", "Zoë M"): 0.25}
ROWS = CLEAN.partition("\n")[2]
SPELLINGS = {
    "no header": ROWS,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one decomposed accent": CLEAN.replace("ë", "e\u0308", 1),
    "one no-break space": CLEAN.replace(" ", "\xa0", 1),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": ROWS.replace(",", ";").replace(".", ","),
    "Excel's hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "padding": CLEAN.replace(",", " , "),
    "quotes": CLEAN.replace("Zoë M", '"Zoë M"').replace(",", ", "),
    "spaces": CLEAN.replace("Zoë M", '"Zoë M"').replace(",", "  "),
    "spaces and decimal commas": ROWS.replace("Zoë M", '"Zoë M"')
    .replace(",", " ")
    .replace(".", ","),
    "header case": "SOURCE,Target, Weight \n" + ROWS,
    "commented header": "# From Node Id, To Node Id, weight\n" + ROWS,
    "numbered names": "node1,node2,value\n" + ROWS,
    "longer names": "source_airport,target_airport,weight\n" + ROWS,
    "unknown names": "boss,worker,weight\n" + ROWS,
    "column order": "weight,to,from\n1.5,Bob,Zoë M\n2,Cy,Bob\n0.25,Zoë M,Cy\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "title": "Trade routes, 2024\n\n" + CLEAN,
    "padded title": "Trade routes,,\nExported,today,\n,,\n" + CLEAN,
    "title, no header": "Trade routes\n" + ROWS,
    "two files joined": CLEAN.replace("Bob,Cy", "source,target,weight\nBob,Cy"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "R's write.csv": '"","from","to","weight"\n"1","Zoë M","Bob",1.5\n"2","Bob","Cy",2\n'
    '"3","Cy","Zoë M",0.25\n',
    "R's write.table": '"V1" "V2" "weight"\n"1" "Zoë M" "Bob" 1.5\n"2" "Bob" "Cy" 2\n'
    '"3" "Cy" "Zoë M" 0.25\n',
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(read, edges, spelling):
    network = read(SPELLINGS[spelling], weighted=True, directed=True)
    assert network.labels.tolist() == ["Bob", "Cy", "Zoë M"]
    assert edges(network) == EXPECTED
    assert read(SPELLINGS[spelling]).edges == 3


@pytest.mark.parametrize(
    ("contents", "labels"),
    [
        ("10 9\n9 -1\n", [-1, 9, 10]),
        ("1000000000000 7\n", [7, 10**12]),
        (f"{10**30} 7\n", ["7", str(10**30)]),
        ("007,7\n7,10\n", ["007", "7", "10"]),
        ("NA,null\nnull,nan\nnan,None\n", ["NA", "None", "nan", "null"]),
        ("1e+05,2\n2,3.0\n", [2, 3, 100000]),
        ("1.000;1\n1;2\n", [1, 2, 1000]),
        ("1.1,1.10\n1.10,2\n", ["1.1", "1.10", "2"]),
        ("1\t2\n2 3 \n  3\t\t4\n", [1, 2, 3, 4]),
        ("from\tto\n1\t2\n2 3\n", [1, 2, 3]),
        ("1 2 # first\n% aside\n2 3\n", [1, 2, 3]),
        ("from,to\n#jax,#gpu\n# aside\n#gpu,a\n", ["#gpu", "#jax", "a"]),
        ("#jax #gpu\na #jax\n#gpu a\n", ["#gpu", "#jax", "a"]),
        ('"Lee, A","Say ""hi"""\n', ["Lee, A", 'Say "hi"']),
        ('from,to\n"two\nlines",b\n', ["b", "two\nlines"]),
        ("New York\tLos Angeles\nLos Angeles\tSan Jose\n", ["Los Angeles", "New York", "San Jose"]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ("a b\nb c\ni j\n", ["a", "b", "c", "i", "j"]),
        ("u v\n1 2\n", [1, 2]),
        ("node1,node2\nnode2,node3\n", ["node1", "node2", "node3"]),
        ("node1,node2\nnode3,node4\n", ["node1", "node2", "node3", "node4"]),
        ("a1,a2\nb1,b2\n", ["a1", "a2", "b1", "b2"]),
        ("n0,n1,rail,2\nn0,n2,road,1\n", ["n0", "n1", "n2"]),
        ("# 10 11\n1 2\n", [1, 2]),
        ("hub 1\nhub 2\n1 2\n2 3\n", ["1", "2", "3", "hub"]),
        ("a,b,n/a\nb,c,1\nc,d,2\n", ["a", "b", "c", "d"]),
        ("a,b\n1,2\n2,3\n", [1, 2, 3]),
        ("1,2,friend\n2,3,kin\n", [1, 2, 3]),
        ("1 2 1\n2 3 1\n3 1 1\n", [1, 2, 3]),
        ("source,target,weight\nsource,a,1\na,sink,1\n", ["a", "sink", "source"]),
    ],
)
def test_labels_are_neither_confused_nor_lost(read, contents, labels):
    assert read(contents).labels.tolist() == labels


@pytest.mark.parametrize(
    "write",
    [
        nx.write_edgelist,
        nx.write_weighted_edgelist,
        lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
        lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
        lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, sep=";", decimal=","),
        lambda graph, path: (
            pd.DataFrame(list(graph.edges(data="weight")))
            .rename(columns={2: "weight"})
            .to_csv(path)
        ),
        lambda graph, path: np.savetxt(path, list(graph.edges(data="weight"))),
    ],
)
def test_other_libraries_files_are_read(convert, edges, tmp_path, write):
    graph = nx.karate_club_graph()
    for _, _, values in graph.edges(data=True):
        values.update(weight=np.float64(values["weight"] / 4), kind="club mate")
    write(graph, tmp_path / "edges")
    expected = {(u, v): weight for u, v, weight in graph.edges(data="weight")}
    assert edges(convert(tmp_path / "edges", weighted=True)) == expected


def test_networkx_dictionaries_are_never_evaluated(read, edges, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r},'w')"
    assert edges(read(f"1 2 {{'a': {code}}}\n2 3 {{}}\n")) == {(1, 2): 1, (2, 3): 1}
    assert not (tmp_path / "ran").exists()


def test_what_a_file_says_about_direction_is_followed(read, edges):
    both = {(1, 2): 1, (2, 1): 1}
    assert edges(read("% sym unweighted\n1 2\n", directed=True)) == both
    assert edges(read("% asym unweighted\n1 2\n", directed=True)) == {(1, 2): 1}
    gephi = "Source,Target,Type\n1,2,Undirected\n2,3,Directed\n"
    assert edges(read(gephi, directed=True)) == both | {(2, 3): 1}


def test_the_sides_of_a_bipartite_konect_file_stay_apart(read, edges):
    network = read("% bip unweighted\n1 1\n2 1\n")
    assert set(edges(network)) == {("left:1", "right:1"), ("left:2", "right:1")}


@pytest.mark.parametrize(
    ("contents", "note"),
    [
        ("1 2 0\n2 3 5\n", "weights, keeping the 1 of weight 0"),
        ("1 2 1 1600000000\n", "ignored the column 4"),
        ("from,to,year\n1,2,2020\n", "ignored the column 'year'"),
        ("# Directed graph\n1 2\n", "direction"),
        ("# Nodes: 3 Edges: 1\n1 2\n", "found 2 nodes where a comment announces 3"),
        ("Roads\nfrom,to\n1,2\n", "skipped line 1 as a title"),
        ("u,v\na,u\n", "first row, 'u', 'v', as an edge"),
        ("1 2\n#2 3\n", "skipped line 2 as a comment"),
        ("#jax a\na b\n", "skipped '#jax a' as a comment"),
        ("1001;2\n2;1.001\n", "'1.001' and '1001'"),
        ("Ann,Bob\nBOB,Ann\n", "'BOB' and 'Bob'"),
        ("é,b\n".encode("cp1252"), "cp1252"),
    ],
)
def test_what_is_left_out_or_assumed_is_noted(read, contents, note):
    (found,) = read(contents).notes
    assert note in found


def test_weights_of_one_lose_nothing(read):
    assert read("% sym unweighted\n% 2 3 3\n1 2 1\n2 3 1\n").notes == ()


@pytest.mark.parametrize(
    ("contents", "message", "remedy", "expected"),
    [
        ("boss,worker\nann,bob\nbob,cy\n", "line 1.*--header", {"header": True}, "ann bob"),
        ("boss,worker\nann,bob\nbob,cy\n", "--no-header", {"header": False}, "boss worker"),
        ("from,to\nto,be\nbe,from\n", "line 1.*--header", {"header": True}, "to be"),
        ("p,q,r\n1,2,3\n", "line 1.*--columns", {"columns": ("R", "p")}, "3 1"),
        ("a is b\nb is c\n", "line 1.*--columns 1,3", {"columns": (1, 3)}, "a b"),
        ("1 2\n2 3 4\n3 1\n", "line 2 has 3 cells.*--columns 1,2", {"columns": (1, 2)}, "2 3"),
        ("1:2\n2:3\n", "line 1 has one cell.*--delimiter", {"delimiter": ":"}, "1 2"),
        ("Ива,Яна\n".encode("cp1251"), "line 1.*--encoding", {"encoding": "cp1251"}, "Ива Яна"),
        ("0 1 1\n1 0 1\n1 1 0\n", "--format matrix", {"format": "matrix"}, "1 2"),
        ("0 1 1\n1 0 1\n1 1 0\n", "--format edges", {"format": "edges"}, "0 1"),
        (
            "9 8\n" + "".join(f"{u} {u + 1}\n" for u in range(1, 9)),
            "line 1.*numbers of nodes and edges",
            {"header": True},
            "8 9",
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, edges, contents, message, remedy, expected
):
    with pytest.raises(jc.InputError, match=message):
        read(contents)
    assert expected in [f"{u} {v}" for u, v in edges(read(contents, directed=True, **remedy))]


@pytest.mark.parametrize(("decimal", "weight"), [(".", 1.234), (",", 1234)])
def test_a_number_that_reads_two_ways_needs_its_decimal_mark(read, edges, decimal, weight):
    with pytest.raises(jc.InputError, match=r"line 2: '1\.234' could be.*--decimal"):
        read("a;b;2\nb;c;1.234\n", weighted=True)
    assert edges(read("a;b;2\nb;c;1.234\n", weighted=True, decimal=decimal))["b", "c"] == weight


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("", {}, "is empty"),
        ("# nothing\n", {}, "only comments"),
        ("source,target\n", {}, "no nodes"),
        ("source\n", {"header": True}, "one cell"),
        ("1 {}\n2 {}\n", {}, "one cell"),
        ("1 2\n2 3\n4\n", {}, "line 3 lacks"),
        (CLEAN + "Dee,,3.75\n", {}, "line 5 lacks"),
        ("from,to\na,b\nLee, A,c\n", {}, "line 3 has 3 cells"),
        ('from,to,note\na,b,"open\nb,c,x\n', {}, "line 2 opens a quote"),
        ('from,to\n"a,b\nb,c\n"c,d\n', {}, "line 2 opens a quote"),
        ("(0, 0) (0, 1)\n(0, 1) (1, 1)\n", {}, "brackets"),
        ("1 2 3 4 5 6\n7 8 9 10 11 12\n", {}, "cannot tell"),
        ("é,b\n".encode() + "b,é\n".encode("cp1252"), {}, "line 2 has the byte 0xe9"),
        ("1 2\n", {"weighted": True}, "no column of weights"),
        ("# c\n1 2 1\n\n2 3 -1\n", {"weighted": True}, "line 4.*weight -1"),
        ("1,2,1\n2,3,\n", {"weighted": True}, "line 2.*no weight"),
        ("1,2,1\n2,3,1_0\n", {"weighted": True}, "line 2: '1_0' is not a number"),
        ("from,to,km\n1,2,3\n", {"weighted": True}, "one of 'km' with --weight"),
        ("1 2\n", {"columns": (1, 3)}, "no column 3"),
        ("1 2\n", {"format": "xlsx"}, "choose one of"),
        ("1 2\n", {"encoding": "zlib"}, "is unknown"),
        ("1 2\n", {"delimiter": "::"}, "one character"),
        ('{"nodes": [1, 2]}', {}, "is JSON"),
        ("digraph G {\n a -> b\n}", {}, "DOT"),
    ],
)
def test_a_broken_file_names_its_line(read, contents, options, message):
    with pytest.raises(jc.InputError, match=message):
        read(contents, **options)


CELLS = st.sampled_from(
    [
        *"1223",
        "10",
        "-4",
        "007",
        "0x1",
        "+2",
        " 3",
        "1.0",
        "a",
        "é",
        '"b c"',
        '"1"',
        ' "a"',
        "#x",
        "",
    ]
)
WEIGHTS = st.sampled_from(["1", "2", "0.5", "0,5", "1e3", "1.234", "NA", "-1", "x", ""])


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9), st.just(2)), min_size=4, max_size=6),
    st.lists(st.one_of(st.tuples(CELLS, CELLS, WEIGHTS), st.just(("# aside",))), max_size=3),
    st.sampled_from(",;\t "),
    st.booleans(),
)
def test_the_bulk_parser_agrees_with_the_row_scan(read, edges, plain, odd, delimiter, weighted):
    rows = [("from", "to", "weight"), *plain, *odd]
    contents = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)

    def outcome():
        try:
            network = read(contents, weighted=weighted)
        except jc.InputError as error:
            return str(error)
        return network.labels.tolist(), edges(network), network.notes

    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_rows, "BULK_BYTES", 0)
        patch.setattr(_bulk, "BLOCK_BYTES", 16)
        assert outcome() == expected


@pytest.mark.parametrize("row", ["{} {}\t{}", "{},{},{}", '"n {}";"n {}";{},0', " {}, {}, {}"])
def test_large_regular_files_need_no_row_scan(read, monkeypatch, row):
    monkeypatch.setattr(_rows, "BULK_BYTES", 0)
    monkeypatch.setattr(_bulk, "BLOCK_BYTES", 256)
    monkeypatch.delattr(_rows, "scan_rows")
    rows = [row.format(u, u + 1, 2) for u in range(300)]
    network = read("\n".join(["# start", *rows]), weighted=True)
    assert (network.nodes, network.edges, network._weights.sum()) == (301, 300, 1200)
