"""Models in real time."""

import datetime
import json

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxcascade as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

PAIRS = jc.as_network([(2 * i, 2 * i + 1) for i in range(100)])
GRAPH = jc.RandomNetwork(jc.poisson(8), 120)
TIMES = {"mttf": "400d", "mttr": "100d", "horizon": "1000d", "step": "12h"}


@pytest.mark.parametrize(
    ("mttf", "mttr", "step", "expected"),
    [("400d", "20d", None, 20 / 420), ("1y", "36h", None, 1.5 / 366.5), ("9w", "2d", "2d", 2 / 65)],
)
def test_without_cascades_downtime_is_mttr_over_the_cycle(mttf, mttr, step, expected):
    run = jc.simulate(PAIRS, threshold=1, mttf=mttf, mttr=mttr, step=step, realizations=512)
    assert run.downtime_standard_error < 0.0025 * expected
    assert run.downtime == pytest.approx(expected, rel=0.01)
    assert (run.scheme, float(run.availability)) == ("simultaneous", 1 - float(run.downtime))


def test_each_node_has_its_own_times():
    graph = nx.empty_graph("abc")
    nx.set_node_attributes(graph, {"a": "10d", "b": "2 weeks", "c": "never"}, "life")
    repairs = {"a": "1d", "b": datetime.timedelta(days=7), "c": np.timedelta64(2, "D")}
    options = {"horizon": "20y", "time_failed": True, "realizations": 64}
    shares = jc.simulate(graph, mttf="life", mttr=repairs, **options).time_failed
    error = 4 * shares.std("realization") / 8
    assert (abs(shares.mean("realization") - [1 / 11, 1 / 3, 0]) <= error).all()


def test_a_run_is_that_of_its_rates_with_times_in_the_horizons_unit(tmp_path):
    events = {"shocks": {"50d": 0.1}, "changes": {"10w": {"mttr": "125d"}}}
    timed = jc.simulate(GRAPH, **TIMES, **events, out=tmp_path / "run.nc", realizations=3)
    timed = jc.simulate(GRAPH, **TIMES, **events, out=tmp_path / "run.nc", realizations=8)
    rates = {"trigger_rate": 1 / 800, "recovery_rate": 1 / 200, "scheme": "simultaneous"}
    events = {"shocks": {100: 0.1}, "changes": {140: {"recovery_rate": 1 / 250}}}
    plain = jc.simulate(GRAPH, **rates, **events, steps=2000, realizations=8)
    assert (timed.time_unit, timed.step_duration, timed.step_length) == ("days", "12h", 0.5)
    assert plain.collapsed_fraction > 0.5
    np.testing.assert_array_equal(timed.failed_fraction, plain.failed_fraction)
    np.testing.assert_array_equal(timed.time, plain.step / 2)
    for name in ("collapse_time", "median_collapse_time", "recovery_time"):
        np.testing.assert_array_equal(timed[name], plain[name] / 2)
    ours, theirs = map(jc.analysis.survival, (timed, plain))
    np.testing.assert_array_equal(ours.survival, theirs.survival)
    assert ours.restricted_mean_time == theirs.restricted_mean_time / 2
    for ax in (jc.plot.activity(timed), jc.plot.survival(ours)):
        assert (ax.get_xlabel(), ax.lines[0].get_xdata()[-1]) == ("time (days)", 1000)
    plt.close("all")


def test_a_continued_run_keeps_its_step():
    options = TIMES | {"final_state": True, "realizations": 4}
    whole, first = (jc.simulate(GRAPH, **options | {"horizon": h}) for h in ("2000d", "1000d"))
    later = jc.simulate(GRAPH, start=first, **options)
    xr.testing.assert_equal(later.collapse_time, whole.collapse_time)
    with pytest.raises(jc.InputError, match="step=12h"):
        jc.simulate(GRAPH, start=first, **options | {"step": "1d"})


def test_a_sweep_over_repair_times_has_one_step():
    options = {"mttf": "400d", "horizon": "500d", "record": "mean", "realizations": 4}
    swept = jc.sweep(GRAPH, mttr=["10d", "8w"], **options)
    assert (swept.mttr.values.tolist(), swept.step_duration) == ([10, 56], "6h")
    alone = jc.simulate(GRAPH, mttr="8w", step="6h", **options)
    np.testing.assert_array_equal(swept.failed_fraction[1], alone.failed_fraction)


def test_the_search_finds_the_repair_time():
    found = jc.analysis.critical_ratio(PAIRS, threshold=1, mttf="400d", downtime=0.005)
    assert found.time_unit == "days"
    assert found.repair_time == pytest.approx(400 * 0.005 / 0.995, rel=0.02)
    assert found.repair_time_interval[0] < found.repair_time < found.repair_time_interval[1]
    assert found.repair_time >= 40 * found.step_length
    ax = jc.plot.critical_ratio(found)
    assert ax.get_xlabel() == "mean repair time (days)"
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(float(found.repair_time))
    plt.close()


@pytest.mark.parametrize(("downtime", "steps"), [(0.005, 2.0), (0.001, 0.4)])
def test_a_repair_time_in_steps_is_the_outage_that_is_simulated(downtime, steps):
    with pytest.warns(jc.ResultWarning) if steps < 1 else np.errstate():
        found = jc.analysis.critical_ratio(PAIRS, threshold=1, downtime=downtime)
    assert found.repair_time == pytest.approx(steps, rel=0.03)


def test_a_system_of_two_parts_out_of_three():
    system = jc.as_network([(part, "system") for part in "abc"], directed=True)
    lives = dict.fromkeys("abc", "10d") | {"system": "never"}
    options = {"mttf": lives, "mttr": "1d", "horizon": "50y", "time_failed": True}
    with pytest.warns(jc.ResultWarning, match="'system'.*scheme effective"):
        jc.simulate(system, **options | {"horizon": "1y"})
    down = jc.simulate(system, scheme="effective", **options).time_failed.sel(node="system")
    assert down.mean() == pytest.approx(3 / 11**2 - 2 / 11**3, abs=4 * float(down.std()) / 32**0.5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mttf": 400}, "mttf is '400', which has no unit.*400d"),
        ({"mttr": "20"}, "no unit"),
        ({"horizon": "5m"}, "no duration"),
        ({"mttr": "-2d"}, "above 0"),
        ({"mttr": ["1d"] * 119 + [3]}, "At node 119.*no unit"),
        ({"mttr": "repairs"}, "neither a duration"),
        ({"mttr": None}, "mttf needs mttr"),
        ({"mttf": None}, "mttr is a duration"),
        ({"step": "125d"}, "longer than a repair"),
        ({"step": "7d"}, "no multiple of the step"),
        ({"restart_every": "30h"}, "no multiple of the step"),
        ({"ratio": 6}, "cannot be mixed"),
        ({"trigger_rate": 0.0025}, "cannot be mixed"),
        ({"steps": 500}, "cannot be mixed"),
        ({"changes": {"5d": {"ratio": 3}}}, "cannot be mixed"),
        ({"shocks": {500: 0.1}}, "no unit"),
        ({"scheme": "alternating"}, "shorter than mttr"),
        ({"scheme": "continuous", "restart_every": 3}, "has no steps"),
        ({"horizon": "1000y", "step": "1s"}, "shorter horizon"),
    ],
)
def test_bad_durations_are_refused(given, message):
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(GRAPH, **TIMES | given)


def test_the_commands_take_durations_from_options_and_tables(command, tmp_path):
    (tmp_path / "lines.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    (tmp_path / "nodes.csv").write_text(
        "id,mttr,Peak Load,kind\na,1d,0,plant\nb,,1,\nc,,2,\nd,,3,\n"
    )
    line = ["lines.csv", "--node-values", "nodes.csv", "--mttf", "50d", "--mttr", "48h"]
    line += ["--horizon", "2y", "--restart-every", "1w", "--importance", "Peak Load"]
    line += ["--sources", "kind=plant"]
    found = json.loads(command("simulate", *line, "--json").stdout)
    options = {"mttf": "50d", "mttr": ["1d", "2d", "2d", "2d"], "horizon": "2y", "sources": ["a"]}
    run = jc.simulate(nx.path_graph("abcd"), restart_every="7d", importance=range(4), **options)
    assert (found["downtime"], found["availability"]) == (run.downtime, run.availability)
    assert (found["time_unit"], found["time"][-1]) == ("years", pytest.approx(2, rel=1e-3))

    assert command("report", *line, "--realizations", "8", "--out", "page.html").returncode == 0
    page = (tmp_path / "page.html").read_text()
    for words in ("time (years)", "mean repair time (days)", "Availability", "Every 7 days"):
        assert words in page
    assert "cannot be mixed" in command("simulate", *line, "--trigger-rate", "0.0025").stderr
    swept = command("sweep", "lines.csv", "--mttf", "50d", "--mttr", "1d,2d", "--record", "mean")
    assert [row.split()[:2] for row in swept.stdout.splitlines()[1:]] == [
        ["1", "day"],
        ["2", "days"],
    ]
    rates = ["--trigger-rate", "0.01", "--recovery-rate", "0.5", "--threshold", "1"]
    assert (
        "simultaneous, where a node by itself is down 0.0196"
        in command("simulate", "lines.csv", *rates).stderr
    )
