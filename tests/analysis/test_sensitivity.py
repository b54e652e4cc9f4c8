"""`sensitivity` and `downtime` against exact Markov chains, and against one node at a time."""

import warnings

import exact_chain
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import reference
from matplotlib.figure import Figure

import jaxcascade as jc
from jaxcascade.analysis import downtime, node_table, sensitivity
from jaxcascade.analysis._trials import Trials, job_on_one_graph
from jaxcascade.engines import onepass
from jaxcascade.model import against_crediting, is_local

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

STEPS = 128
EDGES = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5)]
TRIGGER = np.array([0.01, 0.02, 0.015, 0.01, 0.03, 0.01])
RECOVERY = np.array([0.2, 0.1, 0.3, 0.15, 0.2, 0.25])
RATES = {"trigger_rate": TRIGGER, "recovery_rate": RECOVERY}
FAILED = np.arange(64)[:, None] >> np.arange(6) & 1  # [state, node]


def exact_downtime(trigger, recovery, scheme="alternating", down=None):
    """`down` is what each state counts for."""
    inputs = reference.undirected(6, EDGES)
    limits = reference.fractional_limits(inputs, 0.5)
    matrix = exact_chain.transition_matrix(inputs, limits, trigger, recovery, scheme)
    state, total = np.eye(64)[0], 0
    for _ in range(STEPS):
        state = state @ matrix
        total += state
    return total @ (FAILED.mean(axis=1) if down is None else down) / STEPS


def exact_slopes(recovery=RECOVERY, **options):
    here, nudges = exact_downtime(TRIGGER, recovery, **options), 1 - 1e-6 * np.eye(6)
    lower = {
        "by_recovery_rate": [exact_downtime(TRIGGER, recovery * n, **options) for n in nudges],
        "by_trigger_rate": [exact_downtime(TRIGGER * n, recovery, **options) for n in nudges],
    }
    return {name: (here - np.array(each)) / 1e-6 for name, each in lower.items()}


def assert_agrees(found, exact, precision=0.1):
    for name, slopes in exact.items():
        errors = found[f"{name}_standard_error"].values
        assert (abs(found[name].values - slopes) < 4 * errors).all(), name
        assert errors.max() < precision * abs(slopes).max()


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous"])
def test_each_derivative_is_the_exact_chains(scheme):
    found = sensitivity(EDGES, scheme=scheme, steps=STEPS, realizations=4096, **RATES)
    exact = exact_slopes(scheme=scheme)
    assert_agrees(found, exact, 0.04)
    sums = [slopes.sum() for slopes in exact.values()]
    for name in ("total", "by_common_factor"):
        assert (abs(found[name] - sums) < 4 * found[f"{name}_standard_error"]).all()


def test_rates_at_and_near_one():
    recovery = np.array([1, 0.9, 0.3, 0.15, 0.2, 1])
    options = {"scheme": "simultaneous", "steps": STEPS, "realizations": 4096}
    found = sensitivity(EDGES, trigger_rate=TRIGGER, recovery_rate=recovery, **options)
    assert_agrees(found, exact_slopes(recovery, scheme="simultaneous"))


def test_sources_count_the_nodes_that_are_cut_off():
    def cut_off(failed):
        working = nx.Graph(EDGES).subgraph(np.flatnonzero(failed == 0))
        return 1 - len(nx.node_connected_component(working, 4)) / 6 if 4 in working else 1

    found = sensitivity(EDGES, sources=[4], steps=STEPS, realizations=1024, **RATES)
    assert_agrees(found, exact_slopes(down=[*map(cut_off, FAILED)]))


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous"])
def test_crediting_follows_importance_and_is_the_exact_chains(scheme):
    """Many copies of the small graph, so that each scenario changes 19 nodes."""
    copies, importance = 200, np.array([0, 1, 0, 2, 9, 3])
    graph = nx.disjoint_union_all([nx.Graph(EDGES)] * copies)
    values = {
        name: np.tile(each, copies) for name, each in (RATES | {"importance": importance}).items()
    }
    found = sensitivity(graph, scheme=scheme, steps=STEPS, realizations=32, **values)
    assert found.attrs["nodes_per_scenario"] > 10
    for name, slopes in exact_slopes(scheme=scheme, down=FAILED @ importance / 15).items():
        each = copies * found[name].values.reshape(copies, 6)
        spread = each.std(axis=0, ddof=1)
        assert (
            abs(each.mean(axis=0) - slopes) < 4 * spread / copies**0.5 + 0.03 * abs(slopes)
        ).all()
        stated = copies * found[f"{name}_standard_error"].values.reshape(copies, 6)
        assert np.sqrt((stated**2).mean(axis=0)) == pytest.approx(spread, rel=0.25)


def test_an_altered_node_goes_to_the_nearest_change_along_the_edges():
    path = jc.as_network(nx.path_graph(9, nx.DiGraph), directed=True)
    unchanged, weights = np.full(9, 5, np.int32), np.array([1, 1, 1, 1, 1, 1, 1, 1, 10], np.int32)
    changes = np.array([[1, 2, 4, 8, 16, 0, 32, 64, 128], [0, 0, 7, 0, -3, -1, 0, 0, 0]], np.int32)
    changed = [np.array([0, 3, 7]), np.array([3])]
    found = onepass.credit(path, weights, unchanged, unchanged + changes, changed)
    assert found.effects.tolist() == [7, 24, 1344, -4]
    assert found.merged.tolist() == [True, True, False, False]


def test_credit_is_exact_in_each_run_where_patches_stay_apart():
    graph = nx.disjoint_union_all([nx.complete_graph(4)] * 200)
    model = jc.Model(4, 0.02, scheme="simultaneous")
    trials, nodes = Trials(*job_on_one_graph(graph, model, STEPS, 8, 0), 1), np.arange(0, 800, 4)
    shared, alone = (
        np.vstack([e.credited for e in trials.effects(trials.protecting, nodes, count, range(4))])
        for count in (1, 4)
    )
    np.testing.assert_array_equal(shared, alone)
    assert (alone < 0).mean() > 0.8


def test_fewer_nodes_share_a_scenario_where_patches_merge():
    graph, options = nx.barabasi_albert_graph(1000, 3, 0), {"steps": 400, "realizations": 8}
    apart, merging = (sensitivity(graph, ratio=6, threshold=t, **options) for t in (0.9, 0.4))
    assert apart.attrs["nodes_per_scenario"] == 16
    assert merging.attrs["nodes_per_scenario"] <= 4


def test_the_bias_of_too_many_nodes_to_a_scenario_is_measured_and_told():
    """A tenth of the nodes fail by themselves. The others pass that on, and take the credit."""
    chains = nx.disjoint_union_all([nx.path_graph(10, nx.DiGraph)] * 63)
    chains.add_edges_from((node, 630) for node in range(9, 630, 10))
    chains.add_edges_from((630, node) for node in range(631, 1260))
    is_first = (np.arange(1260) % 10 == 0) & (np.arange(1260) < 630)
    options = {"trigger_rate": 0.0005 * is_first, "recovery_rate": 0.5, "threshold": 0}
    options |= {"restart_every": 1, "steps": 400, "realizations": 64}
    with pytest.warns(jc.ResultWarning) as caught:
        found = sensitivity(jc.as_network(chains, directed=True), nodes_per_scenario=20, **options)
    assert any("by the trigger rate are off by" in str(warning.message) for warning in caught)
    assert abs(found.bias.sel(rate="trigger")) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("file", "ratio"), [("diseasome.gexf", 20), ("power.gml", 20)])
def test_real_networks_against_one_node_at_a_time(real_networks, file, ratio):
    network = jc.as_network(real_networks / file, directed=False)
    found = sensitivity(network, ratio=ratio, realizations=64)
    assert found.attrs["nodes_per_scenario"] > 1
    noise = np.hypot(found.total_standard_error, found.by_common_factor_standard_error)
    assert (abs(found.total - found.by_common_factor) < 0.05 * abs(found.total) + 2 * noise).all()
    sample = np.random.default_rng(0).permutation(network.labels)[:126].tolist()
    runs = found.attrs["realizations"]
    exact = sensitivity(
        network, ratio=ratio, candidates=sample, nodes_per_scenario=1, realizations=runs
    )
    for name in ("by_recovery_rate", "by_trigger_rate"):
        ours, theirs = (each[name].sel(node=sample) for each in (found, exact))
        assert np.corrcoef(ours, theirs)[0, 1] > 0.9
        errors = exact[f"{name}_standard_error"].sel(node=sample)
        assert ((ours - theirs) ** 2).sum() < (errors**2).sum()  # they share their draws
        assert abs((ours - theirs).sum()) < 3 * np.linalg.norm(ours - theirs)


@pytest.mark.parametrize(
    "setting", [{"restart_every": 30}, {"sources": [0]}, {"largest_component": True}]
)
def test_where_crediting_is_unsound_a_scenario_changes_one_node(setting):
    with pytest.warns(jc.ResultWarning) as caught:
        found = sensitivity(nx.path_graph(130), ratio=20, steps=50, realizations=8, **setting)
    expected = f"{next(iter(setting))}, each scenario changes only one node. That takes 96 passes"
    assert any(expected in str(warning.message) for warning in caught)
    assert (found.attrs["nodes_per_scenario"], found.attrs["passes"]) == (1, 96)


def test_a_parameter_that_nobody_vouches_for_breaks_the_claims():
    model = jc.Model(mttf="400d", mttr="20d", importance=[1, 2])
    assert is_local(model)
    assert not against_crediting(model)
    vars(model)["weather"] = "stormy"
    assert not is_local(model)
    assert against_crediting(model) == ["weather"]


def test_durations_give_the_derivatives_of_availability():
    """Without cascades a node is down p = mttr / (mttf + mttr), whose derivative is ∓p(1 − p)."""
    found = sensitivity(nx.empty_graph(100), mttf="90d", mttr="10d", realizations=16)
    assert (abs(found.total - [-0.09, 0.09]) < 4 * found.total_standard_error + 0.002).all()
    assert (
        found.downtime
        == jc.simulate(nx.empty_graph(100), mttf="90d", mttr="10d", realizations=16).downtime
    )


@pytest.mark.parametrize(("ratio", "is_near"), [(5.2, True), (12, False)])
def test_a_near_collapse_is_pointed_out(ratio, is_near):
    graph = jc.RandomNetwork(jc.poisson(10), 2000).sample()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sensitivity(graph, ratio=ratio, candidates=[0], realizations=8)
    assert ["near a collapse" in str(warning.message) for warning in caught] == [True] * is_near


def test_results_reach_the_table_the_map_and_a_file(tmp_path):
    graph = jc.as_network(nx.karate_club_graph())
    options = {"ratio": 20, "protected": [1], "candidates": range(30), "realizations": 8}
    found = sensitivity(graph, **options)
    table = node_table(graph, found)
    np.testing.assert_array_equal(table.by_trigger_rate, found.by_trigger_rate)
    assert table.by_recovery_rate_standard_error.isna().tolist() == [False] * 30 + [True] * 4
    assert table.loc[1, ["by_recovery_rate", "by_trigger_rate"]].tolist() == [0, 0]
    dots = jc.plot.network(graph, found.by_recovery_rate, ax=Figure().subplots()).collections[1]
    drawn, colours = dots.get_array(), dots.to_rgba(dots.get_array())
    assert drawn[-1] == found.by_recovery_rate.min()
    assert colours[-1].sum() == colours.sum(axis=1).min()
    found.to_netcdf(tmp_path / "found.nc")
    assert jc.load(tmp_path / "found.nc").equals(found)


def test_the_number_of_cores_changes_nothing():
    options = {"ratio": 10, "steps": 100, "realizations": 8}
    one, two = (sensitivity(nx.path_graph(600), devices=cores, **options) for cores in (1, 2))
    assert one.identical(two)
    assert one.attrs["nodes_per_scenario"] > 1


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (jc.poisson(4), {}, "random ensemble"),
        (EDGES, {"scheme": "continuous"}, "cannot run this model's scheme"),
        (EDGES, {"crews": 2}, "cannot run this model's crews"),
        (EDGES, {"candidates": []}, "names no node"),
        (EDGES, {"nodes_per_scenario": 0}, "nodes_per_scenario is 0"),
        (EDGES, {"nodes_per_scenario": 2, "sources": [0]}, "act at a distance"),
    ],
)
def test_bad_input(network, options, message):
    with pytest.raises(jc.InputError, match=message):
        sensitivity(network, ratio=10, **options)


# downtime


def test_grad_under_jit_is_the_exact_chains():
    def loss(trigger, recovery, key):
        rates = {"trigger_rate": trigger, "recovery_rate": recovery}
        return downtime(EDGES, steps=STEPS, realizations=512, seed=key, **rates)

    slopes = jax.jit(jax.vmap(jax.grad(loss, (1, 0)), (None, None, 0)))
    keys = jax.random.split(jax.random.key(0), 8)
    found = np.array(slopes(TRIGGER, RECOVERY, keys)) * np.array([RECOVERY, TRIGGER])[:, None]
    errors = found.std(axis=1, ddof=1) / 8**0.5
    assert (abs(found.mean(axis=1) - [*exact_slopes().values()]) < 5 * errors).all()
    assert 0 < errors.min() <= errors.max() < 0.05 * abs(found).max()


def test_the_value_is_simulates_in_every_way_of_calling():
    options = {"trigger_rate": TRIGGER, "steps": STEPS, "realizations": 16}

    def loss(recovery, seed):
        return downtime(EDGES, recovery_rate=recovery, seed=seed, **options)

    values = [
        loss(RECOVERY, 7),
        jax.jit(loss)(RECOVERY, 7),
        jax.jit(loss)(RECOVERY, jax.random.key(7)),
        jax.value_and_grad(loss)(RECOVERY, 7)[0],
    ]
    expected = float(jc.simulate(EDGES, recovery_rate=RECOVERY, seed=7, **options).downtime)
    assert values == pytest.approx([expected] * 4, rel=1e-6)


@pytest.mark.parametrize("shape", [(), (6,)])
def test_with_a_ratio_repair_follows_the_trigger_rate(shape):
    def loss(scale, seed):
        trigger = jnp.full(shape, 0.02 * scale)
        return downtime(
            EDGES, ratio=5, trigger_rate=trigger, steps=STEPS, realizations=512, seed=seed
        )

    found = np.array([jax.grad(loss)(1.0, seed) for seed in range(8)])
    exact = (exact_downtime(0.02002, 0.1001) - exact_downtime(0.02, 0.1)) / 0.001
    alone = (exact_downtime(0.02002, 0.1) - exact_downtime(0.02, 0.1)) / 0.001
    assert abs(found.mean() - exact) < 5 * found.std(ddof=1) / 8**0.5 < abs(alone - exact) / 2


def test_an_optimiser_is_told_of_a_collapse_once():
    network = jc.as_network(EDGES)
    slope = jax.grad(lambda rate, seed: downtime(network, recovery_rate=rate, seed=seed))
    with pytest.warns(jc.ResultWarning, match="near a collapse") as caught:
        slopes = [slope(0.01, seed) for seed in range(3)]
    assert len(caught) == 1
    assert len(set(map(float, slopes))) == 3


def test_downtime_refuses_what_it_cannot_differentiate():
    def loss(rates):
        return downtime(EDGES, recovery_rate=rates, steps=10)

    with pytest.raises(jc.InputError, match="is 0 somewhere"):
        jax.grad(loss)(jnp.arange(6) / 10)
    with pytest.raises(jc.InputError, match="has 6 nodes"):
        jax.jit(loss)(jnp.full(5, 0.1))
    with pytest.raises(jc.InputError, match="only first derivatives"):
        jax.hessian(loss)(0.1)
