"""What splitting does between two legs. In NumPy it took as long as a small graph's steps."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._caching import native

# Handing the interpreter's lock to another thread would take longer than these do.
brief = native(nogil=False, no_cfunc_wrapper=True)


@brief
def book_collapses(times: NDArray[np.int32], weights: NDArray[Any], lost: NDArray[Any]) -> float:
    """Add each collapsed copy's weight to its step in `lost`. Returns their share of all weight."""
    ended = total = 0.0
    for copy, time in enumerate(times):
        total += weights[copy]
        if time >= 0:
            lost[time - 1] += weights[copy]
            ended += weights[copy]
    return ended / total


@brief
def ranking(times: NDArray[np.int32], scores: NDArray[np.int32]) -> NDArray[np.intp]:
    """The copies that have not collapsed, highest score first, and in order where scores tie."""
    lowest = highest = scores[0]
    for score in scores:
        lowest, highest = min(lowest, score), max(highest, score)
    starts = np.zeros(highest - lowest + 2, np.intp)
    for copy, score in enumerate(scores):
        starts[highest - score + 1] += times[copy] < 0
    for behind in range(1, len(starts)):
        starts[behind] += starts[behind - 1]
    ranked = np.zeros(starts[-1], np.intp)
    for copy, score in enumerate(scores):
        if times[copy] < 0:
            ranked[starts[highest - score]] = copy
            starts[highest - score] += 1
    return ranked


@brief
def front(ranked: NDArray[np.intp], scores: NDArray[np.int32], weights: NDArray[Any]) -> Any:
    """The share of the weight that has the highest score, and that score's lead on the mean."""
    leaders = lead = total = 0.0
    for copy in ranked:
        behind = scores[ranked[0]] - scores[copy]
        leaders += weights[copy] * (behind == 0)
        lead += weights[copy] * behind
        total += weights[copy]
    return leaders / total, lead / total


@brief
def resample(
    ranked: NDArray[np.intp], weights: NDArray[Any], finest: float, bits: NDArray[np.uint64]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """A parent and a weight for each new copy, which takes one word of random `bits`.

    The ranked copies' weights are laid end to end, and cut into stretches, which grow
    geometrically beyond a share `finest` of the total. Each stretch goes whole to the copy at a
    random point in it. So the levels place themselves: each tenfold drop in probability gets
    equally many copies.
    """
    total = 0.0
    for copy in ranked:
        total += weights[copy]
    parents, stretches = np.zeros(len(bits), np.intp), np.zeros(len(bits))
    growth = math.log1p(1 / finest) / len(bits)
    cut, place, end = 0.0, 0, weights[ranked[0]]
    for new, word in enumerate(bits):
        following = total * finest * math.expm1((new + 1) * growth)
        point = cut + (word >> np.uint64(11)) * 2.0**-53 * (following - cut)
        while end < point and place + 1 < len(ranked):
            place += 1
            end += weights[ranked[place]]
        parents[new], stretches[new], cut = ranked[place], following - cut, following
    return parents, stretches
