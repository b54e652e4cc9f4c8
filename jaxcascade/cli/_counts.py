"""Whole numbers on the command line, which may be written as 1e4."""

import copy
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, get_args, get_origin

import typer

_MOST_DIGITS = 40


def count(text: str | int) -> int:
    """Exact, as a seed of 20 digits needs."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        number = Decimal("NaN")
    if not (number.is_finite() and number.adjusted() < _MOST_DIGITS and number == int(number)):
        raise ValueError(f"{text!r} is no whole number; write one as 10000 or 1e4.")
    return int(number)


def taking_counts(annotation: Any) -> Any:
    """An option's annotation, with `count` as its parser if it is for integers."""
    is_annotated = get_origin(annotation) is Annotated
    kind, about = get_args(annotation) if is_annotated else (annotation, typer.Option())
    if kind not in (int, int | None) or about.parser or getattr(about, "count", False):
        return annotation
    about = copy.copy(about)
    about.parser, about.metavar = _parsed, about.metavar or "INTEGER"
    return Annotated[kind, about]


def _parsed(text: str | int) -> int:
    try:
        return count(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
