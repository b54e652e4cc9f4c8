"""Arrays that start on a cache line. JAX uses those without a copy, and no row straddles two."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LINE = 64


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Like `np.empty`."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _LINE, np.uint8)
    return memory[-memory.ctypes.data % _LINE :][:size].view(dtype).reshape(shape)
