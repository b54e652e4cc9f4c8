"""What a seed means is a promise: these results must never change."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import jaxcascade as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

GOLDEN = Path(__file__).parents[1] / "fixtures" / "golden.json"
RING = nx.circulant_graph(300, [1, 2, 7])


def weighted_ring():
    edges = [(u, v, 0.1 + (u + v) % 5 / 7) for u, v in RING.to_directed().edges]
    return jc.as_network(edges, directed=True, weighted=True)


def trajectories(network, model, seed=0):
    run = jc.simulate(network, model, steps=400, realizations=2, record_every=40, seed=seed)
    return run.failed_fraction * run.attrs["nodes"]


def swept(network, model=None, **values):
    run = jc.sweep(network, model, trigger_rate=0.01, steps=200, realizations=2, **values)
    return np.concatenate(
        [run.quarter_sums.values.ravel(), run.collapse_time.fillna(-1).values.ravel()]
    )


def searched(network, **options):
    found = jc.analysis.critical_ratio(network, trigger_rate=0.01, steps=200, **options)
    numbers = [found.critical_ratio, found.interval, found.ratio, found.collapsed_fraction]
    return 2**20 * np.concatenate([np.ravel(values) for values in numbers])


SMALL = jc.RandomNetwork(jc.poisson(10), 300)
CASES = {
    "sweep": lambda: swept(SMALL, ratio=[0, 3, 4.5, 6, 9], threshold=[0.45, 0.5]),
    "weighted sweep": lambda: swept(
        weighted_ring(), jc.Model(1, protected=[0, 9], recovery_rate={5: 0.5}), ratio=[2, 5, 8, 30]
    ),
    "search": lambda: searched(SMALL, realizations=40, risk=0.25),
    "simultaneous search": lambda: searched(RING, realizations=8, scheme="simultaneous"),
    "poisson": lambda: trajectories(jc.RandomNetwork(jc.poisson(10), 1000), jc.Model(3)),
    "power law": lambda: trajectories(
        jc.RandomNetwork(jc.powerlaw(2.5, 3), 900), jc.Model(6), 2**40 + 1
    ),
    "regular": lambda: trajectories(jc.RandomNetwork(jc.regular(30), 300), jc.Model(5), 7),
    "uneven": lambda: trajectories(weighted_ring(), jc.Model(9, np.arange(300) / 30_000)),
    "continuous": lambda: trajectories(RING, jc.Model(8, scheme="continuous")),
    "simultaneous": lambda: trajectories(RING, jc.Model(8, scheme="simultaneous")),
    "cascade": lambda: (
        300 * jc.cascade(RING, trigger_size=[0.2, 0.3], realizations=4).failed_fraction
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_seeds_keep_their_meaning(name, fully_optimised):
    np.testing.assert_array_equal(CASES[name]().round(), json.loads(GOLDEN.read_text())[name])
