"""The paper's effective process: values, sensitivities and statuses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from theory.plain_theory import difference, iterated_cascade, padded, poisson

import jaxcascade as jc
from jaxcascade import theory
from jaxcascade.theory import numpy_trajectory

pytestmark = [
    pytest.mark.usefixtures("float64"),
    pytest.mark.filterwarnings("ignore:The paper's R_c"),
]

# ν_c, η_c, ρ(η_c), R_c, ρ̄ and dρ̄/dR at R = 5, and t_c at R = 1, computed with SciPy.
TABLE = [
    (
        jc.poisson(10),
        [
            0.4068315313,
            0.3099234490,
            0.4654713215,
            1.7247119576,
            0.1719045254,
            -0.03077086,
            206.7643,
        ],
    ),
    (
        jc.poisson(30),
        [
            0.3922776377,
            0.3455376275,
            0.4111885661,
            1.7040443269,
            0.1666875283,
            -0.02781036,
            239.1563,
        ],
    ),
    (
        jc.powerlaw(3, 5),
        [
            0.4132737630,
            0.3144512613,
            0.4956941253,
            1.6037648335,
            0.1786931567,
            -0.03325947,
            221.3052,
        ],
    ),
]


def table_row(degrees):
    point, solution = theory.critical_point(degrees), theory.solve(degrees, [5.0, 1.0])
    fold = [point.neighbour_failed_fraction, point.critical_trigger, point.failed_fraction]
    active = [solution.steady_failed_fraction[0], solution.steady_gradient[0]]
    return np.array([*fold, point.critical_ratio, *active, solution.collapse_time[1]])


@pytest.mark.parametrize(("degrees", "expected"), TABLE)
def test_reference_values_to_their_last_digit(degrees, expected):
    assert (np.abs(table_row(degrees) - expected) <= [5e-11] * 5 + [5e-9, 5e-5]).all()


def test_float32_keeps_five_digits():
    degrees, expected = TABLE[0]
    with jax.enable_x64(False):
        row = table_row(degrees)
    assert row.dtype == np.float32
    np.testing.assert_allclose(row, expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degrees", "ratio", "last"),
    [
        (poisson(10), 1.0, 200),
        (poisson(10), 3.5, 1500),
        (poisson(3), 0.3, 900),
        (padded({0: 1, 3: 1}), 0.1, 1500),
    ],
)
def test_trajectory_solves_equation_9(degrees, ratio, last):
    steps = np.linspace(0, last, 8)
    triggers = solve_ivp(
        lambda _, eta: 1 - theory.cascade_size(degrees, eta) - ratio * eta,
        (0, last * 0.0025),
        [0.0],
        t_eval=steps * 0.0025,
        rtol=1e-9,
        atol=1e-11,
    ).y[0]
    expected = iterated_cascade(degrees, triggers)
    np.testing.assert_allclose(theory.trajectory(degrees, ratio, steps), expected, atol=2e-6)
    rough = numpy_trajectory(degrees, ratio, steps, trigger_rate=0.0025, threshold=0.5)
    np.testing.assert_allclose(rough, expected, atol=3e-4)


def test_trajectory_ends_at_the_collapse():
    expected = np.arange(301) <= 206
    assert (np.isfinite(theory.trajectory(poisson(10), 1.0, range(301))) == expected).all()
    rough = numpy_trajectory(poisson(10), 1.0, range(301), trigger_rate=0.0025, threshold=0.5)
    assert (np.isfinite(rough) == expected).all()


def test_both_sides_of_the_critical_ratio():
    point = theory.critical_point(poisson(10))
    solution = theory.solve(poisson(10), np.asarray(point.critical_ratio) + np.array([1e-6, -1e-6]))
    assert solution.phase.tolist() == ["active", "collapsing"]
    # At the fold dρ/dη is infinite, so Eq. 10 gives dρ̄/dR = −η_c.
    assert solution.steady_gradient[0] == pytest.approx(-float(point.critical_trigger), rel=1e-4)
    assert solution.steady_failed_fraction[0] == pytest.approx(
        float(point.failed_fraction), abs=1e-6
    )
    missing = [
        solution.collapse_time[0],
        solution.steady_failed_fraction[1],
        solution.steady_gradient[1],
    ]
    assert np.isnan(missing).all()

    def time(ratio):
        return theory.collapse_time(poisson(10), ratio)

    ratio = float(point.critical_ratio) - 1e-6
    assert jax.grad(time)(ratio) == pytest.approx(difference(time, ratio, 1e-8), rel=1e-3)


def test_no_repair():
    point, solution = theory.critical_point(poisson(10)), theory.solve(poisson(10), [0.0, 1e-6])
    slope = jax.grad(lambda r: theory.collapse_time(poisson(10), r))(0.0)
    assert slope == pytest.approx(np.diff(solution.collapse_time)[0] / 1e-6, rel=1e-4)
    assert solution.collapse_time[0] < point.critical_trigger / (1 - point.failed_fraction) / 0.0025

    # A 3-regular network has failed entirely by η = 1/2, and one with leaves only by η = 1.
    for degrees, last_trigger in [(padded({3: 1}), 0.5), (poisson(3), 1.0)]:
        solution = theory.solve(degrees, [0.0, 0.0])
        assert solution.steady_failed_fraction[0] == 1
        assert solution.steady_gradient[0] == pytest.approx(-last_trigger, rel=1e-4)


@pytest.mark.slow
def test_second_derivative_in_the_ratio():
    slope = jax.grad(lambda r: theory.steady_state(poisson(10), r))
    assert jax.grad(slope)(5.0) == pytest.approx(difference(slope, 5.0, 1e-4), rel=1e-6)
    assert np.isnan(slope(1.0))


def answers(degrees):
    steady, time = theory.steady_state(degrees, 5.0), theory.collapse_time(degrees, 0.2)
    return jnp.stack([steady, theory.critical_ratio(degrees), time])


@pytest.mark.slow
def test_derivatives_in_the_mean_degree_the_exponent_and_every_share():
    def from_shares(shares):
        return answers(jc.degree_distribution(shares))

    shares, direction = poisson(10).probabilities + 1e-3, np.random.default_rng(0).normal(size=49)
    expected = difference(lambda x: from_shares(shares + x * direction), 0.0, 1e-7)
    np.testing.assert_allclose(jax.jacrev(from_shares)(shares) @ direction, expected, rtol=1e-5)

    for family, at, step in [
        (poisson, 10.0, 1e-5),
        (poisson, 4.13, 1e-8),  # the fold has only just appeared
        (lambda exponent: jc.powerlaw(exponent, 5, 53), 3.0, 1e-5),
    ]:
        function = lambda x, family=family: answers(family(x))  # noqa: E731
        np.testing.assert_allclose(
            jax.jacrev(function)(at), difference(function, at, step), rtol=1e-4
        )


def test_statuses_survive_jit_and_vmap():
    solve = jax.jit(jax.vmap(lambda z, r: theory.solve(poisson(z), r)))
    solution = solve(np.array([10.0, 10.0, 3.0, 10.0]), np.array([3.5, 1.0, 1.0, -1.0]))
    assert solution.phase.tolist() == ["active", "collapsing", "active", "unsolved"]
    assert solution.steady_failed_fraction[0] == pytest.approx(0.2365915860, abs=1e-10)
    assert np.isnan([solution.steady_failed_fraction[3], solution.collapse_time[3]]).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["effective", "ame"])
def test_strict_promotion(method):
    def everything(mean, ratio):
        steps = jnp.arange(3.0)
        return (
            theory.solve(poisson(mean), ratio, method=method),
            theory.trajectory(poisson(mean), ratio, steps, method=method),
            theory.cascade_size(poisson(mean), steps),
        )

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        _, failed, _ = jax.eval_shape(everything, 10.0, 6.0)
    assert (failed.shape, failed.dtype) == ((3,), np.float64)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: theory.steady_state(d, -1), "ratio is -1"),
        (lambda d: theory.steady_state(d, np.nan), "ratio is nan"),
        (lambda d: theory.steady_state(d, 6, method="exact"), "effective, ame"),
        (lambda d: theory.steady_state(d, 6, threshold=[0.5, 0.4]), "differ by node"),
        (lambda d: theory.steady_state(d, 6, trigger_rate="rate"), "differ by node"),
        (lambda d: theory.collapse_time(d, 1, trigger_rate=0), "trigger_rate is 0"),
        (lambda d: theory.steady_state(d, 500, method="ame"), "no probability"),
        (lambda d: theory.steady_state(10, 6), "poisson"),
        (lambda d: theory.h(d, 0.5, threshold=lambda m, k: 1 - m / k), "never falls"),
        (lambda d: jax.grad(lambda t: theory.h(d, 0.5, threshold=t))(0.5), "gaussian_thresholds"),
        (lambda d: theory.critical_ratio(jc.powerlaw(3, 5, 1000), method="ame"), "996 kinds"),
        (lambda d: theory.critical_point(jc.as_network([(0, 1)], directed=True)), "directed"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(jc.InputError, match=message):
        call(poisson(10))


@pytest.mark.parametrize("method", ["effective", pytest.param("ame", marks=pytest.mark.slow)])
def test_a_trajectory_has_its_slope_at_the_start(method, float64):
    """A trigger takes down its neighbours of degree 1, and no others can fall to one failure."""
    mean, rate = 0.6, 1e-6
    slope = jax.grad(
        lambda step: theory.trajectory(
            jc.poisson(mean), 6.0, step, trigger_rate=rate, method=method
        )
    )(0.0)
    assert slope == pytest.approx(rate * (1 + mean * np.exp(-mean)), rel=1e-4)
