"""Working arrays that each thread keeps for its next graph.

Allocating them anew would hold the interpreter's lock, and touching fresh memory can cost as much
as drawing the graph.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_KEPT_BYTES = 2**25
_MARGIN = 32  # items: at least two lines of a cache

Arrays = tuple[NDArray[Any], ...]


def apart(size: int, dtype: Any = np.float64) -> NDArray[Any]:
    """An empty array on cache lines of its own: NumPy puts different threads' side by side."""
    return np.empty(size + 2 * _MARGIN, dtype)[_MARGIN:-_MARGIN]


def reused(allocate: Callable[..., Arrays]) -> Callable[..., Arrays]:
    """Give a thread its last arrays again, contents and all, if it asks for the same sizes."""
    latest = threading.local()

    def arrays(*sizes: int) -> Arrays:
        if getattr(latest, "sizes", None) == sizes:
            return latest.arrays
        made = allocate(*sizes)
        if sum(array.nbytes for array in made) <= _MOST_KEPT_BYTES:
            latest.sizes, latest.arrays = sizes, made
        return made

    return arrays
