"""What `critical_ratio` says is down at its answer, and its search for a downtime."""

import warnings

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import binom

import jaxcascade as jc
from jaxcascade.analysis import _critical, critical_ratio
from jaxcascade.analysis._jobs import Outcomes, repair_time
from jaxcascade.ensemble import Job, Point

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
SMALL = {"trigger_rate": 0.02, "steps": 100, "devices": 1, "engine": "onepass"}


def cautions(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = critical_ratio(*arguments, **SMALL | {"realizations": 32} | options)
    return found, " ".join(str(warning.message) for warning in caught)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["alternating", "continuous"])
def test_the_interval_holds_the_exact_ratio(tiny, scheme):
    exact = brentq(lambda r: tiny(0.02, r, scheme).failed_fractions(100).mean() - 0.3, 0.1, 20)
    edges = tiny(0.02, 1).edges
    options = (
        SMALL | {"realizations": 256} | ({"engine": "event"} if scheme == "continuous" else {})
    )
    found = critical_ratio(edges, downtime=0.3, scheme=scheme, **options)
    lower, upper = found.interval.values
    assert lower < exact < upper < 1.6 * lower
    assert lower < found.critical_ratio < upper


@pytest.mark.parametrize("target", [{"risk": 0.25}, {"downtime": 0.2}])
def test_the_figures_at_the_answer_are_those_of_simulate(clique, target):
    edges, options = clique(30, 0.02, 1).edges, {"steps": 100, "realizations": 32, "seed": 2}
    found = critical_ratio(edges, **target, **SMALL | options)
    ratio = float(found.critical_ratio)

    def simulated(ratio):
        return jc.simulate(edges, jc.Model(ratio, 0.02), **options)

    run = simulated(ratio)
    each = run.failed_fraction.values[:, 1:].mean(axis=1)
    assert 0 < found.collapse_risk == run.collapsed_fraction
    assert found.downtime == pytest.approx(each.mean())
    assert found.downtime_standard_error == pytest.approx(each.std(ddof=1) / 32**0.5)
    assert found.final_failed_fraction == pytest.approx(run.failed_fraction.values[:, -1].mean())
    assert found.repair_time == pytest.approx(50 / ratio - 1)
    if "downtime" in target:
        assert each.mean() <= 0.2 < simulated(0.998 * ratio).failed_fraction[:, 1:].mean()
        assert found.equals(
            critical_ratio(edges, **target, **SMALL | options | {"engine": "event"})
        )
        ax = jc.plot.critical_ratio(found, ax=Figure().subplots())
        x, y = ax.containers[0][0].get_data()
        assert y.tolist() == found.downtime_curve.sel(ratio=x.astype(float)).values.tolist()


def test_the_interval_covers_a_known_ratio(monkeypatch):
    """Each run's downtime is a skewed number of its own, with mean 1/2, over 1 + R."""
    own, trials, rng = np.zeros((128, 1)), 100, np.random.default_rng(0)
    job = Job([Point(jc.as_network([(0, 1)]), jc.Model(0))], 1, len(own), 0)
    ratios = _critical.RatioEvaluator(job, "auto", None, progress=False)
    monkeypatch.setattr(
        ratios, "outcomes", lambda r: Outcomes(own / np.add(1, r), None, own < np.zeros(len(r)))
    )
    covered = 0
    for _ in range(trials):
        own[:] = rng.exponential(0.5, own.shape)
        found, _ = _critical.ratio_for_downtime(ratios, 0.1)
        covered += bool(found.interval[0] < 4 < found.interval[1])
        assert found.critical_ratio == pytest.approx(10 * own.mean() - 1, rel=1e-3)
    assert binom.ppf(0.005, trials, 0.95) <= covered < trials


def test_a_network_that_decays_is_told_from_one_that_jumps():
    cliques = nx.disjoint_union_all([nx.complete_graph(4)] * 30)
    found, said = cautions(cliques)
    assert "decays little by little" in said
    assert "--downtime" in said
    assert found.final_failed_fraction > 0.7
    assert "decays" not in cautions(cliques, downtime=0.1)[1]
    assert "decays" not in cautions(nx.complete_graph(120))[1]


def test_a_budget_of_nothing_for_a_dead_network_is_explained():
    found, said = cautions(nx.complete_graph(30), protected=range(7), steps=400)
    assert (found.critical_ratio, found.repair_time) == (0, np.inf)
    assert found.final_failed_fraction == pytest.approx(23 / 30)
    assert "80% is out of reach" in said


def test_a_downtime_that_no_repair_meets():
    found, said = cautions(nx.path_graph(5), downtime=0.001, scheme="simultaneous")
    assert found.critical_ratio == np.inf
    assert np.isnan(found.downtime)
    assert "downtime is not met even at R = 50" in said


def test_the_mean_repair_time_counts_nodes_as_often_as_they_fail():
    model = jc.Model(2, [0.1, 0.05, 0.25], protected=[2])
    assert repair_time(Point(jc.as_network(nx.path_graph(3)), model)) == pytest.approx(20 / 3 - 1)
