"""The kernel's source, built for the CPU, against `dense`: every count and every node's word."""

import re
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
import pytest
from gpu_rig.cases import (
    NODES,
    STEPS,
    assert_advances_as_dense,
    assert_same,
    assert_settles_as_dense,
    cramped,
    start_of,
    statuses,
    system_of,
)
from gpu_rig.host_build import KERNEL, HostGpu
from gpu_rig.tools import thorough
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade.engines import advance, init, prepare


class Kind(NamedTuple):
    """What is compiled in."""

    scheme: str
    word_bits: int
    uneven: bool = False
    weighted: bool = False


KINDS = [
    Kind("alternating", 8),
    Kind("simultaneous", 16, uneven=True),
    Kind("effective", 8, uneven=True),
    Kind("alternating", 32, uneven=True, weighted=True),
    Kind("simultaneous", 0, weighted=True),
]
rates = st.sampled_from([0.1, 0.3, 0.0, 0.03, 0.7, 1.0])
thresholds = st.sampled_from([0.5, 0.0, 1.0, 0.25, 0.7, 0.38, 0.62])


@st.composite
def systems(draw, kind):
    seed = draw(st.integers(0, 2**32))
    random = np.random.default_rng(seed)
    trigger, recovery, threshold = draw(rates), draw(rates), draw(thresholds)
    protected = None
    if kind.uneven:
        trigger, recovery = (
            rate * random.choice([0, 0.4, 1], NODES) for rate in (trigger, recovery)
        )
        threshold = np.where(random.random(NODES) < 0.7, threshold, random.random(NODES))
        protected = draw(st.sets(st.integers(0, NODES - 1), max_size=2))
    model = jc.Model(
        None, trigger, threshold, recovery_rate=recovery, protected=protected, scheme=kind.scheme
    )
    degree, hubs = draw(st.sampled_from([4, 0, 1, 10, 62, NODES])), draw(st.integers(0, 4))
    directed, stops = draw(st.booleans()), draw(st.booleans())
    return system_of(seed, degree, hubs, model, directed, kind.weighted, stop_at_collapse=stops)


def on_builds(kinds):
    every = [(kind, build) for kind in kinds for build in ("fibers", "races", "addresses")]
    return pytest.mark.parametrize(
        ("kind", "build"),
        [
            pytest.param(
                *case, marks=[thorough] * bool(n), id="-".join(map(str, (*case[0], case[1])))
            )
            for n, case in enumerate(every)
        ],
    )


@on_builds(KINDS)
def test_steps_equal_dense(kind, build):
    @settings(max_examples=40 if build == "fibers" else 12)
    @given(
        systems(kind),
        st.none() | systems(kind),
        st.integers(0, 2**64 - 1),
        st.sampled_from([0.0, 0.1, 0.4, 1.0]),
        st.sampled_from([0, 5, 2**31 - 2 - STEPS - 9]),
        st.sampled_from([STEPS, 0, 1, 9]),
    )
    def check(system, next_system, seed, share, first, stop):
        words, start = np.array(divmod(seed, 2**32), np.uint32), statuses(seed, share)
        state = start_of(system, words, 3, start=start, steps_failed=True, engine="dense")
        state = assert_advances_as_dense(system, replace(state, step=np.int32(first)), first + stop)
        # Other thresholds and edges leave some active nodes overloaded.
        assert_advances_as_dense(next_system or system, state)

    with cramped(HostGpu(build), kind.word_bits):
        check()


@on_builds([KINDS[0], KINDS[-1]])
def test_a_cascade_equals_dense_round_for_round(kind, build):
    @settings(max_examples=20)
    @given(systems(kind), st.integers(0, 99), st.sampled_from([0.3, 0.0, 0.05, 0.45, 1.0]))
    def check(system, seed, share):
        assert_settles_as_dense(system, statuses(seed, share))

    with cramped(HostGpu(build), kind.word_bits):
        check()


@pytest.mark.parametrize("inward", [True, False])
def test_slack_at_the_very_ends_of_a_byte(inward):
    """Stars of 30 to 64 leaves, whose centre tolerates none, about half or all of them."""
    with cramped(HostGpu(), word_bits=8):
        for leaves, count in [(31, 0), (32, 0), (31, 31), (32, 32), (62, 31), (63, 31), (63, 32)]:
            edges = [(leaf, 1) if inward else (1, leaf) for leaf in range(2, leaves + 2)]
            graph = jc.as_network(edges, nodes=NODES, directed=True)
            system = prepare(graph, jc.Model(6, threshold_count=count))
            for status in (np.arange(NODES) >= 2, np.arange(NODES) == 1):
                assert_settles_as_dense(system, status.astype(np.int32))


@thorough
@pytest.mark.parametrize(
    ("degrees", "nodes", "ratio", "bits"),
    [
        (jc.poisson(10), 10**4, 2, 8),
        (jc.powerlaw(2.5, 5, 2000), 10**4, 6, 8),
        (jc.poisson(60), 5000, 2, 16),
        (jc.poisson(3), 170_000, 6, 0),
    ],
    ids=["collapse", "hubs", "dense graph", "global words"],
)
def test_real_sizes_with_the_layout_that_an_a100_gets(gpu, degrees, nodes, ratio, bits):
    system = prepare(jc.RandomNetwork(degrees, nodes).sample(), jc.Model(ratio))
    steps = 3 * 10**6 // nodes
    state = advance(system, init(system, 7), 100, engine="event")[0]
    assert_same(*(advance(system, state, steps, engine=engine) for engine in ("cuda", "event")))
    assert [kernel.layout.word_bits for kernel, _ in gpu.launches] == [bits]


BARRIERS = [
    (file.name, number)
    for file in sorted(KERNEL.glob("*.cuh"))
    for number, line in enumerate(file.read_text().splitlines(), 1)
    if re.search(r"__syncthreads\(", line)
]


def run_busy_cases():
    calm, strict = (system_of(1, 10, 3, jc.Model(3, 0.1, limit)) for limit in (0.7, 0.3))
    for seed in range(6):
        status = statuses(seed, 0.3)
        assert_settles_as_dense(strict, status)
        words = np.array([0, seed], np.uint32)
        state = start_of(calm, words, 3, start=status, steps_failed=True, engine="dense")
        assert_advances_as_dense(strict, state, until=0)
        assert_advances_as_dense(strict, assert_advances_as_dense(calm, state))


def is_noticed(build, file, line):
    with cramped(HostGpu(build, {"DROPPED_FILE": file, "DROPPED_LINE": str(line)}), word_bits=8):
        try:
            run_busy_cases()
        except (AssertionError, jax.errors.JaxRuntimeError, ValueError):
            return True
    return False


@thorough
def test_every_barrier_is_needed():
    """Which also shows that these builds would notice a missing one."""
    assert len(BARRIERS) >= 5
    assert not any(is_noticed(build, "none", 0) for build in ("fibers", "races"))
    assert [barrier for barrier in BARRIERS if not is_noticed("fibers", *barrier)] == []
    # Real threads are not seeded, so ThreadSanitizer sees a given race only in most runs.
    assert any(is_noticed("races", *barrier) for barrier in BARRIERS)
