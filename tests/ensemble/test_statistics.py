"""Simulated ensembles against exact results and independent measurements."""

import exact_chain
import networkx as nx
import numpy as np
import pytest
import reference
from scipy import stats

import jaxcascade as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

KITE = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)]
UNEVEN = np.array([0.02, 0.3, 0.1, 0.0, 0.15])


def assert_within_errors(samples, expected, other_error=0.0):
    error = np.hypot(stats.sem(samples), other_error)
    assert abs(np.mean(samples) - expected) < 4 * error


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous", "continuous"])
@pytest.mark.parametrize(
    "trigger_rate", [pytest.param(0.12, marks=pytest.mark.slow), UNEVEN], ids=["even", "uneven"]
)
def test_states_follow_the_exact_markov_chain(scheme, trigger_rate):
    inputs, steps, runs = reference.undirected(5, KITE), 6, 30_000
    limits = reference.fractional_limits(inputs, 0.5)
    matrix = exact_chain.transition_matrix(inputs, limits, trigger_rate, 3 * trigger_rate, scheme)
    expected = runs * np.linalg.matrix_power(matrix, steps)[0]

    model = jc.Model(3, trigger_rate, scheme=scheme)
    run = jc.simulate(KITE, model, steps=steps, realizations=runs, final_state=True)
    observed = np.bincount((run.final_state.values > 0) @ 2 ** np.arange(5), minlength=32)
    possible = expected > 1e-9
    assert not observed[~possible].any()
    assert stats.chisquare(observed[possible], expected[possible]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("mean_degree", "ratio", "variable", "value", "error"),
    [
        (10, 1, "collapse_time", 180.99, 0.26),
        (10, 3, "collapse_time", 328.1, 0.8),
        (10, 6, "late_failed_fraction", 0.15733, 0.00010),
        (10, 8, "late_failed_fraction", 0.11512, 0.00006),
        pytest.param(30, 1, "collapse_time", 227.16, 0.32, marks=pytest.mark.slow),
        pytest.param(30, 2, "collapse_time", 388.2, 1.0, marks=pytest.mark.slow),
        pytest.param(30, 3, "late_failed_fraction", 0.25836, 0.00015, marks=pytest.mark.slow),
        pytest.param(30, 5, "late_failed_fraction", 0.16508, 0.00008, marks=pytest.mark.slow),
    ],
)
def test_values_measured_with_the_c_baseline(mean_degree, ratio, variable, value, error):
    network = jc.RandomNetwork(jc.poisson(mean_degree))
    run = jc.simulate(network, jc.Model(ratio), realizations=128, record="summary")
    assert_within_errors(run[variable].values, value, error)


@pytest.mark.slow
@pytest.mark.parametrize(("trigger", "recovery"), [(0.0025, 0.015), (0.6, 0.9), (1, 0.5)])
def test_the_steady_state_without_cascades(trigger, recovery):
    model = jc.Model(trigger_rate=trigger, recovery_rate=recovery, threshold=1)
    run = jc.simulate(nx.cycle_graph(200), model, realizations=64)
    exact = trigger * (1 - recovery) / (recovery + trigger * (1 - recovery))
    assert abs(run.steady_failed_fraction - exact) < 4 * run.steady_standard_error
    assert not run.cascade_fraction.any()


@pytest.mark.slow
@pytest.mark.parametrize("trigger_rate", [0.01, np.linspace(0, 0.02, 300)], ids=["even", "uneven"])
def test_more_repair_never_fails_more_nodes(trigger_rate):
    network, model = jc.RandomNetwork(jc.poisson(6), 300), jc.Model(1, trigger_rate)
    ratios = [0, 2, 4, 4.1, 6, 49, 50]
    run = jc.sweep(network, model, ratio=ratios, steps=150, record="realizations", final_state=True)
    assert run.failed_fraction.diff("ratio").max() == 0
    assert (run.final_state > 0).astype(int).diff("ratio").max() == 0
    assert run.failed_fraction.diff("ratio").min(["realization", "step"]).max() < 0


@pytest.mark.slow
def test_the_effective_process_follows_equation_9(float64):
    degrees, steps = jc.poisson(10), 400
    model = jc.Model(5, scheme="effective")
    run = jc.simulate(jc.RandomNetwork(degrees, 20_000), model, steps=steps, realizations=16)
    predicted = np.asarray(jc.theory.trajectory(degrees, 5.0, range(steps + 1)))
    for step in (50, 100, 200, 400):
        # Eq. 9 is the limit of small steps, from which one of 1/400 differs by up to 0.0005.
        assert_within_errors(run.failed_fraction.sel(step=step).values, predicted[step], 0.0005 / 4)


@pytest.mark.slow
def test_near_collapse_the_effective_process_outruns_equation_9(float64):
    """Eq. 9 joins two claims. Its rate is exact; that the triggers are a random set is not."""
    network = jc.RandomNetwork(jc.poisson(10), 20_000)
    run = jc.simulate(network, jc.Model(1, scheme="effective"), steps=175, realizations=16)
    triggers, failed = run.spontaneous_fraction.values, run.failed_fraction.values
    rates = 0.0025 * (1 - failed - triggers)
    assert_within_errors(triggers[:, -1] - rates[:, :-1].sum(axis=1), 0)

    size = triggers[:, -1].mean()
    predicted = float(jc.theory.cascade_size(network, size))
    at_random = jc.cascade(network, trigger_size=size).failed_fraction.values
    assert_within_errors(at_random, predicted)
    assert failed[:, -1].mean() - predicted > 4 * stats.sem(failed[:, -1])
