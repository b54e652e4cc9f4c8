"""The options that mean the same in every command, and the parsers of options' text."""

import csv
import math
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from jaxcascade._errors import InputError

if TYPE_CHECKING:
    pass

_MOST_VALUES = 10**5
_MOST_DIGITS = 40

# Parsers


def parse_labels(text: str) -> list[str]:
    """Read labels separated by commas. One that holds a comma goes in double quotes."""
    return [label.strip() for label in next(csv.reader([text], skipinitialspace=True), [])]


def parse_number(text: str | float) -> float:
    """Read a decimal, or a fraction such as 1/3."""
    numerator, slash, denominator = str(text).partition("/")
    if slash and not float(denominator):
        raise ValueError(text)
    return float(numerator) / float(denominator) if slash else float(text)


def parse_integer(text: str | int) -> int:
    """Read a whole number such as 10000 or 1e4. It is exact, as a seed of 20 digits needs."""
    try:
        value = Decimal(text)
    except InvalidOperation:
        value = Decimal("NaN")
    if not (value.is_finite() and value.adjusted() < _MOST_DIGITS and value == int(value)):
        raise typer.BadParameter(f"{text!r} is no whole number; write one as 10000 or 1e4.")
    return int(value)


def parse_each(texts: dict[str, str | None]) -> dict[str, float | list[float]]:
    """Apply `parse_values` to the options that were given, keyed by their names in Python."""
    given = {name: text for name, text in texts.items() if text is not None}
    return {name: parse_values(f"--{name.replace('_', '-')}", text) for name, text in given.items()}


def parse_values(option: str, text: str) -> float | list[float]:
    """Read one number, a list such as 3,4,5, or FIRST:LAST:COUNT, which is evenly spaced."""
    try:
        if ":" not in text:
            return (
                [parse_number(part) for part in text.split(",")]
                if "," in text
                else parse_number(text)
            )
        first, last, count = map(parse_number, text.split(":"))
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


def _problem_of_range(first: float, last: float, count: float) -> str:
    """Say what is wrong with FIRST:LAST:COUNT, or return an empty string."""
    if not (math.isfinite(first) and math.isfinite(last)):
        return "which has no end; give finite numbers as FIRST and LAST"
    if count > _MOST_VALUES:
        return f"which is {count:,.0f} values; keep COUNT to {_MOST_VALUES:,}"
    if not (count >= 2 and count.is_integer()):
        return "but the third number is a COUNT of values, not a step; give a whole one from 2"
    return ""


# Options

Ratio = Annotated[float | None, Option(help="R, the recovery rate over the trigger rate.")]
RecoveryRate = Annotated[
    float | None,
    Option(help="λ1, the chance that a failed node recovers in a step, in place of --ratio."),
]
TriggerRate = Annotated[float, Option(help="λ0, the chance that a node fails by itself in a step.")]
Threshold = Annotated[
    float,
    Option(
        parser=parse_number,
        metavar="FLOAT",
        help="θ, such as 0.5 or 1/3: a node fails when more than this share of its neighbours has.",
    ),
]
Steps = Annotated[int, Option(help="Steps in each realization.")]
Realizations = Annotated[int, Option(help="Independent runs.")]
Seed = Annotated[int, Option(help="The same seed gives the same result on every engine.")]
CollapseLevel = Annotated[float, Option(help="The failed fraction that counts as collapse.")]
Engine = Annotated[
    str, Option(help="auto; event or onepass (CPUs); cuda (NVIDIA GPUs); frontier or dense.")
]
Devices = Annotated[
    int | None, Option(help="How many devices to use; on a CPU, how many cores. [default: all]")
]
Plot = Annotated[Path | None, Option(help="Draw the result into this file (.png, .pdf, .svg).")]
NodeCsv = Annotated[
    Path | None,
    Option(metavar="FILE.csv", help="Write a row for each node, with its share of time failed."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]
PlotMethod = Annotated[
    str, Option(help="The theory to draw: effective (the paper's), ame (master equations) or none.")
]
Method = Annotated[
    str, Option(help="The theory: effective (the paper's) or ame (master equations, sharper).")
]
