import networkx as nx
import numpy as np
import pytest
import reference

import jaxcascade as jc
from jaxcascade.analysis import fluctuations

RING = jc.as_network(nx.cycle_graph(200))
NO_CASCADES = jc.Model(ratio=4, trigger_rate=0.02, threshold=1)


def test_matches_independent_nodes():
    """Runs are so short, and so many, that centring each on its own mean would show as a bias."""
    found = fluctuations(RING, NO_CASCADES, steps=1600, realizations=1024, devices=1)
    memory, failed = 0.98 * 0.92, 0.02 * 0.92 / (0.08 + 0.02 * 0.92)
    misses = abs(found.autocorrelation - memory**found.lag) / found.autocorrelation_standard_error
    assert misses[1:].max() < 4
    assert (
        abs(found.correlation_time - (1 + memory) / (1 - memory) / 2)
        < 3.5 * found.time_standard_error
    )
    assert found.time_standard_error < 0.025 * found.correlation_time
    spread = np.sqrt(failed * (1 - failed) / 200)
    assert abs(found.standard_deviation - spread) < 3.5 * found.deviation_standard_error
    assert not found.cascade_size.any()


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_series_are_those_of_the_plain_reference():
    network, model = jc.RandomNetwork(jc.poisson(4), 40), jc.Model(ratio=10, trigger_rate=0.03)
    found = fluctuations(network, model, steps=61, realizations=3, seed=7, devices=1)
    assert found.step.values.tolist() == list(range(31, 62))
    assert found.cascade_size.sum() > 10
    for number in found.realization.values.tolist():
        inputs = reference.undirected(40, network.sample(7, number).to_networkx().edges)
        limits, stream = reference.fractional_limits(inputs, 0.5), reference.Stream(7, number, 40)
        rates = [0.03] * 40, [10 * 0.03] * 40
        history, sizes = reference.run(inputs, limits, *rates, 61, stream, "alternating")
        failed, own = np.count_nonzero(history[31:], axis=1), found.sel(realization=number)
        assert own.cascade_size.values.tolist() == sizes[30:]
        np.testing.assert_array_equal(own.deviation, failed - round(failed.mean()))


@pytest.mark.slow
def test_long_runs_equal_those_of_simulate_and_leave_out_the_collapsed():
    options = {"steps": 5000, "realizations": 64, "collapse_level": 0.3, "devices": 1}
    run = jc.simulate(RING, NO_CASCADES, **options)
    with pytest.warns(jc.ResultWarning, match=f"{int((~run.censored).sum())} of 64 runs collapsed"):
        found = fluctuations(RING, NO_CASCADES, **options)
    np.testing.assert_array_equal(found.realization, np.flatnonzero(run.censored))
    counts = 200 * run.failed_fraction.sel(realization=found.realization, step=found.step)
    np.testing.assert_allclose(found.deviation.diff("step"), counts.diff("step"), atol=1e-9)


def test_warns_of_runs_that_are_too_short():
    with pytest.warns(jc.ResultWarning) as caught:
        fluctuations(RING, NO_CASCADES, steps=24, realizations=512, devices=1)
    text = " ".join(str(warning.message) for warning in caught)
    assert "drifting" in text
    assert "correlation times" in text


@pytest.mark.parametrize(
    ("rates", "message"), [((0.1, 0.02), "collapsed"), ((1, 0), "never changes")]
)
def test_refuses_when_there_is_nothing_to_measure(rates, message):
    with pytest.raises(jc.InputError, match=message):
        fluctuations(RING, jc.Model(*rates), steps=1000, devices=1)
