"""The package's one error and one warning, and the checks that every layer shares."""

import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the value and the remedy."""


class ResultWarning(UserWarning):
    """A result needs care: it is still drifting, say, or part of a network was dropped."""


def warn(message: str) -> None:
    """A `ResultWarning` that points at the user's line, however deep in the package it arises."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxcascade."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResultWarning, stacklevel=level)


def is_traced(value: Any) -> bool:
    """Whether `jit`, `vmap` or `grad` hides this value. It does not import JAX to find out."""
    return isinstance(value, getattr(sys.modules.get("jax.core"), "Tracer", ()))


def whole_number(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """Return `value` as an int, accepting floats such as 1e4."""
    if is_traced(value):
        raise InputError(f"{name} is traced; give a plain number, and mark it static under jit.")
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if is_whole and value >= minimum and (maximum is None or value <= maximum):
        return int(value)
    allowed = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise InputError(f"{name} is {value!r}; give a whole number {allowed}.")


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")
    return value
