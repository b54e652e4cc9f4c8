import networkx as nx
import numpy as np
import pytest

import jaxcascade as jc
from jaxcascade.theory import clustering, disagreement


@pytest.mark.parametrize(
    "graph",
    [nx.powerlaw_cluster_graph(500, 4, 0.6, seed=0), nx.complete_graph(9), nx.cycle_graph(50)],
)
def test_clustering_against_networkx(graph):
    standard_error = 0.5 / np.sqrt(20_000)
    assert clustering(jc.as_network(graph)) == pytest.approx(
        nx.average_clustering(graph), abs=4 * standard_error
    )


def test_disagreements_name_their_causes():
    random = jc.RandomNetwork(jc.poisson(10), 5000).sample(seed=0)
    ring = jc.as_network(nx.watts_strogatz_graph(2000, 10, 0.05, seed=0))
    sparse = jc.RandomNetwork(jc.poisson(3), 5000).sample(seed=0)

    def words(network, ratio, steady, collapsed):
        return disagreement(network, ratio, 0.0025, 0.5, steady, 1e-4, collapsed, 2000)

    assert words(random, 8, 0.115, 0) is None
    assert words(random, 1, np.nan, 1) is None
    for message, cause, others in [
        (words(random, 3, np.nan, 1), "lower bound", ["clustered", "Degrees are low"]),
        (words(ring, 8, 0.2, 0), "clustered", ["Degrees are low"]),
        (words(sparse, 5, np.nan, 1), "Degrees are low", ["clustered"]),
    ]:
        assert cause in message
        assert not any(other in message for other in others)


def test_small_graphs_fast_rates_noise_and_missing_collapses():
    graph = jc.RandomNetwork(jc.poisson(10), 5000).sample(seed=0)
    assert disagreement(graph, 8, 0.0025, 0.5, 0.2, 0.05, 0, 2000) is None
    assert "λ1 is 0.4" in disagreement(graph, 8, 0.05, 0.5, 0.07, 1e-4, 0, 2000)
    assert "expects a collapse" in disagreement(graph, 1, 0.0025, 0.5, 0.3, 1e-4, 0, 2000)
    small = jc.RandomNetwork(jc.poisson(10), 900).sample(seed=0)
    assert "900 nodes" in disagreement(small, 3, 0.0025, 0.5, np.nan, np.nan, 1, 2000)
    assert not jc.theory.suits_ame(jc.powerlaw(3, 5, 1000), 0.5)
