"""The one random stream that feeds every engine.

A step does not toss a coin for every node. It draws a number of *candidates*, and that many random
nodes, which comes to the same; so its cost follows the rates, and not the number of nodes.

Each number is Threefry-2x32-20 (Salmon et al. 2011) of a counter, (step, index), under a 64-bit
key that stands for (seed, realization, purpose). So no draw depends on batches or buffers.
Changing anything here changes what a seed means, which stored results rely on.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.engines._loops import counts, get_run, in_any_lane, lockstep_while, take

# Rates as integer tables, so that no draw depends on a device's floating point

#: High and low words, from `_fixed_point`. They are NumPy's for `onepass`, and JAX's under `jit`.
Probabilities: TypeAlias = tuple[Any, Any]


class Rate(NamedTuple):
    """How many candidates a step draws, and which of them count."""

    fewest: Array | np.uint32
    survival: Probabilities  # P(count > fewest + j), padded with zeros
    stride: Array | np.uint32  # the first stride of a binary search through `survival`
    everyone: Array | np.bool_  # the rate is 1: every node is a candidate
    acceptance: Probabilities | None  # each node's rate over the highest, if they differ

    @property
    def median_count(self) -> int:
        """Of the candidates in a step."""
        high_words, _ = self.survival
        return int(self.fewest) + int(np.count_nonzero(high_words >= 2**30))


def rate_table(rates: NDArray[np.float64], nodes: int, continuous: bool) -> Rate:
    """Tabulate the number of candidates a step, which is Poisson with mean −N·log(1 − λ).

    That many uniform nodes, repeats allowed, hit each node independently with probability λ.
    In continuous time every hit is an event, and the mean is N·λ.
    """
    highest = float(rates.max())
    everyone = highest == 1 and not continuous
    mean = nodes * (highest if continuous or everyone else -math.log1p(-highest))
    if mean > 2**31:
        raise InputError(
            f"A rate of {highest!r} on {nodes:,} nodes needs {mean:.3g} draws a step, which "
            "would overflow 32-bit counters; lower the rate or make it exactly 1."
        )
    fewest, survival = (nodes, np.zeros(1)) if everyone else _poisson_survival(mean)
    # One length serves every rate up to about 0.3, so that a new rate does not recompile.
    length = max(len(survival), 2 * _reach(0.36 * nodes))
    padded = np.zeros(2 ** length.bit_length())
    padded[: len(survival)] = survival
    stride = 2 ** int(np.count_nonzero(padded >= 2.0**-63)).bit_length() // 2
    acceptance = _fixed_point(rates / (highest or 1)) if rates.ndim else None
    return Rate(
        np.uint32(fewest), _fixed_point(padded), np.uint32(stride), np.bool_(everyone), acceptance
    )


def _reach(mean: float) -> int:
    """How far from its mean a Poisson count can fall with a probability above 2⁻⁶³."""
    return int(9.5 * math.sqrt(mean)) + 20


def _poisson_survival(mean: float) -> tuple[int, NDArray[np.float64]]:
    """Built from products and sums alone, which round alike on every machine."""
    mode = int(mean)
    fewest = max(0, mode - _reach(mean))
    below = np.cumprod(np.arange(mode, fewest, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, mode + _reach(mean)))
    tails = np.cumsum(np.concatenate([below, [1.0], above])[::-1])[::-1]
    return fewest, tails[1:] / tails[0]


def _fixed_point(
    probabilities: NDArray[np.float64],
) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """The high and low words of p·2⁶³. Accelerators may lack 64-bit integers."""
    scaled = np.ldexp(probabilities, 63).astype(np.uint64)
    return (scaled >> np.uint64(32)).astype(np.uint32), scaled.astype(np.uint32)


# The draws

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

    start = (jnp.zeros_like(steps), cast(Array, rate.stride))
    return rate.fewest + lockstep_while(lambda search: search[1] > 0, halve, start)[0]


def candidates(
    rate: Rate,
    keys: Array,
    step: Array,
    count: Array,
    nodes: int,
    continuous: bool = False,
    shares: Any = None,
) -> Candidates:
    """The nodes that one step offers a trigger, or a recovery.

    `shares` lower each node's chance in this step further, as factors from 0 to 1.
    """

    def at(positions: Array) -> Array:
        drawn = uniform_below(threefry(keys[NODE], step, positions), jnp.uint32(nodes))
        drawn = jnp.where(rate.everyone, positions, drawn)
        is_kept = positions < count
        # In discrete time all of a node's repeats in a step must share one verdict.
        if rate.acceptance is not None or shares is not None:
            words = threefry(keys[ACCEPT], step, positions if continuous else drawn)
            if rate.acceptance is not None:
                is_kept &= _is_below(words, rate.acceptance, drawn)
            if shares is not None:
                is_kept &= _is_below_share(words, take(shares, drawn))
        return jnp.where(is_kept, drawn, np.uint32(nodes))

    def in_node_order(positions: Array) -> Array:
        """Where every node is a candidate, shares are read in runs, of which most are often 0."""
        first = jnp.minimum(positions[0], nodes - len(positions))
        run, own = (
            first + lax.iota(np.uint32, len(positions)),
            get_run(shares, first, len(positions)),
        )

        def verdicts() -> Array:
            is_kept = _is_below_share(threefry(keys[ACCEPT], step, run), own)
            is_kept &= (positions[0] <= run) & (run < count)
            # The last run is moved back to fit, and an engine reads only its start.
            return jnp.where(is_kept, run, np.uint32(nodes))[::-1]

        is_open = in_any_lane(counts(own > 0)[0] > 0)
        return lax.cond(is_open, verdicts, lambda: jnp.full_like(run, nodes))

    def quickest(positions: Array) -> Array:
        if len(positions) > nodes:
            return at(positions)
        return lax.cond(in_any_lane(~rate.everyone), at, in_node_order, positions)

    is_plain = shares is None or continuous or rate.acceptance is not None
    return Candidates(count, at if is_plain else quickest)


def _is_below_share(words: Words, shares: Array) -> Array:
    """Whether a 63-bit uniform number is below a float32 from 0 to 1, which is taken exactly."""
    high = jnp.floor(shares * 2.0**31)
    entries = (high, (shares * 2.0**31 - high) * 2.0**32)
    return _is_below_entry(words, *(each.astype(np.uint32) for each in entries))


def _high_product(a: Array, b: Array) -> Array:
    """The top 32 bits of a·b. `lax.mulhi` does not compile under `shard_map` in jax 0.10."""
    a_high, a_low, b_high, b_low = a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF
    first = a_high * b_low + (a_low * b_low >> 16)
    second = a_low * b_high + (first & 0xFFFF)
    return a_high * b_high + (first >> 16) + (second >> 16)


def _is_below(words: Words, table: Words, index: Array) -> Array:
    """Whether a 63-bit uniform number is below an entry of a fixed-point table."""
    return _is_below_entry(words, take(table[0], index), take(table[1], index))


def _is_below_entry(words: Words, entry_high: Array, entry_low: Array) -> Array:
    high, low = words[0] >> 1, words[1]
    return (high < entry_high) | ((high == entry_high) & (low < entry_low))
