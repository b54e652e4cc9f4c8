"""The one way in which the project compiles a Python function to machine code."""

from collections.abc import Callable
from typing import Any

import numba


def native(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile with Numba when first called: `@native`, or `@native(inline="always")`.

    A kernel releases the interpreter's lock, and divides by zero as NumPy does.
    """
    compile_later = numba.njit(**{"nogil": True, "error_model": "numpy", **options})
    return compile_later if function is None else compile_later(function)
