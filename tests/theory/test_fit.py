"""Calibration from curves, and the files that hold them."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from theory.plain_theory import poisson

import jaxcascade as jc
from jaxcascade import theory
from jaxcascade.theory import as_curves
from jaxcascade.theory._inputs import as_degrees
from jaxcascade.theory._likelihood import FitParameters, PaddedCurves, innovations
from jaxcascade.theory._observations import check_covered, thinned

NETWORK = jc.RandomNetwork(jc.poisson(10), 500)


def test_the_filter_gives_the_density_of_a_fading_walk_seen_through_noise(float64):
    steps, fading, walk, noise = np.array([3.0, 4, 9, 20, 22]), 0.1, 2e-4, 3e-4
    deviations = np.random.default_rng(0).normal(0, 0.03, len(steps))
    apart, together = abs(steps - steps[:, None]), steps + steps[:, None]
    covariance = walk / (2 * fading) * (np.exp(-fading * apart) - np.exp(-fading * together))
    seen = covariance + noise * np.eye(len(steps))

    table = SimpleNamespace(at=lambda _, times: (0.01 * times, -fading * times))
    observed = PaddedCurves(
        steps[None], (0.01 * steps + deviations)[None], np.ones((1, len(steps)))
    )
    parameters = FitParameters(0.0, 0.0, np.log(walk), 0.0, np.log(noise))
    residuals, log_variances, final = innovations(table, observed, parameters)
    density = -0.5 * np.sum(residuals**2 + log_variances + np.log(2 * np.pi))
    assert density == pytest.approx(multivariate_normal(cov=seen).logpdf(deviations), rel=1e-4)
    assert final[0] == pytest.approx(covariance[-1] @ np.linalg.solve(seen, deviations), rel=1e-4)


@pytest.mark.slow
def test_forecasts_and_intervals_on_simulated_curves():
    network, count = jc.RandomNetwork(poisson(10), nodes=10_000), 24
    run = jc.simulate(
        network, jc.Model(2.0), steps=1200, realizations=count, devices=1, progress=False
    )
    times = run.collapse_time.values
    fits = [
        theory.fit(poisson(10), curve[: int(0.7 * time)])
        for curve, time in zip(run.failed_fraction.values, times, strict=True)
    ]
    assert np.median(np.abs([fit.collapse_time for fit in fits] / times - 1)) < 0.04
    for name, truth in [("ratio", 2.0), ("trigger_rate", 0.0025), ("collapse_time", times)]:
        low, high = np.array([getattr(fit, f"{name}_interval") for fit in fits]).T
        assert np.mean((low <= truth) & (truth <= high)) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
        assert np.median((high - low) / truth) < 0.5


@pytest.mark.parametrize("method", ["effective", pytest.param("ame", marks=pytest.mark.slow)])
def test_exact_rates_from_a_theory_curve_with_gaps_and_uneven_steps(method, float64):
    steps = np.array([0, 3, 7, 12, 20, 31, 45, 70, 110.0])
    steps = np.concatenate([steps, steps[1:] + 1, [5]])
    curves = [
        theory.trajectory(poisson(10), 7.0, half, trigger_rate=0.01, method=method)
        for half in np.split(steps, 2)
    ]
    failed = np.concatenate(curves)
    failed[4] = np.nan
    fit = theory.fit(poisson(10), failed, steps, method=method)
    assert (fit.ratio, fit.trigger_rate) == pytest.approx((7.0, 0.01), rel=3e-3)
    assert fit.collapse_probability == 0
    assert np.isnan(fit.collapse_time)


def test_a_short_noisy_rise_does_not_identify_the_ratio():
    failed = 0.0025 * np.arange(20) + np.random.default_rng(0).normal(0, 0.003, 20)
    with pytest.warns(jc.ResultWarning, match="cannot identify R"):
        fit = theory.fit(poisson(10), failed, method="effective")
    assert not fit.identified
    assert np.isnan([fit.ratio, fit.collapse_time]).all()
    assert fit.trigger_rate_interval[0] < 0.0025 < fit.trigger_rate_interval[1]


def test_curves_of_another_kind_are_flagged():
    with pytest.warns(jc.ResultWarning) as caught:
        theory.fit(poisson(10), 0.35 - 0.35 * np.cos(np.arange(300) / 20), method="effective")
    assert any("misses the observations" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "text",
    [
        "realization,step,failed_fraction,cascade_fraction\n0,0,0,0\n0,2,0.125,0\n1,0,0,0\n1,2,0.25,0\n",
        "Run,Activity,Time\nb,0.75,2\na,1,0\nb,1,0\na,0.875,2\n",
        "\ufeffstep;north;south\r\n0;0;0\r\n2;0,125;0,25\r\n",
        "t\tnorth\tsouth\n0\t100%\t100%\n2\t87.5%\t75%\n3\tNA\t\n",
    ],
)
def test_layouts_of_a_file(tmp_path, text):
    (tmp_path / "curves.csv").write_bytes(text.encode())
    curves = as_curves(tmp_path / "curves.csv")
    np.testing.assert_array_equal(curves, [[[0, 2], [0, 0.125]], [[0, 2], [0, 0.25]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step,failed_fraction\n", "no rows"),
        ("step,failed_fraction\n0,0\n1,oops\n", "line 3.*'oops'"),
        ("step,failed_fraction\n0,0\n1,25\n", "not counts or percentages"),
        ("step,failed_fraction\n0,1\n1,0.9\n", "starts intact"),
        ("step,failed_fraction\n0,0\n1,0.1\n0,0\n1,0.2\n", "step 0 twice"),
        ("ratio,step,failed_fraction\n1,0,0\n2,0,0\n", "several values of ratio"),
        ("step,failed_fraction\n0,0\n1,0.1\n", "at least 8"),
    ],
)
def test_refused_files(tmp_path, text, message):
    (tmp_path / "curves.csv").write_text(text)
    with pytest.raises(jc.InputError, match=message):
        theory.fit(poisson(10), tmp_path / "curves.csv")


def test_curves_that_would_mislead_are_refused():
    network = jc.RandomNetwork(jc.poisson(10), 300)
    options = {"steps": 60, "realizations": 1, "record": "mean"}
    with pytest.raises(jc.InputError, match="several values of ratio"):
        theory.fit(network, jc.sweep(network, ratio=[5, 8], **options))
    with pytest.raises(jc.InputError, match=r"threshold is 0\.45"):
        theory.fit(network, jc.simulate(network, jc.Model(3, threshold=0.45), **options))
    with pytest.raises(jc.InputError, match="whole steps"):
        theory.fit(network, np.linspace(0, 0.2, 50), np.arange(50) / 24)


@pytest.mark.slow
def test_a_flat_curve_identifies_nothing():
    with pytest.warns(jc.ResultWarning, match="neither rate"):
        found = theory.fit(poisson(10), np.full(100, 0.05))
    assert not found.identified
    assert np.isnan([found.ratio, found.trigger_rate, found.collapse_time]).all()


def test_usable_points_start_at_step_zero_and_end_well_before_a_collapse():
    steps, _, _ = thinned(as_curves(np.where(np.arange(101) < 100, 0.05, 0.9)))
    assert steps.max() == 80
    with pytest.warns(jc.ResultWarning, match="intact at its first step, 50"):
        as_curves([0, 0.1], [50, 60])


def test_a_file_without_titles_shows_its_steps_by_their_growth(tmp_path):
    (tmp_path / "curve.csv").write_text("0,0\n2,0.125\n5,0.25\n")
    np.testing.assert_array_equal(
        as_curves(tmp_path / "curve.csv"), [[[0, 2, 5], [0, 0.125, 0.25]]]
    )


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"threshold_count": 20}, "a threshold count"),
        ({"protected": [1]}, "differ by node"),
        ({"trigger_rate": np.linspace(0.001, 0.004, 500)}, "differ by node"),
        ({"shocks": {20: 0.1}}, "changes or shocks"),
        ({"changes": {20: {"ratio": 9}}}, "changes or shocks"),
        ({"start": 0.02}, "a start with failed nodes"),
        ({"restart_every": 5}, "restarts"),
    ],
)
def test_a_run_that_the_theory_does_not_cover_is_refused(keywords, reason):
    run = jc.simulate(NETWORK, ratio=3, steps=40, realizations=2, **keywords)
    for given in (run, run.failed_fraction, run.failed_fraction[0]):
        with pytest.raises(jc.InputError, match=f"does not cover this run.*{reason}"):
            theory.fit(NETWORK, given)
    run.failed_fraction.attrs.clear()  # as a release stored it
    with pytest.raises(jc.InputError, match="does not cover this run"):
        theory.fit(NETWORK, run)


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_a_run_is_fitted_only_with_its_own_network_and_threshold():
    def check(run, network=NETWORK, threshold=0.5, method="ame"):
        check_covered(run, as_degrees(network), threshold, method)

    short, response = {"ratio": 3, "steps": 40}, theory.gaussian_thresholds(0.5, 0.1)
    run, swept = (
        jc.simulate(NETWORK, **short),
        jc.sweep(NETWORK, threshold=[0.4, 0.5], record="mean", **short),
    )
    drawn = jc.simulate(NETWORK, threshold=response, **short)
    effective = jc.simulate(NETWORK, scheme="effective", **short)
    for seed in range(5):
        check(run, NETWORK.sample(seed))
        check(jc.simulate(NETWORK.sample(seed), **short))
    check(swept.sel(threshold=0.4), threshold=0.4)
    check(drawn, threshold=response)
    check(effective, method="effective")
    for given, options, message in [
        (run, {"network": jc.poisson(8)}, r"degrees \(mean 10\) are not those given \(mean 8\)"),
        (run, {"network": jc.regular(10)}, "are not those given"),
        (run, {"threshold": response}, "threshold is 0.5"),
        (swept.sel(threshold=0.4), {}, "threshold is 0.4"),
        (drawn, {}, "threshold is gaussian"),
        (effective, {}, "use method effective"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            check(given, **options)
