"""The paper's theory calls networks active that in fact collapse. This is how users learn it."""

import warnings
from typing import Any

import numpy as np

from jaxcascade._errors import ResultWarning

BOUND = (
    "The paper's R_c is only a lower bound, so a network that its theory calls active may still "
    "collapse."
)
BOUND_AND_REMEDY = f"{BOUND} Find the true R_c with analysis.critical_ratio."

# Large random networks have collapsed at up to 3.2 times the paper's R_c. Sparse ones, where it is
# further off or missing, did so with more than this share of their failures due to cascades.
_FURTHEST_COLLAPSE = 3.3
_CASCADE_SHARE = 0.04


def warn_if_it_may_collapse(ratio: Any, steady: Any, critical_ratio: Any) -> None:
    """For answers that are bare numbers, and so cannot say it. `steady` is NaN unless active."""
    ratio, steady = np.asarray(ratio), np.asarray(steady)
    # By Eq. 10, (1 − ρ̄) / R of the nodes have failed by themselves.
    cascades_matter = 1 - steady < (1 - _CASCADE_SHARE) * ratio * steady
    is_near = (ratio < _FURTHEST_COLLAPSE * float(critical_ratio)) & ~np.isnan(steady)
    if np.any(cascades_matter | is_near):
        warnings.warn(BOUND_AND_REMEDY, ResultWarning, stacklevel=4)
