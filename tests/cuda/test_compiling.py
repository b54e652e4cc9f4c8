"""What NVRTC, ptxas and XLA make of the engine, with no device."""

import re

import jax
import numpy as np
import pytest
from gpu_rig.no_device import a100s, as_on_an_a100, on, usage
from gpu_rig.tools import thorough
from jax.sharding import PartitionSpec

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare
from jaxcascade.engines.cuda import _nvrtc

pytestmark = thorough


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    monkeypatch.setenv("JAXCASCADE_CACHE", "off")


def system_of(nodes, degree=10, weighted=False, uneven=False, scheme="alternating"):
    ends = np.random.default_rng(0).permutation(nodes * degree).reshape(-1, 2) % nodes
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
    edges = np.column_stack([ends, 1 + ends[:, 0] % 3]) if weighted else ends
    rate = np.linspace(0, 0.01, nodes) if uneven else 0.0025
    return prepare(jc.as_network(edges, weighted=weighted), jc.Model(6, rate, scheme=scheme))


def step_2048(system, state):
    return advance(system, state, 2048, engine="cuda")


@pytest.mark.parametrize(
    "options",
    [
        {"nodes": 10**4},
        {"nodes": 4000, "uneven": True, "scheme": "simultaneous"},
        {"nodes": 10**4, "uneven": True, "weighted": True},
        {"nodes": 10**5, "degree": 4, "uneven": True, "scheme": "effective"},
        {"nodes": 2 * 10**5, "degree": 2},
    ],
    ids=["bytes", "halves", "weights", "opted in", "global"],
)
def test_no_kernel_spills_on_any_architecture(options):
    system, mesh = system_of(**options), a100s()
    state = jax.eval_shape(lambda: init(system, steps_failed="uneven" in options))
    starts = on(mesh, np.zeros(system.nodes, np.int32), 8)
    with as_on_an_a100() as traced:
        jax.eval_shape(jax.vmap(step_2048), on(mesh, system, 8), on(mesh, state, 8))
        jax.eval_shape(jax.vmap(lambda start: init(system, start=start, engine="cuda")), starts)
    widest = {kernel.function: source for kernel, source in traced}
    assert len(widest) == 2
    for source in widest.values():
        for architecture in ("sm_75", "sm_80", "sm_90"):
            registers, local_bytes = usage(source, architecture)
            assert registers <= 64
            assert local_bytes == 0


@pytest.mark.parametrize(("devices", "own_graphs"), [(1, False), (1, True), (2, False)])
@pytest.mark.parametrize("x64", [False, True])
def test_a_batch_compiles_for_an_a100_to_one_launch(devices, own_graphs, x64):
    system, mesh, lanes = system_of(10**4), a100s(devices), 4096
    run = jax.vmap(step_2048, (0 if own_graphs else None, 0))
    if devices > 1:
        each = PartitionSpec("lanes")
        run = jax.shard_map(run, mesh=mesh, in_specs=(PartitionSpec(), each), out_specs=each)
    with jax.enable_x64(x64), as_on_an_a100():
        states = on(mesh, jax.eval_shape(init, system), lanes)
        compiled = jax.jit(run).lower(on(mesh, system, lanes * own_graphs), states).compile()
    text = compiled.as_text()
    assert re.findall(r'custom_call_target="([^"]*)"', text) == ["__gpu$xla.gpu.ptx"]
    assert f"grid_x = {lanes // devices} " in text
    assert not re.search(r" (while|conditional|all-gather|all-reduce)\(", text)
    # The waves are all the room that it takes, so nothing of a graph's size is copied.
    assert compiled.memory_analysis().temp_size_in_bytes < 8.1 * system.nodes * lanes / devices


def test_an_error_in_the_source_comes_with_the_compilers_words():
    with pytest.raises(RuntimeError, match=r'NVRTC 13.*"nonsense" is undefined'):
        _nvrtc.to_ptx("__global__ void kernel() { nonsense; }")
