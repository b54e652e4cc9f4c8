"""`protect`, `report` and `critical --downtime`, on a network whose names are hostile."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess
import warnings
from pathlib import Path

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app
from jaxcascade.report import _page, investigate

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NAMES = ["<script>document.title=1</script>", "=1+1", "[red]x", "$a_$", "</svg><b>東京", "{{7*7}}"]
FILE = "<i>net.graphml"
QUICK = "--ratio 4 --trigger-rate 0.02 --steps 100 --realizations 16"
MODEL, OPTIONS = jc.Model(4, 0.02), {"steps": 100, "realizations": 16, "seed": 0, "devices": None}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = nx.barbell_graph(3, 0)
    for node, name in enumerate(NAMES):
        graph.nodes[node].update({"label": name, "value": 1.0 + node, "@x": "+a"})
    nx.write_graphml(graph, FILE)

    def invoked(line, status=0):
        with warnings.catch_warnings():
            warnings.simplefilter("always", jc.ResultWarning)
            result = CliRunner().invoke(build_app(), shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    yield invoked
    jax.config.update("jax_enable_x64", False)


def test_protect_prints_the_librarys_plan_and_writes_a_row_for_each_node(run):
    line = f"protect {FILE} {QUICK} --budget 2"
    result = json.loads(run(f"{line} --json --node-csv nodes.csv --plot plan.svg").stdout)
    plan = jc.analysis.protect(FILE, MODEL, 2, **OPTIONS)
    assert result["protected"] == [str(label) for label in plan.protected.values]
    for name in ("downtime", "downtime_unprotected", "downtime_by_degree", "downtime_after"):
        assert result[name] == plan[name].values.tolist()
    assert "[red]x (2)" in run(f"{line} --candidates 1,2").stdout

    rows = pd.read_csv("nodes.csv", index_col="node")
    assert rows.label.tolist() == [NAMES[0], "'=1+1", *NAMES[2:]]
    assert rows["'@x"].tolist() == ["'+a"] * 6
    assert rows.attribute_value.tolist() == [1, 2, 3, 4, 5, 6]
    assert rows.value.values == pytest.approx(plan.value.values)
    run(f"simulate {FILE} {QUICK} --engine onepass --node-csv simulated.csv")
    assert pd.read_csv("simulated.csv").time_failed.values == pytest.approx(plan.time_failed.values)


def test_sensitivity_prints_the_librarys_figures_and_the_report_has_them_too(run):
    line, found = f"sensitivity {FILE} {QUICK}", jc.analysis.sensitivity(FILE, MODEL, **OPTIONS)
    result = json.loads(run(f"{line} --json --node-csv nodes.csv --plot maps.svg").stdout)
    assert result["node"] == list("012345")
    run(f"report {FILE} {QUICK} --out page.html --node-csv reported.csv")
    for name in ("by_recovery_rate", "by_trigger_rate_standard_error"):
        assert result[name] == found[name].values.tolist()
        for file in ("nodes.csv", "reported.csv"):
            assert pd.read_csv(file)[name].values == pytest.approx(found[name].values)
    best = int(found.by_recovery_rate.argmin("node"))
    assert run(line).stdout.split("by ln(trigger rate)\n")[1].startswith(NAMES[best])
    assert "[red]x (2)" in run(line).stdout
    row = re.search(r'id="rewarding">\n.*\n(.*)', Path("page.html").read_text())[1].split("<td")
    assert NAMES[best] in html.unescape(row[1])
    saved = -100 * np.log(1.1) * found.by_recovery_rate.values
    assert float(row[3][1:].partition("%")[0]) == pytest.approx(saved[best], abs=0.05)
    ax = Figure().subplots()
    _page.repair_by_node(investigate(jc.as_network(FILE), MODEL, 1, 0.8, **OPTIONS), ax)
    assert ax.collections[1].get_array().tolist() == pytest.approx(sorted(saved))


def test_costs_and_candidates_come_by_name_or_from_attributes(run):
    Path("costs.csv").write_text("name,cost,candidate\n[red]x,9,yes\n$a_$,2.5,yes\n=1+1,1,yes\n")
    line = f"protect {FILE} {QUICK} --json --budget 3.5"
    result = json.loads(run(f"{line} --node-values costs.csv").stdout)
    assert (sorted(result["protected"]), result["spent"][-1]) == (["1", "3"], 3.5)
    result = json.loads(run(f"{line} --node-attribute cost=value --candidates [red]x,5").stdout)
    assert result["protected"] == ["2"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("protect poisson:4 --ratio 4 --budget 2", "random ensemble"),
        (f"protect {FILE} --ratio 4 --budget 7", "only 6 candidates"),
        (f"protect {FILE} --budget 1", "Give --ratio"),
        (f"protect {FILE} --ratio 4 --budget 1 --candidates [rod]x", "did you mean '[red]x'?"),
        (f"protect {FILE} --ratio 4 --budget 1 --node-csv {FILE}", "named twice"),
        ("report poisson:4 --ratio 4 --out a.html", "random ensemble"),
        (f"report {FILE} --ratio 4 --out a.nc", "end it in .html"),
        (f"report {FILE} --ratio 4 --out no/a.html", "Cannot write"),
        (f"report {FILE} --ratio 4 --out a.html --node-attribute cost=value", "give --budget"),
    ],
)
def test_bad_input(run, line, message):
    assert message in run(line, status=2).stderr


def test_critical_says_what_is_down_at_its_answer(run):
    line = f"critical {FILE} --trigger-rate 0.02 --steps 100 --realizations 16 --downtime 0.2"
    line += " --engine onepass"
    result, table = json.loads(run(f"{line} --json").stdout), run(line).stdout
    found = jc.analysis.critical_ratio(FILE, MODEL, downtime=0.2, engine="onepass", **OPTIONS)
    for name in ("critical_ratio", "interval", "downtime", "final_failed_fraction", "repair_time"):
        assert result[name] == found[name].values.tolist()
    assert (result["downtime_target"], result["risk"]) == (0.2, None)
    assert "80% of the nodes or more are down at once" in table
    assert f"{result['repair_time']:.1f} steps" in table


def test_the_reports_figures_and_pictures_are_those_of_simulate(run):
    def simulated(ratio, protected):
        model = jc.Model(ratio, 0.02, protected=protected)
        return jc.simulate(FILE, model, engine="onepass", **OPTIONS).failed_fraction.values

    findings = investigate(jc.as_network(FILE), MODEL, 1, 0.8, **OPTIONS)
    over_time, against_repair = Figure().subplots(2)
    _page.over_time(findings, over_time)
    _page.against_repair(findings, against_repair)
    for number, protected in enumerate(([], findings.plan.protected)):
        curves = simulated(4, protected)
        assert over_time.lines[number].get_ydata() == pytest.approx(curves.mean(axis=0))
        band = over_time.collections[number].get_paths()[0].vertices
        assert np.unique(band[band[:, 0] == 50, 1]) == pytest.approx(
            np.quantile(curves[:, 50], [0.05, 0.95])
        )
        time, downtime = against_repair.lines[number].get_xydata()[8]
        quicker = simulated(50 / (time + 1), protected)
        assert time == pytest.approx(12.5 / 2 - 1)
        assert downtime == pytest.approx(quicker[:, 1:].mean())
    same = simulated(50 / (findings.equivalent_repair_time + 1), [])
    assert abs(same[:, 1:].mean() - findings.plan.downtime) < 0.03


@pytest.mark.parametrize("options", ["--ratio 0 --budget 0", "--trigger-rate 0", "--ratio 50"])
def test_a_report_on_an_extreme_model_shows_no_broken_number(run, options):
    run(f"report {FILE} {QUICK} {options} --out page.html")
    text = re.sub(r"<svg.*?</svg>", "", Path("page.html").read_text(), flags=re.S)
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_the_page_in_a_browser(run, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (browser or os.environ.get("CI")):
        pytest.skip("Chromium is not installed")
    line = f"report {FILE} {QUICK} --budget 5 --protected '=1+1' --out page.html --json"
    figures, page = json.loads(run(line).stdout), Path("page.html").read_text()
    assert "Format: graphml" in page
    assert not re.search(r'(src|href)="(?!#|data:)|url\((?!#)|https?:', page)

    # A frame lets a script look at the page as it is drawn, though the page may run none itself.
    Path("probe.html").write_text("""<meta charset="utf-8"><body><iframe src="page.html" width=400
        onload="const page = this.contentDocument, all = s => [...page.querySelectorAll(s)];
        const texts = s => all(s).map(each => each.textContent.trim());
        document.body.textContent = JSON.stringify({title: page.title, cards: texts('dd'),
            names: texts('#weakest td.name'), drawn: texts('svg text'), command: texts('pre'),
            injected: all('script, h1 *, td *').length,
            pictures: all('figure > svg').filter(svg => svg.getBBox().height > 100).length,
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth})"
        ></iframe>""")
    flags = "--headless --no-sandbox --disable-gpu --allow-file-access-from-files --dump-dom"
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    where = [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    done = subprocess.run(
        [browser, *flags.split(), *offline, *where], capture_output=True, timeout=300
    )
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout.decode())[1]))

    assert seen["title"] == f"Resilience of {FILE}"
    assert (seen["injected"], seen["pictures"], seen["overflow"]) == (0, 5, 0)
    assert sorted(seen["names"]) == sorted(f"{name} ({i})" for i, name in enumerate(NAMES))
    for name in ("$a_$ (3)", "</svg><b>東京 (4)"):
        assert any(text.endswith(name) for text in seen["drawn"])
    shown = [float(re.match(r"[\d.]+", card)[0]) for card in seen["cards"]]
    shares = (
        figures["final_failed_fraction"],
        figures["downtime"],
        figures["protection"]["downtime"],
    )
    assert shown == pytest.approx([11.5, *(100 * share for share in shares)], abs=0.051)

    run(seen["command"][0].removeprefix("jaxcascade "))
    assert Path("page.html").read_text() == page
