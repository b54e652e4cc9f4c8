"""`auto` on an accelerator: what it trusts, what it picks, and what it remembers.

The CPU's device passes for the accelerator. Trials are real or, where their figures matter, given.
"""

import threading
import warnings
from contextlib import nullcontext
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from gpu_rig.cases import assert_same
from gpu_rig.tools import thorough

import jaxcascade as jc
from jaxcascade._errors import InputError
from jaxcascade.engines import _steps, advance, choosing, cuda, init, prepare
from jaxcascade.engines.choosing import _machine, _quickest, _trials
from jaxcascade.engines.choosing._trials import Timing, Verdict
from jaxcascade.ensemble import Graphs, Job, Point, Stopwatch, make_plan
from jaxcascade.ensemble.running import _choice, _lanes
from jaxcascade.ensemble.running._lanes import Launcher

NETWORK = jc.RandomNetwork(jc.poisson(10), 10**4)
SMALL = jc.RandomNetwork(jc.poisson(4), 200)
# At N = 10⁴. The device's are the estimates of docs/gpu.md.
TIMINGS = {
    "event": Timing(4, 2, cascade=6e-4, call=2e-4, step=4 * 2.5e-6, lone_step=2.5e-6),
    "cuda": Timing(1024, 2, cascade=2e-2, call=2e-3, step=1e-5, lone_step=5e-6),
    "frontier": Timing(1024, 20, cascade=0.3, call=2e-3, step=1e-3, lone_step=1e-3),
}


@pytest.fixture
def accelerator(monkeypatch, tmp_path):
    """One that is no NVIDIA GPU, beside 8 cores, with nothing remembered of it."""
    for module in (choosing, _machine):
        monkeypatch.setattr(module, "accelerators", _machine.hosts)
    monkeypatch.setattr(_choice, "cores", lambda: 8)
    monkeypatch.setattr(_choice, "is_cpu", lambda devices: False)
    monkeypatch.setenv("JAXCASCADE_CACHE", str(tmp_path / "cache"))
    start_again(monkeypatch)
    yield
    _steps.compiled.cache_clear()


def start_again(monkeypatch):
    """As a new process would."""
    monkeypatch.setattr(_trials, "_verdicts", {})
    monkeypatch.setattr(_trials, "_warned", set())
    _trials._stamp.cache_clear()
    _steps.compiled.cache_clear()


@pytest.fixture
def tried(accelerator, monkeypatch):
    """Trials find `TIMINGS`. Lists the engines that were tried."""
    engines = []

    def trial(engine, *_):
        engines.append(engine)
        return Verdict(None, TIMINGS[engine], TIMINGS["event"])

    monkeypatch.setattr(_trials, "_tried", trial)
    return engines


def chosen(realizations, ratios=(6,), steps=20_000, network=NETWORK, engine="auto", **model):
    points = [Point(network, jc.Model(ratio, **model)) for ratio in ratios]
    job = Job(points, steps, realizations, 0, record="summary")
    return make_plan(job, engine, None, None).engine


def test_only_work_that_can_fill_a_gpu_goes_there(gpu, tried):
    assert chosen(32, steps=2000) == "onepass"
    assert chosen(10**5, scheme="continuous") == "event"
    assert chosen(10**5, engine="event") == "event"
    assert tried == []

    assert chosen(10**4) == "cuda"
    assert chosen(10**4, crews=100) == "event"  # cuda and onepass both refuse it
    assert chosen(2, steps=10**8) == "onepass"  # a block is slower than a core
    ratios = np.linspace(5, 8, 16).tolist()
    assert chosen(16, ratios, steps=10**5) == "onepass"
    assert chosen(10**4, ratios) == "cuda"
    # 32 realizations fill a device only because a launch holds all their points.
    assert chosen(32, ratios, steps=10**7) == "cuda"
    assert chosen(32, ratios[:1], steps=10**7) == "onepass"
    assert chosen(32, steps=2000) == "onepass"  # it would be done before the kernel is compiled
    assert tried.count("cuda") == 1


def test_another_accelerator_must_beat_all_the_hosts_cores(tried, monkeypatch):
    assert chosen(10**4) == "onepass"
    assert tried == []  # which would take as long as the job
    assert chosen(10**6) == "onepass"
    assert tried == ["frontier"]
    monkeypatch.setitem(TIMINGS, "frontier", TIMINGS["cuda"])
    assert chosen(10**6, scheme="simultaneous") == "frontier"


def test_a_verdict_is_remembered_for_one_device_and_its_versions(gpu, tried, monkeypatch):
    for _ in range(2):
        assert chosen(10**4) == "cuda"
        start_again(monkeypatch)
    assert tried == ["cuda"]
    for name in ("driver_version", "nvrtc_version"):
        monkeypatch.setattr(cuda, name, lambda: "newer")
        start_again(monkeypatch)
        chosen(10**4)
    assert tried == ["cuda"] * 3


def test_without_a_cpu_to_check_against_there_is_a_warning(tried, monkeypatch):
    devices = _machine.hosts()
    for module in (choosing, _machine):
        monkeypatch.setattr(module, "accelerators", lambda: devices)
        monkeypatch.setattr(module, "hosts", tuple)
    with pytest.warns(jc.ResultWarning, match="JAX_PLATFORMS=cuda,cpu"):
        assert chosen(4) == "frontier"


def test_a_job_refuses_an_engine_that_it_cannot_have():
    with pytest.raises(InputError, match="auto, onepass, event, cuda, frontier, dense"):
        chosen(4, engine="gpu")
    if not cuda.gpus():
        with pytest.raises(InputError, match="needs an NVIDIA GPU"):
            chosen(4, engine="cuda")


@pytest.fixture
def eager_to_try(gpu, accelerator, monkeypatch):
    """Real trials of cuda for any job, after which it counts as the quickest if it passed."""
    monkeypatch.setattr(_quickest, "_WORTH_A_TRIAL", {"cuda": 0, "frontier": np.inf})
    monkeypatch.setattr(_quickest, "_MARGIN", 0)
    monkeypatch.setattr(_trials, "_MOST_LANES", 8)
    return gpu


def fail_to_launch(*_):
    raise RuntimeError("CUDA_ERROR_LAUNCH_FAILED")


def miscount_in_the_last_lane(run):
    def faulty(kernel, *rest):
        results = run(kernel, *rest)
        if kernel.function == "advance":
            results[-2][-1, 5] += 1
        return results

    return faulty


@thorough
@pytest.mark.parametrize(
    ("fault", "message", "is_remembered"),
    [
        (lambda _: fail_to_launch, "failed a trial", False),
        (miscount_in_the_last_lane, "results differ from the CPU's", True),
    ],
)
def test_a_faulty_engine_is_warned_of_once_and_passed_over(
    eager_to_try, monkeypatch, fault, message, is_remembered
):
    def simulate(engine="auto"):
        return jc.simulate(SMALL, jc.Model(6), steps=50, realizations=4, engine=engine)

    with monkeypatch.context() as faulty, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        faulty.setattr(eager_to_try, "run", fault(eager_to_try.run))
        found = [simulate(), simulate()]
    assert [message in str(w.message) for w in caught if "engine" in str(w.message)] == [True]
    assert [run.engine for run in found] == ["onepass", "onepass"]

    start_again(monkeypatch)
    with pytest.warns(jc.ResultWarning, match=message) if is_remembered else nullcontext():
        again = simulate()
    assert again.engine == ("onepass" if is_remembered else "cuda")
    assert again.equals(found[0])


@thorough
@pytest.mark.parametrize(
    "analysis",
    [
        lambda graph, **how: jc.cascade(graph, trigger_size=0.3, rounds=True, **how),
        lambda graph, **how: jc.analysis.fluctuations(graph, jc.Model(9, 0.02), steps=64, **how),
        lambda graph, **how: jc.analysis.lifetime(
            graph, jc.Model(3, 0.02), steps=40, copies=16, **how
        ),
        lambda graph, **how: jc.analysis.critical_ratio(graph, risk=0.5, steps=20, **how),
    ],
    ids=["cascade", "fluctuations", "lifetime", "critical_ratio"],
)
@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_cascades_and_analyses_use_a_trusted_gpu(eager_to_try, monkeypatch, analysis):
    monkeypatch.setattr(
        _trials, "_tried", lambda e, *_: Verdict(None, TIMINGS[e], TIMINGS["event"])
    )
    graph = SMALL.sample()
    found = analysis(graph, realizations=8)
    assert (found.engine, bool(eager_to_try.launches)) == ("cuda", True)
    assert found.equals(analysis(graph, realizations=8, engine="event"))


@thorough
def test_advance_chooses_by_the_size_of_its_batch(gpu, tried, monkeypatch):
    system = prepare(SMALL.sample(), jc.Model(3, 0.02))

    def batch(lanes, engine="auto"):
        def run(realization):
            return advance(system, init(system, 0, realization), 100, engine=engine)[1].failed

        numbers = np.arange(lanes).reshape(2, -1)
        return np.reshape(jax.jit(jax.vmap(jax.vmap(run)))(numbers), (lanes, -1))

    # So slow a host that 16 lanes are worth a device, and 2 are not.
    monkeypatch.setitem(TIMINGS, "event", TIMINGS["event"]._replace(step=1e-3))
    monkeypatch.setitem(_quickest._WORTH_A_TRIAL, "cuda", 0)
    expected = batch(16, "dense")
    assert_same(batch(16), expected)
    assert gpu.launches == []  # since these arrays are on a CPU after all

    monkeypatch.setattr(
        "jax.lax.platform_dependent", lambda *arrays, cpu, default: default(*arrays)
    )
    _steps.compiled.cache_clear()
    assert_same(batch(2), expected[:2])
    assert gpu.launches == []
    assert_same(batch(16), expected)
    assert [blocks for _, blocks in gpu.launches] == [16]


def test_an_accelerators_graphs_are_generated_on_all_cores(monkeypatch):
    together = threading.Barrier(3, timeout=60)
    sample = type(SMALL).sample
    monkeypatch.setattr(type(SMALL), "sample", lambda *given: (together.wait(), sample(*given))[1])
    monkeypatch.setattr(_lanes, "cores", lambda: 3)
    monkeypatch.setattr(_lanes, "Mesh", lambda *_: None)
    monkeypatch.setattr(Launcher, "place", lambda _, arrays, by_lane: arrays)
    launcher, model = Launcher((SimpleNamespace(platform="gpu"),), Stopwatch()), jc.Model(6)
    system = launcher.system(Graphs(SMALL, 4), [5, 1, 3], [model], None, 0)
    for lane, number in enumerate([5, 1, 3]):
        alone = prepare(sample(SMALL, 4, number), model)
        assert_same(system._edges.offsets[lane], alone._edges.offsets)
        assert_same(system._tolerated[lane], alone._tolerated)
