"""The entry points agree on how a model and their options are given."""

import networkx as nx
import numpy as np
import pytest
import surface
import xarray as xr

import jaxcascade as jc
from jaxcascade import analysis

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

GRAPH = jc.as_network(nx.circulant_graph(30, [1, 2, 3]))
SETTINGS = {"trigger_rate": 0.02, "threshold": 0.6, "protected": [0]}
SMALL = {"steps": 4e1, "realizations": 8.0, "progress": False}
ENTRY_POINTS = [
    (jc.simulate, {"ratio": 9}, {}),
    (jc.sweep, {}, {"ratio": [8, 9]}),
    (analysis.steady_gradient, {"ratio": 9}, {}),
    (analysis.fluctuations, {"ratio": 9}, {}),
    (analysis.lifetime, {"ratio": 9}, {"copies": 16}),
]


@pytest.mark.parametrize(("function", "ratio", "own"), ENTRY_POINTS[:3])
def test_a_model_or_its_keywords_or_both(function, ratio, own):
    model, options = jc.Model(9, **SETTINGS), own | SMALL
    expected = function(GRAPH, model, seed=7, **options)
    assert {"trigger_rate": 0.02, "threshold": 0.6, "seed": 7}.items() <= expected.attrs.items()
    for given in ({"model": model}, SETTINGS | ratio, SETTINGS | {"model": jc.Model(9)}):
        xr.testing.assert_identical(function(GRAPH, seed=7, **given, **options), expected)


@pytest.mark.parametrize(("function", "ratio", "own"), ENTRY_POINTS)
def test_the_keywords_are_listed_and_reach_the_model(function, ratio, own):
    assert {p.name: p.default for p in surface.parameters_of(function)}["scheme"] == "alternating"
    assert "or its keywords" in function.__doc__
    with pytest.raises(jc.InputError, match="has no node 'nobody'"):
        function(GRAPH, protected=["nobody"], **ratio, **own)


@pytest.mark.parametrize("function", [entry[0] for entry in ENTRY_POINTS])
@pytest.mark.parametrize(
    ("keyword", "remedy"),
    [
        ("realisations", "write realizations"),
        ("treshold", "write threshold"),
        ("theta", "write threshold"),
        ("directed", r"as_network\(source, directed="),
        ("colour", "it takes network, .*steps"),
    ],
)
def test_an_unknown_keyword(function, keyword, remedy):
    with pytest.raises(jc.InputError, match=f"{function.__name__}.*{keyword}.*{remedy}") as raised:
        function(GRAPH, jc.Model(6), **{keyword: 1})
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: jc.simulate(jc.poisson(4), ratio=6, nodes=100), "RandomNetwork"),
        (lambda: jc.cascade(GRAPH, trigger_size=0.1, theta=0.2), "write threshold"),
        (lambda: analysis.critical_ratio(GRAPH, ratio=6), "leave it out"),
        (lambda: analysis.steady_state(GRAPH, 6, stepz=9), "steady_state.*write steps"),
        (lambda: analysis.steady_state(GRAPH, jc.Model(6), model=jc.Model(7)), "twice"),
        (lambda: jc.sweep(GRAPH, ratio=[6], recovery_ratio=[7]), "give one of them"),
        (lambda: analysis.protect(GRAPH, ratio=6), "budget is None"),
        (lambda: jc.simulate(GRAPH), "such as ratio=6"),
        (lambda: analysis.steady_gradient(GRAPH, jc.Model(recovery_rate=0.1)), "leave recovery"),
    ],
)
def test_other_remedies(call, remedy):
    with pytest.raises(jc.InputError, match=remedy):
        call()


def test_the_long_spelling_of_ratio():
    for function, ratio in [(jc.simulate, 9), (jc.sweep, [8, 9]), (analysis.steady_gradient, 9)]:
        expected = function(GRAPH, ratio=ratio, **SMALL)
        for model in (None, jc.Model(1)):
            assert function(GRAPH, model=model, recovery_ratio=ratio, **SMALL).identical(expected)


def test_values_by_label_are_not_swept():
    thresholds = {node: 0.3 + node / 100 for node in range(30)}
    expected = jc.sweep(GRAPH, jc.Model(1, threshold=thresholds), ratio=[8, 9], **SMALL)
    assert jc.sweep(GRAPH, ratio=[8, 9], threshold=thresholds, **SMALL).identical(expected)


def test_the_simulated_steady_state_takes_a_model():
    expected = analysis.steady_gradient(GRAPH, 9, **SETTINGS, **SMALL).steady_failed_fraction
    found = analysis.steady_state(GRAPH, jc.Model(9, **SETTINGS), **SMALL)
    assert float(found) == pytest.approx(float(expected))


def test_a_warning_points_at_the_caller():
    with pytest.warns(jc.ResultWarning, match="out of reach") as caught:
        jc.simulate(GRAPH, ratio=6, protected=range(15), **SMALL)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_recovery_rate_keeps_the_theory_curve(tmp_path):
    from jaxcascade.plot._style import new_figure

    def curves(run):
        return [line.get_ydata() for line in jc.plot.activity(run, ax=new_figure()[1][0]).lines]

    for runs in (4, 8):  # a stored run is still the same job
        options = SMALL | {"realizations": runs, "out": tmp_path / "run.nc"}
        run = jc.simulate(GRAPH, recovery_rate=0.015, **options)
    assert (run.ratio, run.recovery_rate) == (6, 0.015)
    assert "degree_probability" in run
    np.testing.assert_equal(curves(run), curves(jc.simulate(GRAPH, ratio=6, **SMALL)))
    swept = jc.sweep(GRAPH, recovery_rate=0.015, trigger_rate=[0.0025, 0.005], **SMALL)
    assert swept.ratio.values.tolist() == [6, 3]


def test_a_recovery_rate_replaces_a_ratio_and_can_be_swept():
    expected = jc.sweep(GRAPH, ratio=[4, 8], scheme="alternating", **SMALL).quarter_sums.values
    for given in ({}, {"model": jc.Model(1)}, {"scheme": "alternating"}):
        swept = jc.sweep(GRAPH, recovery_rate=[0.01, 0.02], **given, **SMALL)
        np.testing.assert_array_equal(swept.quarter_sums, expected)
    assert jc.simulate(GRAPH, jc.Model(1), recovery_rate=0.01, **SMALL).ratio == 4
