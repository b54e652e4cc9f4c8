"""Every seed means the graph that it meant in version 0.1, on any machine."""

import hashlib
import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Context, Decimal
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxcascade as jc
from jaxcascade.ensemble._points import fingerprint
from jaxcascade.networks.random.kernels import _configuration_model, _gnp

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


def numpy_uniforms(seed, realization, count):
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(realization,)))
    return (bits.random_raw(count) >> np.uint64(11)) * 2.0**-53


def rounded_log(complement):
    return float(Context(prec=80).ln(Context(prec=200).subtract(1, Decimal(complement))))


def plain_gnp(nodes, mean_degree, seed, realization):
    """The definition, with whole numbers and correctly rounded logarithms."""
    scale, place, edges = 1 / rounded_log(mean_degree / (nodes - 1)), -1, set()
    for u in numpy_uniforms(seed, realization, 1000).tolist():
        place += 1 + math.floor(rounded_log(u) * scale)
        if place >= nodes * (nodes - 1) // 2:
            return edges
        high = (1 + math.isqrt(1 + 8 * place)) // 2
        edges.add((place - high * (high - 1) // 2, high))
    raise AssertionError("too few draws")


def edges_of(graph):
    sources = (
        np.searchsorted(graph._offsets, np.arange(len(graph._targets), dtype=np.int32), "right") - 1
    )
    return {(u, v) for u, v in zip(sources.tolist(), graph._targets.tolist(), strict=True) if u < v}


def test_an_uncertain_jump_follows_the_correctly_rounded_logarithm():
    # Long jumps are the doubtful ones. Here the kernel's own estimate of one is off by one.
    network = jc.RandomNetwork(jc.poisson(1e-5), 2 * 10**7)
    assert edges_of(network.sample(0, 229)) == plain_gnp(network.nodes, 1e-5, 0, 229)
    assert network._family.had_near_tie(0, 229)


@pytest.mark.parametrize("degrees", [jc.poisson(10), jc.powerlaw(2.5, 3), jc.regular(4)], ids=repr)
def test_small_graphs_have_no_near_ties(degrees):
    family = jc.RandomNetwork(degrees, 1000)._family
    assert not any(family.had_near_tie(0, realization) for realization in range(20))


def test_a_degree_drawn_at_the_edge_of_its_share_is_a_near_tie():
    first = numpy_uniforms(0, 0, 1)[0]
    exponent = brentq(lambda e: jc.powerlaw(e, 2, 4).probabilities[0] - first, -30, 30, rtol=1e-15)
    assert jc.RandomNetwork(jc.powerlaw(exponent, 2, 4), 50)._family.had_near_tie(0, 0)


@pytest.mark.parametrize("exponent", [3, 2.5, 2.1, 0, -1.3, 40.7])
def test_a_power_laws_graphs_use_no_library_function(exponent, monkeypatch):
    def weights():
        return jc.RandomNetwork(jc.powerlaw(exponent, 2, 300), 1000)._family._weights()

    exact = [float(Decimal(k) ** -Decimal(exponent)) for k in range(2, 301)]
    ours = weights()
    np.testing.assert_allclose(ours / ours.max(), exact / np.max(exact), rtol=1e-14)
    for name, real in (("exp", np.exp), ("log", np.log)):  # another processor's
        monkeypatch.setattr(np, name, lambda x, real=real: np.nextafter(real(x), 9))
    assert weights().tolist() == ours.tolist()


def test_graphs_that_outgrow_their_arrays_are_drawn_again(monkeypatch):
    networks = [jc.RandomNetwork(d, 5000) for d in (jc.poisson(7.5), jc.regular(6))]
    expected = [fingerprint(network.sample(3)) for network in networks]
    monkeypatch.setattr(_gnp, "_scale_and_sizes", _gnp._scale_and_sizes.__wrapped__)
    for module in (_gnp, _configuration_model):
        monkeypatch.setattr(module, "_SPARE_DEVIATIONS", -20)
    assert [fingerprint(network.sample(3)) for network in networks] == expected


def test_threads_draw_the_same_graphs():
    networks = [jc.RandomNetwork(d, 2000) for d in (jc.poisson(8), jc.powerlaw(2.5, 3))]
    tasks = [(network, realization) for realization in range(30) for network in networks]

    def drawn(task):
        return task[0].sample(1, task[1])

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(drawn, tasks))
    assert list(map(fingerprint, together)) == [fingerprint(drawn(task)) for task in tasks]


def test_numba_is_not_imported_before_a_graph_is_drawn():
    code = (
        "import sys, jaxcascade as j; j.RandomNetwork(j.poisson(3)); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
