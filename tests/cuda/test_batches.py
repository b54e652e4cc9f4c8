"""The cuda engine under `jit`, `vmap` and `shard_map`, and beside the other engines."""

import jax
import numpy as np
import pytest
from gpu_rig.cases import NODES, STEPS, assert_same, start_of, statuses, system_of
from gpu_rig.host_build import A100_SHARED_LIMIT
from gpu_rig.tools import run_python, thorough

import jaxcascade as jc
from jaxcascade.engines import advance, cuda, init, prepare, settle, stack
from jaxcascade.engines.cuda._source import Kernel, Rows, choose_layout, source_of

SYSTEMS = [
    system_of(seed, 6, seed, jc.Model(ratio, 0.05), stop_at_collapse=True)
    for seed, ratio in enumerate((0.5, 6, 12))
]


def runner(engine):
    def run(system, realization, until):
        return advance(system, init(system, 1, realization), STEPS, engine=engine, until=until)

    return run


def test_nested_batches_are_one_launch_and_each_lane_stops_by_itself(gpu):
    def batch(engine):
        by_until = jax.vmap(runner(engine), (0, None, 0))
        by_realization = jax.vmap(by_until, (None, 0, None))
        untils = np.int32([[20, 20, 3], [2, 0, 20]])
        return jax.jit(jax.vmap(by_realization, (None, None, 0)))(
            stack(SYSTEMS), np.arange(4), untils
        )

    found = batch("cuda")
    assert_same(found, batch("dense"))
    assert 2 < found[0].step[0, 0, 0] == found[0].collapse_time[0, 0, 0] < STEPS
    assert [blocks for _, blocks in gpu.launches] == [2 * 4 * 3]


@thorough
def test_lanes_that_share_a_graph_get_no_copy_of_it(gpu):
    each = jax.vmap(runner("cuda"), (None, 0, None))
    for run, systems, lanes in [
        (each, SYSTEMS[1], 5),
        (jax.vmap(each, (0, None, None)), stack(SYSTEMS), 15),
    ]:
        arguments = systems, np.arange(5), 9
        text = str(jax.make_jaxpr(run)(*arguments))
        assert f"5,{NODES * NODES}]" not in text
        assert run(*arguments)[1].failed.size == lanes * STEPS
    assert jax.jit(each)(SYSTEMS[0], np.arange(0), 9)[1].failed.shape == (0, STEPS)


@thorough
def test_any_engine_continues_its_runs_with_float64_and_strict_promotion(gpu):
    system, start = SYSTEMS[1], statuses(0, 0.2)
    state = start_of(system, start=start, steps_failed=True, engine="event")
    expected = advance(system, state, 4 * STEPS, engine="event")[0]
    with jax.enable_x64(), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        state = start_of(system, start=start, steps_failed=True, engine="cuda")
        for engine in ("cuda", "frontier", "cuda", "event"):
            state = advance(system, state, STEPS, engine=engine)[0]
    assert_same(state, expected)


SHARDED = """
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
from gpu_rig.host_build import HostGpu, standing_in
from test_batches import SYSTEMS, assert_same, runner

mesh, P = jax.sharding.Mesh(np.array(jax.devices()), ("x",)), jax.sharding.PartitionSpec
lanes = lambda engine: jax.vmap(runner(engine), (None, 0, None))
sharded = jax.shard_map(lanes("cuda"), mesh=mesh, in_specs=(P(), P("x"), P()), out_specs=P("x"))
with standing_in(HostGpu()) as gpu:
    arguments = SYSTEMS[1], np.arange(6), 15
    assert_same(jax.jit(sharded)(*arguments), lanes("event")(*arguments))
print([blocks for _, blocks in gpu.launches])
"""


@thorough
def test_each_device_of_a_shard_map_launches_its_own_lanes():
    done = run_python(SHARDED)
    assert done.stdout.strip() == "[3, 3]", done.stderr


@thorough
def test_a_block_finds_rows_that_lie_past_two_to_the_32(gpu, tmp_path):
    """Only the last block runs, on sparse files, in which the other rows take no room."""
    system, status, row, block = SYSTEMS[1], statuses(0, 0.4), 2**21, 2**11 + 1
    arrays = {
        "system.offsets": system._edges.offsets,
        "system.targets": system._edges.targets,
        "system.tolerated": system._tolerated,
        "start": status,
    }
    outputs = ("failed", "after.words", "frontier")
    files = {name: tmp_path / name for name in (*arrays, *outputs)}
    for name, path in files.items():
        with path.open("wb") as file:
            file.truncate(4 * row * (block + 1))
            file.seek(4 * row * block)
            file.write(arrays.get(name, np.zeros(0)).tobytes())
    kernel = Kernel("settle", choose_layout(NODES, 500, False, A100_SHARED_LIMIT), weighted=False)
    source = source_of(kernel, *(dict.fromkeys(names, Rows(row)) for names in (arrays, outputs)))
    gpu.execute(kernel, source, range(block, block + 1), files.values())
    found = np.fromfile(files["after.words"], np.int32, NODES, offset=4 * row * block)
    for path in files.values():
        path.unlink()
    np.testing.assert_array_equal(found, settle(system, status, "dense", False).words)


def test_what_the_engine_cannot_run_is_refused_with_a_remedy():
    system = prepare([(0, 1)], jc.Model(6, scheme="continuous"))
    with pytest.raises(jc.InputError, match="continuous time; use the event engine"):
        advance(system, init(system), 5, engine="cuda")
    if not cuda.gpus():
        for run in (runner("cuda"), jax.jit(runner("cuda"))):
            with pytest.raises(jc.InputError, match=r"needs an NVIDIA GPU.*cuda13 or cuda12"):
                run(SYSTEMS[0], 0, 5)


@pytest.mark.parametrize(
    ("nodes", "degree", "weighted", "limit", "bits", "blocks"),
    [
        (1000, 10, False, A100_SHARED_LIMIT, 32, 16),
        (10**4, 10, False, A100_SHARED_LIMIT, 8, 8),
        (10**4, 100, False, A100_SHARED_LIMIT, 16, 6),
        (10**4, 10, True, A100_SHARED_LIMIT, 32, 3),
        (10**5, 10, False, A100_SHARED_LIMIT, 8, 1),
        (10**5, 10, False, 48 * 1024, 0, 1),
    ],
)
def test_words_are_as_narrow_as_helps(nodes, degree, weighted, limit, bits, blocks):
    layout = choose_layout(nodes, nodes * degree, weighted, limit)
    assert (layout.word_bits, layout.resident_blocks(limit)) == (bits, blocks)
