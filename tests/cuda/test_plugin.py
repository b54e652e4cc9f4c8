"""JAX's real CUDA plugins, with a stand-in for the driver that runs each kernel's PTX."""

import uuid

import numpy as np
import pytest
from gpu_rig.stand_in import A100, P100, V100, run_with_driver
from gpu_rig.tools import thorough
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app

pytestmark = thorough


def ours(launches):
    return [launch for launch in launches if launch[0].startswith("jaxcascade")]


LAUNCH = """
import jax, numpy as np, jaxcascade as jc
from jaxcascade.engines import advance, cuda, init, prepare
from gpu_rig.cases import assert_same

def batch(engine):
    run = lambda system, state, until: advance(system, state, 8, engine=engine, until=until)
    return jax.jit(jax.vmap(run, (None, 0, None)))

for nodes in (7 * 10**4, 10**5):
    system = prepare(jc.RandomNetwork(jc.poisson(4), nodes).sample(), jc.Model(3, 0.02))
    with jax.default_device(jax.devices("cpu")[0]):
        states = jax.vmap(lambda number: init(system, 5, number, engine="event"))(np.arange(2))
        arguments = system, jax.device_get(states), np.int32(6)
        expected = batch("event")(*arguments)
    found = batch("cuda")(*arguments)
    assert found[1].failed.devices() == set(cuda.gpus())
    assert_same(found, expected)
print(cuda.gpus()[0].device_kind, cuda.driver_version(), cuda.nvrtc_version(), sep="; ")
"""


@pytest.mark.parametrize(
    ("cuda", "device", "versions", "kilobytes"),
    [
        ("12", V100, "CUDA 12.1; 12.1", [94, 24]),  # the last has its words in global memory
        ("13", A100, "CUDA 13.0; 13.0", [164, 124]),
    ],
    ids=["12", "13"],
)
def test_the_plugin_launches_the_kernel_and_opts_in_to_more_shared_memory(
    tmp_path, cuda, device, versions, kilobytes
):
    """Both NVRTCs are installed, each as old as JAX allows."""
    both = ("12-oldest", "13-oldest")
    done, launches = run_with_driver(LAUNCH, tmp_path, cuda=cuda, device=device, nvrtcs=both)
    assert done.stdout.strip() == f"{device.name}; 580.0.0, {versions}", done.stderr
    assert [(blocks, threads, size // 1000) for _, blocks, threads, size in ours(launches)] == [
        (2, 1024, size) for size in kilobytes
    ]


COMMAND = "from jaxcascade.cli import main; main()"
JOB = "poisson:6 --nodes 300 --trigger-rate 0.02 --steps 60 --realizations 3"


@pytest.mark.parametrize(("cuda", "device"), [("12", V100), ("13", A100)], ids=["12", "13"])
@pytest.mark.parametrize(
    "line",
    [
        f"simulate {JOB} --ratio 5 --shock 20:0.1 --final-state --time-failed",
        f"sweep {JOB} --ratio 1,4,9 --record realizations",
    ],
    ids=["simulate", "sweep"],
)
def test_a_whole_command_equals_the_cpus(tmp_path, line, cuda, device):
    on_gpu = [*line.split(), "--engine", "cuda", "--out", "gpu.nc"]
    done, launches = run_with_driver(COMMAND, tmp_path, *on_gpu, cuda=cuda, device=device)
    assert done.returncode == 0, done.stderr
    assert "stand-in" not in done.stderr
    assert 0 < len(ours(launches)) < len(launches)  # the others are XLA's own kernels
    on_cpu = [*line.split(), "--engine", "event", "--out", str(tmp_path / "cpu.nc")]
    assert CliRunner().invoke(build_app(), on_cpu).exit_code == 0
    found, expected = jc.load(tmp_path / "gpu.nc"), jc.load(tmp_path / "cpu.nc")
    assert (found.engine, expected.engine) == ("cuda", "event")
    assert found.equals(expected)
    assert len(np.unique(found.failed_fraction)) > 20


@pytest.mark.parametrize(
    ("machine", "message"),
    [
        ({"fault": "compile"}, "could not compile the cuda engine's kernel; install another"),
        ({"fault": "load", "cuda": "12"}, "could not run on the Stand-in A100 (driver 580.0.0, "),
        ({"fault": "third launch"}, "The engine event gives the same result on the CPU."),
        ({"device": P100, "cuda": "12"}, "Stand-in P100 (compute capability 6.0) is too old"),
        (
            {"device": V100},
            "V100 (compute capability 7.0); install jaxcascade with its extra cuda12",
        ),
    ],
    ids=["compile", "load", "launch", "P100", "V100 with NVRTC 13"],
)
def test_a_command_that_cannot_use_the_gpu_says_why(tmp_path, machine, message):
    line = f"simulate {JOB} --ratio 5 --change 10:ratio=4 --change 20:ratio=3 --engine cuda"
    done, _ = run_with_driver(COMMAND, tmp_path, *line.split(), **machine)
    assert done.returncode == 2, done.stderr
    assert message in done.stderr.partition("Error: ")[2]
    assert "Traceback" not in done.stderr


FAILING = """
import jax, jaxcascade as jc
from jaxcascade.engines import advance, init, prepare

graph = jc.RandomNetwork(jc.poisson(4), 200).sample()
system = prepare(graph, jc.Model(3))
with jax.default_device(jax.devices("cpu")[0]):
    state = jax.device_get(init(system))
for call in (
    lambda: advance(system, state, 5, engine="cuda"),
    lambda: jc.cascade(graph, trigger_size=0.3, realizations=2, engine="cuda"),
):
    try:
        call()
    except jc.InputError as error:
        print(type(error.__cause__).__name__, error)
"""


def test_in_python_a_failed_launch_is_an_input_error_with_its_cause(tmp_path):
    done, _ = run_with_driver(FAILING, tmp_path, fault="launch")
    assert done.stdout.count("JaxRuntimeError The job could not run on the") == 2, done.stderr


CHOOSE = """
import warnings, jaxcascade as jc
from jaxcascade.engines.choosing import _quickest, _trials
from jaxcascade.ensemble import Job, Point, make_plan

_quickest._WORTH_A_TRIAL.update(cuda=0)
_quickest._MARGIN, _trials._MOST_LANES = 0, 8
warnings.simplefilter("always")
network = jc.RandomNetwork(jc.poisson(4), 200)
for _ in range(2):
    plan = make_plan(Job([Point(network, jc.Model(6))], 50, 4, 0), "auto", None, None)
print(plan.engine, plan.devices[0].platform)
if plan.engine == "onepass":
    print(jc.simulate(network, jc.Model(6), steps=50, realizations=4).failed_fraction.size)
"""


@pytest.fixture
def untried():
    """A device of which the tests' cache holds no verdict."""
    return A100._replace(name=f"Stand-in {uuid.uuid4()}")


def test_auto_tries_the_kernel_once_and_then_trusts_it(tmp_path, untried):
    for is_first in (True, False):
        done, launches = run_with_driver(CHOOSE, tmp_path, device=untried)
        assert done.stdout.split() == ["cuda", "gpu"], done.stderr
        assert "engine is not used" not in done.stderr
        assert bool(launches) == is_first


@pytest.mark.parametrize(
    ("machine", "reason"),
    [
        ({"nvrtcs": ()}, "NVRTC, which is not installed"),
        ({"fault": "launch"}, "failed a trial"),
        ({"fault": "result"}, "results differ"),
    ],
    ids=["no NVRTC", "launch", "result"],
)
def test_auto_falls_back_to_the_host(tmp_path, untried, machine, reason):
    done, _ = run_with_driver(CHOOSE, tmp_path, device=untried, **machine)
    assert done.stdout.split() == ["onepass", "cpu", str(4 * 51)], done.stderr
    assert done.stderr.count("The cuda engine is not used") == 1
    assert reason in done.stderr


ON_THE_HOST = """
import jax, jaxcascade as jc
from typer.testing import CliRunner
from dataclasses import replace
from gpu_rig.cases import assert_same
from jaxcascade.cli import build_app
from jaxcascade.engines import advance, init, prepare

assert jax.default_backend() == "gpu"
graph = jc.RandomNetwork(jc.poisson(4), 200).sample()
print(jc.analysis.lifetime(graph, jc.Model(3, 0.02), steps=40, copies=16, realizations=4).engine)
system = prepare(graph, jc.Model(3, 0.02))
with jax.default_device(jax.devices("cpu")[0]):
    state = jax.device_get(init(system))
    expected = advance(system, state, 9)
state = replace(state, _graph=system._edges.digest)
found = advance(system, state, 9)  # which visits the host
assert_same(found, expected)
print(found[1].failed.device.platform)
for line in ("simulate poisson:10 --nodes 200 --ratio 6 --steps 50", "theory poisson:10 --ratio 6"):
    print(CliRunner().invoke(build_app(), line, catch_exceptions=False).exit_code)
"""


def test_small_jobs_and_the_theory_of_commands_never_touch_the_device(tmp_path):
    done, launches = run_with_driver(ON_THE_HOST, tmp_path)
    assert done.stdout.split() == ["onepass", "gpu", "0", "0"], done.stderr
    assert launches == []
