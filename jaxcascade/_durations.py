"""Real time: durations such as `36h`, and the `Clock` that turns them into steps and back."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError

#: A text such as `36h`, `400d` or `5y`, or a time difference of Python, NumPy or pandas.
DurationLike: TypeAlias = str | datetime.timedelta | np.timedelta64

#: In seconds, from the longest down.
UNITS = {"years": 365 * 86400, "weeks": 7 * 86400, "days": 86400}
UNITS |= {"hours": 3600, "minutes": 60, "seconds": 1}
_SYMBOLS = {"years": "y", "weeks": "w", "days": "d", "hours": "h", "minutes": "min", "seconds": "s"}
# There is no `m`, which could be minutes or months.
_SPELLINGS = {word: unit for unit in UNITS for word in (unit, unit[:-1], _SYMBOLS[unit])}
_SPELLINGS |= {"yr": "years", "hr": "hours", "sec": "seconds"}
_TEXT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*([a-z]*)")
_NEVER = ("inf", "never")
_VAGUE_UNITS = ("generic", "Y", "M")  # of NumPy

# The error of a step grows with its share of a repair. With restarts it also grows with the time
# for which a stuck group waits, in which it may come back by luck. These keep it near 1.5%.
_STEPS_A_REPAIR, _LUCKY_SHARE = 40, Fraction(8, 100)
_ROUND_STEPS = [
    count * UNITS[unit]
    for unit, counts in (
        ("seconds", (1, 2, 5, 10, 15, 30)),
        ("minutes", (1, 2, 5, 10, 15, 30)),
        ("hours", (1, 2, 3, 6, 12)),
        ("days", (1, 5, 10, 30)),
    )
    for count in counts
]


@dataclass(frozen=True, repr=False)
class Duration:
    seconds: Fraction
    unit: str  # the one that it was given in

    def __str__(self) -> str:
        count = float(self.seconds / UNITS[self.unit])
        return f"{count:.10g}{_SYMBOLS[self.unit]}" if count < math.inf else "never"

    def __repr__(self) -> str:
        return repr(str(self))

    @classmethod
    def of(cls, seconds: Fraction) -> "Duration":
        """In the longest everyday unit of which it is a whole number."""
        units = ("days", "hours", "minutes")
        return cls(seconds, next((u for u in units if seconds % UNITS[u] == 0), "seconds"))


NEVER = Duration(cast(Fraction, math.inf), "days")


@dataclass(frozen=True, eq=False)
class SecondsByNode:
    """A duration for each node of a network: ∞ for never, and NaN where none is given."""

    values: NDArray[np.float64]


def is_duration(value: object) -> bool:
    """Whether this is meant as one duration. Any other text is an attribute's name."""
    if isinstance(value, str):
        return bool(_TEXT.fullmatch(value.strip().lower())) or value.strip().lower() in _NEVER
    return isinstance(value, datetime.timedelta | np.timedelta64 | Duration)


def as_duration(name: str, value: object, may_be_never: bool = False) -> Duration:
    """Check a duration, which must have a unit and be above 0."""
    if isinstance(value, Duration):
        return value
    if may_be_never and str(value).strip().lower() in _NEVER:
        return NEVER
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] not in _VAGUE_UNITS:
        value = value.astype("m8[us]").item()
    if isinstance(value, datetime.timedelta):
        found = Duration.of(Fraction(value // datetime.timedelta(microseconds=1), 10**6))
    else:
        parts = _TEXT.fullmatch(str(value).strip().lower())
        if not parts or parts[2] not in _SPELLINGS:
            number = parts[1].removesuffix(".0") if parts else "20"
            problem = "which has no unit" if parts and not parts[2] else "which is no duration"
            raise InputError(
                f"{name} is {str(value)!r}, {problem}; write a number with one of "
                f"{', '.join(reversed(_SYMBOLS.values()))}, such as {number}h or {number}d."
            )
        found = Duration(Fraction(parts[1]) * UNITS[_SPELLINGS[parts[2]]], _SPELLINGS[parts[2]])
    if found.seconds <= 0:
        raise InputError(f"{name} is {found}; give a duration above 0.")
    return found


@dataclass(frozen=True)
class Clock:
    """What a step stands for."""

    step: Duration
    horizon: Duration  # its unit is that of all times in a result

    @property
    def steps(self) -> int:
        return self.steps_in("horizon", self.horizon)

    @property
    def step_length(self) -> float:
        """In the unit of results."""
        return float(self.step.seconds / UNITS[self.horizon.unit])

    def steps_in(self, name: str, value: object) -> int:
        """The steps in a duration, which must be a whole number."""
        duration = as_duration(name, value)
        count = duration.seconds / self.step.seconds
        if count.denominator != 1:
            raise InputError(
                f"{name} is {duration}, which is no multiple of the step, {self.step}; give a "
                "multiple, or a step that divides it."
            )
        return int(count)


def choose_step(repair: Fraction, restart: Duration | None, horizon: Duration) -> Duration:
    """A round step that is short enough for the shortest repair, and divides the other two."""
    longest = repair / _STEPS_A_REPAIR
    if restart:
        longest = min(longest, _LUCKY_SHARE * repair**2 / restart.seconds)
    lengths = [span.seconds for span in (horizon, restart) if span]
    scale = math.lcm(*(length.denominator for length in lengths))
    common = Fraction(math.gcd(*(int(length * scale) for length in lengths)), scale)
    fitting = [step for step in _ROUND_STEPS if step <= longest and common % step == 0]
    return Duration.of(Fraction(fitting[-1]) if fitting else common / math.ceil(common / longest))


def step_length(about: Mapping[Any, Any]) -> float:
    """From a result's attributes: what one step is in the unit of its times."""
    return float(about.get("step_length", 1))


def time_unit(about: Mapping[Any, Any]) -> str:
    return str(about.get("time_unit", "steps"))


def steps_in_words(steps: float, about: Mapping[Any, Any]) -> str:
    """Some steps of a result, such as `2,000 steps`, or `5 years` if it has durations."""
    if "time_unit" not in about:
        return f"{steps:,.0f} steps"
    return in_words(steps * step_length(about), time_unit(about))


def fitting_unit(time: float, unit: str) -> str:
    """`unit`, or a shorter one if the time is less than 1 of it."""
    shorter = [u for u in UNITS if UNITS[u] < UNITS.get(unit, 0) and u != "weeks"]
    fits = (u for u in (unit, *shorter) if not 0 < time * UNITS[unit] < UNITS[u])
    return next(fits, "seconds") if shorter else unit


def in_words(time: float, unit: str) -> str:
    """A time of a result, such as `20 days`. The unit may be `steps`."""
    fitting = fitting_unit(time, unit)
    time *= UNITS.get(unit, 1) / UNITS.get(fitting, 1)
    number = f"{time:,.0f}" if time >= 100 else f"{time:.3g}"
    return f"{number} {fitting.removesuffix('s') if number == '1' else fitting}"
