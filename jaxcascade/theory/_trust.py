"""In words, when the theories do not hold for a network, and why."""

import math

import numpy as np

from jaxcascade.model import COLLAPSE_LEVEL, tolerated
from jaxcascade.networks import Degrees, Network
from jaxcascade.theory._classes import as_classes
from jaxcascade.theory.ame._method import size_refusal

_WEDGES = 20_000
_CLUSTERED = 0.05
_MANY_WEAK = 0.05
_SMALL = 1000
_MANY_ISOLATED = 0.01


def doubts(degrees: Degrees, threshold: float, network: Network | None = None) -> list[str]:
    """What a network has that both theories leave out, a sentence each."""
    found = []
    if network is not None and (closed := clustering(network)) >= _CLUSTERED:
        found.append(
            f"The graph is clustered ({closed:.0%} of a node's pairs of neighbours are joined), "
            "and both theories assume no short loops."
        )
    k = np.asarray(degrees.support)
    survived = tolerated(threshold, k)
    weak = float(np.asarray(degrees.probabilities)[(survived <= 1) & (survived < k)].sum())
    if weak >= _MANY_WEAK:
        found.append(
            f"Degrees are low: {weak:.0%} of the nodes survive at most one failed neighbour, and "
            "small groups of them stay failed for good."
        )
    if network is not None and network.nodes < _SMALL:
        found.append(f"The graph has {network.nodes} nodes, and both theories assume very many.")
    return found


def suits_ame(degrees: Degrees, threshold: float, network: Network | None = None) -> bool:
    """Whether method `ame` can be recommended, without the seconds that it takes to try it.

    The equations lose their steady state only where many nodes are weak, which is a doubt.
    """
    return not (size_refusal(as_classes(degrees, threshold)) or doubts(degrees, threshold, network))


def isolation_note(degrees: Degrees) -> str | None:
    """That `ame` and the simulation mean different things by a collapse, where they do."""
    isolated = float(degrees.probabilities[0]) if degrees.support[0] == 0 else 0.0
    if isolated < _MANY_ISOLATED:
        return None
    return (
        f"Method ame leaves the {isolated:.0%} of nodes with no neighbours out of the collapse "
        f"level of {COLLAPSE_LEVEL:g}. A simulation counts them, and so may report less collapse."
    )


def clustering(network: Network) -> float:
    """The mean local clustering of nodes with two or more neighbours, from a fixed sample."""
    offsets, targets = network._offsets.astype(np.int64), network._targets
    centres = np.flatnonzero(network.degrees >= 2)
    if not centres.size:
        return 0.0
    random = np.random.default_rng(0)
    centres = random.choice(centres, _WEDGES)
    degree = network.degrees[centres]
    first = random.integers(degree)
    second = (first + 1 + random.integers(degree - 1)) % degree
    one, other = targets[offsets[centres] + first], targets[offsets[centres] + second]

    # A binary search for `other` among the sorted neighbours of `one`, for all pairs at once.
    low, high = offsets[one], offsets[one + 1] - 1
    for _ in range(math.ceil(math.log2(network.degrees.max()))):
        middle = (low + high) // 2
        beyond = (targets[middle] < other) & (low < high)
        low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
    return float(np.mean(targets[low] == other))
