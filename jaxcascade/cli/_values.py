"""Lists of labels and of numbers, as options write them."""

import csv
import math

from jaxcascade._errors import InputError

_MOST_VALUES = 10**5


def labels(text: str) -> list[str]:
    """Labels separated by commas; one that holds a comma goes in double quotes."""
    return [label.strip() for label in next(csv.reader([text], skipinitialspace=True), [])]


def number(text: str | float) -> float:
    """A decimal, or a fraction such as 1/3."""
    numerator, slash, denominator = str(text).partition("/")
    if slash and not float(denominator):
        raise ValueError(text)
    return float(numerator) / float(denominator) if slash else float(text)


def numbers(option: str, text: str) -> float | list[float]:
    """One number, a list such as 3,4,5, or FIRST:LAST:COUNT, evenly spaced."""
    try:
        if ":" not in text:
            return [number(part) for part in text.split(",")] if "," in text else number(text)
        first, last, count = map(number, text.split(":"))
    except ValueError:
        raise InputError(
            f"{option} is {text!r}; write a number, a list such as 3,4,5, "
            "or FIRST:LAST:COUNT such as 3:8:11."
        ) from None
    if problem := _problem_of_range(first, last, count):
        raise InputError(f"{option} is {text!r}, {problem}.")
    from jaxcascade.model import as_fraction

    low, high = as_fraction(first), as_fraction(last)
    return [float(low + (high - low) * i / (int(count) - 1)) for i in range(int(count))]


def option_values(texts: dict[str, str | None]) -> dict[str, float | list[float]]:
    """The `numbers` of the options that were given, by their names in Python."""
    given = {name: text for name, text in texts.items() if text is not None}
    return {name: numbers(f"--{name.replace('_', '-')}", text) for name, text in given.items()}


def _problem_of_range(first: float, last: float, count: float) -> str:
    if not (math.isfinite(first) and math.isfinite(last)):
        return "which has no end; give finite numbers as FIRST and LAST"
    if count > _MOST_VALUES:
        return f"which is {count:,.0f} values; keep COUNT to {_MOST_VALUES:,}"
    if not (count >= 2 and count.is_integer()):
        return "but the third number is a COUNT of values, not a step; give a whole one from 2"
    return ""
