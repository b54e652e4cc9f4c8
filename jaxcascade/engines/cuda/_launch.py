"""A kernel as a JAX operation. Under any nest of `vmap` it is one launch, with a block a lane."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, ShapeDtypeStruct
from jax.custom_batching import custom_vmap

from jaxcascade.engines.cuda import _call
from jaxcascade.engines.cuda._source import Kernel, Rows, source_of

Arrays = dict[str, Array]
Shapes = Mapping[str, ShapeDtypeStruct]


class _Grid(NamedTuple):
    """The batch so far. Arrays are never copied for the lanes that share them."""

    shape: tuple[int, ...]
    #: For each input, how many rows it has, and how many successive blocks read each.
    rows: dict[str, int]
    repeats: dict[str, int]


def launch(kernel: Kernel, inputs: Arrays, outputs: Shapes) -> Arrays:
    """Run a kernel on one realization. Arrays are named by their place in the kernel's `Arrays`."""
    ones = dict.fromkeys(inputs, 1)
    return _batched(kernel, outputs, _Grid((), ones, ones), inputs)


def _batched(kernel: Kernel, outputs: Shapes, grid: _Grid, inputs: Arrays) -> Arrays:
    blocks = math.prod(grid.shape)

    @custom_vmap
    def run(inputs: Arrays) -> Arrays:
        shapes = {n: ShapeDtypeStruct(grid.shape + o.shape, o.dtype) for n, o in outputs.items()}
        if not blocks:
            return {name: jnp.zeros(like.shape, like.dtype) for name, like in shapes.items()}
        read = {name: _rows_of(array, name, grid) for name, array in inputs.items()}
        source = source_of(kernel, read, {name: Rows(like.size) for name, like in outputs.items()})
        results = _call.call(kernel, source, blocks, [*inputs.values()], [*shapes.values()])
        return dict(zip(outputs, results, strict=True))

    @run.def_vmap
    def add_axis(size: int, batched: list[dict[str, bool]], inputs: Arrays) -> tuple[Arrays, Any]:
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
    rows, repeat = grid.rows[name], grid.repeats[name]
    if rows == 1:
        return Rows(length=0)
    comes_round_again = rows * repeat < math.prod(grid.shape)
    each = Rows(array.size // rows, repeat)
    return each._replace(rows=rows) if comes_round_again else each
