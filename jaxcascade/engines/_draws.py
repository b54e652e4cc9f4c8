"""The one random stream that feeds every engine.

Each number is Threefry-2x32-20 (Salmon et al. 2011) of a counter, (step, index), under a 64-bit
key that stands for (seed, realization, purpose). So no draw depends on batches or buffers.
Changing anything here changes what a seed means, which stored results rely on.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcascade.engines._loops import lockstep_while, take
from jaxcascade.engines._rates import Rate

Words = tuple[Array, Array]

# The keys of one realization: three for triggers, three for recoveries, one to order events.
TRIGGER_KEYS, RECOVERY_KEYS, ORDER_KEY, KEYS = slice(0, 3), slice(3, 6), 6, 7
COUNT, NODE, ACCEPT = range(3)
ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
PARITY = 0x1BD11BDA


class Candidates(NamedTuple):
    """A list of nodes, repeats allowed. `at` maps positions to nodes, or to N for no node."""

    count: Array  # type: ignore[assignment]
    at: Callable[[Array], Array]


def threefry(key: Any, first: Array, second: Array) -> Words:
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(PARITY))
    x, y = first + schedule[0], second + schedule[1]
    for group in range(1, 6):
        for rotation in ROTATIONS[(group - 1) % 2]:
            x = x + y
            y = (y << rotation | y >> (32 - rotation)) ^ x
        x, y = x + schedule[group % 3], y + (schedule[(group + 1) % 3] + group)
    return x, y


def realization_keys(seed: Array, realization: Array) -> Array:
    return jnp.stack(threefry(seed, realization, lax.iota(np.uint32, KEYS)), axis=1)


def uniform_below(words: Words, limit: Array) -> Array:
    """⌊limit · u / 2⁶⁴⌋. With all 64 bits, the bias is under limit / 2⁶⁴."""
    high, low = words
    middle = high * limit
    carry = middle + _high_product(low, limit) < middle
    return _high_product(high, limit) + carry.astype(np.uint32)


def candidate_counts(rate: Rate, keys: Array, steps: Array) -> Array:
    """Invert one uniform number a step, so that a higher rate never draws fewer candidates."""
    words = threefry(keys[COUNT], steps, jnp.zeros_like(steps))

    def halve(search: tuple[Array, Array]) -> tuple[Array, Array]:
        passed, stride = search
        is_below = _is_below(words, rate.survival, passed + stride - 1)
        return jnp.where(is_below, passed + stride, passed), stride >> 1

    start = (jnp.zeros_like(steps), rate.stride)
    return rate.fewest + lockstep_while(lambda search: search[1] > 0, halve, start)[0]


def candidates(
    rate: Rate, keys: Array, step: Array, count: Array, nodes: int, continuous: bool = False
) -> Candidates:
    """The nodes that one step offers a trigger, or a recovery."""

    def at(positions: Array) -> Array:
        drawn = uniform_below(threefry(keys[NODE], step, positions), jnp.uint32(nodes))
        drawn = jnp.where(rate.everyone, positions, drawn)
        counts = positions < count
        if rate.acceptance is not None:
            # In discrete time all of a node's repeats in a step must share one verdict.
            words = threefry(keys[ACCEPT], step, positions if continuous else drawn)
            counts &= _is_below(words, rate.acceptance, drawn)
        return jnp.where(counts, drawn, np.uint32(nodes))

    return Candidates(count, at)


def _high_product(a: Array, b: Array) -> Array:
    """The top 32 bits of a·b. `lax.mulhi` does not compile under `shard_map` in jax 0.10."""
    a_high, a_low, b_high, b_low = a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF
    first = a_high * b_low + (a_low * b_low >> 16)
    second = a_low * b_high + (first & 0xFFFF)
    return a_high * b_high + (first >> 16) + (second >> 16)


def _is_below(words: Words, table: Words, index: Array) -> Array:
    """Whether a 63-bit uniform number is below an entry of a fixed-point table."""
    high, low = words[0] >> 1, words[1]
    entry_high, entry_low = take(table[0], index), take(table[1], index)
    return (high < entry_high) | ((high == entry_high) & (low < entry_low))
