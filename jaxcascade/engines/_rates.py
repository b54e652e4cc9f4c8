"""Rates as integer tables, so that no draw depends on a device's floating point."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError


class Rate(NamedTuple):
    """How many candidates a step draws, and which of them count."""

    fewest: Any
    survival: Any  # P(count > fewest + j), padded with zeros
    stride: Any  # the first stride of a binary search through `survival`
    everyone: Any  # the rate is 1: every node is a candidate
    acceptance: Any  # each node's rate over the highest, or None if all are equal


def rate_table(rates: NDArray[np.float64], nodes: int, continuous: bool) -> Rate:
    """Tabulate the number of candidates a step, which is Poisson with mean −N·log(1 − λ).

    That many uniform nodes, repeats allowed, hit each node independently with probability λ.
    In continuous time every hit is an event, and the mean is N·λ.
    """
    highest = float(rates.max())
    everyone = highest == 1 and not continuous
    mean = nodes * (highest if continuous or everyone else -math.log1p(-highest))
    if mean > 2**31:
        raise InputError(
            f"A rate of {highest!r} on {nodes:,} nodes needs {mean:.3g} draws a step, which "
            "would overflow 32-bit counters; lower the rate or make it exactly 1."
        )
    fewest, survival = (nodes, np.zeros(1)) if everyone else _poisson_survival(mean)
    # One length serves every rate up to about 0.3, so that a new rate does not recompile.
    length = max(len(survival), 2 * _reach(0.36 * nodes))
    padded = np.zeros(2 ** length.bit_length())
    padded[: len(survival)] = survival
    stride = 2 ** int(np.count_nonzero(padded >= 2.0**-63)).bit_length() // 2
    acceptance = _fixed_point(rates / (highest or 1)) if rates.ndim else None
    return Rate(
        np.uint32(fewest), _fixed_point(padded), np.uint32(stride), np.bool_(everyone), acceptance
    )


def _reach(mean: float) -> int:
    """How far from its mean a Poisson count can fall with a probability above 2⁻⁶³."""
    return int(9.5 * math.sqrt(mean)) + 20


def _poisson_survival(mean: float) -> tuple[int, NDArray[np.float64]]:
    """Built from products and sums alone, which round alike on every machine."""
    mode = int(mean)
    fewest = max(0, mode - _reach(mean))
    below = np.cumprod(np.arange(mode, fewest, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, mode + _reach(mean)))
    tails = np.cumsum(np.concatenate([below, [1.0], above])[::-1])[::-1]
    return fewest, tails[1:] / tails[0]


def _fixed_point(probabilities: NDArray[np.float64]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The high and low words of p·2⁶³. Accelerators may lack 64-bit integers."""
    scaled = np.ldexp(probabilities, 63).astype(np.uint64)
    return (scaled >> np.uint64(32)).astype(np.uint32), scaled.astype(np.uint32)
