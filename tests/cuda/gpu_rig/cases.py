"""Systems that reach every path of the kernel, and the comparison with `dense`."""

from contextlib import contextmanager
from unittest.mock import patch

import jax
import numpy as np

import jaxcascade as jc
from gpu_rig.host_build import standing_in
from jaxcascade.engines import advance, init, prepare, settle
from jaxcascade.engines.cuda import _engine
from jaxcascade.engines.cuda._source import Layout

# One size for all graphs, so that each kind compiles once. It does not fill the last cell.
NODES, ARCS, STEPS = 83, 83 * 83, 20


@contextmanager
def cramped(gpu, word_bits):
    """A block so small that these graphs have hubs, long frontiers, and more steps than threads."""
    layout = Layout(
        NODES, threads=8, threads_per_node=2, hub_degree=9, frontier_head=4, word_bits=word_bits
    )
    with patch.object(_engine, "layout_of", lambda _: layout), standing_in(gpu):
        yield


def system_of(seed, degree, hubs, model, directed=False, weighted=False, **options):
    """A random graph, and hubs with more edges in, out or both than a byte can count."""
    random = np.random.default_rng(seed)
    linked = random.random((NODES, NODES)) < degree / NODES
    for hub in range(hubs):
        linked[hub, :] |= hub % 3 != 1
        linked[:, hub] |= hub % 3 != 2
    linked = linked & ~np.eye(NODES, dtype=bool) if directed else np.triu(linked, 1)
    order = random.permutation(NODES)
    edges = [(order[u], order[v], random.integers(1, 5) / 10) for u, v in np.argwhere(linked)]
    edges = [edge[: 2 + weighted] for edge in edges or [(0, 1, 1.0)]]
    graph = jc.as_network(edges, nodes=NODES, directed=directed, weighted=weighted)
    system = prepare(graph, model, **options)
    padded = jax.tree.map(lambda a: np.resize(a, ARCS), system._edges[1:3])
    edges = system._edges._replace(targets=padded[0], weights=padded[1])
    return type(system)(edges, system._tolerated, system._dynamics)


def statuses(seed, share):
    chances = [1 - share, share / 2, share / 2]
    return np.random.default_rng(seed).choice(3, NODES, p=chances).astype(np.int32)


start_of = jax.jit(init, static_argnames=("steps_failed", "engine"))


def assert_same(found, expected):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for (path, ours), theirs in zip(
        jax.tree.leaves_with_path(found), jax.tree.leaves(expected), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs, jax.tree_util.keystr(path), strict=True)


def assert_advances_as_dense(system, state, until=2**31 - 2):
    found = advance(system, state, STEPS, engine="cuda", until=until)
    assert_same(found, advance(system, state, STEPS, engine="dense", until=until))
    return found[0]


def assert_settles_as_dense(system, status):
    assert_same(*(settle(system, status, engine, with_rounds=True) for engine in ("cuda", "dense")))
