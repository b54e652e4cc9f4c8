"""The rule that finds a table's ends: one known graph, laid out as many sources lay it out."""

import io
import itertools
import random
import re
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jaxcascade as jc
from jaxcascade.formats.tables._ends import Clue

GRAPHS = {
    "karate": list(nx.karate_club_graph().edges),
    "hubs": list(nx.barabasi_albert_graph(150, 3, seed=1).edges),
    "one-way": list(nx.gnm_random_graph(40, 120, seed=1, directed=True).edges),
}
SHAPES = {
    "path": list(nx.path_graph(30).edges),
    "star": list(nx.star_graph(30).edges),
    "children": [(child, (child - 1) // 3) for child in range(1, 40)],
    "bipartite": [(u, 20 + (u * 7 + k) % 15) for u in range(20) for k in range(3)],
    "triangle": [(1, 2), (2, 3), (3, 1)],
}


def table(edges, header, row):
    """`row` is a template. Its fields u and v are the ends as numbers, and U and V as words."""
    draw = random.Random(0)
    lines = [
        row.format(
            u=u,
            v=v,
            U=word(u),
            V=word(v),
            n=n,
            n1=n + 1,
            t=28820 + 20 * (n // 2),
            unix=1_600_000_000 + draw.randrange(10**7),
            layer=1 + 3 * n // len(edges),
            w=draw.randint(1, 5),
            flow=round(draw.uniform(0.1, 900), 2),
            year=draw.randint(1990, 2005),
            later=draw.randint(2000, 2020),
            date=f"2020-0{draw.randint(1, 9)}-1{draw.randint(0, 9)}",
            kind=draw.choice(["AC", "DC"]),
            build=draw.choice(["cable", "overhead"]),
            cu="ABC"[u % 3],
            cv="ABC"[v % 3],
            xu=u / 7,
            xv=v / 7,
        )
        for n, (u, v) in enumerate(edges)
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"


def word(node):
    return "".join("KLMNOPQRST"[int(digit)] for digit in f"{node:03}")


def expected(edges, row):
    label = word if "{U}" in row else int
    return {(label(u), label(v)): 1 for u, v in edges}


READ = {
    "SocioPatterns": ("", "{t} {u} {v}"),
    "SocioPatterns with classes": ("", "{t}\t{u}\t{v}\t{cu}\t{cv}"),
    "SocioPatterns through pandas": (",contact_time,day,id1,id2", "{n},{t},{layer},{u},{v}"),
    "SocioPatterns with a header": ("t\ti\tj\tDateTime", "{t}\t{U}\t{V}\t{date} 06:25"),
    "unsorted times first": ("", "{unix},{u},{v}"),
    "dates first": ("", "{date},{U},{V}"),
    "dates and times first": ("", "{date} 10:{w}0:00 {u} {v}"),
    "flows first": ("", "{flow};{u};{v}"),
    "flows between": ("", "{u},{flow},{v}"),
    "arrows": ("", "{U} -> {V}"),
    "triples": ("", "{U},{kind},{V}"),
    "categories first": ("", "{kind},{build},{u},{v}"),
    "row numbers and words": ("", "{n},{U},{V}"),
    "names of lines": ("", "L{n1},{u},{v},{flow}"),
    "commented twins": ("# line_id bus0 bus1", "{n1} {u} {v}"),
    "twins above words": ("airport1,airport2", "{U},{V}"),
    "words above dates": ("bank counterparty since", "{U} {V} {date}"),
    "PyPSA": ("name,bus0,bus1,type,x,s_nom,carrier", "{n},{U},{V},,{flow},900.0,{kind}"),
    "PyPSA links": ("name,bus0,bus1,bus2,p_nom", "link {n},{U},{V},,{flow}"),
    "pandapower": (",name,std_type,from_bus,to_bus,length_km", "{n},L{n},{build},{u},{v},{flow}"),
    "MATPOWER": ("fbus,tbus,r,x,rateA,status", "{u},{v},0.0{w},0.{w},{w}00,1"),
    "OSMnx": ("u,v,key,osmid,from,to,length", "{u},{v},0,{unix},{u},{v},{flow}"),
    "Gephi": ("Source,Target,Type,Id,Label,Start,End", "{u},{v},Directed,{n},,{year},{later}"),
    "spans of years": ("node1,node2,start,end", "{U},{V},{year},{later}"),
    "spans of steps": ("node1,node2,start,end", "{u},{v},{w},{n}"),
    "from and to as years": ("employee,manager,from,to", "{U},{V},{year},{later}"),
    "spans of dates": ("seller,buyer,start_date,end_date", "{U},{V},{date},{date}"),
    "validity": ("owner,owned,valid_from,valid_to", "{u},{v},{date},{date}"),
    "start and end as nodes": ("id,start,end,km", "{n},{u},{v},{flow}"),
    "trips": (
        "start_time,end_time,start_station,end_station,member",
        "{date} 08:00,{date} 09:00,{U},{V},{kind}",
    ),
    "coarser places first": (
        "origin_state,dest_state,origin_airport,dest_airport",
        "{cu},{cv},{U},{V}",
    ),
    "descriptions of ends": ("source_class,target_class,source,target", "{cu},{cv},{u},{v}"),
    "ids and names": ("source_id,source_name,target_id,target_name", "{u},a{u},{v},a{v}"),
    "coordinates": ("x1,y1,x2,y2,stop_a,stop_b", "{xu},{xu}1,{xv},{xv}1,{u},{v}"),
    "two columns of categories": ("p,q,carrier,build", "{u},{v},{kind},{build}"),
    "trade": ("year,exporter,importer,product,value", "{year},{U},{V},{build},{flow}"),
    "unknown numbers": ("id,caller,callee,seconds", "{n1},{u},{v},{w}00"),
    "R's row names": ('"","a","b"', '"{n1}",{u},{v}'),
    "R's write.table, filtered": ('"from" "to"', '"{n1}0" {u} {v}'),
    "R's write.table, unquoted": ("from to", "{n1} {U} {V}"),
    "pandas without names": (",0,1,2", "{n},{u},{v},{w}"),
    "Neo4j": (":START_ID,role,:END_ID,:TYPE", "{u},{build},{v},{kind}"),
    "Markdown": ("| from | to |\n|---|:---|", "| {U} | {V} |"),
    "psql": (" src | dst \n-----+-----", " {u} | {v}"),
}
READ_OR_SETTLED = {
    "row numbers from 0": ("", "{n},{u},{v}"),
    "row numbers from 1, weights": ("", "{n1} {u} {v} {w}"),
    "source as provenance": ("regulator,target,source", "{U},{V},{build}"),
    "a letter before each edge": ("", "e {u} {v}"),
    "callers beside their cities": ("caller,callee,from_city,to_city", "{u},{v},{cu},{cv}"),
    "from and to as steps": ("player,coach,from,to", "{U},{V},{w},1{w}"),
    "layers": ("", "{layer} {u} {v} 1"),
    "layers, no weights": ("", "{layer} {u} {v}"),
    "years first": ("", "{year},{u},{v},{flow}"),
    "counts first": ("", "{w},{u},{v}"),
    "relations between": ("", "{u} {kind} {v}"),
    "OpenFlights": ("", "2{cu},41{w},{U},{u},{V},{v},,0,CR{w}"),
    "ids and names, no header": ("", "{n},{U},{u},{V},{v}"),
}
AS_ALWAYS = {
    "weights": ("", "{u} {v} {w}"),
    "flows": ("", "{u},{v},{flow}"),
    "SNAP's times": ("", "{u} {v} {unix}"),
    "SNAP's ratings": ("", "{u},{v},{w},{unix}"),
    "KONECT": ("% asym multiweighted", "{u} {v} {v} {n}"),
    "kinds": ("", "{U},{V},{kind}"),
    "words and weights": ("", "{U} {V} {w}"),
    "unknown names": ("plant,pollinator,visits", "{U},{V},{w}"),
    "unknown names and weights": ("p,q,weight", "{u},{v},{w}"),
    "unknown names and flows": ("p,q,r,s", "{u},{v},{flow},{flow}"),
    "ids of two kinds": ("id,friend_id,km", "{u},{v},{flow}"),
    "usual names": ("source,target,home,work", "{u},{v},{cu},{cv}"),
}


@pytest.mark.parametrize("case", READ)
def test_the_ends_are_found(read, edges, case):
    for graph in GRAPHS.values():
        network = read(table(graph, *READ[case]), directed=True)
        assert edges(network) == expected(graph, READ[case][1])


@pytest.mark.parametrize("case", READ_OR_SETTLED)
def test_an_ambiguous_table_is_refused_with_the_right_option_first(read, edges, advised, case):
    for graph in GRAPHS.values():
        contents = table(graph, *READ_OR_SETTLED[case])
        try:
            network = read(contents, directed=True)
        except jc.InputError as error:
            network = read(contents, directed=True, **advised(error)[0])
        assert edges(network) == expected(graph, READ_OR_SETTLED[case][1])


@pytest.mark.parametrize("case", AS_ALWAYS)
def test_ordinary_lists_are_read_even_if_their_ends_share_nothing(read, edges, case):
    for graph in (GRAPHS | SHAPES).values():
        network = read(table(graph, *AS_ALWAYS[case]), directed=True)
        assert edges(network) == expected(graph, AS_ALWAYS[case][1])


@pytest.mark.parametrize("case", [c for c in READ if READ[c][0].count(",") > 2])
def test_a_data_frame_follows_the_same_rule(convert, edges, case):
    frame = pd.read_csv(io.StringIO(table(GRAPHS["karate"], *READ[case])))
    assert edges(convert(frame, directed=True)) == expected(GRAPHS["karate"], READ[case][1])


@pytest.mark.parametrize("row", ["{}00 {u} {v}", "{u} {v} {w}", "{u} {v} {}"])
def test_a_sample_of_a_large_sparse_list_decides_alike(read, row):
    draw = np.random.default_rng(0)
    ends = draw.integers(10**5, size=(40_000, 2))
    ends = ends[np.argsort(ends[:, 0])] if row.startswith("{u}") else ends
    rows = (row.format(n, u=u, v=v, w=1 + v % 97) for n, (u, v) in enumerate(ends.tolist()))
    assert read("\n".join(rows)).labels.tolist() == np.unique(ends).tolist()


def test_a_refusal_shows_the_first_rows_and_each_option(read):
    with pytest.raises(jc.InputError) as refusal:
        read("1 1 2 1\n1 2 3 1\n1 3 4 1\n2 1 3 1\n2 2 4 1\n2 4 5 1\n")
    reason, *rows = str(refusal.value).splitlines()
    assert "--columns 2,3 (sharing 3 values) or --columns 1,2 (sharing 2 values)" in reason
    assert rows == ["  1 | 1 | 2 | 1", "  1 | 2 | 3 | 1", "  1 | 3 | 4 | 1"]


def test_an_offer_can_be_pasted_where_names_are_numbers(read, edges, advised):
    contents = ",0,1,2,3\n0,7,a,b,c\n1,9,b,c,a\n2,8,c,a,b\n"
    with pytest.raises(jc.InputError) as refusal:
        read(contents)
    for offer in advised(refusal.value)[:2]:
        source, target = offer["columns"].split(",")
        column = pd.read_csv(io.StringIO(contents), dtype=str)
        found = {tuple(map(str, edge)) for edge in edges(read(contents, directed=True, **offer))}
        assert found == set(zip(column[source], column[target], strict=True))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("Id,Label\n1,Ann\n2,Bo\n", "a name for something else"),
        ("Id,Label,class\n0,Ann,0\n1,Bo,0\n2,Cy,1\n3,Di,1\n", "no two look like ends"),
        ("a->b\nb->c\n", "around each arrow"),
        (",e1,e2,e3\na,1,0,1\nb,1,1,0\nc,0,1,1\n", "rectangular matrix"),
        ("1 0.5\n2 0.25\n3 0.75\n", "fractions"),
        ("start_date,end_date\n2020-01-01,2020-02-01\n2020-02-01,2020-03-01\n", "times"),
        ("source,weight\na,1\nb,2\n", "no two columns|something else"),
        ("1,Goroka,PNG,-6.08,145.39\n2,Madang,PNG,-5.2,145.78\n3,Lae,PNG,-6.5,146.7\n", "cannot"),
        ("Ann Lee Bo Chan\nAnn Lee Cy Diaz\nAnn Lee Di Eng\n", "hold spaces"),
        ("Ann Lee Bo Chan\nBo Chan Cy Diaz\nAnn Roe Cy Diaz\n", "hold spaces"),
        ("Ann Lee Bo Chan {}\nCy Diaz Di Eng {}\n", "two labels"),
        ("Ann Lee Bo {'weight': 2}\nCy Diaz Bo {'weight': 3}\n", "two labels"),
        ("Rome Paris\nNew York Rome\nParis Oslo\n", "quote labels"),
    ],
)
def test_a_table_without_ends_is_refused(read, contents, message):
    with pytest.raises(jc.InputError, match=message) as refusal:
        read(contents)
    if "labels" in message or "spaces" in message:
        assert "--columns" not in str(refusal.value)


def test_labels_with_spaces_are_read_as_the_message_advises(convert, edges, tmp_path):
    graph = nx.Graph([("Ann Lee", "Bo Chan"), ("Bo Chan", "Cy de la Rue")])
    nx.write_edgelist(graph, tmp_path / "tabs", delimiter="\t")
    (tmp_path / "quotes").write_text("".join(f'"{u}" "{v}" {{}}\n' for u, v in graph.edges))
    for name in ("tabs", "quotes"):
        assert set(edges(convert(tmp_path / name))) == set(graph.edges)


@pytest.mark.parametrize("names", ["borrower,lender", "lender,borrower", "to,from"])
def test_names_that_chose_the_direction_say_who_depends_on_whom(read, edges, advised, names):
    network = read(f"{names}\nA,B\n", directed=True)
    ((source, target),) = edges(network)
    column = dict(zip("AB", names.split(","), strict=True))
    assert f"each {column[target]!r} as depending on its {column[source]!r}" in network.notes[0]
    reverse = read(f"{names}\nA,B\n", directed=True, **advised(network.notes[0])[0])
    assert (list(edges(reverse)), reverse.notes) == ([(target, source)], ())
    assert read(f"{names}\nA,B\n").notes == ()


def test_weights_follow_the_ends(read, edges):
    rows = [(20 * n, u, v, n + 0.5) for n, (u, v) in enumerate(itertools.permutations(range(4), 2))]
    network = read("".join("{} {} {} {}\n".format(*r) for r in rows), weighted=True, directed=True)
    assert edges(network) == {(u, v): weight for _, u, v, weight in rows}


def test_the_manual_gives_every_factor():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    rows = manual.partition("| Clue | Factor |")[2].partition("\n\n")[0].splitlines()[2:]
    cells = " ".join(row.split("|")[2] for row in rows).replace(",", "")
    factors = {clue.factor for clue in Clue}
    assert {float(Fraction(factor)) for factor in re.findall(r"[\d./]+", cells)} == factors
