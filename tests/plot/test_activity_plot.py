"""`plot.activity` draws the runs, their band, the collapse level, and a theory in its place."""

import numpy as np
import pytest
import xarray as xr

import jaxcascade as jc

PAPER = "the paper's theory"


def band_at(band, step):
    corners = band.get_paths()[0].vertices
    return sorted(set(corners[corners[:, 0] == step, 1]))


def test_few_runs_are_all_drawn_beside_the_theory(grid, ax, drawn):
    run = grid.sel(threshold=0.6, ratio=12)
    *runs, theory = jc.plot.activity(run, realizations=20, ax=ax).lines
    np.testing.assert_allclose([line.get_ydata() for line in runs], 1 - run.failed_fraction)
    # So few nodes cascade that η(t) = (1 − exp(−(λ0 + λ1) t)) / (1 + R).
    expected = 1 + np.expm1(-0.0325 * theory.get_xdata()) / 13
    np.testing.assert_allclose(theory.get_ydata(), expected, atol=5e-4)
    assert theory is drawn(PAPER)
    assert theory.get_linewidth() < runs[0].get_linewidth()
    assert ax.get_title() == "poisson:10, N = 300, R = 12, θ = 0.6"


def test_many_runs_have_a_median_a_band_and_the_collapse_level(grid, ax, drawn):
    run = grid.sel(threshold=0.5, ratio=4)
    jc.plot.activity(run, realizations=2, method=None, ax=ax)
    activity = 1 - run.failed_fraction
    assert len(ax.lines) == 3
    np.testing.assert_allclose(drawn("median run").get_ydata(), np.sort(activity, axis=0)[9])
    assert band_at(ax.collections[0], 500) == pytest.approx(
        np.percentile(activity.sel(step=500), [5, 95])
    )
    np.testing.assert_allclose(drawn("collapse level").get_segments(), [[[0, 0.2], [600, 0.2]]])


def test_runs_stopped_at_their_collapse_still_count(grid, ax, drawn):
    run = grid.sel(threshold=0.5, ratio=1)
    stopped = run.assign(failed_fraction=run.failed_fraction.where(run.step <= run.collapse_time))
    jc.plot.activity(stopped, ax=ax)
    assert drawn("median run").get_ydata()[-1] == pytest.approx(0.2)


@pytest.mark.parametrize("summary", [{"steady_failed_fraction": 0.44}, {"collapsed_fraction": 0.5}])
def test_a_theory_that_the_runs_contradict_is_played_down(grid, ax, drawn, summary):
    jc.plot.activity(grid.sel(threshold=0.5, ratio=12).assign(summary), ax=ax)
    theory, median = drawn(f"{PAPER}, where it does not apply"), drawn("median run")
    assert theory.get_linewidth() < median.get_linewidth()
    assert theory.get_zorder() < median.get_zorder()


def test_each_point_has_a_colour_and_a_theory(grid, ax, drawn):
    jc.plot.activity(grid.sel(threshold=0.5, ratio=[1, 12]), ax=ax)
    assert drawn("R = 1").get_color() != drawn("R = 12").get_color()
    collapsing, steady = ax.lines[-2:]
    last = collapsing.get_xdata()[np.isfinite(collapsing.get_ydata())][-1]
    assert last == pytest.approx(206.76, abs=0.5)
    assert steady.get_ydata()[-1] == pytest.approx(0.922, abs=1e-3)


def test_a_mean_is_drawn_alone_where_no_theory_covers_it(grid, ax):
    run = grid.sel(threshold=0.5, ratio=9).drop_vars("degree_probability")
    mean = run.failed_fraction.mean("realization")
    (line,) = jc.plot.activity(run.assign(failed_fraction=mean), ax=ax).lines
    np.testing.assert_allclose(line.get_ydata(), 1 - mean)


def test_a_continued_run_with_events_and_no_collapse_level(ax, drawn):
    network, options = jc.RandomNetwork(jc.poisson(10), nodes=300), {"collapse_level": None}
    options |= {"steps": 600, "realizations": 20, "final_state": True}
    model = jc.Model(12, threshold=jc.theory.gaussian_thresholds(0.6, 0.05))
    events = {"shocks": {700: 0.1, 750: [3]}, "changes": {800: {"ratio": 9, "trigger_rate": 0.002}}}
    first = jc.simulate(network, model, **options)
    jc.plot.activity(jc.simulate(network, model, start=first, **events, **options), ax=ax)
    assert ax.get_xlim() == (600, 1200)
    assert [line[0, 0] for line in drawn("shock").get_segments()] == [700, 750]
    assert [line[0, 0] for line in drawn("change").get_segments()] == [800]
    assert len(ax.get_legend().get_texts()) == 4  # so no theory, and no level
    assert ax.get_title() == "poisson:10, N = 300, R = 12 at first"


def test_what_cannot_be_drawn_is_refused(grid, ax):
    with pytest.raises(jc.InputError, match="has no curves"):
        jc.plot.activity(grid.drop_dims("step"), ax=ax)
    with pytest.raises(jc.InputError, match="method is 'exact'"):
        jc.plot.activity(grid, method="exact", ax=ax)
    with pytest.raises(jc.InputError, match="not a whole result"):
        jc.plot.activity(xr.Dataset(), ax=ax)
