"""The theory's pictures, against values for Poisson degrees of mean 10 that SciPy gave."""

import numpy as np
import pytest

import jaxcascade as jc

pytestmark = [
    pytest.mark.usefixtures("float64"),
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
]


def test_a_cascade_jumps_at_the_critical_point(ax, drawn):
    jc.plot.cascade_size(jc.poisson(10), ax=ax)
    np.testing.assert_allclose(drawn("$η_c$ = 0.3099").get_xydata(), [[0.30992345, 0.46547132]])
    sizes, failed = drawn("quasi-robust").get_xydata().T
    assert 0.46 < failed[sizes < 0.309924].max() < 0.46548
    assert failed[sizes > 0.309924].min() > 0.99
    assert np.isnan(sizes).sum() == 1  # so no line bridges the jump


def test_the_steady_state_begins_at_a_bound_that_is_called_one(ax, drawn):
    jc.plot.steady_state(jc.poisson(10), ax=ax)
    assert drawn("$R_c$ = 1.72 (a lower bound)").get_xdata()[0] == pytest.approx(1.72471196)
    curve = drawn("the paper's theory").get_xydata().T
    assert np.interp([3.5, 5], *curve) == pytest.approx([0.236592, 0.171905], abs=2e-4)


def test_a_trajectory_drops_at_its_collapse_or_admits_that_it_may_miss_one(ax, drawn):
    drop = jc.plot.trajectory(jc.poisson(10), 1, 400, ax=ax).lines[1]
    assert drop.get_xdata() == pytest.approx([206.76] * 2, abs=0.2)
    assert np.nanmin(drawn("the paper's theory, R = 1").get_ydata()) == drop.get_ydata()[0]
    jc.plot.trajectory(jc.poisson(10), 3.5, 4000, ax=ax)
    settled = drawn("the paper's theory, R = 3.5 (it may miss a collapse)").get_ydata()[-1]
    assert settled == pytest.approx(1 - 0.236592, abs=1e-5)
