"""`protect` against exhaustive search on exact Markov chains, and against `simulate`."""

import itertools
import warnings
from contextlib import contextmanager

import exact_chain
import networkx as nx
import numpy as np
import pytest
import reference
from matplotlib.figure import Figure

import jaxcascade as jc
from jaxcascade.analysis import _trials, node_table, protect
from jaxcascade.analysis._trials import Trials, job_on_one_graph
from jaxcascade.analysis.protection._gains import Gains, Luck
from jaxcascade.ensemble.running import _plan

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

RATE, RATIO, STEPS = 0.02, 4, 128
QUICK = {"steps": STEPS, "realizations": 32}
MODEL = jc.Model(RATIO, RATE)
# The best single node, 0, is not in the best pair, so a greedy choice alone goes wrong.
TRAP = [(0, 1), (0, 2), (1, 3), (1, 4), (2, 5), (2, 6), (0, 3), (0, 4), (0, 5), (0, 6)]


def exact_downtime(edges, plan, scheme="alternating"):
    nodes = int(np.max(edges)) + 1
    inputs = reference.undirected(nodes, edges)
    limits = reference.fractional_limits(inputs, 0.5)
    limits = [nodes if node in plan else limit for node, limit in enumerate(limits)]
    triggers = np.where(np.isin(range(nodes), plan), 0, RATE)
    matrix = exact_chain.transition_matrix(inputs, limits, triggers, RATIO * RATE, scheme)
    state, total = np.eye(2**nodes)[0], 0
    for _ in range(STEPS):
        state = state @ matrix
        total += state
    return total @ np.bitwise_count(np.arange(2**nodes)) / nodes / STEPS


def exhaustive(edges, costs, budget, scheme="alternating"):
    """The exact downtime of every plan to which nothing can be added."""
    nodes = range(len(costs))
    sets = (plan for size in nodes for plan in itertools.combinations(nodes, size))
    fitting = [plan for plan in sets if sum(costs[node] for node in plan) <= budget]
    full = [plan for plan in fitting if not any({*plan} < {*other} for other in fitting)]
    return {plan: exact_downtime(edges, plan, scheme) for plan in full}


def random_edges(seed):
    return list(nx.connected_watts_strogatz_graph(7, 4, 0.6, seed=seed).edges)[: 14 - seed]


@pytest.mark.parametrize(
    ("edges", "budget", "costs"),
    [
        *((random_edges(seed), 2 + seed % 2, None) for seed in range(3)),
        (TRAP, 3, [3, 2, 2, 0.5, 1, 1, 0.5]),
        (TRAP, 4, [4, 3, 3, 1, 1, 1, 0]),
    ],
)
def test_the_plan_is_as_good_as_exhaustive_search_finds(edges, budget, costs):
    exact = exhaustive(edges, costs or [1] * 7, budget)
    plan = protect(edges, MODEL, budget, costs=costs, steps=STEPS, realizations=64)
    ours = exact[tuple(sorted(plan.protected.values))]
    assert ours - min(exact.values()) <= 0.05 * np.ptp(list(exact.values()))
    assert abs(plan.downtime - ours) < 3.5 * plan.downtime_standard_error
    assert plan.spent.values == pytest.approx(np.take(costs or [1] * 7, plan.protected).cumsum())


def test_swaps_undo_a_greedy_choice():
    best = min(range(7), key=lambda node: exact_downtime(TRAP, [node]))
    pairs = exhaustive(TRAP, [1] * 7, 2)
    assert best not in min(pairs, key=pairs.get)
    plan = protect(TRAP, MODEL, 2, steps=STEPS, realizations=64)
    assert tuple(sorted(plan.protected.values)) == min(pairs, key=pairs.get)


def test_picks_are_in_the_order_of_a_greedy_choice():
    """A hub is worth as much as it has leaves, but the second shares its 30 with the first."""
    graph = nx.disjoint_union_all(map(nx.star_graph, [40, 20, 10, 5]))
    graph.add_edges_from((79, leaf) for leaf in range(1, 31))
    hubs, costs = [0, 79, 41, 62, 73], [1, 1, 1, 1, 0.1]
    is_hub = np.isin(graph, hubs)
    model = jc.Model(None, 0.2 * is_hub, 0.5 + 0.5 * is_hub, recovery_rate=0.5 - 0.48 * is_hub)
    prices = dict(zip(hubs, costs, strict=True))
    plan = protect(graph, model, 4.1, candidates=hubs, costs=prices, steps=STEPS, realizations=256)
    assert plan.value.sel(node=79) > plan.value.sel(node=41)
    assert plan.protected.values.tolist() == [73, 0, 41, 62, 79]


def test_each_nodes_value_is_the_exact_one():
    plan = protect(TRAP, MODEL, 0, steps=STEPS, realizations=64)
    exact = [exact_downtime(TRAP, []) - exact_downtime(TRAP, [node]) for node in range(7)]
    assert (abs(plan.value - exact) < 3.5 * plan.value_standard_error).all()
    assert plan.sizes["pick"] == 0
    assert plan.downtime == plan.downtime_unprotected == pytest.approx(plan.time_failed.mean())


@pytest.mark.parametrize("scheme", ["alternating", "continuous"])
def test_a_trial_of_many_calls_is_the_downtime_of_simulate(scheme):
    graph, model = jc.as_network(nx.karate_club_graph()), jc.Model(8, 0.01, scheme=scheme)
    trials = Trials(*job_on_one_graph(graph, model, 5000, 8, 0), 1)
    found = trials.downtimes([*map(trials.protecting, [[0, 33], [5]])], range(3)).mean(axis=1)
    models = [jc.Model(8, 0.01, scheme=scheme, protected=nodes) for nodes in ([0, 33], [5])]
    expected = [jc.simulate(graph, m, steps=5000, realizations=3).downtime for m in models]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_short_memory_narrows_the_passes_and_changes_no_result(monkeypatch):
    graph, widths, fitted = nx.karate_club_graph(), [], _plan._fitted
    expected = protect(graph, MODEL, 2, **QUICK)

    def short_of_memory(job, choice, groups, *rest):
        if groups[0] > 16:
            raise jc.InputError("does not fit")
        widths.append(groups[0])
        return fitted(job, choice, groups, *rest)

    monkeypatch.setattr(_plan, "_fitted", short_of_memory)
    assert protect(graph, MODEL, 2, **QUICK).equals(expected)
    assert widths[0] == 16


def test_a_graph_that_memory_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr(_plan, "free_bytes", lambda: 10**6)
    with pytest.raises(jc.InputError, match=r"needs about .* GB.*fewer nodes"):
        protect(nx.path_graph(5000), MODEL, 2)


@pytest.mark.slow
def test_continuous_time():
    edges = [(0, 1), (0, 2), (0, 3), (3, 4)]
    exact = exhaustive(edges, [1] * 5, 2, "continuous")
    model = jc.Model(RATIO, RATE, scheme="continuous")
    plan = protect(edges, model, 2, steps=STEPS, realizations=16)
    assert exact[tuple(sorted(plan.protected.values))] == pytest.approx(min(exact.values()))
    assert abs(plan.downtime - min(exact.values())) < 3.5 * plan.downtime_standard_error


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["simultaneous", "continuous"])
def test_random_thresholds_are_drawn_as_simulate_draws_them(scheme):
    options = {"steps": STEPS, "realizations": 8, "scheme": scheme, "ratio": RATIO}
    options |= {"trigger_rate": RATE, "threshold": jc.theory.gaussian_thresholds(0.4, 0.3)}
    edges = [(0, 1), (0, 2), (0, 3), (3, 4)]
    plan = protect(edges, budget=1, candidates=[0, 4], **options)
    engine = "auto" if scheme == "continuous" else "onepass"
    run = jc.simulate(edges, protected=plan.protected, engine=engine, **options)
    assert plan.downtime == pytest.approx(run.failed_fraction.values[:, 1:].mean())


def test_stated_figures_are_simulates_on_draws_that_the_search_never_saw(monkeypatch):
    graph = nx.gnm_random_graph(30, 90, seed=1, directed=True)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 3 for edge in graph.edges}, "weight")
    network = jc.as_network(graph, directed=True, weighted=True)
    rates = {"trigger_rate": np.tile([0.01, 0.02], 15), "threshold": np.linspace(0.3, 0.7, 30)}
    used, downtimes = [], Trials.downtimes
    monkeypatch.setattr(Trials, "downtimes", lambda *a: used.append(a[2]) or downtimes(*a))
    model = jc.Model(RATIO, protected=[7], **rates)
    plan = protect(network, model, 3, candidates=range(20), seed=5, **QUICK)
    assert [runs for runs in used if runs.start < 32] == [range(32)] == used[-1:]

    def simulated(nodes):
        model = jc.Model(RATIO, protected=[7, *nodes], **rates)
        return jc.simulate(network, model, seed=5, time_failed=True, engine="onepass", **QUICK)

    def downtime(nodes):
        return simulated(nodes).failed_fraction.values[:, 1:].mean(axis=1)

    chosen, hubs = plan.protected.values.tolist(), plan.protected_by_degree.values.tolist()
    assert {*chosen, *hubs} <= set(range(20)) - {7}
    assert [graph.out_degree(hub) for hub in hubs] == sorted(
        (graph.out_degree(node) for node in range(20) if node != 7), reverse=True
    )[:3]
    after = [downtime(chosen[:count]) for count in range(4)]
    assert [plan.downtime_unprotected, *plan.downtime_after] == pytest.approx(np.mean(after, 1))
    assert plan.downtime_standard_error == pytest.approx(after[3].std(ddof=1) / 32**0.5)
    assert plan.downtime_by_degree == pytest.approx(downtime(hubs).mean())
    assert np.flatnonzero(plan.value.isnull()).tolist() == [7, *range(20, 30)]

    ours, theirs = node_table(network, plan), node_table(network, simulated([]))
    assert ours[theirs.columns].to_numpy(float) == pytest.approx(theirs.to_numpy(float))
    assert ours.pick.dropna().sort_values().index.tolist() == chosen


def test_the_few_nodes_that_matter_are_found_among_thousands():
    """Hubs of robust leaves are decoys. A clique stays down for good, unless it is protected."""
    graph = nx.disjoint_union_all([nx.star_graph(99)] * 30 + [nx.complete_graph(4)] * 3)
    model = jc.Model(RATIO, RATE, threshold=[1] * 3000 + [0.5] * 12)
    plan = protect(graph, model, 3, steps=STEPS, realizations=16)
    assert plan.value.notnull().all()
    assert sorted((plan.protected.values - 3000) // 4) == [0, 1, 2]


@pytest.mark.parametrize("measure", ["importance", "sources"])
def test_screening_follows_what_downtime_counts(measure):
    """Of many pairs that fail together, few matter: for their weight, or as the way to a source."""
    graph = nx.disjoint_union_all([nx.path_graph(2)] * 1000)
    options = {"threshold": np.repeat([0.5, 1], [2000, 3]), "importance": np.ones(2003)}
    graph.add_nodes_from([2000, 2001, 2002])
    options["importance"][2001] = 3000
    if measure == "sources":
        graph.add_edges_from([(2000, 2002), (2002, 2001)])
        options |= {"sources": range(2001), "protected": [2000, 2001]}
    plan = protect(graph, MODEL, 1, steps=STEPS, realizations=16, **options)
    assert plan.protected.values.tolist() == [2002 if measure == "sources" else 2001]
    assert (plan.value.isnull().sum() > 1000) == (measure == "sources")


@pytest.mark.parametrize("scheme", ["alternating", "simultaneous", "effective"])
def test_luck_has_no_mean_and_takes_the_noise_out_of_a_hubs_gain(scheme):
    """Each of 300 hubs takes its four dependants down with it, so all are worth the same."""
    stars = nx.disjoint_union_all([nx.DiGraph((0, leaf) for leaf in range(1, 5))] * 300)
    graph, hubs = jc.as_network(stars, directed=True), np.arange(0, 1500, 5)
    rates = {"trigger_rate": np.tile([0.01, *[0.001] * 4], 300), "scheme": scheme}
    model = jc.Model(recovery_rate=np.tile([0.1, *[0.9] * 4], 300), **rates)
    trials, gains = Trials(*job_on_one_graph(graph, model, STEPS, 8, 0), 1), Gains(1500)
    luck = np.array([*Luck(trials, True).of(range(32))])[:, hubs]
    assert abs(luck.mean()) < 4 * luck.std() / luck.size**0.5
    for own, effects in zip(
        luck, trials.effects(trials.protecting, hubs, 1, range(32)), strict=True
    ):
        gains.add(-effects.credited, own, hubs)
    plain, estimate = gains.plain.mean[hubs], gains.estimate[hubs]
    assert estimate.std() < plain.std() / 5
    assert abs(estimate.mean() - plain.mean()) < 4 * plain.std() / 300**0.5


@pytest.mark.parametrize("realizations", [None, 8])
def test_a_run_of_years_shows_progress_and_can_be_stopped(monkeypatch, realizations):
    @contextmanager
    def stopping_at_any_progress(total, shown):
        def report(done):
            if 0 < done < total / 100:
                raise KeyboardInterrupt

        yield report

    monkeypatch.setattr(_trials, "progress_bar", stopping_at_any_progress)
    with pytest.raises(KeyboardInterrupt):
        protect(TRAP, MODEL, 2, steps=2 * 10**9, realizations=realizations)


@pytest.mark.slow
def test_with_crews_each_set_runs_by_itself():
    options = {"trigger_rate": RATE, "recovery_rate": 0.3, "crews": 1, "steps": STEPS}
    plan = protect(nx.star_graph(4), budget=1, realizations=8, **options)
    run = jc.simulate(nx.star_graph(4), protected=[0], realizations=8, **options)
    assert plan.protected.values.tolist() == [0]
    assert plan.downtime == pytest.approx(run.downtime)


def test_the_number_of_cores_changes_nothing():
    one, two = (protect(TRAP, MODEL, 3, devices=cores, **QUICK) for cores in (1, 2))
    assert one.identical(two)


@pytest.mark.parametrize(
    ("graph", "model", "doubts"),
    [
        (nx.star_graph(6), MODEL, []),
        (nx.cycle_graph(40), MODEL, ["hides any difference from protecting by degree"]),
        (
            nx.star_graph(6),
            jc.Model(None, 0, recovery_rate=0.1),
            ["saves nothing that can be told from noise"],
        ),
    ],
)
def test_noise_is_pointed_out(graph, model, doubts):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        protect(graph, model, 1, **QUICK)
    assert len(caught) == len(doubts)
    assert all(doubt in str(w.message) for doubt, w in zip(doubts, caught, strict=True))


@pytest.mark.parametrize(
    ("network", "budget", "options", "message"),
    [
        (TRAP, 8, {}, "only 7 candidates; give at most 7"),
        (TRAP, 3, {"candidates": [1, 2]}, "only 2 candidates"),
        (TRAP, 1, {"candidates": []}, "no candidate"),
        (TRAP, 1.5, {}, "whole number"),
        (TRAP, -1, {}, "at least 0"),
        (TRAP, np.nan, {"costs": 2}, "budget is nan"),
        (TRAP, 1, {"costs": 2}, "buys nothing"),
        (TRAP, 15, {"costs": 2}, "together cost less; give at most 14"),
        (TRAP, 2, {"costs": [1, 1, -3, 1, 1, 1, 1]}, "cost is -3"),
        (TRAP, 2, {"costs": {0: -3}}, "cost is -3"),
        (TRAP, 2, {"costs": {0: 1}}, "node 1 has no cost"),
        (TRAP, 2, {"costs": [1, 2]}, "has 7 nodes"),
        (jc.poisson(4), 2, {}, "random ensemble"),
    ],
)
def test_bad_input(network, budget, options, message):
    with pytest.raises(jc.InputError, match=message):
        protect(network, MODEL, budget, **options)


def test_the_plot_shows_both_plans_against_what_is_spent():
    plan = protect(TRAP, MODEL, 0.3, costs=0.1, **QUICK)
    by_degree, ours = jc.plot.protect(plan, ax=Figure().subplots()).lines
    assert ours.get_xdata() == pytest.approx([0, 0.1, 0.2, 0.3])
    assert ours.get_ydata().tolist() == [plan.downtime_unprotected, *plan.downtime_after]
    assert by_degree.get_ydata()[-1] == plan.downtime_by_degree
