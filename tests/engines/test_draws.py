import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from jax.extend.random import threefry_2x32
from scipy import stats

from jaxcascade.engines import _draws
from jaxcascade.engines._draws import rate_table

words = st.integers(0, 2**32 - 1)
KEYS = _draws.realization_keys(np.array([0, 1], np.uint32), np.uint32(0))[:3]


def counts(rate, nodes, steps):
    table = rate_table(np.array(rate), nodes, continuous=False)
    return np.asarray(
        jax.jit(_draws.candidate_counts)(table, KEYS, np.arange(steps, dtype=np.uint32))
    )


@given(st.tuples(words, words), st.tuples(words, words))
def test_the_generator_is_the_threefry_of_jax(key, counter):
    key_array, counter_array = jnp.array(key, np.uint32), jnp.array(counter, np.uint32)
    expected = threefry_2x32(key_array, counter_array).tolist()
    assert [int(word) for word in _draws.threefry(key_array, *counter_array)] == expected
    assert list(reference.threefry(key, counter)) == expected


@given(words, words, st.integers(1, 2**31))
def test_an_index_uses_all_64_bits(high, low, limit):
    index = _draws.uniform_below((jnp.uint32(high), jnp.uint32(low)), jnp.uint32(limit))
    assert int(index) == (high << 32 | low) * limit >> 64


@pytest.mark.parametrize(
    ("rate", "nodes"), [(1e-7, 10**7), (1e-12, 3), (0.0025, 10**4), (0.3, 10**7), (1 - 1e-15, 50)]
)
def test_the_table_is_the_poisson_distribution(rate, nodes):
    table = rate_table(np.array(rate), nodes, continuous=False)
    survival = (table.survival[0] * 2.0**32 + table.survival[1]) / 2.0**63
    levels = np.arange(-1, len(survival)) + int(table.fewest)
    # SciPy's `sf` is off by 0.4% in the tail of a large mean, so its `pmf` is summed.
    exact = np.cumsum(stats.poisson.pmf(levels + 1, -nodes * math.log1p(-rate))[::-1])[::-1]
    np.testing.assert_allclose(np.append(1, survival), exact, rtol=1e-6, atol=2e-19)


def test_a_rate_of_one_in_ten_million_reaches_all_of_ten_million_nodes():
    nodes, steps = 10**7, 200_000
    drawn = counts(1e-7, nodes, steps)
    expected = np.diff(np.append(stats.poisson.cdf(np.arange(-1, 6), 1.0), 1)) * steps
    assert stats.chisquare(np.bincount(np.minimum(drawn, 6)), expected).pvalue > 1e-3

    table = rate_table(np.array(1e-7), nodes, continuous=False)
    numbers = jnp.arange(steps, dtype=np.uint32)
    first = np.asarray(_draws.candidates(table, KEYS, numbers, 1, nodes).at(0 * numbers))
    for cells in (first % 64, first * 64 // nodes):  # the low bits, and the high ones
        assert stats.chisquare(np.bincount(cells)).pvalue > 1e-3


def test_counts_are_nested_in_the_rate():
    rates = [0, 1e-9, 0.001, 0.0010001, 0.02, 0.5, 0.999]
    drawn = np.array([counts(rate, 5000, 3000) for rate in rates], np.int64)
    assert not drawn[0].any()
    assert np.all(np.diff(drawn, axis=0) >= 0)
