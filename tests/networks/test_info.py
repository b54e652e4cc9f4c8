"""The command `info`, and the flags that say how to read a file."""

import json
import re
import subprocess
import sys
import warnings
from pathlib import Path
from typing import get_type_hints

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app
from jaxcascade.cli._model import ModelOptions
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.formats._files import GRAPHS, TABLES


@pytest.fixture
def command():
    """The command line in this process."""

    def run(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            result = CliRunner().invoke(build_app(), list(map(str, arguments)))
        return subprocess.CompletedProcess(
            arguments, result.exit_code, result.stdout, result.stderr
        )

    return run


def test_json_is_alone_on_standard_output(command, file):
    result = command("info", file("1 2\n2 1\n2 3\n4 4\n"), "--json")
    assert json.loads(result.stdout) == {
        "nodes": 4,
        "edges": 2,
        "directed": False,
        "weighted": False,
        "mean_degree": 1.0,
        "min_degree": 0,
        "max_degree": 2,
        "isolated_nodes": 1,
        "self_loops_dropped": 1,
        "duplicates_merged": 1,
        "attributes": [],
        "format": "edges",
        "columns": [1, 2],
        "weight_column": None,
        "dependence": "both ends of an edge depend on each other",
    }
    assert result.stderr.startswith("Warning: network.txt: dropped 1 self-loop; merged 1 ")


def test_reading_flags_reach_the_reader(command, file):
    path = file("р:к:в\nа:б:1,5\nб:а:2\n".encode("cp1251"))
    flags = "--encoding cp1251 --delimiter : --header --columns 2,1 --weight 3 --decimal ,"
    result = command("info", path, *flags.split(), "--format", "edges", "--directed")
    rows = dict(line.rsplit(None, 1) for line in result.stdout.splitlines())
    assert (rows["nodes"], rows["edges"], rows["weighted"], result.stderr) == ("2", "2", "yes", "")


@pytest.mark.parametrize(
    ("contents", "flags", "lines"),
    [
        (
            "borrower,lender,sum\nB,A,5\n",
            "--directed --weight sum",
            [
                "format edges (an edge list)",
                "columns source = 'lender', target = 'borrower', weight = 'sum'",
                "dependence column 'borrower' depends on column 'lender': "
                "'B' can fail when 'A' does",
            ],
        ),
        (
            ",a,b\na,0,0\nb,1,0\n",
            "--directed",
            [
                "format matrix (an adjacency matrix)",
                "dependence an entry's column depends on its row: 'a' can fail when 'b' does",
            ],
        ),
        (
            "1 2\n2 x\n",
            "--missing x",
            ["columns source = 1, target = 2", "isolated nodes 0", "edges 1"],
        ),
        (
            "*Vertices 2\n",
            "",
            ["format pajek (Pajek)", "dependence both ends of an edge depend on each other"],
        ),
    ],
)
def test_info_says_how_a_file_was_read(command, file, contents, flags, lines):
    output = command("info", file(contents), *flags.split()).stdout
    assert set(lines) <= {" ".join(line.split()) for line in output.splitlines()}


def test_the_flags_that_choose_sheets(command, tmp_path):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, last in (("old", 3), ("new", 4)):
            ties = pd.DataFrame({"from": range(1, last), "to": range(2, last + 1)})
            ties.to_excel(writer, sheet_name=name)
            values = pd.DataFrame({"id": [last], "protected": [True]})
            values.to_excel(writer, sheet_name=f"{name} values")
    assert "in the sheet 'new' of a workbook" in command("info", book, "--sheet", "new").stdout
    source = NetworkOptions(str(book), sheet="new")
    with pytest.raises(jc.InputError, match="--node-sheet 'old values' or"):
        ModelOptions(node_values=book).parameters(source, source.load(), ("protected",))
    nodes = ModelOptions(node_values=book, node_sheet="old values")
    assert nodes.parameters(source, source.load(), ("protected",))["protected"] == [3]


def test_every_format_is_listed_where_users_look():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    flag = get_type_hints(NetworkOptions, include_extras=True)["format"].__metadata__[0].help
    for format in (*TABLES, *GRAPHS):
        assert f"`{format}`" in manual and f"`{format}`" in jc.as_network.__doc__
        assert format in re.findall(r"[\w-]+", flag)


def test_a_random_network_is_described_by_one_graph(command):
    summary = json.loads(command("info", "regular:4", "--nodes", 50, "--json").stdout)
    assert (summary["edges"], summary["min_degree"], summary["max_degree"]) == (100, 4, 4)


def test_bad_input_gives_one_message_and_status_2(command, file):
    result = command("info", file("\x1b[31mred\n"), "--json")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "line 1" in result.stderr and "\x1b" not in result.stderr


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (NetworkOptions("poison:10"), r"Did you mean poisson:10\?"),
        (NetworkOptions("Poisson(10)"), r"Did you mean poisson:10\?"),
        (NetworkOptions("powerlaw"), "powerlaw:GAMMA,KMIN"),
        (NetworkOptions("lattice:4"), "neither a file nor a random network"),
        (NetworkOptions("poisson:ten"), "Cannot read the network"),
        (NetworkOptions("missing.csv"), "no file missing.csv"),
        (NetworkOptions("poisson:10", header=False), "is no file"),
        (NetworkOptions(__file__, nodes="5"), "leave out --nodes"),
    ],
)
def test_a_mistyped_network_is_explained(source, message):
    with pytest.raises(jc.InputError, match=message):
        source.load()


def test_a_small_edge_list_imports_no_large_library(file):
    code = "import sys, jaxcascade as jc; jc.as_network(sys.argv[1]); print(*sys.modules)"
    line = [sys.executable, "-c", code, file("1 2\n")]
    modules = set(subprocess.run(line, capture_output=True, text=True, check=True).stdout.split())
    assert "numpy" in modules
    assert not modules & {
        "jax",
        "networkx",
        "scipy",
        "igraph",
        "pandas",
        "pyarrow",
        "python_calamine",
    }
