"""The theory's entry points. All of them work under `jit`, `vmap` and `grad`.

An answer that does not exist is NaN, and so are the derivatives of a missing ρ̄, R_c or t_c.
`critical_point` and `solve` return a status that says why.
"""

import warnings

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxcascade._errors import ResultWarning, is_traced
from jaxcascade._responses import gaussian_thresholds as gaussian_thresholds
from jaxcascade.model import THRESHOLD, TRIGGER_RATE, recovery_rate_from
from jaxcascade.networks import NetworkLike
from jaxcascade.theory import _methods, _one_off
from jaxcascade.theory._effective import EffectiveProcess
from jaxcascade.theory._inputs import (
    Threshold,
    as_classes,
    checked_numbers,
    checked_scalar,
    checked_trigger_rate,
)
from jaxcascade.theory._one_off import tabulate
from jaxcascade.theory._results import LOWER_BOUND_NOTE, CriticalPoint, Solution

# Large random networks have collapsed at up to 3.2 times the paper's R_c. Sparse ones, where it is
# further off or missing, did so with more than this share of their failures due to cascades.
_FURTHEST_COLLAPSE = 3.3
_CASCADE_SHARE = 0.04


def solve(
    degrees: NetworkLike,
    ratio: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Solution:
    """Predict whether a network settles or collapses, and at what level or when.

    Method `effective` calls many networks `active` that do collapse, since its R_c is only a lower
    bound. The result's `note` says so.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        ratio: R, the recovery rate divided by the trigger rate. It may be an array.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.

    Returns:
        The phase and R_c, with ρ̄ and dρ̄/dR if the phase is `active`, or else the collapse time.

    Examples:
        >>> import jaxcascade as jc
        >>> jc.theory.solve(jc.poisson(10), [1.0, 6.0]).phase.tolist()
        ['collapsing', 'active']
    """
    rates = _checked_rates(ratio, trigger_rate, method)
    return _methods.solve(_methods.build_theory(degrees, threshold, method), *rates)


def critical_ratio(
    degrees: NetworkLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """Predict the critical ratio R_c, below which the network collapses.

    Method `effective` (Eq. 11) gives a lower bound, often too low by a factor of 2 or 3. `ame` is
    within 5% on large random networks with few degrees below 4. On sparser ones it may give ∞, or
    NaN if its solver fails. Only a simulation, `analysis.critical_ratio`, can tell then.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.

    Returns:
        R_c. It is ∞ if the network collapses at every R, and NaN if it never does.

    Examples:
        >>> import jaxcascade as jc
        >>> print(f"{jc.theory.critical_ratio(jc.poisson(10)):.2f}")
        1.72
    """
    return _methods.critical_ratio(
        _methods.build_theory(degrees, threshold, method), checked_trigger_rate(trigger_rate)
    )


def steady_state(
    degrees: NetworkLike,
    ratio: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """Predict the failed fraction ρ̄ at which an active network settles.

    Method `effective` (Eq. 10) gives a number for many networks that do collapse, since its R_c is
    only a lower bound. Near that R_c it warns, except under `jit`, `vmap` or `grad`.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        ratio: R, the recovery rate divided by the trigger rate. It may be an array.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.

    Returns:
        ρ̄, in the shape of `ratio`. It is NaN where the network collapses.

    Examples:
        >>> import jax
        >>> import jaxcascade as jc
        >>> print(f"{jc.theory.steady_state(jc.poisson(10), 12.0):.3f}")
        0.077
        >>> slope = jax.grad(lambda ratio: jc.theory.steady_state(jc.poisson(10), ratio))
        >>> print(f"{slope(5.0):.5f}")
        -0.03077
    """
    rates = _checked_rates(ratio, trigger_rate, method)
    theory = _methods.build_theory(degrees, threshold, method)
    _warn_if_it_may_collapse(theory, *rates)
    return _methods.steady_state(theory, *rates)


def collapse_time(
    degrees: NetworkLike,
    ratio: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """Predict the time t_c at which a network that starts with every node active collapses.

    Method `effective` misses many collapses, since its R_c is only a lower bound. It warns as
    `steady_state` does.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        ratio: R, the recovery rate divided by the trigger rate. It may be an array.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.

    Returns:
        t_c in steps, in the shape of `ratio`. It is NaN where the theory sees no collapse.

    Examples:
        >>> import jaxcascade as jc
        >>> print(f"{jc.theory.collapse_time(jc.poisson(10), 1.0):.0f}")
        207
    """
    rates = _checked_rates(ratio, trigger_rate, method)
    theory = _methods.build_theory(degrees, threshold, method)
    _warn_if_it_may_collapse(theory, *rates)
    return _methods.collapse_time(theory, *rates)


def trajectory(
    degrees: NetworkLike,
    ratio: ArrayLike,
    steps: ArrayLike,
    *,
    trigger_rate: ArrayLike = TRIGGER_RATE,
    threshold: Threshold = THRESHOLD,
    method: str = "effective",
) -> Array:
    """Predict the failed fraction ρ over time, from a start with every node active.

    Method `effective` (Eq. 9) misses many collapses, since its R_c is only a lower bound. It warns
    as `steady_state` does.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        ratio: R, the recovery rate divided by the trigger rate. It must be one number.
        steps: the times at which to give ρ, such as `range(2001)`.
        trigger_rate: λ0, the chance that an active node fails by itself in a step.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.

    Returns:
        ρ, in the shape of `steps`. It is NaN after a collapse, where both theories end.

    Examples:
        >>> import jaxcascade as jc
        >>> failed = jc.theory.trajectory(jc.poisson(10), 1.0, [0, 100, 300])
        >>> [round(value, 2) for value in failed.tolist()]
        [0.0, 0.21, nan]
    """
    rates = _checked_rates(checked_scalar("ratio", ratio), trigger_rate, method)
    times = checked_numbers("steps", steps)
    theory = _methods.build_theory(degrees, threshold, method)
    _warn_if_it_may_collapse(theory, *rates)
    return _methods.trajectory(theory, *rates, times)


def cascade_size(
    degrees: NetworkLike, trigger_size: ArrayLike, *, threshold: Threshold = THRESHOLD
) -> Array:
    """Predict the size of a one-off cascade, in which nothing recovers (Eqs. 3 and 5).

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        trigger_size: η, the share of nodes that fails at first. It may be an array.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.

    Returns:
        The final failed fraction ρ(η), in the shape of `trigger_size`. It holds on both sides of
        any jump.

    Examples:
        >>> import jaxcascade as jc
        >>> failed = jc.theory.cascade_size(jc.poisson(10), [0.2, 0.4])
        >>> [round(value, 2) for value in failed.tolist()]
        [0.21, 1.0]
    """
    table = tabulate(as_classes(degrees, threshold))
    return _one_off.cascade_size(table, checked_numbers("trigger_size", trigger_size))


def critical_point(degrees: NetworkLike, *, threshold: Threshold = THRESHOLD) -> CriticalPoint:
    """Find the smallest trigger at which a one-off cascade jumps (Eq. 8).

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.

    Returns:
        The regime, the critical trigger η_c, and the R_c of Eq. 11, which is only a lower bound.

    Examples:
        >>> import jaxcascade as jc
        >>> point = jc.theory.critical_point(jc.poisson(10))
        >>> point.regime, round(float(point.critical_trigger), 4)
        ('quasi-robust', 0.3099)
    """
    return _methods.effective_process(tabulate(as_classes(degrees, threshold))).point


def g(degrees: NetworkLike, nu: ArrayLike, *, threshold: Threshold = THRESHOLD) -> Array:
    """Eq. 4: the chance that a node reached along an edge is failed by its other neighbours.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        nu: ν, the chance that each of those neighbours has failed. It may be an array.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.

    Returns:
        g(ν), in the shape of `nu`.

    Examples:
        >>> import jaxcascade as jc
        >>> print(f"{jc.theory.g(jc.regular(3), 0.5):.2f}")  # both other neighbours must fail
        0.25
    """
    return _methods.g_and_h(tabulate(as_classes(degrees, threshold)), checked_numbers("nu", nu)).g


def h(degrees: NetworkLike, nu: ArrayLike, *, threshold: Threshold = THRESHOLD) -> Array:
    """Eq. 6: the chance that a random node is failed by its neighbours.

    Args:
        degrees: a degree distribution, or a network, graph or file whose distribution is taken.
        nu: ν, the chance that each neighbour has failed. It may be an array.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.

    Returns:
        h(ν), in the shape of `nu`.

    Examples:
        >>> import jaxcascade as jc
        >>> print(f"{jc.theory.h(jc.regular(3), 0.5):.2f}")  # two of three neighbours must fail
        0.50
    """
    return _methods.g_and_h(tabulate(as_classes(degrees, threshold)), checked_numbers("nu", nu)).h


def _checked_rates(ratio: ArrayLike, trigger_rate: ArrayLike, method: str) -> tuple[Array, Array]:
    """R and λ0 as floats, checked against their ranges."""
    ratios, rate = checked_numbers("ratio", ratio), checked_trigger_rate(trigger_rate)
    # Only `ame` follows the finite step, in which λ1 is a probability.
    if method == "ame" and not (is_traced(ratios) or is_traced(rate)):
        recovery_rate_from(ratios.max(initial=0.0), rate)
    return ratios, rate


def _warn_if_it_may_collapse(theory: _methods.Theory, ratio: Array, trigger_rate: Array) -> None:
    """Warn if the paper's theory calls a network active where such networks have collapsed.

    A `Solution` says so in its note. This is for the functions that return bare numbers.
    """
    if not isinstance(theory, EffectiveProcess) or is_traced(ratio) or is_traced(trigger_rate):
        return
    critical = theory.point.critical_ratio
    if is_traced(critical) or np.all(ratio < np.asarray(critical)):
        return
    steady = _methods.steady_state(theory, ratio, trigger_rate)
    if is_traced(steady):
        return
    ratios, failed = np.asarray(ratio), np.asarray(steady)
    # By Eq. 10, (1 − ρ̄) / R of the nodes have failed by themselves.
    cascades_matter = 1 - failed < (1 - _CASCADE_SHARE) * ratios * failed
    is_near = (ratios < _FURTHEST_COLLAPSE * float(critical)) & ~np.isnan(failed)
    if np.any(cascades_matter | is_near):
        warnings.warn(LOWER_BOUND_NOTE, ResultWarning, stacklevel=3)
