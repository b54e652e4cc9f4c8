import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxcascade as jc
from jaxcascade.analysis import survival


def stored(times, steps):
    return xr.Dataset({"collapse_time": ("realization", np.array(times))}, attrs={"steps": steps})


@pytest.mark.filterwarnings("ignore:.*drifting")
def test_follows_the_exact_chain_at_each_point_of_a_sweep(clique):
    options = {"trigger_rate": 0.02, "steps": 100, "realizations": 2000, "devices": 1}
    run = jc.sweep(clique(30, 0.02, 1).edges, ratio=[1.0, 2.5], **options)
    found = survival(run)
    for ratio in (1.0, 2.5):
        point = found.sel(ratio=ratio)
        exact = 1 - np.append(0, clique(30, 0.02, ratio).collapse_chances(100).cumsum())
        assert abs(point.survival - exact[point.step]).max() < stats.kstwo.isf(0.001, 2000)
        assert (
            abs(point.restricted_mean_time - exact[:-1].sum())
            < 3.5 * point.restricted_standard_error
        )
    median = np.argmax(clique(30, 0.02, 1).collapse_chances(100).cumsum() >= 0.5) + 1
    assert found.median_interval[0, 0] <= median <= found.median_interval[0, 1]
    assert 0 < run.collapsed_fraction[1] < 0.4
    assert found.median_interval[1].isnull().all()
    np.testing.assert_array_equal(found.median_collapse_time, run.median_collapse_time)


def test_equals_scipys_kaplan_meier_curve_and_exact_intervals():
    times = np.random.default_rng(0).geometric(0.02, 50).astype(float)
    censored = times > 60
    found = survival(stored(np.where(censored, np.nan, times), 60))
    curve = stats.ecdf(stats.CensoredData.right_censored(np.minimum(times, 60), censored)).sf
    np.testing.assert_allclose(found.survival, curve.evaluate(found.step))
    for alive, interval in zip(found.survival.values, found.survival_interval.values, strict=True):
        np.testing.assert_allclose(interval, stats.binomtest(round(50 * alive), 50).proportion_ci())
    peer = stats.quantile_test(times).confidence_interval()
    np.testing.assert_array_equal(
        found.median_interval, np.where(np.array(peer) > 60, np.nan, peer)
    )


def test_a_censored_run_is_neither_dropped_nor_counted_as_the_last_step():
    found = survival(stored([3, 5, 10, np.nan, np.nan, np.nan, np.nan], 10))
    assert found.survival.sel(step=10) == 4 / 7
    assert np.isnan(found.median_collapse_time)
    assert found.median_interval[0] == 3
    assert survival(stored([3, 5, 9, np.nan, np.nan], 10)).median_collapse_time == 9


def test_one_run_gives_no_false_certainty():
    found = survival(stored([4.0], 10))
    np.testing.assert_array_equal(found.median_interval, [0, np.nan])
    assert np.isnan(found.restricted_standard_error)


@pytest.mark.parametrize("run", [[1, 2], xr.Dataset()])
def test_refuses_what_is_no_run(run):
    with pytest.raises(jc.InputError, match="no collapse times"):
        survival(run)
