"""In words, how a simulation departs from the paper's theory."""

import numpy as np

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.networks import Network
from jaxcascade.theory._trust import doubts, suits_ame
from jaxcascade.theory.effective._sketch import sketch_trajectory

_TOLERANCE = 0.1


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
    curve = sketch_trajectory(degrees, ratio, late, trigger_rate=trigger_rate, threshold=threshold)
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
