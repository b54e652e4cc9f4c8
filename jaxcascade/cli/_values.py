"""Lists of labels and of numbers, as options write them."""

import csv

from jaxcascade._errors import InputError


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
    from jaxcascade.model import as_fraction

    try:
        if ":" in text:
            first, last, count = text.split(":")
            if not 2 <= int(count) <= 10**5:
                raise ValueError
            low, high = as_fraction(number(first)), as_fraction(number(last))
            return [float(low + (high - low) * i / (int(count) - 1)) for i in range(int(count))]
        return [number(part) for part in text.split(",")] if "," in text else number(text)
    except ValueError:
        raise InputError(
            f"{option} is {text!r}; write a number, a list such as 3,4,5, "
            "or FIRST:LAST:COUNT such as 3:8:11."
        ) from None
