"""A graph's random numbers: those of `PCG64(SeedSequence(seed, spawn_key=(realization,)))`.

Seeding NumPy's own generator holds the interpreter's lock for half as long as a small graph takes.
"""

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.networks.random.kernels._instructions import next_bits
from jaxcascade.networks.random.kernels._scratch import Arrays, apart, reused

#: The generator's state and its increment, each high word first. Until `start`, the entropy.
Stream = NDArray[np.int64]

#: For kernels that only other kernels call, which then compile sooner.
inner = native(no_cpython_wrapper=True, no_cfunc_wrapper=True)

_WORD = 2**32 - 1
_POOL = 4


def entropy(seed: int, realization: int) -> Stream:
    """This thread's stream, not yet started: 32-bit words of the seed, then of the realization."""
    words = [seed & _WORD, seed >> 32, 0, 0, realization & _WORD]
    while realization := realization >> 32:
        words.append(realization & _WORD)
    (stream,) = _scratch(len(words))
    stream[:] = words
    return stream


@reused
def _scratch(words: int) -> Arrays:
    return (apart(words, np.int64),)


@native
def start(stream: Stream) -> None:
    """Hash the entropy as `SeedSequence` does, in place, and seed the generator with it."""
    salt = 0x43B0D7E5
    for turn in range(
        -_POOL, _POOL * len(stream)
    ):  # at first each word of the pool is hashed alone
        source, word = turn >> 2, turn & 3
        if word != source:
            value = stream[word if source < 0 else source] ^ salt
            salt *= 0x931E8875
            value = value * salt & _WORD
            if source >= 0:
                value = 0xCA01F9DD * stream[word] - 0x4973F715 * (value ^ value >> 16) & _WORD
            stream[word] = value ^ value >> 16
    salt, high, low, step_high, step_low = 0x8B51F9DD, 0, 0, 0, 0
    for word in range(2 * _POOL):
        value = stream[word & 3] ^ salt
        salt *= 0x58F38DED
        value = value * salt & _WORD
        if word & 1:
            step_low |= (value ^ value >> 16) << 32
        else:
            high, low, step_high, step_low = low, step_high, step_low, value ^ value >> 16
    stream[2], stream[3] = step_high << 1 | step_low >> 63 & 1, step_low << 1 | 1
    carry = np.uint64(low + stream[3]) < np.uint64(low)
    stream[0], stream[1] = high + stream[2] + carry, low + stream[3]
    next_bits(stream)
