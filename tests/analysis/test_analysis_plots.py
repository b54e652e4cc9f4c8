import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxcascade as jc


@pytest.fixture
def ax():
    return Figure().subplots()


def test_survival_marks_censoring_and_keeps_a_name_as_text(ax):
    times = [[2, 3, 3, 5], [4, np.nan, np.nan, np.nan]]
    about = {"steps": 10, "network": r"cost$\oops$", "nodes": 5}
    run = xr.Dataset({"collapse_time": (("ratio", "realization"), times)}, {"ratio": [1, 2]}, about)
    assert jc.plot.survival(jc.analysis.survival(run), ax=ax) is ax
    first, second, mark = ax.lines
    assert first.get_ydata().tolist() == [1, 0.75, 0.25, 0.25, 0, 0]
    assert (second.get_label(), mark.get_xydata().tolist()) == ("R = 2", [[10, 0.75]])
    ax.figure.savefig(io.BytesIO())  # would fail if the name were read as mathematics


def test_sizes_draws_the_data_and_every_fit(ax):
    fits = jc.analysis.fit_sizes(np.random.default_rng(0).poisson(3, (24, 50)))
    curves = {line.get_label(): line.get_ydata() for line in jc.plot.fit_sizes(fits, ax=ax).lines}
    np.testing.assert_array_equal(
        curves["Poisson"], fits.fitted_probability.sel(distribution="poisson")
    )
    assert len(ax.get_legend().get_texts()) == 7


@pytest.mark.parametrize("name", ["critical_ratio", "survival", "fluctuations", "fit_sizes"])
def test_refuses_another_result(ax, name):
    with pytest.raises(jc.InputError, match="give the result of analysis"):
        getattr(jc.plot, name)(xr.Dataset(), ax=ax)
