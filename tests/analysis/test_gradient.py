import jax
import networkx as nx
import numpy as np
import pytest

import jaxcascade as jc
from jaxcascade.analysis import steady_gradient, steady_state

RING = jc.as_network(nx.cycle_graph(1000))
NO_CASCADES = {"threshold": 1, "trigger_rate": 0.02, "steps": 400, "devices": 1}


def exact_steady(ratio, rate=0.02):
    return (1 - ratio * rate) / (ratio + 1 - ratio * rate)


def exact_slope(ratio, rate=0.02):
    return -1 / (ratio + 1 - ratio * rate) ** 2


def test_matches_the_closed_form_without_cascades():
    ratios = np.array([8.0, 3.0])
    found = steady_gradient(RING, ratios, realizations=64, **NO_CASCADES)
    assert (
        abs(found.steady_gradient - exact_slope(ratios)) < 3.5 * found.gradient_standard_error
    ).all()
    assert (found.gradient_standard_error < 0.02 * abs(exact_slope(ratios))).all()
    assert (
        abs(found.steady_failed_fraction - exact_steady(ratios)) < 3.5 * found.steady_standard_error
    ).all()


def test_the_stated_bias_is_the_true_one():
    found = steady_gradient(RING, 4, spacing=0.15, realizations=512, **NO_CASCADES)
    true_bias = (exact_steady(4.6) - exact_steady(3.4)) / 1.2 - exact_slope(4)
    assert abs(true_bias) > 10 * found.bias_standard_error
    # The estimate of the bias has a bias of its own, of the order of 5 · spacing².
    assert found.gradient_bias == pytest.approx(
        true_bias, abs=0.1 * abs(true_bias) + 3 * float(found.bias_standard_error)
    )


def test_errors_and_variance_reduction_match_the_scatter_between_seeds():
    found = [steady_gradient(RING, 4, seed=s, realizations=16, **NO_CASCADES) for s in range(24)]
    slopes, errors, reductions, steady_errors = (
        np.array([float(each[name]) for each in found])
        for name in (
            "steady_gradient",
            "gradient_standard_error",
            "variance_reduction",
            "steady_standard_error",
        )
    )
    assert slopes.std(ddof=1) / errors.mean() == pytest.approx(1, abs=3 / np.sqrt(2 * 23))
    independent = 2 * np.mean(steady_errors**2) / (2 * 0.02 * 4) ** 2
    assert np.median(reductions) == pytest.approx(independent / np.mean(errors**2), rel=0.3)
    assert np.median(reductions) > 10


@pytest.mark.slow
def test_agrees_with_the_master_equations_far_from_collapse(float64):
    found = steady_gradient(jc.RandomNetwork(jc.poisson(10)), 10, devices=1)
    ends = jc.theory.steady_state(jc.poisson(10), [9.999, 10.001], method="ame")
    assert (
        abs(found.steady_gradient - float(ends[1] - ends[0]) / 0.002)
        < 3.5 * found.gradient_standard_error
    )
    assert found.gradient_standard_error < 0.01 * abs(found.steady_gradient)


def test_jax_differentiates_through_it():
    found = steady_gradient(RING, [3.0, 4.0], **NO_CASCADES)
    steady, slope = found.steady_failed_fraction.values, found.steady_gradient.values

    def loss(logarithms):
        return (steady_state(RING, jax.numpy.exp(logarithms), **NO_CASCADES) ** 2).sum()

    value, gradient = jax.value_and_grad(loss)(np.log([3.0, 4.0]))
    np.testing.assert_allclose(value, (steady**2).sum(), rtol=1e-4)
    np.testing.assert_allclose(gradient, 2 * steady * slope * [3, 4], rtol=1e-3)
    assert steady_state(RING, 3, **NO_CASCADES) == pytest.approx(steady[0])


@pytest.mark.parametrize("transform", [jax.jit, lambda f: jax.grad(jax.grad(f))])
def test_refuses_transformations_that_it_cannot_serve(transform):
    with pytest.raises(jc.InputError, match="only a first derivative"):
        transform(lambda ratio: steady_state(RING, ratio, **NO_CASCADES))(4.0)


def test_a_collapse_gives_a_warning_and_no_number():
    with pytest.warns(jc.ResultWarning, match="collapsed near R = 0.1"):
        found = steady_gradient(RING, [0.1, 4], **NO_CASCADES)
    assert found.steady_gradient.isnull().values.tolist() == [True, False]
    assert found.collapsed_fraction.values.tolist() == [1, 0]


def test_warns_of_a_transient():
    with pytest.warns(jc.ResultWarning, match="drifting"):
        steady_gradient(RING, 4, **NO_CASCADES | {"steps": 10})


@pytest.mark.parametrize("bad", [{"ratio": 0}, {"spacing": 0}, {"realizations": 1}, {"ratio": 399}])
def test_refuses(bad):
    with pytest.raises(jc.InputError, match=next(iter(bad))):
        steady_gradient(RING, **{"ratio": 4} | bad)


def test_a_spacing_too_small_to_change_any_run_warns():
    with pytest.warns(jc.ResultWarning, match="most pairs of runs are identical"):
        steady_gradient(RING, 4, spacing=1e-9, **NO_CASCADES)
