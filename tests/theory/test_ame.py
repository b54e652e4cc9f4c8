"""The master equations, against a plain solver, exact cases and the simulation."""

import jax
import numpy as np
import pytest
from theory.plain_theory import difference, master_equations, padded, poisson

import jaxcascade as jc
from jaxcascade import theory

pytestmark = pytest.mark.usefixtures("float64")
TINY = 1e-12  # a trigger rate at which the finite step leaves no trace


def solve(degrees, ratio, **options):
    return theory.solve(degrees, ratio, method="ame", **options)


def trajectory(degrees, ratio, steps, **options):
    return theory.trajectory(degrees, ratio, steps, method="ame", **options)


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "last"), [(1.0, 0.43), (8.0, 4.0)])
def test_trajectory_against_a_plain_solver(ratio, last):
    times = np.linspace(0, last, 9)
    expected = master_equations(poisson(10), ratio, times)
    ours = trajectory(poisson(10), ratio, times / TINY, trigger_rate=TINY)
    np.testing.assert_allclose(ours, expected, atol=5e-7)
    if ratio == 8:
        steady = solve(poisson(10), ratio, trigger_rate=TINY).steady_failed_fraction
        assert steady == pytest.approx(expected[-1], abs=1e-8)


@pytest.mark.slow
def test_independent_nodes_follow_the_finite_step_exactly():
    trigger, recovery, steps = 0.05, 0.3, np.arange(9.0)
    steady = trigger * (1 - recovery) / (recovery + trigger * (1 - recovery))
    expected = steady * (1 - ((1 - trigger) * (1 - recovery)) ** steps)
    options = {"trigger_rate": trigger, "threshold": 1.0}
    np.testing.assert_allclose(trajectory(poisson(10), 6.0, steps, **options), expected, atol=2e-7)
    assert solve(poisson(10), 6.0, **options).steady_failed_fraction == pytest.approx(steady)


@pytest.mark.slow
def test_without_repair_it_collapses_at_the_critical_trigger():
    """By step t, a share 1 − (1 − λ0)^t has been triggered, and the order does not matter."""
    for degrees, threshold in [(poisson(10), 0.5), (padded({4: 1}), 0.25)]:
        trigger = theory.critical_point(degrees, threshold=threshold).critical_trigger
        time = solve(degrees, 0.0, threshold=threshold).collapse_time
        assert time == pytest.approx(np.log1p(-trigger) / np.log1p(-0.0025), rel=1e-6)


@pytest.mark.slow
def test_the_critical_ratio_is_the_fold_of_the_steady_branch():
    critical = float(theory.critical_ratio(poisson(10), method="ame"))
    near, nearer = (solve(poisson(10), critical + gap) for gap in (1e-4, 1e-6))
    assert nearer.steady_gradient / near.steady_gradient == pytest.approx(10, rel=0.02)
    # The passage through the bottleneck, found by another solver, lengthens by the same law.
    far, close = (solve(poisson(10), critical - gap) for gap in (0.02, 0.005))
    assert (nearer.phase, close.phase) == ("active", "collapsing")
    assert close.collapse_time / far.collapse_time == pytest.approx(2, rel=0.03)


def test_against_the_simulation():
    network = jc.RandomNetwork(poisson(10), nodes=10_000)
    options = {"realizations": 24, "devices": 1, "progress": False}
    run = jc.simulate(network, jc.Model(7.0), steps=1200, **options)
    error = solve(poisson(10), 7.0).steady_failed_fraction - float(run.steady_failed_fraction)
    assert abs(error) < 4 * run.steady_standard_error + 0.005 * run.steady_failed_fraction

    times = jc.simulate(network, jc.Model(2.0), steps=1200, **options).collapse_time.values
    error = solve(poisson(10), 2.0).collapse_time - times.mean()
    assert abs(error) < 4 * times.std() / np.sqrt(len(times)) + 0.02 * times.mean()


@pytest.mark.slow
def test_float32_after_float64():
    expected = float(solve(poisson(10), 6.0).critical_ratio)
    with jax.enable_x64(False):
        ratio = theory.critical_ratio(poisson(10), method="ame")
    assert ratio.dtype == np.float32
    assert float(ratio) == pytest.approx(expected, rel=1e-4)


def test_statuses():
    fragile = solve(poisson(3), 50.0, threshold=0.18)
    assert (fragile.phase, fragile.collapse_time, fragile.critical_ratio) == (
        "collapsing",
        0,
        np.inf,
    )
    assert np.isnan([fragile.steady_failed_fraction, fragile.steady_gradient]).all()
    # One-off cascades never jump here, yet failed clusters still end the steady state.
    assert solve(poisson(4), 5.0).phase == "collapsing"
    assert solve(poisson(4), 20.0).phase == "active"
    failed = trajectory(poisson(10), 1.0, np.arange(175.0, 184.0))
    assert np.isfinite(failed).sum() == int(solve(poisson(10), 1.0).collapse_time) - 174


def test_gradient_in_the_ratio():
    expected = difference(lambda r: solve(poisson(10), r).steady_failed_fraction, 6.0, 1e-4)
    assert solve(poisson(10), 6.0).steady_gradient == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments"),
    [("critical_ratio", ()), ("collapse_time", (3.0,))],
)
def test_gradients_in_the_mean_degree(name, arguments):
    def solved(mean):
        solution = solve(poisson(mean), *arguments or (6.0,))
        return getattr(solution, name)

    slope = jax.grad(lambda mean: getattr(theory, name)(poisson(mean), *arguments, method="ame"))
    assert slope(10.0) == pytest.approx(difference(solved, 10.0, 1e-2), rel=1e-4)


@pytest.mark.slow
def test_first_and_second_derivatives_of_the_steady_state():
    def by_mean(ratio):
        return jax.grad(lambda z: theory.steady_state(poisson(z), ratio, method="ame"))(10.0)

    def solved(mean):
        solution = solve(poisson(mean), 6.0)
        return np.array([solution.steady_failed_fraction, solution.steady_gradient])

    derivatives = jax.value_and_grad(by_mean)
    np.testing.assert_allclose(derivatives(6.0), difference(solved, 10.0, 1e-3), rtol=1e-5)
    assert np.isnan(derivatives(3.0)).all()
