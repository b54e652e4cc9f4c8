"""A short use of every dependency, which `make test-lowest` runs on the lowest versions allowed.

`make test` covers all of this more closely, and does not collect this file.
"""

import json
import shlex
import shutil
import zipfile
from pathlib import Path

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

FIXTURES = Path(__file__).parent / "fixtures"
GRAPH = nx.circulant_graph(30, [1, 2, 3])
EDGES = nx.to_pandas_edgelist(GRAPH)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EDGES.map("n{}".format).to_csv("graph.csv", index=False)
    yield
    jax.config.update("jax_enable_x64", False)


def run(line, status=0):
    result = CliRunner().invoke(build_app(), shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in line else result.output


def test_options_and_help():
    assert "--steps" in run("simulate --help")
    assert "--csv" in run("export run.nc", status=2)
    assert "1e4" in run("simulate graph.csv --steps 0.5", status=2)


def write_workbook(path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [("source", "target"), *GRAPH.edges]:
        book.active.append(row)
    book.save(path)


def write_archive(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.write("graph.csv")


WRITERS = {
    "g.mtx": lambda path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(GRAPH)),
    "g.gml": lambda path: nx.write_gml(GRAPH, path),
    "g.graphml": lambda path: nx.write_graphml(GRAPH, path),
    "g.gexf": lambda path: nx.write_gexf(GRAPH, path),
    "g.csv.gz": lambda path: jc.as_network(GRAPH).write_edges(path),
    "g.parquet": EDGES.to_parquet,
    "g.xlsx": write_workbook,
    "g.zip": write_archive,
}


@pytest.mark.parametrize("name", WRITERS)
def test_reading(name):
    WRITERS[name](name)
    found = run(f"info {name} --json")
    assert (found["nodes"], found["edges"]) == (30, 90)


def test_a_stored_run_is_extended_exported_and_drawn():
    line = "simulate graph.csv --ratio 9 --steps 2e2 --time-failed --out run.nc"
    assert "steady failed fraction" in run(f"{line} --realizations 4")
    run(f"{line} --realizations 8 --csv summary.csv")
    run("export run.nc --csv nodes.csv --table nodes")
    run("plot run.nc")
    direct = jc.simulate("graph.csv", ratio=9, steps=200, realizations=8, time_failed=True)
    assert jc.load("run.nc").equals(direct)
    assert len(pd.read_csv("nodes.csv")) == 8 * 30
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert jc.load(shutil.copy(FIXTURES / "format-1.nc", "old.nc")).format_version == 1


def test_engines_in_jax_and_in_numba_agree():
    line = "sweep powerlaw:3,5 --nodes 300 --ratio 1,3,9 --steps 250 --realizations 4 --json"
    event = run(f"{line} --engine event")["points"]
    assert event == run(f"{line} --engine onepass --plot sweep.svg")["points"]
    assert [point["collapsed_fraction"] for point in event[::2]] == [1, 0]


def test_crews_and_a_rule():
    line = "simulate graph.csv --recovery-rate 0.05 --steps 200 --json"
    rule = jc.Rule(lambda nodes: 0.05 * (nodes.step > 0), 0.05)
    ruled = jc.simulate("graph.csv", recovery_rate=rule, steps=200)
    assert float(ruled.downtime) == run(line)["downtime"] < run(f"{line} --crews 1")["downtime"]


def test_a_report():
    run("report graph.csv --ratio 9 --steps 100 --realizations 32 --budget 1 --out page.html")
    assert "graph.csv" in Path("page.html").read_text()


def test_both_theories():
    assert run("theory poisson:10 --json")["critical_ratio"] == pytest.approx(1.7247119576)
    assert jc.theory.collapse_time(jc.poisson(10), 1, method="ame") == pytest.approx(179, rel=0.02)


def test_a_design():
    best = jc.theory.design(
        mean_degree=5, min_degree=2, max_degree=8, method="effective", iterations=2
    )
    assert np.dot(best.support, best.probabilities) == pytest.approx(5, rel=1e-3)
