"""The two methods behind one interface, and the compiled functions that query either."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade._errors import is_traced, one_of
from jaxcascade.networks import NetworkLike
from jaxcascade.theory._ame import MasterEquations
from jaxcascade.theory._effective import EffectiveProcess
from jaxcascade.theory._inputs import METHODS, Threshold, as_classes
from jaxcascade.theory._one_off import CascadeChances, CascadeTable, tabulate
from jaxcascade.theory._results import ACTIVE, COLLAPSING, UNSOLVED, Solution


class Theory(Protocol):
    """One method's theory of one network, as a pytree. Its methods take a single R."""

    def critical_ratio(self, trigger_rate: Array) -> Array:
        """R_c."""

    def phase(self, ratio: Array, trigger_rate: Array) -> Array:
        """`ACTIVE`, `COLLAPSING` or `UNSOLVED`."""

    def steady_state(self, ratio: Array, trigger_rate: Array) -> Array:
        """ρ̄, or NaN unless the phase is active."""

    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array:
        """t_c in steps, or NaN unless the phase is collapsing."""

    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
        """ρ at each of `steps`, and NaN after a collapse."""

    def map_ratios(self, function: Callable[[Array], Array], ratios: Array) -> Array:
        """Apply a function to each ratio, in the way that is quickest for this method."""


def build_theory(degrees: NetworkLike, threshold: Threshold, method: str) -> Theory:
    """Do the work that depends on the network alone, so that any R can then be queried."""
    classes = as_classes(degrees, threshold)
    if one_of("method", method, METHODS) == "effective":
        return effective_process(tabulate(classes))
    return MasterEquations.of(classes)


effective_process = kept_jit(EffectiveProcess.of)


@kept_jit
def g_and_h(table: CascadeTable, nu: Array) -> CascadeChances:
    flat = jax.vmap(table.__call__)(nu.ravel())
    return jax.tree.map(lambda value: value.reshape(nu.shape), flat)


@kept_jit
def critical_ratio(theory: Theory, trigger_rate: Array) -> Array:
    return theory.critical_ratio(trigger_rate)


@kept_jit
def steady_state(theory: Theory, ratio: Array, trigger_rate: Array) -> Array:
    # Not `map_ratios`: inside a scan, JAX drops a root's implicit rule from second derivatives.
    return jnp.vectorize(lambda r: theory.steady_state(r, trigger_rate))(ratio)


@kept_jit
def collapse_time(theory: Theory, ratio: Array, trigger_rate: Array) -> Array:
    return theory.map_ratios(lambda r: theory.collapse_time(r, trigger_rate), ratio)


@kept_jit
def trajectory(theory: Theory, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
    return theory.trajectory(ratio, trigger_rate, steps)


@kept_jit
def phase(theory: Theory, ratio: Array, trigger_rate: Array) -> Array:
    return jnp.vectorize(lambda r: theory.phase(r, trigger_rate))(ratio)


def solve(theory: Theory, ratio: Array, trigger_rate: Array) -> Solution:
    """The phase at each ratio, with the numbers that exist in that phase."""
    # Each phase takes seconds to compile, so one that does not occur is left out.
    codes = phase(theory, ratio, trigger_rate)
    phases = (ACTIVE, COLLAPSING) if is_traced(codes) else np.asarray(codes)
    steady = _steady_and_gradient(theory, ratio, trigger_rate) if ACTIVE in phases else None
    time = collapse_time(theory, ratio, trigger_rate) if COLLAPSING in phases else None
    critical = critical_ratio(theory, trigger_rate)
    solution = _assemble(codes, steady, time, critical, ratio + trigger_rate)
    return replace(solution, _is_bound=isinstance(theory, EffectiveProcess))


@kept_jit
def _steady_and_gradient(theory: Theory, ratio: Array, trigger_rate: Array) -> tuple[Array, Array]:
    tangent = jnp.ones_like(ratio)
    return jax.jvp(lambda r: steady_state(theory, r, trigger_rate), (ratio,), (tangent,))


@kept_jit
def _assemble(
    codes: Array,
    steady: tuple[Array, Array] | None,
    time: Array | None,
    critical: Array,
    rates: Array,
) -> Solution:
    """Make a `Solution`. A point whose phase lacks its number becomes `UNSOLVED`."""
    missing = (rates + critical) * jnp.nan  # with derivatives that are NaN too
    failed_fraction, gradient = (missing, missing) if steady is None else steady
    time = missing if time is None else time
    is_unsolved = jnp.isnan(jnp.where(codes == ACTIVE, failed_fraction, time))
    codes = jnp.where(is_unsolved, UNSOLVED, codes)
    return Solution(codes, failed_fraction, gradient, time, critical)
