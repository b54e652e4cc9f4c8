"""Users can see that the paper's R_c is a bound, and are sent to `ame` only where it answers."""

import json
import warnings

import jax
import networkx as nx
import numpy as np
import pytest
from theory.plain_theory import poisson

import jaxcascade as jc
from jaxcascade import theory
from jaxcascade._coverage import beyond_theory
from jaxcascade.cli import _theory
from jaxcascade.cli._network import NetworkOptions

pytestmark = pytest.mark.usefixtures("float64")
BARE_ANSWERS = [
    theory.steady_state,
    theory.collapse_time,
    lambda degrees, ratio, **options: theory.trajectory(degrees, ratio, np.arange(9.0), **options),
]


@pytest.fixture
def command_says(capsys, monkeypatch):
    monkeypatch.setattr(_theory, "configure_jax", lambda: None)

    def run(network, **options):
        _theory.theory(NetworkOptions(network), json=True, **options)
        return " ".join(json.loads(capsys.readouterr().out)["notes"])

    return run


def test_a_solution_of_the_papers_theory_says_that_active_is_no_promise():
    paper, sharper = (theory.solve(poisson(10), 3.0, method=m) for m in ("effective", "ame"))
    assert (paper.phase, sharper.phase) == ("active", "collapsing")
    assert "lower bound" in paper.note
    assert paper.note in repr(paper)
    assert jax.tree.map(np.asarray, paper).note == paper.note
    assert sharper.note is None
    assert "bound" not in repr(sharper)
    assert "lower bound" in repr(theory.critical_point(poisson(10)))


@pytest.mark.parametrize("answer", BARE_ANSWERS)
def test_bare_numbers_warn_below_the_true_critical_ratio_and_not_far_above_it(answer):
    # Simulations collapse up to 4.57 and 8.6. The second network has no R_c in the paper's theory.
    for degrees, ratio in ((poisson(10), 4.5), (poisson(4), 8.5)):
        with pytest.warns(jc.ResultWarning, match="lower bound") as caught:
            answer(degrees, ratio)
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        answer(poisson(10), 1.0)
        answer(poisson(10), 6.0)
        answer(poisson(10), 3.0, threshold=1.0)


def test_ame_is_recommended_only_where_it_has_an_answer(command_says):
    assert "--method ame" in command_says("poisson:10")
    assert np.isinf(theory.critical_ratio(poisson(2), method="ame"))
    for network in ("poisson:2", "powerlaw:3,5,1000"):  # no steady state, and too large
        notes = command_says(network)
        assert "jaxcascade critical" in notes
        assert "ame" not in notes.split()
    assert not theory.suits_ame(jc.regular(0), 0.5)


def test_where_ame_has_no_answer_the_command_says_what_to_do(command_says, monkeypatch):
    monkeypatch.setattr(NetworkOptions, "degrees", lambda _: poisson(2))  # shapes that are compiled
    notes = command_says("poisson:2", method="ame")
    assert "jaxcascade critical" in notes
    assert f"{np.exp(-2):.0%} of nodes with no neighbours" in notes
    assert theory.isolation_note(poisson(10)) is None


def test_a_disagreement_names_ame_only_where_it_has_an_answer():
    def words(mean_degree):
        graph = jc.RandomNetwork(jc.poisson(mean_degree), 2000).sample()
        return theory.disagreement(graph, 4, 0.0025, 0.5, np.nan, np.nan, 1, 2000)

    assert "method ame" in words(10)
    assert "lower bound" in words(2)
    assert "method ame" not in words(2)


@pytest.mark.filterwarnings("ignore:graph")
@pytest.mark.parametrize(
    ("network", "model", "run", "expected"),
    [
        ({}, {}, {"method": "ame"}, []),
        ({}, {"ratio": None, "recovery_rate": 0.01}, {}, []),
        ({}, {"scheme": "effective"}, {"method": "effective"}, []),
        ({}, {"scheme": "effective"}, {"method": "ame"}, ["the effective scheme"]),
        ({"directed": True}, {}, {}, ["directed networks"]),
        ({"weighted": True}, {}, {}, ["weighted networks"]),
        ({}, {"trigger_rate": "risk"}, {}, ["values that differ by node"]),
        ({}, {"protected": [0]}, {}, ["values that differ by node"]),
        ({}, {"threshold_count": 2}, {}, ["a threshold count"]),
        ({}, {}, {"starts_intact": False}, ["a start with failed nodes"]),
        ({}, {}, {"has_events": True}, ["changes or shocks"]),
        ({}, {}, {"collapse_level": 0.5}, ["another collapse level"]),
    ],
)
def test_what_the_theory_covers(network, model, run, expected):
    graph = jc.as_network(nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 2})]), **network)
    assert beyond_theory(graph, jc.Model(**{"ratio": 6} | model), **run) == expected
