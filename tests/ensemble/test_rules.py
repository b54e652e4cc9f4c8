"""Users' rules. test_combinations.py compares them with the plain reference."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare, stack
from jaxcascade.ensemble.running import _worker
from jaxcascade.ensemble.running._threads import Stopped

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

NODES = 40
RATES = np.random.default_rng(0).uniform(0.01, 0.2, NODES)
LINKS = nx.gnm_random_graph(NODES, 90, seed=1)
nx.set_node_attributes(LINKS, dict(enumerate(RATES)), "Own rate")
GRAPH = jc.as_network(LINKS)
SHORT = {"steps": 60, "realizations": 3, "trigger_rate": 0.02, "final_state": True}
ONE_STEP = {"steps": 1, "realizations": 1, "final_state": True}


def late(delay):
    return jc.Rule(lambda nodes: 0.25 * (nodes.failed & (nodes.steps_in_state >= delay)), 0.25)


def assert_same_runs(found, expected):
    for name in ("failed_fraction", "spontaneous_fraction", "final_state"):
        np.testing.assert_array_equal(found[name], expected[name])
    assert 0 < found.downtime.min() < 1


@pytest.mark.parametrize(
    "rule",
    [
        jc.Rule(lambda nodes: RATES),
        jc.Rule(lambda nodes: nodes.attributes["Own rate"], at_most=0.5),
        jc.Rule(lambda nodes: jnp.where(nodes.step > 0, RATES, 0), RATES.max()),  # run in the loop
        jc.Rule(jax.jit(lambda nodes: nodes.attributes["Own rate"]), RATES.max()),
    ],
)
def test_a_constant_rule_gives_the_run_of_its_rates(rule):
    options = SHORT | {"protected": [3, 4], "recovery_rate": 0.3}
    for name in ("trigger_rate", "recovery_rate"):
        found, expected = (jc.simulate(GRAPH, **options | {name: r}) for r in (rule, RATES))
        assert (found.engine, expected.engine) == ("event", "onepass")
        assert_same_runs(found, expected)


@pytest.mark.parametrize("engine", ["event", "frontier", "dense"])
def test_a_rule_for_which_every_node_is_a_candidate(engine):
    graph = nx.gnm_random_graph(259, 700, seed=1)  # no engine's runs of nodes divide that
    rates = np.r_[np.zeros(100), 1, np.resize(RATES, 158)]
    rule = jc.Rule(lambda nodes: jnp.where(nodes.step > 0, rates, 0))
    found = jc.simulate(graph, recovery_rate=rule, engine=engine, **SHORT)
    assert_same_runs(found, jc.simulate(graph, recovery_rate=rates, **SHORT))


def test_a_rule_sees_sums_of_weights_exactly():
    star = nx.DiGraph((n, "hub", {"weight": n / 10}) for n in range(1, 10))
    rule = jc.Rule(lambda nodes: (nodes.failed_neighbours == 0.7) & (nodes.degree == 4.5))
    graph = jc.as_network(star, directed=True, weighted=True)
    run = jc.simulate(graph, trigger_rate=rule, recovery_rate=0, start=[3, 4], **ONE_STEP)
    assert run.final_state.sel(node="hub") == 1


def test_a_system_keeps_the_values_that_its_rule_read():
    chance = [1.0]
    rule = jc.Rule(lambda nodes: chance[0] * (nodes.step == 1))
    first = prepare(GRAPH, jc.Model(trigger_rate=rule, recovery_rate=0))
    chance[0] = 0.0
    second = prepare(GRAPH, jc.Model(trigger_rate=rule, recovery_rate=0))

    def failed(system):
        run = jax.jit(jax.vmap(lambda n: advance(system, init(system, 0, n), 1)[1].failed[0]))
        return run(jnp.arange(1)).item()

    assert [failed(first), failed(second)] == [NODES, 0]
    chances = np.ones(NODES, np.float32)
    rule = jc.Rule(lambda nodes: chances * (nodes.step == 1))
    system = prepare(GRAPH, jc.Model(trigger_rate=rule, recovery_rate=0))
    chances[:] = 0
    try:
        assert failed(system) == NODES
    except jc.InputError as error:  # where JAX keeps the array itself, and no copy
        assert "changed in place" in str(error)


def test_a_sweep_holds_a_rule_fixed():
    options = SHORT | {"recovery_rate": late(3), "record": "realizations"}
    swept = jc.sweep(GRAPH, threshold=[0.5, 0.7], **options)
    assert_same_runs(swept.sel(threshold=0.7), jc.simulate(GRAPH, threshold=0.7, **options))
    options |= {"trigger_rate": jc.Rule(lambda nodes: 0.02 * (nodes.degree > 3), 0.02)}
    swept = jc.sweep(GRAPH, **options | {"recovery_rate": [0.1, 0.3]}).sel(recovery_rate=0.3)
    assert_same_runs(swept, jc.simulate(GRAPH, **options | {"recovery_rate": 0.3}))
    with pytest.raises(jc.InputError, match="recovery_rate is given by a rule"):
        jc.sweep(GRAPH, jc.Model(recovery_rate=late(3)), recovery_rate=[0.1, 0.2])


@pytest.mark.parametrize("engine", ["event", "frontier"])
def test_advance_under_jit_and_vmap_in_pieces(engine):
    model = jc.Model(trigger_rate=0.02, recovery_rate=late(3), crews=4)
    expected = jc.simulate(GRAPH, model, steps=60, realizations=3).failed_fraction[:, 1:]

    def run(system, number):
        def piece(state, _):
            state, record = advance(system, state, 4, engine=engine)
            return state, record.failed

        return jax.lax.scan(piece, init(system, 0, number), length=15)[1].ravel()

    systems = stack([prepare(GRAPH, model) for _ in range(3)])
    np.testing.assert_allclose(jax.jit(jax.vmap(run))(systems, jnp.arange(3)) / NODES, expected)


def test_a_rule_that_xla_cannot_put_in_one_kernel():
    """The three nodes that have been down longest are repaired, as by three crews."""

    def oldest(nodes):
        order = jnp.argsort(-jnp.where(nodes.failed, nodes.steps_in_state, -1), stable=True)
        return jnp.zeros(NODES).at[order[:3]].set(0.25)

    options = SHORT | {"threshold": 1, "scheme": "simultaneous"}
    found = jc.simulate(GRAPH, recovery_rate=jc.Rule(oldest, 0.25), **options)
    assert_same_runs(found, jc.simulate(GRAPH, recovery_rate=0.25, crews=3, **options))


@pytest.mark.parametrize(
    "model",
    [{"recovery_rate": late(3)}, {"recovery_rate": 0.3, "crews": 2, "fixed_repair": True}],
    ids=["rule", "crews"],
)
def test_clocks_survive_a_checkpoint_a_file_and_an_extension(model, tmp_path, monkeypatch):
    options, file = SHORT | model, tmp_path / "run.nc"
    whole = jc.simulate(GRAPH, **options)
    advance_once, calls = _worker._Batch._advance, []

    def interrupted(batch, cells, group, step, end):
        calls.append(step)
        if len(calls) == 3:
            raise Stopped
        return advance_once(batch, cells, group, step, min(end, step + 13))

    monkeypatch.setattr(_worker._Batch, "_advance", interrupted)
    monkeypatch.setattr(_worker, "SAVE_SECONDS", -1e9)
    monkeypatch.setattr(_worker, "_WORK_A_SAVE", -1e9)
    with pytest.raises(Stopped):
        jc.simulate(GRAPH, **options | {"realizations": 1}, out=file, devices=1)
    jc.simulate(GRAPH, **options | {"realizations": 1}, out=file, devices=1)
    assert calls[:4] == [0, 13, 26, 26]
    xr.testing.assert_equal(jc.simulate(GRAPH, **options, out=file), whole)

    jc.simulate(GRAPH, **options | {"steps": 25}, out=file, overwrite=True)
    rest = jc.simulate(GRAPH, **options | {"steps": 35}, start=jc.load(file))
    assert_same_runs(rest, whole.sel(step=slice(25, None)))
    np.testing.assert_array_equal(rest.final_steps_in_state, whole.final_steps_in_state)


def test_a_stored_run_notices_that_its_rule_has_changed(tmp_path):
    delays, file = np.full(NODES, 3), tmp_path / "run.nc"

    def rule(at_most=0.25):
        inner = jax.jit(lambda steps: steps >= delays)
        return jc.Rule(lambda nodes: 0.25 * inner(nodes.steps_in_state), at_most)

    first = jc.simulate(GRAPH, recovery_rate=rule(), **SHORT, out=file)
    assert_same_runs(jc.simulate(GRAPH, recovery_rate=rule(), **SHORT, out=file), first)
    others = [rule(0.5), late(4), 0.25]
    for other in others:
        with pytest.raises(jc.InputError, match="another job: its recovery_rate is a rule"):
            jc.simulate(GRAPH, recovery_rate=other, **SHORT, out=file)
    delays = delays + (np.arange(NODES) == 20)
    with pytest.raises(jc.InputError, match="another job: its recovery_rate"):
        jc.simulate(GRAPH, recovery_rate=rule(), **SHORT, out=file)
    with pytest.warns(jc.ResultWarning, match="rule for recovery_rate has changed"):
        jc.simulate(GRAPH, recovery_rate=rule(), **SHORT, start=first)
    with pytest.warns(jc.ResultWarning, match="counts from 0"):
        jc.simulate(
            GRAPH, recovery_rate=rule(), start=jc.simulate(GRAPH, ratio=9, **SHORT), **SHORT
        )


def wrong_from_step_7(chance):
    is_odd = np.arange(NODES) == 11
    return jc.Rule(lambda nodes: jnp.where(is_odd & (nodes.step >= 7), chance, -0.0), 0.25)


@pytest.mark.parametrize("chance", [0.2501, -1e-9, np.nan, np.inf])
def test_a_wrong_chance_is_an_error(chance):
    named = jc.as_network(nx.relabel_nodes(LINKS, "n{}".format))
    message = f"gives node 'n11', in step 7, a chance of {chance:.4g}, .* which is 0.25"
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(named, recovery_rate=wrong_from_step_7(chance), **SHORT)


@pytest.mark.parametrize("engine", ["event", "dense"])
def test_advance_reports_it_too(engine):
    system = prepare(GRAPH, jc.Model(trigger_rate=wrong_from_step_7(0.5), recovery_rate=0.1))

    def run(until):
        return advance(system, init(system), 9, engine=engine, until=until)[0].step

    message = "trigger_rate gives node at position 11, in step 7"
    with pytest.raises(jc.InputError, match=message):
        run(9)
    batched = jax.jit(jax.vmap(run))
    assert batched(jnp.array([3, 6])).tolist() == [3, 6]
    with pytest.raises(Exception, match=message):
        jax.block_until_ready(batched(jnp.array([3, 9])))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda nodes: nodes.degree[:5] * 0.0,
            r"shape \(5,\); return one chance for each of the 40",
        ),
        (lambda nodes: 0.1 if nodes.step > 3 else 0.2, "cannot be traced.*jnp.where"),
        (lambda nodes: np.exp(-nodes.degree), "cannot be traced.*jax.numpy"),
        (lambda nodes: nodes.age, "no attribute 'age'.*steps_in_state"),
        (lambda nodes: nodes.attributes["size"], "no node attribute 'size'.*Own rate"),
        (lambda nodes: jax.pure_callback(abs, nodes.step, nodes.step), "calls back into Python"),
        (lambda nodes: None, "Return an array"),
        (lambda nodes: 0.6, "node 0 a chance of 0.6.*Raise at_most"),
    ],
)
def test_a_function_that_is_no_rule(function, message):
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(GRAPH, recovery_rate=jc.Rule(function, 0.5))


def test_what_refuses_a_rule_says_so():
    rule = late(3)
    model = jc.Model(recovery_rate=rule)
    system = prepare(GRAPH, model)
    graphs = [LINKS, LINKS.copy()]
    graphs[1].nodes[0]["Own rate"] = 0.1
    own = jc.Rule(lambda nodes: nodes.attributes["Own rate"])
    calls = {
        "onepass engine cannot run rules": lambda: jc.simulate(GRAPH, model, engine="onepass"),
        "cuda engine cannot run rules": lambda: jc.simulate(GRAPH, model, engine="cuda"),
        "cuda engine cannot run rules;": lambda: advance(system, init(system), 3, engine="cuda"),
        "onepass engine cannot run crews": lambda: jc.simulate(
            GRAPH, ratio=5, changes={9: {"crews": 2}}, engine="onepass"
        ),
        "cannot follow rules; give": lambda: jc.analysis.critical_ratio(GRAPH, model),
        "cannot follow rules; give ": lambda: jc.analysis.critical_ratio(GRAPH, trigger_rate=rule),
        "cannot follow rules; leave": lambda: jc.analysis.lifetime(GRAPH, model),
        "theory does not cover": lambda: jc.theory.solve(jc.poisson(5), 6, trigger_rate=rule),
        "give recovery_rate in its place": lambda: jc.Model(6, trigger_rate=rule),
        "cannot be mixed with durations": lambda: jc.Model(mttf="9d", recovery_rate=rule),
        "or a Rule": lambda: jc.Model(recovery_rate=rule.function),
        "threshold cannot be a rule": lambda: jc.Model(6, threshold=rule),
        "at_most is 0;": lambda: jc.Rule(rule.function, 0),
        "attributes that differ": lambda: jc.simulate(jc.RandomNetwork(graphs), recovery_rate=own),
    }
    for message, call in calls.items():
        with pytest.raises(jc.InputError, match=message):
            call()
