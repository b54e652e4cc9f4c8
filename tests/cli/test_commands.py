"""The command line's contract."""

import json
import re
import subprocess
import sys
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

SMALL = "--nodes 300 --steps 400 --realizations 4"
NETWORK = jc.RandomNetwork(jc.poisson(10), 300)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in this process, which spares each test the imports and the compiling."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text("from,to\n7,=1+1\n=1+1,[red]x\n[red]x,7\n[red]x,$a_$\n")

    def invoked(line, status=0):
        with warnings.catch_warnings():
            warnings.simplefilter("always", jc.ResultWarning)
            result = CliRunner().invoke(build_app(), line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    yield invoked
    jax.config.update("jax_enable_x64", False)


def strict_json(result):
    return json.loads(result.stdout, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


def test_help_loads_no_heavy_library_and_importing_changes_no_setting():
    script = """
import sys
from jaxcascade.cli import build_app
build_app()(["simulate", "--help"], standalone_mode=False)
assert not {"jax", "numpy", "pandas", "matplotlib"} & set(sys.modules)
import jax
before = dict(jax.config.values)
import jaxcascade as jc
for name in jc.__all__:
    getattr(jc, name)
assert before.items() <= jax.config.values.items()
assert not jax._src.xla_bridge.backends_are_initialized()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--trigger-rate" in done.stdout


@pytest.mark.parametrize("ratio", [1, 9])
def test_simulate_gives_what_python_gives(run, ratio):
    found = strict_json(run(f"simulate poisson:10 --ratio {ratio} {SMALL} --seed 3 --json"))
    expected = jc.simulate(NETWORK, jc.Model(ratio), steps=400, realizations=4, seed=3)
    assert (found["nodes"], found["engine"]) == (300, "onepass")
    assert found["seconds"].keys() == {"networks", "compile", "simulate"}
    np.testing.assert_allclose(
        found["failed_fraction"], expected.failed_fraction.mean("realization")
    )
    if ratio == 1:
        assert found["collapse_times"] == expected.collapse_time.values.tolist()
        assert found["steady_failed_fraction"] is found["steady_standard_error"] is None
    else:
        assert found["collapse_times"] == [None] * 4
        assert found["steady_failed_fraction"] == expected.steady_failed_fraction
        assert found["steady_standard_error"] == expected.steady_standard_error


def test_sweep_stores_draws_and_exports(run, tmp_path):
    line = f"sweep poisson:10 --ratio 1:9:3 {SMALL} --nodes 200,300 --out s.nc --csv s.csv"
    points = strict_json(run(f"{line} --json"))["points"]
    assert [(p["nodes"], p["ratio"]) for p in points] == [
        (n, r) for n in (200, 300) for r in (1, 5, 9)
    ]
    alone = strict_json(run(f"simulate poisson:10 --ratio 9 {SMALL} --record summary --json"))
    assert points[-1].items() <= alone.items()
    assert "4 of 4" in run(line).stdout

    table = pd.read_csv(tmp_path / "s.csv")
    assert table.steady_failed_fraction.iloc[-1] == pytest.approx(alone["steady_failed_fraction"])
    run("export s.nc --csv r.csv --table realizations")
    assert pd.read_csv(tmp_path / "r.csv").collapse_time[:4].tolist() == points[0]["collapse_times"]
    run("plot s.nc")
    assert imread(tmp_path / "s.png").std() > 0


@pytest.mark.parametrize("ratio", [1, 9])
def test_the_downtime_shown_is_the_mean_of_the_curve(run, ratio):
    options = f"poisson:10 --ratio {ratio} {SMALL} --record mean"
    curve = strict_json(run(f"simulate {options} --json"))["failed_fraction"]
    runs = jc.simulate(NETWORK, jc.Model(ratio), steps=400, realizations=4).failed_fraction
    error = runs.values[:, 1:].mean(axis=1).std(ddof=1) / 2
    in_simulate = re.search(r"^downtime +(\S+) ± (\S+)$", run(f"simulate {options}").stdout, re.M)
    in_sweep = re.search(r"downtime\n.* (\S+) ± (\S+)$", run(f"sweep {options}").stdout)
    for shown in (in_simulate, in_sweep):
        rounding = 0.51 * 10.0 ** -len(shown[1].partition(".")[2])
        assert float(shown[1]) == pytest.approx(np.mean(curve[1:]), abs=rounding)
        assert float(shown[2]) == pytest.approx(error, abs=rounding)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--record summary", "use --record mean"),
        ("--stop-at-collapse", "leave out --stop-at-collapse"),
    ],
)
def test_an_unknown_downtime_comes_with_its_remedy(run, options, remedy):
    table = run(f"simulate poisson:10 --ratio 1 {SMALL} {options}").stdout
    assert f"unknown: runs were stopped at their collapse; {remedy}\n" in table


def test_a_result_that_was_stored_without_its_downtime_says_so(run, tmp_path):
    run(line := f"simulate poisson:10 --ratio 9 {SMALL} --record summary --out r.nc")
    stored = jc.load(tmp_path / "r.nc")
    without = stored.drop_vars(["failed_sum", "downtime", "downtime_standard_error"])
    without.to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    assert "unknown: runs were stored without it" in run(line).stdout


def test_a_sweep_shows_downtime_only_if_some_point_has_one(run):
    some = run(f"sweep poisson:10 --ratio 1,9 {SMALL}")
    header, collapsed, steady = some.stdout.splitlines()
    assert header.endswith("downtime") and collapsed.endswith("unknown")
    assert steady.count("±") == 2
    assert "use --record mean" in some.stderr
    none = run(f"sweep poisson:10 --ratio 0.5,1 {SMALL}")
    assert "downtime" not in none.stdout + none.stderr


def test_labels_stay_text(run, tmp_path):
    found = strict_json(run("cascade net.csv --fail 7 --threshold 1/3 --rounds --json"))
    assert dict(zip(found["failed"], found["failure_rounds"], strict=True)) == {
        "7": 0,
        "=1+1": 1,
        "[red]x": 2,
        "$a_$": 3,
    }
    assert "[red]x" in run("cascade net.csv --fail 7 --threshold 0.4").stdout

    (tmp_path / "net.csv").rename(tmp_path / "=$a_$.csv")
    run("simulate =$a_$.csv --ratio 6 --steps 20 --time-failed --out r.nc --csv s.csv --plot r.png")
    run("export r.nc --csv nodes.csv --table nodes")
    assert "'=1+1" in pd.read_csv(tmp_path / "nodes.csv").node.tolist()
    assert pd.read_csv(tmp_path / "s.csv").network[0] == "'=$a_$.csv"


def test_values_for_some_nodes_from_a_file(run, tmp_path):
    rows = "Label;Trigger rate;Recovery rate;Protected\n7;1,0;0;no\n$a_$;0,5;;yes\n"
    (tmp_path / "nodes.csv").write_text(rows)
    line = "simulate net.csv --ratio 0.5 --trigger-rate 0 --node-values nodes.csv"
    run(f"{line} --time-failed --out r.nc")
    shares = jc.load(tmp_path / "r.nc").time_failed.mean("realization").to_series().to_dict()
    assert shares == {"7": 1, "=1+1": 0, "[red]x": 0, "$a_$": 0}


def test_cascade_by_size(run):
    found = strict_json(run("cascade poisson:10 --nodes 300 --trigger-size 0.2 --json"))
    assert found["failed_fraction"] == jc.cascade(NETWORK, trigger_size=0.2).failed_fraction.mean()


@pytest.mark.slow
def test_benchmark_checks_that_engines_agree(run, monkeypatch):
    line = "benchmark --nodes 100 --steps 50 --realizations 2 --engine event,dense --json"
    assert [row["agrees"] for row in strict_json(run(line))["engines"]] == [True, True]
    monkeypatch.setattr("xarray.Dataset.equals", lambda *_: False)
    assert "disagree" in run(line, status=1).stderr


def test_a_real_graph_is_told_apart_from_the_theory(run, real_networks):
    result = run(f"simulate {real_networks / 'power.gml'} --ratio 5 --realizations 4")
    assert "theory" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate poisson:10", "Give --ratio"),
        ("simulate poisson:10 --ratio 500", "no probability"),
        ("simulate poisson:10 --ratio nan", "ratio is nan"),
        ("simulate regular:3 --nodes 11 --ratio 1", "odd number"),
        ("simulate poisson:10 --ratio 6 --plot missing/a.png", "Cannot write"),
        ("simulate poisson:10 --ratio 6 --plot a.docx", "Cannot draw"),
        ("simulate poisson:10 --ratio 6 --out missing/a.nc", "Cannot write"),
        ("simulate poisson:10 --ratio 6 --out a.png --plot a.png", "named twice"),
        ("simulate poisson:10 --ratio 6 --csv a.nc", "a name for a stored result"),
        ("simulate poisson:10 --ratio 6 --time-failed", "add --out"),
        ("simulate net.csv --ratio 6 --csv net.csv", "named twice"),
        ("simulate poisson:10 --ratio 6 --processes 2", "--coordinator"),
        ("simulate poisson:10 --ratio 6 --method exact", "--method is 'exact'"),
        ("sweep poisson:10 --ratio 3:8", "FIRST:LAST:COUNT"),
        ("cascade net.csv --fail 8", "no node '8'"),
        ("cascade net.csv", "one of --trigger-size and --fail"),
        ("plot net.csv", "no NetCDF"),
    ],
)
def test_bad_input_gets_one_message(run, line, message):
    result = run(line, status=2)
    assert result.stdout == ""
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
