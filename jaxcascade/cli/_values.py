"""Lists of labels and of numbers, as options write them."""

import csv

from jaxcascade._errors import InputError


def labels(text: str) -> list[str]:
    """Labels separated by commas; one that holds a comma goes in double quotes."""
    return [label.strip() for label in next(csv.reader([text], skipinitialspace=True), [])]


def numbers(option: str, text: str) -> float | list[float]:
    """One number, a list such as 3,4,5, or FIRST:LAST:COUNT, evenly spaced."""
    try:
        if ":" in text:
            first, last, count = text.split(":")
            if not 2 <= int(count) <= 10**5:
                raise ValueError
            spacing = (float(last) - float(first)) / (int(count) - 1)
            return [float(f"{float(first) + i * spacing:.12g}") for i in range(int(count))]
        return [float(part) for part in text.split(",")] if "," in text else float(text)
    except ValueError:
        raise InputError(
            f"{option} is {text!r}; write a number, a list such as 3,4,5, "
            "or FIRST:LAST:COUNT such as 3:8:11."
        ) from None
