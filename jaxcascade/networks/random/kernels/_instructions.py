"""What Numba cannot say: 128-bit arithmetic, and hints to the processor's cache."""

from typing import Any

from llvmlite import ir
from numba import extending, types

_intrinsic: Any = extending.intrinsic  # whose annotation counts the typing context as an argument
_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def _data(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


@_intrinsic
def next_bits(_: Any, stream: Any) -> Any:
    """One step of PCG64 (O'Neill 2014), and its 64 bits of output."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature, arguments)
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
        place = builder.gep(_data(context, builder, signature, arguments), [arguments[1]])
        address = builder.bitcast(place, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _I32(1), _I32(3), _I32(1)])  # to write, soon, data
        return context.get_dummy_value()

    return types.void(array, types.int64), build
