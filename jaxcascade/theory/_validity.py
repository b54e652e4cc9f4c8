"""Sentences that tell users when the theories do not hold for their network, and why."""

import math

import numpy as np

from jaxcascade.model import COLLAPSE_LEVEL, tolerated
from jaxcascade.networks import Degrees, Network
from jaxcascade.theory._ame import size_refusal
from jaxcascade.theory._effective import numpy_trajectory
from jaxcascade.theory._inputs import as_classes

# From these values on, a network gets a sentence.
_CLUSTERED = 0.05  # mean local clustering
_MANY_WEAK = 0.05  # share of nodes that survive at most one failed neighbour
_MANY_ISOLATED = 0.01  # share of nodes with no neighbours
_SMALL = 1000  # nodes; here, fewer get the sentence
_TOLERANCE = 0.1  # relative gap between the simulated and the predicted failed fraction

_WEDGES = 20_000  # pairs of neighbours that `clustering` samples


def doubts(degrees: Degrees, threshold: float, network: Network | None = None) -> list[str]:
    """A sentence for each assumption of both theories that this network breaks."""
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
    """Whether to recommend method `ame`, judged without the seconds that it takes to try it.

    The equations lose their steady state only where many nodes survive at most one failed
    neighbour, and `doubts` reports that.
    """
    return not (size_refusal(as_classes(degrees, threshold)) or doubts(degrees, threshold, network))


def isolation_note(degrees: Degrees) -> str | None:
    """If many nodes are isolated, a note that `ame` leaves them out of the collapse level."""
    isolated = float(degrees.probabilities[0]) if degrees.support[0] == 0 else 0.0
    if isolated < _MANY_ISOLATED:
        return None
    return (
        f"Method ame leaves the {isolated:.0%} of nodes with no neighbours out of the collapse "
        f"level of {COLLAPSE_LEVEL:g}. A simulation counts them, and so may report less collapse."
    )


def disagreement(
    network: Network,
    ratio: float,
    trigger_rate: float,
    threshold: float,
    simulated_steady: float,
    standard_error: float,
    collapsed_share: float,
    steps: int,
) -> str | None:
    """How and why a simulation from an all-active start differs from the paper's theory.

    They differ if one collapses within `steps` and the other does not, or if their failed
    fractions over the second half of the steps are more than 10% and 3 standard errors apart.
    The answer is None otherwise. NaN serves for a steady state or an error that is missing.
    Nothing is compiled, and the cost is that of one pass over the nodes.
    """
    if steps < 2 or not 0 < trigger_rate < 1 or ratio * trigger_rate > 1:
        return None
    degrees = network.degree_distribution()
    late = np.linspace(steps // 2 + 1, steps, 200)
    curve = numpy_trajectory(degrees, ratio, late, trigger_rate=trigger_rate, threshold=threshold)
    expected = float(curve.mean())
    collapses = not curve[-1] < COLLAPSE_LEVEL

    if collapsed_share >= 0.5:
        if collapses:
            return None
        finding = (
            f"{collapsed_share:.0%} of the runs collapsed, where the paper's theory expects a "
            f"failed fraction of {expected:.3g}"
        )
    elif collapses:
        finding = f"The paper's theory expects a collapse, but only {collapsed_share:.0%} collapsed"
    else:
        margin = max(_TOLERANCE * expected, 3 * np.nan_to_num(standard_error))
        if not abs(simulated_steady - expected) > margin:
            return None
        finding = (
            f"The simulated failed fraction is {simulated_steady:.3g}, where the paper's theory "
            f"expects {expected:.3g}"
        )

    reasons = doubts(degrees, threshold, network)
    if not collapses and (collapsed_share >= 0.5 or simulated_steady > expected):
        remedy = "; method ame counts them" * suits_ame(degrees, threshold, network)
        reasons.append(
            "That theory ignores failed nodes that hold each other down, so its R_c is only a "
            f"lower bound{remedy}."
        )
    elif ratio * trigger_rate > _TOLERANCE / 2:
        reasons.append(f"That theory assumes small rates, and λ1 is {ratio * trigger_rate:.3g}.")
    return " ".join([finding + ".", *reasons])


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
