"""A float32 within a few last bits of a simple fraction is that fraction, everywhere."""

from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcascade as jc
from jaxcascade._fractions import as_floats, as_fraction
from jaxcascade.engines import _node_values
from jaxcascade.model import tolerated
from jaxcascade.theory._inputs import as_classes

TENTHS = np.arange(1, 10) / 10
DEGREES = np.array([1, 3, 10, 90, 1000, 3001, 5000, 720720])


def nudged(value, last_bits):
    return (np.float32(value).view(np.int32) + np.int32(last_bits)).view(np.float32)


@jax.jit
def traced_counts(threshold):
    return as_classes(jc.degree_distribution(dict.fromkeys(DEGREES, 1)), threshold).tolerated


@given(st.integers(2, 100), st.integers(-3, 3), st.data())
def test_every_route_finds_the_fraction(denominator, last_bits, data):
    numerator = data.draw(st.integers(1, denominator - 1))
    single = nudged(numerator / denominator, last_bits)
    expected = (DEGREES * numerator // denominator).tolist()
    assert as_fraction(single) == Fraction(numerator, denominator)
    for value in (single, float(single)):
        assert tolerated(jc.Model(1, threshold=value).threshold, DEGREES).tolist() == expected
        assert tolerated([value] * len(DEGREES), DEGREES).tolist() == expected
        with jax.enable_x64(True):
            assert traced_counts(value).tolist() == expected
    assert traced_counts(single).tolist() == expected


@pytest.mark.parametrize("written", ["0.49999", "0.333", "0.8234", "0.999", "0.0025"])
def test_a_short_decimal_is_no_rounding(written):
    exact = Fraction(written)
    assert as_fraction(np.float32(written)) == exact
    counts = traced_counts(np.float32(written)).tolist()
    assert counts[:-1] == [int(k * exact) for k in DEGREES[:-1].tolist()]


def test_other_numbers_stay_as_they_are():
    doubles = np.array([2457 / 4096, 0.5 - 1e-9, np.pi / 4, 1e300, 5e-324, np.inf, -3.0])
    assert as_floats(doubles).tolist() == doubles.tolist()
    assert as_floats(np.float32([123.456, 1e20, np.inf])).tolist() == [123.456, 1e20, np.inf]
    assert as_fraction(np.float16(1 / 3)) == Fraction(1, 3)


def test_fractions_are_found_among_many_measurements():
    values = np.random.default_rng(0).random(20_000, np.float32)
    values[:9] = jnp.linspace(0.1, 0.9, 9)
    assert as_floats(values)[:9].tolist() == TENTHS.tolist()
    np.testing.assert_allclose(as_floats(values), values, rtol=6e-7)


def test_a_sweep_and_each_node_get_the_tenths_of_a_linspace():
    thresholds = jnp.linspace(0.1, 0.9, 9)
    assert not np.array_equal(thresholds, np.float32(TENTHS))
    graph = jc.as_network(1 - np.eye(11))
    keyed = dict(enumerate([*thresholds, 0.5, 1]))
    assert _node_values.tolerated(graph, jc.Model(1, threshold=keyed)).tolist() == [
        *range(1, 10),
        *(5, 10),
    ]
    run = jc.sweep(graph, ratio=1, threshold=thresholds, steps=1, realizations=1, progress=False)
    assert run.threshold.values.tolist() == TENTHS.tolist()


def test_the_theory_under_vmap_equals_the_theory_one_by_one(unoptimised):
    def critical(threshold):
        return jc.theory.critical_ratio(jc.poisson(10), threshold=threshold)

    mapped = jax.vmap(critical)(jnp.linspace(0.1, 0.9, 9))
    np.testing.assert_allclose(mapped, [critical(t) for t in TENTHS], rtol=1e-4)
