"""The pictures of analyses hold those analyses' numbers."""

import io

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxcascade as jc

ABOUT = {"steps": 10, "network": r"cost$\oops$", "nodes": 5, "realizations": 24}


def bar_ends(container):
    return np.array([bar[:, 1] for bar in container.lines[2][0].get_segments() if len(bar)])


@pytest.fixture
def search():
    shares = np.array([1, 1, 0.75, 0.25, 0, 0])
    variables = {
        "collapsed_fraction": ("ratio", shares),
        "collapsed_interval": (("ratio", "bound"), np.clip(shares[:, None] + [-0.1, 0.2], 0, 1)),
        "critical_ratio": 4.5,
        "interval": ("bound", [4.2, 4.9]),
    }
    return xr.Dataset(variables, {"ratio": [1, 2, 4, 5, 8, 16]}, ABOUT | {"risk": 0.5})


@pytest.mark.parametrize("is_one_of_many", [False, True])
def test_a_search_is_drawn_where_the_risk_changes(search, ax, drawn, is_one_of_many):
    if is_one_of_many:
        search = search.swap_dims(ratio="trial").reset_coords("ratio").pad(trial=(0, 2))
        search = search.set_coords("ratio")
    jc.plot.critical_ratio(search, ax=ax)
    tried = drawn("simulated, with 95% intervals")
    assert tried[0].get_xydata().tolist() == [[2, 1], [4, 0.75], [5, 0.25], [8, 0]]
    np.testing.assert_allclose(bar_ends(tried), [[0.9, 1], [0.65, 0.95], [0.15, 0.45], [0, 0.2]])
    assert list(drawn("critical ratio 4.5").get_xdata()) == [4.5, 4.5]
    assert list(drawn("target risk").get_ydata()) == [0.5, 0.5]
    assert ax.patches[0].get_bbox().intervalx == pytest.approx([4.2, 4.9])


def test_a_search_for_a_downtime_draws_downtimes(search, ax, drawn):
    downtimes = 0.6 / search.ratio
    bounds = downtimes * xr.DataArray([0.9, 1.2], dims="bound")
    found = search.assign(downtime_curve=downtimes, downtime_interval=bounds)
    jc.plot.critical_ratio(found.assign_attrs(downtime_target=0.13), ax=ax)
    tried = drawn("simulated, with 95% intervals")
    np.testing.assert_allclose(tried[0].get_xydata()[:, 1], downtimes)
    np.testing.assert_allclose(bar_ends(tried), bounds)
    assert list(drawn("target downtime").get_ydata()) == [0.13, 0.13]


def test_answers_are_drawn_against_size_with_those_that_do_not_exist(search, ax, drawn):
    coords = {"nodes": [1000, 100, 10_000], "mean_degree": [4, 10]}
    answers = xr.DataArray([[9, 4.7], [np.inf, 5], [8, 4.6]], coords)
    interval = answers + xr.DataArray([-0.5, 1], dims="bound")
    about = {"network": "n", "risk": 0.1}
    found = xr.Dataset({"critical_ratio": answers, "interval": interval}, attrs=about)
    jc.plot.critical_ratio(found.assign(collapsed_interval=0), ax=ax)
    assert drawn("z = 10")[0].get_xydata().tolist() == [[100, 5], [1000, 4.7], [10_000, 4.6]]
    assert bar_ends(drawn("z = 4")).tolist() == [[8.5, 10], [7.5, 9]]
    assert drawn("z = 4: no ratio is enough").get_xydata().tolist() == [[100, 12]]
    assert ax.get_xscale() == "log"
    jc.plot.critical_ratio(found.assign(collapsed_interval=0).sel(mean_degree=10), ax=ax)
    assert len({drawn(label)[0].get_color() for label in ("z = 4", "z = 10", "risk 0.1")}) == 3


def test_survival_marks_censoring_and_keeps_a_name_as_text(ax):
    times = [[2, 3, 3, 5], [4, np.nan, np.nan, np.nan]]
    run = xr.Dataset({"collapse_time": (("ratio", "realization"), times)}, {"ratio": [1, 2]}, ABOUT)
    assert jc.plot.survival(jc.analysis.survival(run), ax=ax) is ax
    first, second, mark = ax.lines
    assert first.get_ydata().tolist() == [1, 0.75, 0.25, 0.25, 0, 0]
    assert (second.get_label(), mark.get_xydata().tolist()) == ("R = 2", [[10, 0.75]])
    corners = ax.collections[1].get_paths()[0].vertices
    exact = stats.binomtest(3, 4).proportion_ci()
    assert sorted(set(corners[corners[:, 0] == 10, 1])) == pytest.approx(exact)
    ax.figure.savefig(io.BytesIO())  # would fail if the name were read as mathematics


def test_each_autocorrelation_has_its_own_curve_and_band(ax, drawn):
    for ratio, values in ((6, [1, 0.6, 0.3]), (9, [1, 0.4, 0.1])):
        variables = {
            "autocorrelation": ("lag", values),
            "autocorrelation_standard_error": ("lag", [0, 0.01, 0.02]),
            "correlation_time": ratio * 10,
            "time_standard_error": 1,
        }
        found = xr.Dataset(variables, {"lag": [0, 1, 2]}, ABOUT | {"ratio": ratio})
        jc.plot.fluctuations(found, ax=ax)
    first, second = drawn("R = 6, τ = 60.0 ± 2.1"), drawn("R = 9, τ = 90.0 ± 2.1")
    assert second.get_xydata().tolist() == [[0, 1], [1, 0.4], [2, 0.1]]
    assert first.get_color() != second.get_color()
    lowest = ax.collections[1].get_paths()[0].vertices[:, 1].min()
    assert lowest == pytest.approx(0.1 - 0.02 * 2.0687, abs=1e-5)  # Student's t, for 24 runs


def test_sizes_draws_the_data_and_every_fit(ax, drawn):
    sizes = np.random.default_rng(0).poisson(3, (24, 50))
    fits = jc.analysis.fit_sizes(sizes)
    jc.plot.fit_sizes(fits, ax=ax)
    seen, counts = np.unique(sizes, return_counts=True)
    np.testing.assert_allclose(drawn("data, 95%")[0].get_xydata().T, [seen, counts / sizes.size])
    interval = stats.ttest_1samp((sizes == 0).mean(axis=1), 0).confidence_interval()
    assert bar_ends(drawn("data, 95%"))[0] == pytest.approx(interval)
    size, probability = drawn("Poisson").get_xydata().T
    np.testing.assert_allclose(probability, stats.poisson.pmf(size, sizes.mean()), rtol=1e-6)
    assert len(ax.get_legend().get_texts()) == 7


@pytest.mark.parametrize("name", ["critical_ratio", "survival", "fluctuations", "fit_sizes"])
def test_refuses_another_result(ax, name):
    with pytest.raises(jc.InputError, match="give the result of analysis"):
        getattr(jc.plot, name)(xr.Dataset(), ax=ax)
