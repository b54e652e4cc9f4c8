"""`simulate` against the plain reference, on generated combinations of all its features."""

from itertools import permutations
from statistics import NormalDist

import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxcascade as jc

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NODES, STEPS, RUNS = 12, 24, 2
DISCRETE = ["alternating", "simultaneous", "effective"]
#: Shocks and starts name the low nodes, and only the high ones are ever protected.
STRUCK, PROTECTED = range(9), range(9, NODES)


class Gaussian:
    def __init__(self, mean):
        self.mean = mean

    def __call__(self, failed, degree):
        return NormalDist(self.mean, 0.2).cdf(failed / degree)


def by_node(values):
    return st.lists(values, min_size=NODES, max_size=NODES)


def for_some(values):
    return st.dictionaries(st.integers(0, NODES - 1), values, min_size=1, max_size=4)


triggers = st.sampled_from([0.04, 0.0, 0.01, 0.1])
recoveries = st.sampled_from([0.3, 0.0, 0.1, 0.6, 1.0])
fractions = st.sampled_from([0.7, 0.5, 1 / 3, 1.0, 0.0])
counts = st.sampled_from([2.0, 0.0, 1.0, 5.0])
blows = st.sampled_from([0.25, 0.1, 0.5]) | st.lists(
    st.sampled_from(STRUCK), min_size=1, unique=True
)
steps = st.integers(1, STEPS)


# Their arithmetic is exact, and works on NumPy's arrays too.
def worn(nodes):
    return (1 + (nodes.steps_in_state > 3) + 2 * (nodes.steps_in_state > 6)) / 32


def stressed(nodes):
    return (1 + (2 * nodes.failed_neighbours > nodes.degree) + (nodes.step % 3 == 0)) / 32


def noticed_late(nodes):
    return (nodes.failed & (nodes.steps_in_state >= 2)) * (1 - (nodes.state == 2) / 2)


def crowded(nodes):
    return (1 + (nodes.failed.sum() < 4)) / 4


TRIGGER_RULES = st.sampled_from([jc.Rule(worn, 0.125), jc.Rule(stressed, 0.25)])
RECOVERY_RULES = st.sampled_from([jc.Rule(noticed_late), jc.Rule(crowded, 0.5)])


@st.composite
def cases(draw, schemes, feedback=False):
    """A network, and the keywords of a run that may be continued from a step, with a new model."""
    kind = draw(st.sampled_from(["random", "undirected", "directed", "weighted"]))
    scheme = draw(st.sampled_from(schemes))
    network = jc.RandomNetwork(jc.poisson(3), NODES)
    if kind != "random":
        pairs = st.sampled_from(list(permutations(range(NODES), 2)))
        edges = draw(st.dictionaries(pairs, st.integers(1, 3), min_size=12, max_size=30))
        graph = nx.empty_graph(NODES, nx.Graph if kind == "undirected" else nx.DiGraph)
        graph.add_weighted_edges_from((*pair, weight) for pair, weight in edges.items())
        network = jc.as_network(graph, directed=kind != "undirected", weighted=kind == "weighted")

    responses = st.nothing() if kind == "weighted" else st.sampled_from([0.4, 0.7]).map(Gaussian)
    values = {
        "trigger_rate": triggers | by_node(triggers),
        "threshold": fractions | by_node(fractions) | responses,
        "recovery_rate": st.none() | for_some(recoveries),
        "threshold_count": st.none() | for_some(counts),
        "protected": st.none() | st.lists(st.sampled_from(PROTECTED), min_size=1, unique=True),
    }
    if scheme in ("alternating", "simultaneous"):
        values["restart_every"] = st.none() | st.integers(1, 7)
    ratios = {"ratio": st.sampled_from([8.0, 3.0, 0.0, 10.0])}
    constants = {}
    if feedback:
        ratios, values = {"ratio": st.none()}, values | {"recovery_rate": RECOVERY_RULES}
        values["trigger_rate"] |= TRIGGER_RULES
        if scheme != "continuous":
            values["crews"] = st.sampled_from([2, 1, 4, None])
            constants["priority"] = draw(st.none() | by_node(counts))
            constants["fixed_repair"] = draw(st.booleans())
            plain = st.sampled_from([0.4, 0.25]) | by_node(recoveries)
            values["recovery_rate"] = plain if constants["fixed_repair"] else plain | RECOVERY_RULES
    models = st.fixed_dictionaries(ratios | values)
    replacing = {
        "recovery_rate": recoveries | by_node(recoveries),
        "threshold_count": counts | by_node(counts),
    }
    changes = st.one_of(
        *(
            st.fixed_dictionaries({n: v})
            for n, v in [*(ratios | values).items(), *replacing.items()]
        ),
        models.map(lambda model: reference.DEFAULTS | model),
    )
    if feedback:
        changes = st.one_of(*(st.fixed_dictionaries({n: v}) for n, v in values.items()))
    level = draw(st.sampled_from([0.8, None, 0.5]))
    options = {
        "scheme": scheme,
        **constants,
        "start": draw(st.none() | blows),
        "changes": draw(st.dictionaries(steps, changes, max_size=4)),
        "shocks": draw(st.dictionaries(steps, blows, max_size=3)),
        "collapse_level": level,
        "stop_at_collapse": bool(level) and draw(st.booleans()),
    }
    if not feedback and draw(st.booleans()):  # a value that is replaced for a while is rare
        name, step = draw(st.sampled_from(list(replacing))), draw(st.integers(1, STEPS // 2))
        options["changes"][step] = {name: draw(replacing[name])}
        options["changes"][step + 1] = {name: draw(values[name])}
    first = draw(models)
    if feedback:  # so that clocks are kept from the start
        first |= {"trigger_rate": jc.Rule(worn, 0.125)}
    if cut := draw(st.just(0) | st.integers(1, STEPS - 1)):
        options["changes"][cut + 1] = reference.DEFAULTS | draw(models)
    return network, first, options, cut, draw(st.integers(0, 2**64 - 1))


def as_given(values):
    """The reference's parameters, as the package takes them."""
    if isinstance(threshold := values.get("threshold"), Gaussian):
        return values | {"threshold": jc.theory.gaussian_thresholds(threshold.mean, 0.2)}
    return values


def inputs_of(network, seed, number):
    drawn = network.sample(seed, number) if isinstance(network, jc.RandomNetwork) else network
    graph = drawn.to_networkx().to_directed()
    return [
        {u: int(about.get("weight", 1)) for u, about in graph.pred[v].items()} for v in range(NODES)
    ]


def assert_follows_the_reference(engine, network, model, options, cut, seed):
    earlier = options["start"]
    for first, last in [(0, cut), (cut, STEPS)] if cut else [(0, STEPS)]:
        changes = {n: v for n, v in options["changes"].items() if first + bool(first) < n <= last}
        for number, values in changes.items():
            is_whole = values.keys() == reference.DEFAULTS.keys()
            values = as_given(values)
            changes[number] = jc.Model(scheme=options["scheme"], **values) if is_whole else values
        shocks = {n: v for n, v in options["shocks"].items() if first < n <= last}
        run = earlier = jc.simulate(
            network,
            **as_given(options["changes"][first + 1] if first else model),
            **options | {"start": earlier, "changes": changes, "shocks": shocks},
            **{} if first else {"seed": seed, "realizations": RUNS},
            steps=last - first,
            final_state=True,
            time_failed=True,
            engine=engine,
        )
        until = {"shocks": {n: v for n, v in options["shocks"].items() if n <= last}}
        for number in range(RUNS):
            inputs, stream = inputs_of(network, seed, number), reference.Stream(seed, number, NODES)
            expected = reference.simulate(inputs, last, stream, **options | until, **model)
            assert_is(run.sel(realization=number), expected, first, len(shocks))


def assert_is(run, expected, first, shocks):
    np.testing.assert_equal(run.collapse_time.item(), expected.collapse_time)
    if shocks:
        np.testing.assert_array_equal(run.recovery_time, expected.recovery_times[-shocks:])
    states = expected.states
    if run.stop_at_collapse and expected.collapse_time >= 0:
        states = states[: expected.collapse_time + 1]
    np.testing.assert_array_equal(run.final_state, states[-1])
    states = states[first:]
    for name, counted in [("failed_fraction", states > 0), ("spontaneous_fraction", states == 1)]:
        np.testing.assert_allclose(run[name][: len(states)], counted.mean(axis=1))
        assert run[name][len(states) :].isnull().all()
    assert run.failed_sum == np.count_nonzero(states[1:])
    if len(states) > 1:
        np.testing.assert_allclose(run.time_failed, (states[1:] > 0).mean(axis=0))


@settings(max_examples=120)
@given(cases(DISCRETE))
def test_the_default_engine(case):
    assert_follows_the_reference("onepass", *case)


# These compile again for most cases.
@pytest.mark.parametrize(
    ("engine", "schemes", "examples"),
    [
        ("event", ["simultaneous"], 3),
        pytest.param("event", ["continuous"], 12, marks=pytest.mark.slow),
        pytest.param("event", DISCRETE, 12, marks=pytest.mark.slow),
        pytest.param("dense", DISCRETE, 12, marks=pytest.mark.slow),
        pytest.param("frontier", DISCRETE, 6, marks=pytest.mark.slow),
    ],
)
def test_the_engines_in_jax(engine, schemes, examples):
    @settings(max_examples=examples)
    @given(cases(schemes).filter(lambda case: case[2]["shocks"]))
    def check(case):
        assert_follows_the_reference(engine, *case)

    check()


@pytest.mark.parametrize(
    ("engine", "schemes", "examples"),
    [
        ("dense", DISCRETE, 3),
        pytest.param("dense", DISCRETE, 16, marks=pytest.mark.slow),
        pytest.param("auto", [*DISCRETE, "continuous"], 10, marks=pytest.mark.slow),
        pytest.param("frontier", DISCRETE, 3, marks=pytest.mark.slow),
    ],
)
def test_rules_crews_and_fixed_repairs(engine, schemes, examples):
    @settings(max_examples=examples, phases=[Phase.generate])  # each try at shrinking compiles
    @given(cases(schemes, feedback=True).filter(lambda case: case[2]["shocks"]))
    def check(case):
        assert_follows_the_reference(engine, *case)

    check()


@pytest.mark.parametrize("scheme", DISCRETE)
def test_a_sweep_that_measures_service(scheme):
    """Its points share a pass, and a shock's step must count once in the downtime."""
    graph, weights = nx.gnm_random_graph(NODES, 20, seed=2), np.arange(NODES)
    options = {"trigger_rate": 0.04, "threshold": 0.7, "scheme": scheme, "start": 0.1}
    options |= {"shocks": {3: 0.25, 4: [1, 2], 15: 0.5}, "changes": {15: {"threshold": 0.5}}}
    swept = jc.sweep(
        graph, ratio=[3, 8, 25], steps=STEPS, realizations=4, importance=weights, **options
    )
    inputs = reference.undirected(NODES, graph.edges)
    for ratio in (3, 8, 25):
        streams = [reference.Stream(0, number, NODES) for number in range(4)]
        runs = [reference.simulate(inputs, STEPS, s, ratio=ratio, **options) for s in streams]
        found = swept.sel(ratio=ratio)
        np.testing.assert_array_equal(found.recovery_time, [run.recovery_times for run in runs])
        down = np.mean([run.states[1:] > 0 for run in runs], axis=(0, 1))
        assert found.downtime == pytest.approx(np.average(down, weights=weights))
