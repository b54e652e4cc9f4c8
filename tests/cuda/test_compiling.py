"""What NVRTC, ptxas and XLA make of the engine, with no device."""

import functools
import locale
import re
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from gpu_rig.no_device import a100s, as_on_an_a100, on, ptx_of, usage
from gpu_rig.tools import RELEASES, TOOLS, thorough
from jax.sharding import PartitionSpec

import jaxcascade as jc
from jaxcascade.engines import advance, cuda, init, prepare, settle
from jaxcascade.engines.cuda import _device, _nvrtc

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


# Each width of word, which with `settle` and these options takes in every line of the kernel.
LAYOUTS = {
    8: {"nodes": 10**4},
    16: {"nodes": 5000, "degree": 60, "uneven": True, "scheme": "simultaneous"},
    32: {"nodes": 10**4, "uneven": True, "weighted": True},
    0: {"nodes": 2 * 10**5, "degree": 2},
    "opted in": {"nodes": 10**5, "degree": 4, "uneven": True, "scheme": "effective"},
}


@functools.cache
def sources_of(layout):
    options = LAYOUTS[layout]
    system, mesh = system_of(**options), a100s()
    state = jax.eval_shape(lambda: init(system, steps_failed="uneven" in options))
    starts = on(mesh, np.zeros(system.nodes, np.int32), 8)
    with as_on_an_a100() as traced:
        jax.eval_shape(jax.vmap(step_2048), on(mesh, system, 8), on(mesh, state, 8))
        jax.eval_shape(jax.vmap(lambda s: settle(system, s, "cuda", "uneven" in options)), starts)
    assert {kernel.layout.word_bits for kernel, _ in traced} == {
        8 if layout == "opted in" else layout
    }
    widest = {kernel.function: source for kernel, source in traced}
    return widest["advance"], widest["settle"]


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_nvrtc_compiles_every_layout_and_nothing_spills(layout, release):
    """The ptxas of CUDA 12.1 also checks that the PTX needs no more than its mark says."""
    for source in sources_of(layout):
        for_turing = ptx_of(source, release, 75)
        found = [usage(for_turing, 75, "12-oldest"), usage(for_turing, 80), usage(for_turing, 90)]
        if release.startswith("12"):
            found.append(usage(ptx_of(source, release, 70), 70, release))
        assert max(registers for registers, _ in found) <= 64
        assert [local_bytes for _, local_bytes in found] == [0] * len(found)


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
    # The frontier is all the room that it takes, so nothing of a graph's size is copied.
    assert compiled.memory_analysis().temp_size_in_bytes < 8.1 * system.nodes * lanes / devices


def test_an_error_in_the_source_comes_with_the_compilers_words():
    with pytest.raises(jc.InputError, match=r'NVRTC 13.*engine auto.*"nonsense" is undefined'):
        _nvrtc.to_ptx("__global__ void kernel() { nonsense; }")


@pytest.mark.parametrize("release", RELEASES)
def test_compiling_leaves_the_locale_alone(release):
    """Or every file that the thread opens later would be read as ASCII."""
    before = locale.getencoding()
    ptx_of("__global__ void kernel() {}", release)
    assert locale.getencoding() == before == "UTF-8"


def pretend(monkeypatch, plugin, capabilities, nvrtcs):
    client = SimpleNamespace(platform_version=f"PJRT C API\ncuda {plugin}090")
    gpus = [
        SimpleNamespace(device_kind=f"GPU{number}", compute_capability=number, client=client)
        for number in capabilities
    ]
    monkeypatch.setattr(_device, "gpus", lambda: gpus)
    folders = [str(Path(TOOLS, release, "nvidia")) for release in nvrtcs]
    package = SimpleNamespace(submodule_search_locations=folders)
    monkeypatch.setattr(_nvrtc, "find_spec", lambda _: package)
    # The loader would find by name whatever other tests have loaded.
    candidates = [path for path in _nvrtc._candidates() if path.is_absolute()]
    monkeypatch.setattr(_nvrtc, "_candidates", lambda: candidates)


BOTH = ("12-oldest", "13-oldest")


@pytest.mark.parametrize(
    ("plugin", "capabilities", "nvrtcs", "expected"),
    [
        (12, ["8.0"], BOTH, ("12.1", 75)),
        (13, ["8.0"], BOTH, ("13.0", 75)),
        (12, ["12.0"], ["13-oldest"], ("13.0", 75)),
        (13, ["7.5"], ["12-oldest"], ("12.1", 75)),
        (13, ["9.0", "7.0"], BOTH, ("12.1", 70)),
        (12, ["7.2"], BOTH, ("12.1", 70)),
    ],
)
def test_the_nvrtc_suits_the_oldest_gpu_and_then_the_plugin(
    monkeypatch, plugin, capabilities, nvrtcs, expected
):
    pretend(monkeypatch, plugin, capabilities, nvrtcs)
    assert (cuda.nvrtc_version(), _nvrtc.choose_compiler()[1]) == expected


@pytest.mark.parametrize(
    ("capabilities", "nvrtcs", "message"),
    [
        (["8.0", "6.1"], BOTH, r"GPU6.1 \(compute capability 6.1\) is too old.*CUDA_VISIBLE_DEV"),
        (["7.0"], ["13-oldest"], r"NVRTC 13.0 cannot compile for the GPU7.0.*extra cuda12 in"),
        (["7.0"], [], r"NVRTC, which is not installed.*extra cuda12,"),
        (["8.0"], [], r"NVRTC, which is not installed.*extra cuda13 or cuda12"),
    ],
)
def test_where_no_nvrtc_suits_the_error_has_a_remedy(monkeypatch, capabilities, nvrtcs, message):
    pretend(monkeypatch, 12, capabilities, nvrtcs)
    assert cuda.nvrtc_version() is None
    with pytest.raises(jc.InputError, match=message):
        cuda.check_usable()
