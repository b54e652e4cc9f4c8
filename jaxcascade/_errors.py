"""The package's one error and one warning, and the checks that every layer shares."""

import functools
import inspect
import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any

from jaxcascade import _internals


class InputError(ValueError):
    """The input cannot be used. The message names the value and the remedy."""


class ResultWarning(UserWarning):
    """A result needs care: it is still drifting, say, or part of a network was dropped."""


def warn(message: str) -> None:
    """A `ResultWarning` that points at the user's line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxcascade."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResultWarning, stacklevel=level)


def is_traced(value: object) -> bool:
    """Whether `jit`, `vmap` or `grad` hides this value. It does not import JAX to find out."""
    return "jax" in sys.modules and isinstance(value, _tracer_class())


@functools.cache
def _tracer_class() -> type:
    """`jax.core.Tracer`, or failing that name, the base class of `jit`'s and `vmap`'s tracers."""
    import jax

    if (tracer := _internals.find("jax.core:Tracer")) is not None:
        return tracer
    classes: list[type] = []

    def record(array: jax.Array) -> None:
        classes.append(type(array))
        jax.vmap(lambda row: classes.append(type(row)))(array)

    jax.eval_shape(record, jax.ShapeDtypeStruct((1,), "int32"))
    return next(base for base in classes[0].__mro__ if base in classes[1].__mro__)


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
    """Return `value` if it is among the choices, and raise an `InputError` if not."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")
    return value
