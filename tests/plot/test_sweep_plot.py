"""`plot.sweep` draws each point's value and interval, and says which points need care."""

import io

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxcascade as jc
from jaxcascade.plot import overview


def bars(container):
    """The ends of each error bar, by its place."""
    return {s[0, 0]: s[:, 1].tolist() for s in container.lines[2][0].get_segments() if len(s)}


def test_only_steady_points_are_on_the_line_with_95_percent_intervals(grid, ax, drawn):
    run = grid.sel(threshold=0.5)
    jc.plot.sweep(run.isel(ratio=[2, 0, 3, 1]), ax=ax)
    values, late = run.steady_failed_fraction.values, run.late_failed_fraction
    np.testing.assert_array_equal(drawn("simulated")[0].get_ydata(), [*[np.nan] * 3, values[3]])
    survivors, drifting, steady = ax.containers
    assert survivors[0].get_marker() == drawn("survivors only").get_marker()
    assert drifting[0].get_marker() == drawn("still drifting").get_marker() != "o"
    for container, ratio in ((survivors, 4), (drifting, 9), (steady, 12)):
        interval = stats.ttest_1samp(late.sel(ratio=ratio).dropna("realization"), 0)
        assert bars(container) == {ratio: pytest.approx(interval.confidence_interval(0.95))}
    assert "95%" in ax.get_ylabel()
    assert drawn("most runs collapse").get_bbox().intervalx.tolist() == [-0.5, 2.5]


def test_the_shade_covers_the_cell_in_which_most_runs_collapse(grid, ax, drawn):
    run = grid.sel(threshold=0.5).assign(collapsed_fraction=("ratio", [0, 0.4, 0.5, 0]))
    jc.plot.sweep(run, method=None, ax=ax)
    assert drawn("most runs collapse").get_bbox().intervalx.tolist() == [6.5, 10.5]


def test_shares_have_exact_intervals(grid, ax, drawn):
    run = grid.sel(threshold=0.5)
    jc.plot.sweep(run, "collapsed_fraction", ax=ax)
    np.testing.assert_array_equal(drawn("simulated")[0].get_ydata(), run.collapsed_fraction)
    for ratio, ends in bars(drawn("simulated")).items():
        count = int((~run.censored.sel(ratio=ratio)).sum())
        assert ends == pytest.approx(stats.binomtest(count, 20).proportion_ci(0.95))


def test_median_times_have_intervals_and_the_theorys_time(grid, ax, drawn):
    run = grid.sel(threshold=0.5)
    jc.plot.sweep(run, "median_collapse_time", ax=ax)
    # Of 20 values, the 6th and the 15th enclose the median with a chance of 96%.
    assert bars(drawn("simulated"))[1] == np.sort(run.collapse_time.sel(ratio=1))[[5, 14]].tolist()
    assert drawn("the paper's theory").get_xydata()[0] == pytest.approx([1, 206.76], abs=0.5)


def test_the_theory_is_faint_only_where_the_runs_contradict_it(grid, ax, drawn):
    run = grid.sel(threshold=0.5).assign(collapsed_fraction=("ratio", [1, 0.9, 0, 0]))
    jc.plot.sweep(run, ax=ax)
    bold = dict(drawn("the paper's theory").get_xydata())
    faint = dict(drawn("the paper's theory, where it does not apply").get_xydata())
    assert np.isnan([bold[4], faint[12]]).all()
    assert (faint[4], bold[12]) == pytest.approx((0.2098, 0.0773), abs=2e-3)


@pytest.mark.parametrize(
    "variable", ["steady_failed_fraction", "collapsed_fraction", "median_collapse_time"]
)
def test_two_parameters_make_a_heat_map(grid, ax, variable):
    cells = jc.plot.sweep(grid.isel(threshold=[2, 0, 1]), variable, ax=ax).collections[0]
    np.testing.assert_array_equal(cells.get_array().filled(np.nan), grid[variable])
    corners = cells.get_coordinates()
    np.testing.assert_allclose(corners[0, :, 0], [-0.5, 2.5, 6.5, 10.5, 13.5])
    np.testing.assert_allclose(corners[:, 0, 1], [0.35, 0.45, 0.55, 0.65])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("ratio, R", "threshold, θ")


def test_a_heat_map_has_the_boundary_and_marks(grid, ax, drawn):
    shares = [[1, 0.5, 0, 0], [1, 0.4, 0, 0], [0, 0, 0, 0]]
    jc.plot.sweep(grid.assign(collapsed_fraction=(("threshold", "ratio"), shares)), ax=ax)
    edges = {tuple(edge.ravel().round(2)) for edge in drawn("collapse boundary").get_segments()}
    assert edges == {
        (6.5, 0.35, 6.5, 0.45),
        (2.5, 0.45, 6.5, 0.45),
        (2.5, 0.45, 2.5, 0.55),
        (-0.5, 0.55, 2.5, 0.55),
    }
    assert drawn("survivors only").get_xydata().tolist() == [[4, 0.4], [4, 0.5]]
    assert drawn("still drifting").get_xydata().tolist() == [[9, 0.5]]


def test_values_that_grow_by_factors_get_a_logarithmic_axis(grid, ax):
    cells = jc.plot.sweep(grid.assign_coords(ratio=[1, 4, 16, 64]), ax=ax).collections[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    np.testing.assert_allclose(cells.get_coordinates()[0, :, 0], [0.5, 2, 8, 32, 128])


def test_lines_along_a_chosen_parameter(grid, ax, drawn):
    jc.plot.sweep(grid, "collapsed_fraction", along="threshold", method=None, ax=ax)
    expected = np.column_stack([grid.threshold, grid.collapsed_fraction.sel(ratio=4)])
    np.testing.assert_array_equal(drawn("R = 4")[0].get_xydata(), expected)


def test_a_sweep_over_the_recovery_rate_has_the_theory_of_its_ratios(grid, ax, drawn):
    run = grid.sel(threshold=0.5).assign_coords(recovery_rate=grid.ratio * 0.0025)
    jc.plot.sweep(run.swap_dims(ratio="recovery_rate"), ax=ax)
    assert drawn("the paper's theory").get_xydata()[-1] == pytest.approx([0.03, 0.0773], abs=2e-4)
    assert ax.get_xlabel() == "recovery rate, λ₁"


@pytest.mark.slow
def test_a_sweep_over_networks_has_the_theory_of_each(ax, drawn):
    run = jc.sweep(jc.poisson(10), nodes=300, mean_degree=[30, 10], ratio=8, realizations=20)
    jc.plot.sweep(run, ax=ax)
    steady = [[z, jc.theory.steady_state(jc.poisson(z), 8)] for z in (10, 30)]
    np.testing.assert_allclose(drawn("the paper's theory").get_xydata(), steady, atol=1e-4)


@pytest.fixture
def cube(grid):
    summaries = grid.drop_dims(["step", "degree"])
    return xr.concat([summaries] * 3, xr.DataArray([10, 20, 30], dims="nodes", name="nodes"))


def test_no_two_lines_look_alike(cube, ax):
    lines = jc.plot.sweep(cube, "collapsed_fraction", ax=ax).containers
    assert len({line[0].get_color() for line in lines}) == len(lines) == 9


def test_a_command_draws_three_parameters_as_rows_of_heat_maps(cube):
    figure = overview(cube.assign_attrs(network=r"$\oops$"), "effective")
    titles = [ax.get_title() for ax in figure.axes[:6:2]]
    assert titles == [rf"\$\oops\$, N = {nodes}" for nodes in (10, 20, 30)]
    shares = figure.axes[5].collections[0].get_array()
    np.testing.assert_array_equal(shares, cube.collapsed_fraction.sel(nodes=30))
    figure.axes[0].title.get_window_extent()  # would fail if the name were read as mathematics


def test_a_single_value_is_drawn_and_a_single_run_refused(grid, ax, drawn):
    jc.plot.sweep(grid.sel(threshold=[0.5], ratio=[12]), ax=ax).figure.savefig(io.BytesIO())
    assert drawn("simulated")[0].get_xdata().tolist() == [12]
    with pytest.raises(jc.InputError, match="one point only"):
        jc.plot.sweep(grid.sel(threshold=0.5, ratio=12), ax=ax)
    with pytest.raises(jc.InputError, match="along is 'nodes'"):
        jc.plot.sweep(grid, along="nodes", ax=ax)


def test_cascades_are_drawn_as_mean_and_range(ax, drawn):
    failed = (("trigger_size", "realization"), [[0.5, 0.6, 1.0], [0.1, 0.2, 0.3]])
    run = xr.Dataset({"failed_fraction": failed}, {"trigger_size": [0.3, 0.1]}, {"network": "n"})
    jc.plot.cascades(run, ax=ax)
    found = drawn("mean and range of 3 runs")
    np.testing.assert_allclose(found[0].get_xydata(), [[0.1, 0.2], [0.3, 0.7]])
    assert bars(found) == {0.1: pytest.approx([0.1, 0.3]), 0.3: pytest.approx([0.5, 1])}
    with pytest.raises(jc.InputError, match="no trigger sizes"):
        jc.plot.cascades(run.drop_vars("trigger_size"), ax=ax)
