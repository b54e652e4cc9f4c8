"""Launches a kernel as a JAX operation. Any nest of `vmap` is one launch, with a block per lane."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import mlir

from jaxcascade.engines.cuda import _device, _nvrtc
from jaxcascade.engines.cuda._source import Kernel, Rows, source_of

# This name is internal to XLA, and may change. So `auto` tries the engine before it trusts it.
_TARGET = "__gpu$xla.gpu.ptx"

Arrays = dict[str, Array]
Shapes = Mapping[str, ShapeDtypeStruct]


class _Grid(NamedTuple):
    """The axes that `vmap` has added so far. Lanes that share an array get no copy of it."""

    shape: tuple[int, ...]
    #: For each input, how many rows it has, and how many successive blocks read each.
    rows: dict[str, int]
    repeats: dict[str, int]


def launch(kernel: Kernel, inputs: Arrays, outputs: Shapes) -> Arrays:
    """Run a kernel on one realization. Arrays are named by their place in the kernel's `Arrays`."""
    ones = dict.fromkeys(inputs, 1)
    return _batched(kernel, outputs, _Grid((), ones, ones), inputs)


def _batched(kernel: Kernel, outputs: Shapes, grid: _Grid, inputs: Arrays) -> Arrays:
    """Launch a block for each lane of `grid`. Under `vmap`, call this again with a wider grid."""
    blocks = math.prod(grid.shape)

    @custom_vmap
    def run(inputs: Arrays) -> Arrays:
        shapes = {n: ShapeDtypeStruct(grid.shape + o.shape, o.dtype) for n, o in outputs.items()}
        if not blocks:
            return {name: jnp.zeros(like.shape, like.dtype) for name, like in shapes.items()}
        read = {name: _rows_of(array, name, grid) for name, array in inputs.items()}
        source = source_of(kernel, read, {name: Rows(like.size) for name, like in outputs.items()})
        results = call(kernel, source, blocks, [*inputs.values()], [*shapes.values()])
        return dict(zip(outputs, results, strict=True))

    @run.def_vmap
    def add_axis(
        size: int, batched: list[dict[str, bool]], inputs: Arrays
    ) -> tuple[Arrays, dict[str, bool]]:
        inputs, rows, repeats = dict(inputs), dict(grid.rows), dict(grid.repeats)
        for name in (name for name, has_axis in batched[0].items() if has_axis and blocks):
            if rows[name] == 1:
                repeats[name] = blocks
            elif (copies := blocks // (rows[name] * repeats[name])) > 1:
                # It lacks an axis between two that it has, which takes three nested `vmap`s.
                inputs[name] = jnp.repeat(inputs[name][:, None], copies, axis=1)
                rows[name] *= copies
            rows[name] *= size
        wider = _Grid((size, *grid.shape), rows, repeats)
        return _batched(kernel, outputs, wider, inputs), dict.fromkeys(outputs, True)

    return run(inputs)


def _rows_of(array: Array, name: str, grid: _Grid) -> Rows:
    """Which part of an input each block reads."""
    rows, repeat = grid.rows[name], grid.repeats[name]
    if rows == 1:
        return Rows(length=0)
    wraps_around = rows * repeat < math.prod(grid.shape)
    each = Rows(array.size // rows, repeat)
    return each._replace(rows=rows) if wraps_around else each


def call(
    kernel: Kernel, source: str, blocks: int, inputs: list[Array], outputs: list[ShapeDtypeStruct]
) -> list[Array]:
    """Launch a kernel whose parameters are the inputs and then the outputs."""
    # Under `shard_map` the outputs vary wherever any input does, and so does this unused number.
    like = sum(array.ravel()[0].astype(np.int32) for array in inputs)
    options = {"kernel": kernel, "source": source, "blocks": blocks, "outputs": tuple(outputs)}
    return list(_launch_p.bind(like, *inputs, **options))


def _output_types(
    like: Any, *_: Any, outputs: tuple[ShapeDtypeStruct, ...], **__: object
) -> list[Any]:
    return [like.update(shape=output.shape, dtype=output.dtype) for output in outputs]


def _lower_for_cuda(
    _like: Array,
    *inputs: Array,
    kernel: Kernel,
    source: str,
    blocks: int,
    outputs: tuple[ShapeDtypeStruct, ...],
) -> Sequence[Array]:
    """Compile the source, and have XLA launch the PTX."""
    sizes = {"grid_x": blocks, "grid_y": 1, "grid_z": 1}
    sizes |= {"block_x": kernel.layout.threads, "block_y": 1, "block_z": 1}
    sizes |= {"shared_mem_bytes": kernel.layout.shared_bytes}
    return jax.ffi.ffi_call(_TARGET, outputs)(
        *inputs,
        name=kernel.entry,
        kernel_type="ptx",
        kernel_data=_nvrtc.to_ptx(source),
        **{name: np.int32(size) for name, size in sizes.items()},
    )


# A primitive of its own waits until it is lowered. Only then is the platform known, and `vmap`
# has by then discarded the narrower launches that it traced, which NVRTC need not compile.
_launch_p = Primitive("jaxcascade_cuda")
_launch_p.multiple_results = True
_launch_p.def_abstract_eval(_output_types)
_launch_p.def_impl(
    lambda *arrays, **options: jax.jit(lambda *a: _launch_p.bind(*a, **options))(*arrays)
)
mlir.register_lowering(_launch_p, _device.refuse_without_gpu)
mlir.register_lowering(
    _launch_p, mlir.lower_fun(_lower_for_cuda, multiple_results=True), platform="cuda"
)
