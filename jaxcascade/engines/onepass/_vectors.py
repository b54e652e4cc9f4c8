"""Operations on a whole row of an array, as LLVM vectors, which suit any processor.

Bit s of a mask is column s. `width` is a tuple with an entry for every `GROUP` columns: Numba
knows a tuple's length when it compiles, and does not know an array's shape.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from jaxcascade.engines.onepass._kernel_options import intrinsic
from jaxcascade.engines.onepass._scenarios import GROUP

_INT, _WORD = ir.IntType(32), ir.IntType(64)


def repeated(builder: Any, number: Any, vector: Any) -> Any:
    one = builder.insert_element(vector(None), number, _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, vector.count)(None))


class _Row:
    """Builds the instructions on `rows[index]`, from the arguments (rows, index, width, ...)."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, index, width = signature.args[:3]
        self.builder, self.element = builder, ir.IntType(rows.dtype.bitwidth)
        self.columns = GROUP * len(width)
        self.vector = ir.VectorType(self.element, self.columns)
        data = context.make_array(rows)(context, builder, arguments[0]).data
        place = context.cast(builder, arguments[1], index, types.int64)
        self.pointer = builder.gep(builder.bitcast(data, self.vector.as_pointer()), [place])
        self.values = builder.load(self.pointer, align=1)

    def spread_out(self, number: Any) -> Any:
        return repeated(self.builder, self.builder.trunc(number, self.element), self.vector)

    def chosen(self, mask: Any) -> Any:
        """−1 in the masked columns. LLVM would take a plain vector of bits apart, bit by bit."""
        builder, size, columns = self.builder, self.element.width, range(self.columns)
        pieces = builder.bitcast(mask, ir.VectorType(self.element, 64 // size))
        order = ir.VectorType(_INT, self.columns)([column // size for column in columns])
        bits = self.vector([1 << column % size for column in columns])
        own = builder.and_(builder.shuffle_vector(pieces, pieces, order), bits)
        return builder.sext(builder.icmp_unsigned("==", own, bits), self.vector)

    def mask_below(self, values: Any, limits: Any) -> Any:
        flags = self.builder.icmp_signed("<", values, limits)
        return self.builder.zext(self.builder.bitcast(flags, ir.IntType(self.columns)), _WORD)


@intrinsic
def add_where(typing: Any, rows: Any, index: Any, width: Any, mask: Any, amount: Any) -> Any:
    """Add to a row's masked columns. Returns those that have just become negative."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _Row(context, builder, signature, arguments)
        change = builder.and_(row.chosen(arguments[3]), row.spread_out(arguments[4]))
        sums = builder.add(row.values, change)
        builder.store(sums, row.pointer, align=1)
        was_not_negative = builder.xor(row.values, row.spread_out(_WORD(-1)))
        return row.mask_below(builder.and_(sums, was_not_negative), row.vector(None))

    return types.uint64(rows, index, width, types.uint64, types.int64), build


@intrinsic
def below(typing: Any, rows: Any, index: Any, width: Any, limit: Any) -> Any:
    """The columns of a row that are below a limit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _Row(context, builder, signature, arguments)
        return row.mask_below(row.values, row.spread_out(arguments[3]))

    return types.uint64(rows, index, width, types.int64), build


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. The index may be out of bounds."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        stride = cgutils.unpack_tuple(builder, view.strides)[0]
        start = builder.bitcast(view.data, cgutils.voidptr_t)
        address = builder.gep(start, [builder.mul(arguments[1], stride)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # read, keep, data

    return types.void(array, types.int64), build
