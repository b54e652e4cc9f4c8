"""Repair crews and fixed repair times. test_combinations.py compares them with the reference."""

import json
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

NODES = 12
ALONE = jc.as_network(nx.empty_graph(NODES))


def machine_repairman(crews, trigger, recovery, steps, scheme="simultaneous"):
    """The exact downtime, from the chain of the number of failed nodes."""
    matrix = np.zeros((NODES + 1, NODES + 1))
    for down in range(NODES + 1):
        for new in range(NODES - down + 1):
            busy = min(crews, down + new * (scheme == "alternating"))
            done = np.arange(busy + 1)
            chance = binom.pmf(new, NODES - down, trigger)
            matrix[down, down + new - done] += chance * binom.pmf(done, busy, recovery)
    shares, total = np.eye(NODES + 1)[0], 0
    for _ in range(steps):
        shares = shares @ matrix
        total += shares @ np.arange(NODES + 1)
    return total / NODES / steps


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous"])
def test_without_cascades_it_is_the_machine_repairman_chain(scheme):
    options = {"steps": 1500, "realizations": 200, "collapse_level": None, "scheme": scheme}
    swept = jc.sweep(ALONE, crews=[1, 2, 3], trigger_rate=0.02, recovery_rate=0.15, **options)
    exact = [machine_repairman(crews, 0.02, 0.15, 1500, scheme) for crews in (1, 2, 3)]
    assert (abs(swept.downtime - exact) < 4 * swept.downtime_standard_error).all()
    assert (swept.downtime_standard_error < 0.01 * swept.downtime).all()


@pytest.mark.parametrize("scheme", ["alternating", "effective"])
def test_a_crew_for_every_node_changes_nothing(scheme):
    graph, options = nx.gnm_random_graph(NODES, 20, seed=0), {"ratio": 9, "scheme": scheme}
    found, expected = (jc.simulate(graph, crews=n, **options) for n in (NODES, None))
    np.testing.assert_array_equal(found.failed_fraction, expected.failed_fraction)


def order_of_repair(graph, **keywords):
    """The step at which each node comes back, with one crew and repairs of two steps."""
    options = {"trigger_rate": 0, "recovery_rate": 0.5, "scheme": "simultaneous", "steps": 20}
    options |= {"crews": 1, "fixed_repair": True, "collapse_level": None, "time_failed": True}
    run = jc.simulate(graph, realizations=1, engine="dense", **options | keywords)
    return (20 * run.time_failed.values[0]).round().tolist()


@pytest.mark.usefixtures("unoptimised")
def test_who_is_served_first():
    graph, blows = nx.empty_graph(3), {"start": [2], "shocks": {1: [1], 2: [0]}}
    assert order_of_repair(graph, **blows) == [4, 3, 1]
    # A higher priority goes before an earlier failure, but does not interrupt a repair.
    assert order_of_repair(graph, priority=[9, 1, 0], **blows) == [2, 5, 1]
    assert order_of_repair(graph, recovery_rate=[0.5, 0.5, 0], **blows) == [3, 2, 20]
    # Each node depends on the next, so only the last can be repaired for good.
    chain = jc.as_network(nx.DiGraph(nx.path_graph(3).edges).reverse(), directed=True)
    assert order_of_repair(chain, start=[2], priority=[9, 1, 0]) == [5, 3, 1]


def test_a_fixed_repair_has_the_mean_that_is_asked_for():
    times = {"mttf": "20d", "horizon": "4000d", "step": "1d", "collapse_level": None}
    for days in (3, 3.25):
        run = jc.simulate(ALONE, mttr=f"{days}d", fixed_repair=True, realizations=64, **times)
        assert abs(run.downtime - days / (20 + days)) < 4 * run.downtime_standard_error < 0.002
    lone = jc.simulate(
        [(0, 1)], mttr="3d", fixed_repair=True, protected=[1], record_every=1, **times
    )
    turns = np.flatnonzero(np.diff(lone.failed_fraction[0]))
    assert set(np.diff(turns)[::2]) == {3}


def said(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **keywords)
    return " ".join(str(warning.message) for warning in caught)


def test_a_queue_that_keeps_growing_is_named():
    network = jc.RandomNetwork(jc.poisson(10), 400)
    # Even a run that is too short to show it.
    assert "work for 40 crews, so it grows until 25%" in said(
        jc.simulate, network, ratio=10, crews=30, steps=20
    )
    assert "at 1 of 2 points: with crews = 30" in said(jc.sweep, network, ratio=10, crews=[30, 60])
    assert "collapse with nodes waiting" in said(
        jc.simulate, network, ratio=10, threshold=0.2, crews=45
    )
    assert "queue" not in said(jc.simulate, network, ratio=10, crews=60)


def test_groups_that_one_crew_can_never_free_are_named():
    pairs = [(2 * n, 2 * n + 1) for n in range(NODES // 2)]
    options = {"mttf": "2000d", "mttr": "10d", "horizon": "400d", "step": "1d", "crews": 1}
    assert "crews free only by repairing several" in said(jc.simulate, pairs, **options)
    assert "crews free" not in said(jc.simulate, pairs, restart_every="10d", **options)


def test_the_fewest_crews_are_those_of_the_exact_chain():
    options = {"mttf": "50d", "mttr": "10d", "horizon": "1000d", "step": "1d"}
    exact = [machine_repairman(crews, 0.02, 0.1, 1000) for crews in range(1, NODES + 1)]
    for target in (0.7, 0.4, 0.2):
        found = jc.analysis.fewest_crews(ALONE, downtime=target, **options)
        fewest = 1 + np.argmax(np.less_equal(exact, target))
        assert found.fewest_crews == fewest
        assert found.interval[0] <= fewest <= found.interval[1]
        assert abs(found.downtime - exact[fewest - 1]) < 4 * found.downtime_standard_error
    ax = jc.plot.fewest_crews(found)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), found.downtime_curve[:-1])
    assert "No number of crews" in said(jc.analysis.fewest_crews, ALONE, downtime=0.1, **options)
    brief = options | {"horizon": "40d"}
    assert "only for a time" in said(jc.analysis.fewest_crews, ALONE, downtime=0.25, **brief)


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch, float64):
    monkeypatch.chdir(tmp_path)
    graph = nx.gnm_random_graph(NODES, 14, seed=3)
    nx.write_edgelist(graph, "links.txt", data=False)
    graph = jc.as_network("links.txt")
    loads = {label: int(label) % 4 for label in graph.labels.tolist()}
    (tmp_path / "n.csv").write_text("node,load\n" + "".join(f"{n},{v}\n" for n, v in loads.items()))
    times = {"mttf": "50d", "mttr": "5d", "horizon": "400d", "step": "1d", "restart_every": "10d"}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in times.items())
    flags += " --node-values n.csv --importance load --priority load --fixed-repair"

    def invoke(line):
        command, _, rest = line.partition(" ")
        return CliRunner().invoke(build_app(), f"{command} links.txt {flags} {rest}".split())

    def printed(line):
        return json.loads(invoke(f"{line} --json").stdout)

    options = times | {"importance": loads, "priority": loads, "fixed_repair": True}
    expected = jc.sweep(graph, crews=[1, 2, 3], record="mean", **options).downtime.values.tolist()
    points = printed("sweep --crews 1:3:3 --record mean")["points"]
    assert [(p["crews"], p["downtime"]) for p in points] == [*zip((1, 2, 3), expected, strict=True)]
    assert printed("simulate --crews 2")["downtime"] == expected[1]
    lifted = printed("simulate --crews 1 --change 1d:crews=none")
    assert lifted["downtime"] == printed("simulate")["downtime"]
    page = "report --crews 2 --budget 0 --realizations 8 --out page.html"
    assert invoke(page).exit_code == 0
    assert "at most 2 nodes are under repair at once" in (tmp_path / "page.html").read_text()
    search = f"critical --crews fewest --downtime {np.mean(expected[:2])} --realizations 32"
    found = printed(search)
    assert (found["fewest_crews"], found["downtime"]) == (2, pytest.approx(expected[1]))
    assert "fewest crews 2 (" in " ".join(invoke(f"{search} --plot c.png").stdout.split())
    for line, message in {
        "simulate --crews 0": "crews is 0",
        "simulate --crews 1,2": "sweep also takes a list",
        "critical --crews fewest": "give --downtime",
        "critical --downtime 0.1": "use --crews fewest",
    }.items():
        done = invoke(line)
        assert done.exit_code == 2 and message in " ".join(done.stderr.split())
