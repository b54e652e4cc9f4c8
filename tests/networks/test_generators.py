"""Every seed means the graph that it meant in version 0.1, on any machine."""

import hashlib
import json
from pathlib import Path

import pytest

import jaxcascade as jc
from jaxcascade.ensemble._fingerprints import fingerprint

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures" / "graphs.json").read_text())
DRAWS = [(0, 0), (0, 7), (1, 0), (2**40 + 1, 3), (2**64 - 1, 2**32 - 1), (5, 2**32)]
DRAWS += [(2**32, 2**70 + 3)]
MAKERS = {"given": jc.degree_distribution, "sequence": list}


@pytest.mark.parametrize("case", RELEASED, ids=lambda case: f"{case['name']} on {case['nodes']}")
def test_graphs_names_and_fingerprints_are_those_of_the_release(case):
    make = MAKERS.get(case["family"]) or getattr(jc, case["family"])
    network, hashed = jc.RandomNetwork(make(*case["arguments"]), case["nodes"]), hashlib.sha256()
    for seed, realization in DRAWS[: 2 if network.nodes > 10_000 else None]:
        graph = network.sample(seed, realization)
        hashed.update(graph._offsets.astype("<i4").tobytes())
        hashed.update(graph._targets.astype("<i4").tobytes())
    assert hashed.hexdigest()[:32] == case["graphs"]
    assert (network.name, fingerprint(network)) == (case["name"], case["fingerprint"])
