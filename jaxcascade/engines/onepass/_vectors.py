"""What the pass needs of a processor's vectors, spelled out in LLVM, which suits any processor.

Numba would widen 32-bit sums to 64 bits, and LLVM would take a plain vector of bits apart.

A row has a column for each scenario, and bit s of a mask stands for column s. Numba knows an
array's type when it compiles, and not its shape. So operations on rows take `width`: any array of
masks, whose type tells how many columns there are.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.engines._draws import PARITY, ROTATIONS

#: For each number of columns, the type of a mask. Each is compiled when it is first used.
MASK_TYPES: dict[int, type[np.unsignedinteger]] = {
    1: np.uint8,
    16: np.uint16,
    32: np.uint32,
    64: np.uint64,
}
#: Random numbers drawn at once: several vectors, since each waits on its own previous round.
BLOCK = 32
#: Entries of a list that are copied or filled at once. Most degrees are no higher.
RUN = 16

# Kernels allocate nothing, so they need not count references to their arrays. They are inlined,
# since a call passes the state as 80 words, which takes a fifth of a small graph's step.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}
entry = native(**_OPTIONS)
# Most of a small kernel's compiling goes into the wrapper that lets Python call it.
kernel = native(**_OPTIONS, no_cpython_wrapper=True)
# For a large kernel with one caller, which then is not compiled by itself first.
inlined = native(inline="always")
# Callers leave out an intrinsic's first parameter, which its annotations do not say.
intrinsic: Any = extending.intrinsic
# Kernels count in unsigned numbers, which spares each access a test for a negative index.
uint32, uint64 = (cast(Callable[[object], int], kind) for kind in (types.uint32, types.uint64))

_INT, _WORD = ir.IntType(32), ir.IntType(64)
_COLUMNS = {np.iinfo(kind).bits: columns for columns, kind in MASK_TYPES.items()}
Type: TypeAlias = Any  # of Numba


class _Call:
    """Builds the instructions of one call of an intrinsic."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.types, self.values = signature.args, values

    def address(self, array: int, index: ir.Value, pointee: ir.Type) -> ir.Value:
        """Of an entry of the argument `array`, counted in its elements."""
        view = self.context.make_array(self.types[array])
        data = view(self.context, self.builder, self.values[array]).data
        return self.builder.bitcast(self.builder.gep(data, [index]), pointee.as_pointer())

    def load(self, array: int, index: ir.Value, count: int) -> ir.Value:
        vector = ir.VectorType(ir.IntType(self.types[array].dtype.bitwidth), count)
        return self.builder.load(self.address(array, index, vector), align=1)

    def store(self, array: int, index: ir.Value, vector: ir.Value) -> None:
        self.builder.store(vector, self.address(array, index, vector.type), align=1)

    def repeated(self, number: ir.Value, vector: ir.VectorType) -> ir.Value:
        number = self.builder.trunc(number, vector.element)
        one = self.builder.insert_element(vector(None), number, _INT(0))
        return self.builder.shuffle_vector(one, one, ir.VectorType(_INT, vector.count)(None))

    def row(self) -> tuple[ir.Value, ir.Value]:
        """Where `rows[index]` starts, and its values, from the arguments (rows, index, width)."""
        columns = _COLUMNS[self.types[2].dtype.bitwidth]
        start = self.builder.mul(self.values[1], _WORD(columns))
        return start, self.load(0, start, columns)

    def selected(self, mask: ir.Value, vector: ir.VectorType) -> ir.Value:
        """−1 in the masked columns."""
        builder, size, columns = self.builder, vector.element.width, range(vector.count)
        pieces = builder.bitcast(mask, ir.VectorType(vector.element, 64 // size))
        order = ir.VectorType(_INT, vector.count)([column // size for column in columns])
        bits = vector([1 << column % size for column in columns])
        own = builder.and_(builder.shuffle_vector(pieces, pieces, order), bits)
        return builder.sext(builder.icmp_unsigned("==", own, bits), vector)

    def mask_below(self, values: ir.Value, limits: ir.Value) -> ir.Value:
        flags = self.builder.icmp_signed("<", values, limits)
        return self.builder.zext(self.builder.bitcast(flags, ir.IntType(values.type.count)), _WORD)

    def threefry(self, key: Sequence[ir.Value], x: ir.Value, y: ir.Value) -> list[ir.Value]:
        """As in `engines/_draws.py`, on numbers or vectors."""
        builder, constant = self.builder, x.type
        high, low = (self.repeated(word, x.type) if x.type != _INT else word for word in key)
        schedule = (high, low, builder.xor(builder.xor(high, low), constant(PARITY)))
        x, y = builder.add(x, high), builder.add(y, low)
        for group in range(1, 6):
            for turn in ROTATIONS[(group - 1) % 2]:
                x = builder.add(x, y)
                left, right = builder.shl(y, constant(turn)), builder.lshr(y, constant(32 - turn))
                y = builder.xor(builder.or_(left, right), x)
            x = builder.add(x, schedule[group % 3])
            y = builder.add(y, builder.add(schedule[(group + 1) % 3], constant(group)))
        return [x, y]


# Rows


@intrinsic
def columns_of(typing: Any, width: Type) -> Any:
    """The number of columns, as a constant."""
    return types.int64(width), lambda *_: _WORD(_COLUMNS[width.dtype.bitwidth])


@intrinsic
def bits_of(typing: Any, array: Type) -> Any:
    """The size of an array's elements, as a constant."""
    return types.int64(array), lambda *_: _WORD(array.dtype.bitwidth)


@intrinsic
def add_where(typing: Any, rows: Type, index: Type, width: Type, mask: Type, amount: Type) -> Any:
    """Add to a row's masked columns. Returns those that have just become negative."""

    def build(*arguments: Any) -> ir.Value:
        call = _Call(*arguments)
        builder, (start, row), (mask, amount) = call.builder, call.row(), call.values[3:]
        change = builder.and_(call.selected(mask, row.type), call.repeated(amount, row.type))
        sums = builder.add(row, change)
        call.store(0, start, sums)
        was_not_negative = builder.xor(row, call.repeated(_WORD(-1), row.type))
        return call.mask_below(builder.and_(sums, was_not_negative), row.type(None))

    return types.uint64(rows, types.uint64, width, types.uint64, types.int64), build


@intrinsic
def below(typing: Any, rows: Type, index: Type, width: Type, limit: Type) -> Any:
    """The columns of a row that are below a limit."""

    def build(*arguments: Any) -> ir.Value:
        call = _Call(*arguments)
        _, row = call.row()
        return call.mask_below(row, call.repeated(call.values[3], row.type))

    return types.uint64(rows, types.uint64, width, types.int64), build


@intrinsic
def add_row(
    typing: Any, rows: Type, index: Type, width: Type, others: Type, other: Type, times: Type
) -> Any:
    """Add to a row a multiple of `others[other]`, whose numbers are not negative."""

    def build(*arguments: Any) -> None:
        call = _Call(*arguments)
        builder, (start, row), (other, times) = call.builder, call.row(), call.values[4:]
        added = call.load(3, builder.mul(other, _WORD(row.type.count)), row.type.count)
        factors = [added, call.repeated(times, added.type)]
        if added.type != row.type:
            factors = [builder.zext(factor, row.type) for factor in factors]
        call.store(0, start, builder.add(row, builder.mul(*factors)))

    return types.void(rows, types.uint64, width, others, types.uint64, types.int64), build


# Lists


@intrinsic
def copy_run(typing: Any, target: Type, place: Type, source: Type, first: Type) -> Any:
    """`target[place : place + RUN] = source[first : first + RUN]`."""

    def build(*arguments: Any) -> None:
        call = _Call(*arguments)
        call.store(0, call.values[1], call.load(2, call.values[3], RUN))

    return types.void(target, types.uint64, source, types.uint64), build


@intrinsic
def fill_run(typing: Any, target: Type, place: Type, first: Type, increment: Type) -> Any:
    """`target[place : place + RUN] = first + increment * arange(RUN)`."""

    def build(*arguments: Any) -> None:
        call, vector = _Call(*arguments), ir.VectorType(ir.IntType(target.dtype.bitwidth), RUN)
        first, increment = (call.repeated(number, vector) for number in call.values[2:])
        rises = call.builder.mul(increment, vector(list(range(RUN))))
        call.store(0, call.values[1], call.builder.add(first, rises))

    return types.void(target, types.uint64, types.uint64, types.uint64), build


@intrinsic
def prefetch(typing: Any, array: Type, index: Type) -> Any:
    """Start loading an element into the cache. The index may be out of bounds."""

    def build(*arguments: Any) -> None:
        call = _Call(*arguments)
        address = call.address(0, call.values[1], ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = call.builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        call.builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # read, keep, data

    return types.void(array, types.uint64), build


# Random numbers. A key is an array of two words.


def _key(call: _Call, argument: int) -> list[ir.Value]:
    return [call.builder.load(call.address(argument, _WORD(word), _INT)) for word in range(2)]


@intrinsic
def threefry(typing: Any, key: Type, first: Type, second: Type) -> Any:
    """Both words for the counter (first, second), as one number."""

    def build(*arguments: Any) -> ir.Value:
        call = _Call(*arguments)
        words = call.threefry(_key(call, 0), *call.values[1:])
        high, low = (call.builder.zext(word, _WORD) for word in words)
        return call.builder.or_(call.builder.shl(high, _WORD(32)), low)

    return types.uint64(key, types.uint32, types.uint32), build


@intrinsic
def draw_high_words(typing: Any, words: Type, place: Type, key: Type, step: Type) -> Any:
    """Fill `words` from `place` on with the high word for (step, 0), for `BLOCK` steps in a row."""

    def build(*arguments: Any) -> None:
        call, vector = _Call(*arguments), ir.VectorType(_INT, BLOCK)
        steps = call.builder.add(call.repeated(call.values[3], vector), vector(list(range(BLOCK))))
        call.store(0, call.values[1], call.threefry(_key(call, 2), steps, vector(None))[0])

    return types.void(words, types.uint64, key, types.uint32), build


@intrinsic
def draw_nodes(
    typing: Any, nodes: Type, place: Type, key: Type, steps: Type, positions: Type, total: Type
) -> Any:
    """Fill `BLOCK` of `nodes` with numbers below `total`, for the counters at the same places."""

    def build(*arguments: Any) -> None:
        call, wide = _Call(*arguments), ir.VectorType(_WORD, BLOCK)
        builder, place = call.builder, call.values[1]
        steps, positions = (call.load(array, place, BLOCK) for array in (3, 4))
        totals = builder.zext(call.repeated(call.values[5], steps.type), wide)
        words = call.threefry(_key(call, 2), steps, positions)
        high, low = (builder.mul(builder.zext(word, wide), totals) for word in words)
        drawn = builder.lshr(builder.add(high, builder.lshr(low, wide(32))), wide(32))
        call.store(0, place, builder.trunc(drawn, steps.type))

    return types.void(nodes, types.uint64, key, steps, positions, types.uint32), build


def as_indices(array: NDArray[np.integer]) -> NDArray[np.uint32]:
    """A graph's offsets or targets for a kernel: always read-only, or Numba would compile twice."""
    indices = np.asarray(array, np.int32).view(np.uint32)
    indices.flags.writeable = False
    return indices
