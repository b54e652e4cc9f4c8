"""Read floats as the fractions that users meant by them.

A float32 `linspace` may give the threshold 0.39999998 for 0.4. Taken literally, that would let a
node of degree 10 survive 3 failed neighbours, not 4. So a float within a few last bits of a simple
fraction is read as that fraction.
"""

import functools
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: How far arithmetic may have left a number from its fraction, relative to its size.
DOUBLE_ROUNDING = 1e-14
SINGLE_ROUNDING = 2.0**-21
#: A float32 has too few digits to tell more fractions apart than those with these denominators.
SINGLE_DENOMINATORS = (*range(1, 1001), 10_000)
#: A multiple of this is exact in any precision, and so is meant as it stands.
EXACT_STEP = 2.0**-16


def as_floats(values: Any) -> NDArray[np.float64]:
    """Convert to float64, so that a float32's 0.7 becomes 0.7 and not 0.69999999.

    A value below 1 that `float` or `tolist` has already widened from float32 is mended too.
    """
    array = np.asarray(values)
    doubles = array.astype(np.float64)
    if array.dtype in (np.float32, np.float16):
        is_low_precision = np.isfinite(doubles)
    else:
        shares = np.where(np.abs(doubles) < 1, doubles, 0)
        is_low_precision = (shares.astype(np.float32) == shares) & (shares % EXACT_STEP != 0)
    if not is_low_precision.any():
        return doubles
    distinct, places = np.unique(array[is_low_precision], return_inverse=True)
    if array.dtype == np.float16:
        meant = np.array([float(_from_half(value)) for value in distinct])
    else:
        written = distinct.astype(np.float32).astype(str).astype(np.float64)
        simple = _nearest_simple(written)
        is_rounding = np.abs(simple - written) <= SINGLE_ROUNDING * np.abs(written)
        meant = np.where(is_rounding, simple, written if array.dtype == np.float32 else distinct)
    doubles[is_low_precision] = meant[places]
    return doubles


def as_fraction(value: Any) -> Fraction:
    """The fraction that a user meant by a float: 0.7 is 7/10, and 1/3 is a third.

    >>> as_fraction(0.49999999999999994), as_fraction(np.float32(0.39999998))
    (Fraction(1, 2), Fraction(2, 5))
    """
    if isinstance(value, Fraction):
        return value
    if np.asarray(value).dtype.kind in "biuO":
        return Fraction(int(value))
    return _meant_by(float(as_floats(value)))


@functools.lru_cache(maxsize=1024)  # each random graph asks for its threshold again
def _meant_by(number: float) -> Fraction:
    written = Fraction(str(number))
    simple = written.limit_denominator(10**6)
    return simple if abs(simple - written) <= DOUBLE_ROUNDING * abs(written) else written


def _from_half(value: np.float16) -> Fraction:
    """A float16 has three digits, so it means a simple fraction only if that rounds to it."""
    simple = Fraction(str(value)).limit_denominator(1000)
    return simple if np.float16(float(simple)) == value else Fraction(str(value))


def _nearest_simple(values: NDArray[np.float64]) -> NDArray[np.float64]:
    shares, numerators, denominators = _simple_fractions()
    whole = np.floor(values)
    nearest = np.searchsorted((shares[1:] + shares[:-1]) / 2, values - whole)
    return (whole * denominators[nearest] + numerators[nearest]) / denominators[nearest]


@functools.cache
def _simple_fractions() -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
    """The simple fractions from 0 to 1, ascending, with their numerators and denominators."""
    denominators = np.repeat(SINGLE_DENOMINATORS, np.add(SINGLE_DENOMINATORS, 1))
    numerators = np.concatenate([np.arange(q + 1) for q in SINGLE_DENOMINATORS])
    shares, first = np.unique(numerators / denominators, return_index=True)
    return shares, numerators[first], denominators[first]
