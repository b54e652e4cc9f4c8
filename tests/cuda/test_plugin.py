"""JAX's real CUDA plugin, with a stand-in for the driver."""

import pytest
from gpu_rig.stand_in import run_with_driver
from gpu_rig.tools import thorough

pytestmark = thorough

LAUNCH = """
import jax, numpy as np, jaxcascade as jc
from jaxcascade.engines import advance, cuda, init, prepare
from gpu_rig.cases import assert_same

def batch(engine):
    run = lambda system, state, until: advance(system, state, 30, engine=engine, until=until)
    return jax.jit(jax.vmap(run, (None, 0, None)))

for nodes in (10**4, 10**5):
    system = prepare(jc.RandomNetwork(jc.poisson(4), nodes).sample(), jc.Model(3, 0.01))
    # Handing each lane the graph's digest would take a kernel of XLA's, which the stand-in lacks.
    system = type(system)(system._edges._replace(digest=None), system._tolerated, system._rules)
    with jax.default_device(jax.devices("cpu")[0]):
        states = jax.vmap(lambda number: init(system, 5, number, engine="event"))(np.arange(3))
        arguments = system, jax.device_get(states), np.int32(25)
        expected = batch("event")(*arguments)
    found = batch("cuda")(*arguments)
    assert found[1].failed.devices() == set(cuda.gpus())
    assert_same(found, expected)
print(cuda.gpus()[0].device_kind, cuda.driver_version())
"""


def test_the_plugin_launches_the_kernel_and_opts_in_to_more_shared_memory(tmp_path):
    done, launches = run_with_driver(LAUNCH, tmp_path)
    assert done.stdout.strip() == "Stand-in A100 580.0.0, CUDA 13.0", done.stderr
    assert [launch[:3] for launch in launches] == [
        ("jaxcascade_advance", 3, 128),
        ("jaxcascade_advance", 3, 1024),
    ]
    assert launches[1][3] > 10**5


# The job is only planned, since setting it off takes kernels of XLA's own.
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
if plan.engine == "event":
    print(jc.simulate(network, jc.Model(6), steps=50, realizations=4).failed_fraction.size)
"""


def test_auto_tries_the_kernel_once_and_then_trusts_it(tmp_path):
    for is_first in (True, False):
        done, launches = run_with_driver(CHOOSE, tmp_path)
        assert done.stdout.split() == ["cuda", "gpu"], done.stderr
        assert "engine is not used" not in done.stderr
        assert bool(launches) == is_first


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("nvrtc", "NVRTC, which is not installed"),
        ("launch", "failed a trial"),
        ("result", "results differ"),
    ],
)
def test_auto_falls_back_to_the_host(tmp_path, fault, reason):
    done, _ = run_with_driver(CHOOSE, tmp_path, fault)
    assert done.stdout.split() == ["event", "cpu", str(4 * 51)], done.stderr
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
