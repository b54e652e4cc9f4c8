"""JAX's real CUDA plugin, with a stand-in for the driver."""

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
