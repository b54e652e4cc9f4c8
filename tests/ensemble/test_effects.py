"""No accepted argument is without effect, unless a warning names it."""

import inspect
import json
import warnings

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app
from jaxcascade.ensemble._timeline import CHANGEABLE
from jaxcascade.model import ModelKeywords

NODES = 60
GRAPH = jc.as_network(nx.gnm_random_graph(NODES, 110, seed=1))
EVERY = range(NODES)
SOME_RELIABLE = {node: 0.01 * (node > 2) for node in EVERY}
#: For each argument, values that differ from its default and from those in the contexts below.
VALUES = {
    "ratio": [2],
    "recovery_ratio": [2],
    "trigger_rate": [0.03, 0, np.linspace(0, 0.03, NODES)],
    "threshold": [0.2, jc.theory.gaussian_thresholds(0.3, 0.1)],
    "recovery_rate": [0.3, dict.fromkeys(range(30), 0.3)],
    "threshold_count": [0, dict.fromkeys(range(30), 0)],
    "protected": [range(20, 40)],
    "scheme": ["effective"],
    "restart_every": [2, 5000],
    "mttf": ["20d"],
    "mttr": ["2d"],
    "horizon": ["30d"],
    "step": ["12h"],
    "importance": [np.arange(NODES), 2],
    "sources": [[0]],
    "largest_component": [True],
    "crews": [1, 1000],
    "priority": [np.arange(NODES), 2],
    "fixed_repair": [True],
    "model": [jc.Model(2, protected=range(20, 40))],
    "steps": [50],
    "realizations": [3],
    "seed": [7],
    "start": [range(8), 0.2],
    "changes": [{30: {"protected": range(20, 40)}}],
    "shocks": [{45: 0.3}],
    "record": ["mean"],
    "record_every": [3],
    "collapse_level": [None],
    "stop_at_collapse": [True],
    "final_state": [True],
    "time_failed": [True],
    "overwrite": [True],
    "trigger_size": [0.4],
    "triggers": ["degree"],
    "fail": [range(5)],
    "rounds": [True],
}
#: These say how and where to work. Other tests check that they do, and that they change no result.
OF_THE_WORK = {"network", "keywords", "engine", "devices", "memory_gb", "out", "progress"}

PLAIN = {"ratio": 5, "trigger_rate": 0.02, "steps": 60, "realizations": 4, "collapse_level": 0.3}
CONTEXTS = {
    "plain": PLAIN,
    "a summary": PLAIN | {"record": "summary", "shocks": {20: 0.3}},
    "own rates": PLAIN | {"recovery_rate": dict.fromkeys(EVERY, 0.1)},
    "own counts": PLAIN | {"threshold_count": dict.fromkeys(EVERY, 2)},
    "no triggers": PLAIN
    | {"trigger_rate": 0.0, "recovery_rate": dict.fromkeys(range(40), 0.05)}
    | {"shocks": {20: 0.3, 40: 0.3}},
    "durations": {"mttf": "50d", "mttr": "10d", "horizon": "60d", "step": "1d"}
    | {"realizations": 4, "collapse_level": 0.3},
}
CASCADES = {
    "random": {"trigger_size": 0.2},
    "named": {"fail": range(10)},
    "own counts": {"fail": range(10), "threshold_count": dict.fromkeys(EVERY, 1)},
}


def arguments_of(function):
    names = inspect.signature(function).parameters.keys()
    of_model = ModelKeywords.__annotations__ if "keywords" in names else ()
    return sorted({*names, *of_model} - OF_THE_WORK)


def outcome(function, **keywords):
    """The result with no attributes, which only repeat the arguments, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(GRAPH, **keywords)
    echoes = [name for name in result if name.startswith(("node_", "degree_"))]
    result = result.drop_vars(echoes).drop_attrs()
    used = {dim for values in result.values() for dim in values.dims}
    return result.drop_dims(result.dims.keys() - used), " ".join(str(w.message) for w in caught)


def idle(function, context, additions):
    """The additions that are accepted, change nothing, and are named by no warning."""
    before, found, accepted = outcome(function, **context)[0], [], 0
    for name, keywords in additions:
        try:
            after, said = outcome(function, **context | keywords)
        except jc.InputError:
            continue
        accepted += 1
        is_named = f"{name.removeprefix('recovery_') if 'ratio' in name else name} has no effect"
        is_same = all(np.array_equal(value, context.get(key)) for key, value in keywords.items())
        if after.equals(before) and is_named not in said and not is_same:
            found.append(keywords)
    assert accepted > 2
    return found


@pytest.fixture(autouse=True)
def no_check_of_the_step(monkeypatch):
    monkeypatch.setattr("jaxcascade.ensemble._api.warn_if_step_matters", lambda *_: None)


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_arguments_of_simulate(context):
    additions = [(n, {n: value}) for n in arguments_of(jc.simulate) for value in VALUES[n]]
    assert idle(jc.simulate, CONTEXTS[context], additions) == []


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_values_in_a_change(context):
    step = "10d" if context == "durations" else 10
    pairs = [(name, value) for name in CHANGEABLE for value in VALUES[name]]
    new = [(n, v) for n, v in pairs if not np.array_equal(v, CONTEXTS[context].get(n))]
    additions = [(name, {"changes": {step: {name: value}}}) for name, value in new]
    assert idle(jc.simulate, CONTEXTS[context], additions) == []


@pytest.mark.parametrize("context", CASCADES)
def test_the_arguments_of_cascade(context):
    additions = [(n, {n: value}) for n in arguments_of(jc.cascade) for value in VALUES[n]]
    additions = [each for each in additions if each[0] != "final_state" or context == "random"]
    assert idle(jc.cascade, CASCADES[context], additions) == []


def test_a_swept_value_that_no_step_uses():
    for step in (1, 2):
        said = outcome(jc.sweep, ratio=[3, 9], steps=9, changes={step: jc.Model(5)})[1]
        assert ("ratio has no effect" in said) == (step == 1)


def test_an_ordinary_call_has_no_such_warning():
    for context in ("plain", "a summary", "durations"):
        assert "no effect" not in outcome(jc.simulate, **CONTEXTS[context])[1]
    lifted = {"changes": {9: {"threshold_count": None}}, "threshold": 0.7}
    assert "no effect" not in outcome(jc.simulate, **CONTEXTS["own counts"] | lifted)[1]


@pytest.mark.parametrize(
    "keywords",
    [
        {"trigger_rate": SOME_RELIABLE},
        {"trigger_rate": SOME_RELIABLE, "scheme": "effective", "start": [0]},
        {"changes": {9: {"trigger_rate": 0}}},
    ],
)
def test_nodes_that_a_ratio_cannot_repair(keywords):
    for function, ratio in [(jc.simulate, 30), (jc.sweep, [0, 30])]:
        said = outcome(function, ratio=ratio, steps=20, **keywords)[1]
        assert "never repaired" in said and "a recovery_rate" in said
    assert "never repaired" not in outcome(jc.simulate, recovery_rate=0.3, steps=20, **keywords)[1]


@pytest.mark.parametrize(
    ("analysis", "keywords"),
    [
        ("critical_ratio", {"realizations": 16}),
        ("fluctuations", {"ratio": 30}),
        ("protect", {"ratio": 30, "budget": 1, "realizations": 8}),
        ("sensitivity", {"ratio": 30, "realizations": 8}),
    ],
)
def test_the_analyses_say_so_too(analysis, keywords):
    with pytest.warns(jc.ResultWarning) as caught:
        getattr(jc.analysis, analysis)(GRAPH, trigger_rate=SOME_RELIABLE, steps=40, **keywords)
    assert sum("never repaired" in str(each.message) for each in caught) == 1


# Continued runs

SETTINGS = [name for name in ModelKeywords.__annotations__ if "ratio" not in name]
SETTINGS = [name for name in SETTINGS if name not in ("mttf", "mttr", "horizon", "step")]
SHORT = {"ratio": 9, "steps": 10, "final_state": True}


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
@pytest.mark.parametrize("name", [*SETTINGS, "collapse_level"])
def test_a_setting_that_a_continued_run_drops_is_named(name):
    given = {name: VALUES[name][-1 if name == "recovery_rate" else 0]}
    earlier = [jc.simulate(GRAPH, **SHORT, **given)]
    if name in CHANGEABLE:
        earlier.append(jc.simulate(GRAPH, **SHORT, changes={5: given}))
    for first in earlier:
        said = outcome(jc.simulate, start=first, **SHORT)[1]
        assert f"{name} was" in said and said.count(" was ") == 1
        assert "continued" not in outcome(jc.simulate, start=first, **SHORT, **given)[1]


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_a_default_that_is_asked_for_is_no_accident():
    given = {"threshold": 0.7, "trigger_rate": 0.01, "scheme": "effective"}
    first = jc.simulate(GRAPH, **SHORT, **given, collapse_level=None)
    said = outcome(jc.simulate, start=first, model=jc.Model(4), steps=5)[1]
    assert "threshold was 0.7, and is 0.5" in said and said.count(" was ") == 4
    model = jc.Model(4, 0.0025, 0.5, scheme="alternating")
    assert "continued" not in outcome(jc.simulate, start=first, model=model, collapse_level=0.8)[1]
    swept = jc.sweep(GRAPH, threshold=[0.6, 0.7], **SHORT).sel(threshold=0.7)
    assert "threshold was 0.7" in outcome(jc.simulate, start=swept, **SHORT)[1]


@pytest.mark.parametrize("command", ["simulate", "sweep"])
def test_the_command_line_tells_a_default_from_the_same_value_typed(command, tmp_path, float64):
    def invoke(line):
        common = f"{command} poisson:8 --nodes 120 --ratio 9 --steps 10 --json"
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            done = CliRunner().invoke(build_app(), f"{common} {line}".split())
        return json.loads(done.stdout), " ".join(done.stderr.split())

    file = tmp_path / "a.nc"
    given = "--seed 5 --realizations 40 --threshold 0.7 --collapse-level 0.9"
    invoke(f"{given} --final-state --out {file}")
    printed, said = invoke(f"--continue {file}")
    assert (printed["seed"], printed["realizations"]) == (5, 40)
    assert "threshold was 0.7" in said and "collapse_level was 0.9" in said
    typed = "--seed 0 --realizations 32 --threshold 0.5 --collapse-level 0.8"
    printed, said = invoke(f"--continue {file} {typed}")
    assert (printed["seed"], printed["realizations"]) == (0, 32)
    assert "continued" not in said
