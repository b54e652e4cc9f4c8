"""What the engines compile to: on accelerators, without copies, and only once."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcascade as jc
from jaxcascade.engines import _advance, _loops, advance, init, prepare, stack

NODES = 20_011  # a prime, so that no other array has this length by chance
GRAPH = jc.RandomNetwork(jc.poisson(3), NODES).sample()


def runner(engine, **options):
    def run(system, realization):
        state = init(system, 0, realization, engine=engine, **options)
        return advance(system, state, 16, engine=engine)

    return run


def large_copies_in_loops(function, *arguments):
    """Copies of node-sized arrays or scratch lists, in whatever a `while` loop runs."""
    text = jax.jit(function).lower(*arguments).compile().as_text()
    bodies = dict(re.findall(r"^%(\S+) \(.*?\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL))
    waiting, in_loops = set(re.findall(r"body=%([\w.-]+)", text)), set()
    assert waiting
    while waiting:
        in_loops.add(name := waiting.pop())
        waiting |= set(re.findall(r"(?:calls|to_apply)=%([\w.-]+)", bodies[name])) - in_loops
    large = rf"\[(?:\d+,)?(?:{NODES}|{NODES + 1}|1024)(?:,\d+)?\]\S* copy\("
    return [found for name in in_loops for found in re.findall(large, bodies[name])]


@pytest.fixture
def as_on_an_accelerator(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    _advance.compiled.cache_clear()
    yield
    _advance.compiled.cache_clear()


@pytest.mark.slow
def test_the_wider_tiles_of_an_accelerator_agree(as_on_an_accelerator):
    system = prepare(GRAPH, jc.Model(2, 0.03))
    np.testing.assert_array_equal(runner("frontier")(system, 0)[1], runner("event")(system, 0)[1])


def test_the_guard_sees_a_copy():
    def read_then_write(array):
        def body(i, carry):
            array, total = carry
            old = _loops.get(array, total % NODES)
            return _loops.put(array, i, total), total + old

        return jax.lax.fori_loop(0, 50, body, (array, jnp.int32(0)))

    assert large_copies_in_loops(read_then_write, np.ones(NODES, np.int32))


@pytest.mark.parametrize(
    "scheme",
    [
        "alternating",
        *(pytest.param(s, marks=pytest.mark.slow) for s in ("effective", "continuous")),
    ],
)
def test_event_loops_copy_no_array(scheme):
    system = prepare(GRAPH, jc.Model(6, scheme=scheme))
    assert large_copies_in_loops(runner("event"), system, 0) == []


@pytest.mark.slow
def test_event_loops_copy_no_array_with_every_option():
    edges = [(u, v, 1 + u % 3) for u, v in GRAPH.to_networkx().edges]
    graph = jc.as_network(edges, weighted=True, directed=True, nodes=NODES)
    system = prepare(graph, jc.Model(6, np.linspace(0, 0.01, NODES)))
    run = runner("event", steps_failed=True, start=np.arange(NODES) % 9 == 0)
    assert large_copies_in_loops(run, system, 0) == []


@pytest.mark.slow
def test_frontier_loops_copy_no_array_under_vmap():
    systems = stack([prepare(GRAPH, jc.Model(6))] * 3)
    assert large_copies_in_loops(jax.vmap(runner("frontier")), systems, np.arange(3)) == []


@pytest.mark.parametrize("engine", ["dense", "frontier"])
@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_lockstep_engines_lower_for_accelerators(engine, platform, float64, as_on_an_accelerator):
    systems = stack([prepare(GRAPH, jc.Model(6, np.linspace(0, 0.01, NODES)))] * 2)
    run = jax.jit(jax.vmap(runner(engine, steps_failed=True, start=np.zeros(NODES, bool))))
    exported = jax.export.export(run, platforms=[platform])(systems, np.arange(2, dtype=np.int32))
    module = exported.mlir_module()
    assert "stablehlo.while" in module
    assert not re.search("callback|infeed|outfeed|stablehlo.send|stablehlo.recv", module)
    assert not re.search("xf64>|xf32>", module)  # the dynamics are whole numbers throughout


def test_new_parameters_and_seeds_do_not_retrace():
    traces = []

    @jax.jit
    def run(system, seed):
        traces.append(1)
        return advance(system, init(system, seed), 4)[1].failed

    models = [jc.Model(0), jc.Model(100), jc.Model(6, 1e-7), jc.Model(3, 0.1, 0.2), jc.Model(1, 1)]
    results = {tuple(run(prepare(GRAPH, m), seed).tolist()) for seed, m in enumerate(models)}
    assert len(traces) == 1
    assert len(results) >= 4


@pytest.mark.slow
def test_a_kernel_whose_arguments_are_all_constants():
    system, start = prepare(GRAPH, jc.Model(6)), np.arange(NODES) % 9 == 0
    run = runner("event", steps_failed=True, start=start)
    assert jax.jit(lambda: run(system, 0)[1].failed[-1])() == run(system, 0)[1].failed[-1]


@pytest.mark.slow
def test_results_do_not_need_the_one_kernel_attribute(monkeypatch):
    system = prepare(GRAPH, jc.Model(6))
    expected = runner("event")(system, 0)[1]
    monkeypatch.delattr("jax.experimental.xla_metadata.set_xla_metadata")
    _advance.compiled.cache_clear()
    np.testing.assert_array_equal(runner("event")(system, 0)[1], expected)
    _advance.compiled.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["dense", "frontier", "event"])
def test_strict_promotion_and_float64_change_nothing(engine):
    system = prepare(GRAPH, jc.Model(6))
    expected = runner("event")(system, 0)[1]
    with jax.enable_x64(), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        found = runner(engine, steps_failed=True, start=np.zeros(NODES, bool))(system, 0)[1]
    np.testing.assert_array_equal(found, expected)
