import json
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import binom

import jaxcascade as jc
from jaxcascade.analysis import _critical, critical_ratio
from jaxcascade.ensemble import Job, Point

pytestmark = pytest.mark.filterwarnings("ignore:.*depends on the horizon")
SMALL = {"trigger_rate": 0.02, "steps": 100, "devices": 1}


@pytest.mark.parametrize(
    "risk",
    [0.02, pytest.param(0.5, marks=pytest.mark.slow), pytest.param(0.9, marks=pytest.mark.slow)],
)
def test_the_interval_holds_the_exact_ratio(clique, risk):
    exact = brentq(lambda ratio: clique(30, 0.02, ratio).risk(100) - risk, 0.1, 20)
    found = critical_ratio(clique(30, 0.02, 1).edges, risk=risk, realizations=1500, **SMALL)
    lower, upper = found.interval.values
    assert lower < exact < upper < 1.3 * lower
    assert lower <= found.critical_ratio <= upper


@pytest.mark.slow
def test_a_scheme_without_nested_draws_finds_the_exact_ratio(tiny):
    exact = brentq(lambda ratio: tiny(0.02, ratio, "simultaneous").risk(100) - 0.5, 0.1, 20)
    found = critical_ratio(tiny(0.02, 1).edges, realizations=512, scheme="simultaneous", **SMALL)
    assert found.interval[0] < exact < found.interval[1] < 1.5 * found.interval[0]


def test_skipping_runs_changes_no_count_and_saves_most_work(monkeypatch):
    network, runs, real = jc.RandomNetwork(jc.poisson(10), 200), [], _critical.which_collapse

    def counting(job, wanted, *rest):
        runs.append(wanted.any(axis=1).sum())
        return real(job, wanted, *rest)

    monkeypatch.setattr(_critical, "which_collapse", counting)
    found = critical_ratio(network, realizations=64, seed=3, engine="event", **SMALL)
    everything = jc.sweep(network, ratio=found.ratio.values, realizations=64, seed=3, **SMALL)
    np.testing.assert_array_equal(found.collapsed_fraction, everything.collapsed_fraction)
    assert sum(runs) < 64 * len(runs) / 4
    one_by_one, runs[:] = sum(runs), []
    in_passes = critical_ratio(network, realizations=64, seed=3, engine="onepass", **SMALL)
    assert in_passes.equals(found)
    assert sum(runs) < one_by_one / 2

    shares, estimate = everything.collapsed_fraction, float(found.critical_ratio)
    just_below = shares.sel(ratio=slice(estimate * (1 - 1.1e-4), estimate * (1 - 1e-12)))
    assert shares.sel(ratio=estimate) <= 0.5 < just_below[-1]


@pytest.mark.parametrize(("risk", "runs"), [(0.5, 20), (0.1, 100)])
def test_the_interval_covers_a_known_quantile(monkeypatch, risk, runs):
    """Each run collapses below a ratio of its own, which is exponentially distributed."""
    own, trials = np.zeros(runs), 60
    monkeypatch.setattr(
        _critical,
        "which_collapse",
        lambda job, wanted, *_: wanted & ([p.model.ratio for p in job.points] < own[:, None]),
    )
    job = Job([Point(jc.as_network([(0, 1)]), jc.Model(0))], 2000, runs, 0, record="summary")
    ratios = _critical.RatioEvaluator(job, "auto", None, progress=False)
    covered, rng = 0, np.random.default_rng(0)
    for _ in range(trials):
        own[:] = rng.exponential(size=runs)
        found, _ = _critical.ratio_for_risk(ratios, risk)
        covered += bool(found.interval[0] < -np.log(risk) < found.interval[1])
        descending = np.sort(own)[::-1]
        assert found.critical_ratio == pytest.approx(descending[round(risk * runs)], rel=2e-4)
    assert covered >= binom.ppf(0.005, trials, 0.95)


@pytest.mark.parametrize(("steps", "depends"), [(100, True), (1600, False)])
def test_warns_if_the_answer_depends_on_the_horizon(clique, steps, depends):
    half, whole = (
        brentq(lambda ratio, n=n: clique(30, 0.02, ratio).risk(n) - 0.5, 0.01, 20)
        for n in (steps // 2, steps)
    )
    assert (half < 0.85 * whole) == depends
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        critical_ratio(clique(30, 0.02, 1).edges, realizations=256, **SMALL | {"steps": steps})
    assert any("depends on the horizon" in str(each.message) for each in caught) == depends


def test_says_when_no_repair_is_needed_or_none_is_enough(clique):
    edges = clique(30, 0.02, 1).edges
    with pytest.warns(jc.ResultWarning, match="no repair at all"):
        found = critical_ratio(edges, **SMALL | {"steps": 2})
    assert found.interval.values.tolist() == [0, 0]
    with pytest.warns(jc.ResultWarning, match="not met even at R = 50"):
        found = critical_ratio(edges, threshold=0, scheme="simultaneous", **SMALL)
    assert found.critical_ratio == np.inf
    assert jc.plot.critical_ratio(found, ax=Figure().subplots()).get_xlim()[1] < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk": 0}, "risk is 0"),
        ({"risk": 5}, "risk is 5"),
        ({"risk": [0.1, 0.2]}, "one number"),
        ({"risk": 0.01, "realizations": 100}, "at least 368"),
        ({"risk": 1e-9}, "analysis.lifetime"),
        ({"downtime": 10}, "downtime is 10"),
        ({"collapse_level": None}, "needs a collapse_level"),
        ({"downtime": 0}, "downtime is 0"),
        ({"downtime": 0.1, "risk": 0.05}, "choose one target"),
        ({"downtime": 0.1, "realizations": 1}, "at least 4"),
        ({"trigger_rate": 0}, "nothing ever fails"),
        ({"recovery_rate": {0: 0.1, 1: 0.2}}, "ratio changes nothing"),
        ({"engine": "fast"}, "engine is 'fast'"),
    ],
)
def test_refuses(options, message):
    with pytest.raises(jc.InputError, match=message):
        critical_ratio([(0, 1)], **options)


@pytest.mark.slow
def test_the_command_reports_the_library_value_beside_both_theories(command, tmp_path):
    options = ["--nodes", 500, "--realizations", 32, "--devices", 1, "--plot", "risk.png"]
    done = command("critical", "poisson:10", *options, "--json")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    found = critical_ratio(jc.RandomNetwork(jc.poisson(10), 500), realizations=32, devices=1)
    assert result["critical_ratio"] == found.critical_ratio
    assert result["interval"] == found.interval.values.tolist()
    assert result["theory"]["effective"]["critical_ratio"] == pytest.approx(1.7247119576)
    assert "lower bound" in result["theory"]["effective"]["note"]
    assert result["theory"]["ame"]["critical_ratio"] == pytest.approx(4.68, abs=0.06)
    assert (tmp_path / "risk.png").read_bytes().startswith(b"\x89PNG")


def test_the_theories_decline_a_directed_network_with_protected_nodes(command, tmp_path):
    lines = [f"n{i},n{(i + j) % 20}" for i in range(20) for j in (1, 2, 5)]
    (tmp_path / "[bold]ring.csv").write_text("\n".join(["source,target", *lines]))
    done = command("critical", "[bold]ring.csv", "--directed", "--protected", "n0", "--risk", 0.1)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("does not cover values that differ by node or directed networks") == 2
    assert "[bold]ring.csv" in done.stdout
    assert "a 10% risk" in done.stdout


def test_the_command_refuses_a_percentage_as_risk(command):
    done = command("critical", "poisson:10", "--risk", 5, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "risk is 5" in done.stderr


def test_a_hopeless_network_gets_no_quiet_budget():
    network = jc.RandomNetwork(jc.poisson(10), nodes=100)
    with pytest.warns(jc.ResultWarning, match="no repair is enough"):
        jc.analysis.critical_ratio(network, threshold=0, steps=100, realizations=16)
