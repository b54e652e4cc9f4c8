"""Defaults that can be told from the same value when a user asks for it."""

from typing import TypeVar, cast

Value = TypeVar("Value", int, float, str)


class _Default:
    """A value that was not asked for, which durations or an earlier run may replace."""


class _Int(_Default, int): ...


class _Float(_Default, float): ...


class _Text(_Default, str): ...


def as_default(value: Value) -> Value:
    kind = _Text if isinstance(value, str) else _Int if isinstance(value, int) else _Float
    return cast(Value, kind(value))


def is_default(value: object) -> bool:
    return isinstance(value, _Default)
