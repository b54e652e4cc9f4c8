"""What both generators use: working arrays, LLVM intrinsics and the random stream.

A graph's random numbers are those of `PCG64(SeedSequence(seed, spawn_key=(realization,)))`. They
are computed here because seeding NumPy's generator holds the interpreter's lock for half as long as
a small graph takes.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import DTypeLike, NDArray

from jaxcascade._caching import native

# Working arrays


_MOST_KEPT_BYTES = 2**25
_MARGIN = 32  # items: at least two lines of a cache

Arrays = tuple[NDArray[Any], ...]


def padded_empty(size: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An empty array with padding, so that no other thread's array shares its cache lines."""
    return np.empty(size + 2 * _MARGIN, dtype)[_MARGIN:-_MARGIN]


def per_thread(allocate: Callable[..., Arrays]) -> Callable[..., Arrays]:
    """Cache each thread's last working arrays, and return them uncleared for the same sizes.

    Allocating them anew would hold the interpreter's lock, and touching fresh memory can cost as
    much as drawing the graph.
    """
    latest = threading.local()

    def arrays(*sizes: int) -> Arrays:
        if getattr(latest, "sizes", None) == sizes:
            return latest.arrays
        made = allocate(*sizes)
        if sum(array.nbytes for array in made) <= _MOST_KEPT_BYTES:
            latest.sizes, latest.arrays = sizes, made
        return made

    return arrays


# What Numba cannot express: 128-bit arithmetic, and hints to the cache


_intrinsic: Any = extending.intrinsic  # whose annotation counts the typing context as an argument
_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def _data_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


@_intrinsic
def next_bits(_: Any, stream: Any) -> Any:
    """One step of PCG64 (O'Neill 2014), and its 64 bits of output."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data_pointer(context, builder, signature, arguments)
        places = [builder.gep(data, [_I64(i)]) for i in range(4)]
        words = [builder.zext(builder.load(place), _I128) for place in places]
        state, step = (builder.or_(builder.shl(words[i], _I128(64)), words[i + 1]) for i in (0, 2))
        state = builder.add(builder.mul(state, _I128(_PCG_MULTIPLIER)), step)
        high, low = builder.trunc(builder.lshr(state, _I128(64)), _I64), builder.trunc(state, _I64)
        builder.store(high, places[0])
        builder.store(low, places[1])
        folded, kind = builder.xor(high, low), ir.FunctionType(_I64, [_I64] * 3)
        rotate = builder.module.declare_intrinsic("llvm.fshr", [_I64], kind)
        return builder.call(rotate, [folded, folded, builder.lshr(high, _I64(58))])

    return types.int64(stream), build


@_intrinsic
def uniform(_: Any, bits: Any) -> Any:
    """A number in [0, 1) from the top 53 of 64 bits."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        top = builder.sitofp(builder.lshr(arguments[0], _I64(11)), ir.DoubleType())
        return builder.fmul(top, top.type(2.0**-53))

    return types.float64(types.int64), build


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching `array[index]` for a write. Any index is safe."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.gep(_data_pointer(context, builder, signature, arguments), [arguments[1]])
        address = builder.bitcast(place, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _I32(1), _I32(3), _I32(1)])  # to write, soon, data
        return context.get_dummy_value()

    return types.void(array, types.int64), build


# The random stream


#: The generator's state and its increment, each high word first. Until `start`, the entropy.
Stream = NDArray[np.int64]

#: For kernels that only other kernels call, which then compile sooner.
inner_kernel = native(no_cpython_wrapper=True, no_cfunc_wrapper=True)

_WORD = 2**32 - 1
_POOL = 4


def entropy(seed: int, realization: int) -> Stream:
    """This thread's stream, holding the seed and the realization as 32-bit words. See `start`."""
    words = [seed & _WORD, seed >> 32, 0, 0, realization & _WORD]
    while realization := realization >> 32:
        words.append(realization & _WORD)
    (stream,) = _stream_array(len(words))
    stream[:] = words
    return stream


@per_thread
def _stream_array(words: int) -> Arrays:
    return (padded_empty(words, np.int64),)


@native
def start(stream: Stream) -> None:
    """Hash the entropy as `SeedSequence` does, in place, and seed the generator with it."""
    salt = 0x43B0D7E5
    # In the negative turns, each word of the pool is hashed alone.
    for turn in range(-_POOL, _POOL * len(stream)):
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
