"""The one operation that meets a device: XLA launches the PTX that it carries."""

from typing import Any, NoReturn

import jax
import numpy as np
from jax import Array, ShapeDtypeStruct
from jax.extend.core import Primitive
from jax.interpreters import mlir

from jaxcascade._errors import InputError
from jaxcascade.engines.cuda import _device, _nvrtc
from jaxcascade.engines.cuda._source import Kernel

# This name is internal to XLA, and may change. So `auto` tries the engine before it trusts it.
_TARGET = "__gpu$xla.gpu.ptx"


def call(
    kernel: Kernel, source: str, blocks: int, inputs: list[Array], outputs: list[ShapeDtypeStruct]
) -> list[Array]:
    """Launch a kernel whose parameters are the inputs and then the outputs."""
    # Under `shard_map` the outputs vary wherever any input does, and so does this unused number.
    like = sum(array.ravel()[0].astype(np.int32) for array in inputs)
    options = {"kernel": kernel, "source": source, "blocks": blocks, "outputs": tuple(outputs)}
    return list(_launch.bind(like, *inputs, **options))


def refuse_without_gpu(*_: Any, **__: Any) -> NoReturn:
    raise InputError(
        "The cuda engine needs an NVIDIA GPU, and JAX is not using one here; install jaxcascade "
        "with its extra cuda13 or cuda12, or choose the engine auto."
    )


def check_usable() -> None:
    """Raise an `InputError` unless there are GPUs, and an NVRTC that compiles for all of them."""
    if not _device.gpus():
        refuse_without_gpu()
    _nvrtc.choose_compiler()


def _output_types(like: Any, *_: Any, outputs: tuple[ShapeDtypeStruct, ...], **__: Any) -> Any:
    return [like.update(shape=output.shape, dtype=output.dtype) for output in outputs]


def _on_a_gpu(
    _: Any, *inputs: Array, kernel: Kernel, source: str, blocks: int, outputs: tuple[Any, ...]
) -> Any:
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
_launch = Primitive("jaxcascade_cuda")
_launch.multiple_results = True
_launch.def_abstract_eval(_output_types)
_launch.def_impl(
    lambda *arrays, **options: jax.jit(lambda *a: _launch.bind(*a, **options))(*arrays)
)
mlir.register_lowering(_launch, refuse_without_gpu)
mlir.register_lowering(_launch, mlir.lower_fun(_on_a_gpu, multiple_results=True), platform="cuda")
