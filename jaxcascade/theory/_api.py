"""The theory's entry points. All of them work under `jit`, `vmap` and `grad`.

`degrees` is a distribution, or a network, graph or file whose distribution is taken. `ratio` and
`trigger_size` may be arrays. An answer that does not exist is NaN, as are derivatives of a missing
ρ̄, R_c or t_c; `critical_point` and `solve` say why.
"""

from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxcascade._errors import is_traced
from jaxcascade.model import THRESHOLD, TRIGGER_RATE, recovery_rate_from
from jaxcascade.theory import _methods
from jaxcascade.theory._bound import warn_if_it_may_collapse
from jaxcascade.theory._classes import Threshold, as_classes
from jaxcascade.theory._inputs import numbers, one_number, positive_rate
from jaxcascade.theory._results import CriticalPoint, Solution
from jaxcascade.theory.effective import _trigger
from jaxcascade.theory.effective._curves import tabulate
from jaxcascade.theory.effective._method import Effective


def g(degrees: Any, nu: ArrayLike, *, threshold: Threshold = THRESHOLD) -> Array:
    """Eq. 4: the chance that a node reached along an edge cascades, if a share ν has failed."""
    return _methods.values(tabulate(as_classes(degrees, threshold)), numbers("nu", nu)).g


def h(degrees: Any, nu: ArrayLike, *, threshold: Threshold = THRESHOLD) -> Array:
    """Eq. 6: the chance that a random node cascades, if each neighbour has failed with chance ν."""
    return _methods.values(tabulate(as_classes(degrees, threshold)), numbers("nu", nu)).h


def cascade_size(
    degrees: Any, trigger_size: ArrayLike, *, threshold: Threshold = THRESHOLD
) -> Array:
    """ρ(η) of Eqs. 3 and 5: the failed fraction after a one-off trigger, past any jump too."""
    curves = tabulate(as_classes(degrees, threshold))
    return _trigger.cascade_size(curves, numbers("trigger_size", trigger_size))


def critical_point(degrees: Any, *, threshold: Threshold = THRESHOLD) -> CriticalPoint:
    """The regime, and the first fold of Eq. 8. Its `critical_ratio` is only a lower bound.

    >>> from jaxcascade import poisson
    >>> point = critical_point(poisson(10))
    >>> point.regime, round(float(point.critical_trigger), 4)
    ('quasi-robust', 0.3099)
    """
    return _methods.effective(tabulate(as_classes(degrees, threshold))).point


def critical_ratio(
    degrees: Any,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """R_c, below which the network collapses: ∞ if it always does, and NaN if it never does.

    The value of method `effective` is a lower bound, often by a factor of 2 or 3. `ame` is
    within 5% on large random networks with few degrees below 4. On sparser ones it may give ∞, or
    NaN if its solver is lost, and then only `analysis.critical_ratio` can tell.
    """
    return _methods.critical_ratio(
        _methods.prepare(degrees, threshold, method), positive_rate(trigger_rate)
    )


def steady_state(
    degrees: Any,
    ratio: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """ρ̄, the failed fraction of the active steady state. NaN if the network collapses.

    Method `effective` gives a number for many networks that do collapse, since its R_c is only a
    lower bound. Near that R_c it warns, unless it is traced.

    >>> import jax
    >>> from jaxcascade import poisson
    >>> round(float(jax.grad(lambda ratio: steady_state(poisson(10), ratio))(5.0)), 5)
    -0.03077
    """
    rates = _rates(ratio, trigger_rate, method)
    theory = _methods.prepare(degrees, threshold, method)
    _warn_of_the_bound(theory, *rates)
    return _methods.steady_state(theory, *rates)


def collapse_time(
    degrees: Any,
    ratio: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """t_c, in steps from an all-active start. NaN if the theory sees no collapse.

    Method `effective` misses many, since its R_c is only a lower bound; see `steady_state`.
    """
    rates = _rates(ratio, trigger_rate, method)
    theory = _methods.prepare(degrees, threshold, method)
    _warn_of_the_bound(theory, *rates)
    return _methods.collapse_time(theory, *rates)


def trajectory(
    degrees: Any,
    ratio: ArrayLike,
    steps: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """ρ(t) for one R from an all-active start. NaN after a collapse, where the theories end.

    `steps` holds the times, such as `range(2001)`, and gives the result its shape. Method
    `effective` misses many collapses, since its R_c is only a lower bound; see `steady_state`.
    """
    rates = _rates(one_number("ratio", ratio), trigger_rate, method)
    times = numbers("steps", steps)
    theory = _methods.prepare(degrees, threshold, method)
    _warn_of_the_bound(theory, *rates)
    return _methods.trajectory(theory, *rates, times)


def solve(
    degrees: Any,
    ratio: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Solution:
    """The phase, with ρ̄ and dρ̄/dR or with the collapse time, and R_c.

    With method `effective`, `active` is no promise: see the result's `note`.

    >>> from jaxcascade import poisson
    >>> solve(poisson(10), [1.0, 6.0]).phase.tolist()
    ['collapsing', 'active']
    """
    rates = _rates(ratio, trigger_rate, method)
    return _methods.solve(_methods.prepare(degrees, threshold, method), *rates)


def _warn_of_the_bound(theory: _methods.Theory, ratio: Any, trigger_rate: Any) -> None:
    if not isinstance(theory, Effective) or is_traced(ratio) or is_traced(trigger_rate):
        return
    critical = theory.point.critical_ratio
    if not is_traced(critical) and not np.all(ratio < np.asarray(critical)):
        steady = _methods.steady_state(theory, ratio, trigger_rate)
        if not is_traced(steady):
            warn_if_it_may_collapse(ratio, steady, critical)


def _rates(ratio: Any, trigger_rate: Any, method: str) -> tuple[Any, Any]:
    ratio, trigger_rate = numbers("ratio", ratio), positive_rate(trigger_rate)
    # Only `ame` follows the finite step, in which λ1 is a probability.
    if method == "ame" and not (is_traced(ratio) or is_traced(trigger_rate)):
        recovery_rate_from(ratio.max(initial=0.0), trigger_rate)
    return ratio, trigger_rate
