"""The two methods behind one interface, and the compiled functions that query either."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade._errors import is_traced, one_of
from jaxcascade.theory._classes import Threshold, as_classes
from jaxcascade.theory._inputs import METHODS
from jaxcascade.theory._results import ACTIVE, COLLAPSING, UNSOLVED, Solution
from jaxcascade.theory.ame._method import MasterEquations
from jaxcascade.theory.effective._curves import Curves, tabulate
from jaxcascade.theory.effective._method import Effective


class Theory(Protocol):
    """What a method knows about one network, as a pytree. Its functions take one R."""

    def critical_ratio(self, trigger_rate: Array) -> Array: ...
    def phase(self, ratio: Array, trigger_rate: Array) -> Array: ...
    def steady_state(self, ratio: Array, trigger_rate: Array) -> Array: ...
    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array: ...
    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array: ...
    def over(self, function: Callable[[Array], Any], ratios: Array) -> Any: ...


def prepare(degrees: Any, threshold: Threshold, method: str) -> Theory:
    classes = as_classes(degrees, threshold)
    if one_of("method", method, METHODS) == "effective":
        return effective(tabulate(classes))
    return MasterEquations.of(classes)


effective = kept_jit(Effective.of)


@kept_jit
def values(curves: Curves, nu: Array) -> Any:
    flat = jax.vmap(curves.__call__)(nu.ravel())
    return jax.tree.map(lambda value: value.reshape(nu.shape), flat)


@kept_jit
def critical_ratio(theory: Theory, trigger_rate: Array) -> Array:
    return theory.critical_ratio(trigger_rate)


@kept_jit
def steady_state(theory: Theory, ratio: Array, trigger_rate: Array) -> Array:
    # Not `over`: inside a scan, JAX drops a root's implicit rule from second derivatives.
    return jnp.vectorize(lambda r: theory.steady_state(r, trigger_rate))(ratio)


@kept_jit
def collapse_time(theory: Theory, ratio: Array, trigger_rate: Array) -> Array:
    return theory.over(lambda r: theory.collapse_time(r, trigger_rate), ratio)


@kept_jit
def trajectory(theory: Theory, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
    return theory.trajectory(ratio, trigger_rate, steps)


@kept_jit
def phase(theory: Theory, ratio: Array, trigger_rate: Array) -> Array:
    return jnp.vectorize(lambda r: theory.phase(r, trigger_rate))(ratio)


def solve(theory: Theory, ratio: Array, trigger_rate: Array) -> Solution:
    # Each phase takes seconds to compile, so one that does not occur is left out.
    codes = phase(theory, ratio, trigger_rate)
    phases = (ACTIVE, COLLAPSING) if is_traced(codes) else np.asarray(codes)
    steady = _steady_and_gradient(theory, ratio, trigger_rate) if ACTIVE in phases else None
    time = collapse_time(theory, ratio, trigger_rate) if COLLAPSING in phases else None
    critical = critical_ratio(theory, trigger_rate)
    solution = _gathered(codes, steady, time, critical, ratio + trigger_rate)
    return replace(solution, _is_bound=isinstance(theory, Effective))


@kept_jit
def _steady_and_gradient(theory: Theory, ratio: Array, trigger_rate: Array) -> tuple[Array, Array]:
    tangent = jnp.ones_like(ratio)
    return jax.jvp(lambda r: steady_state(theory, r, trigger_rate), (ratio,), (tangent,))


@kept_jit
def _gathered(codes: Array, steady: Any, time: Any, critical: Array, rates: Array) -> Solution:
    missing = (rates + critical) * jnp.nan  # with derivatives that are NaN too
    failed_fraction, gradient = (missing, missing) if steady is None else steady
    time = missing if time is None else time
    is_unsolved = jnp.isnan(jnp.where(codes == ACTIVE, failed_fraction, time))
    codes = jnp.where(is_unsolved, UNSOLVED, codes)
    return Solution(codes, failed_fraction, gradient, time, critical)
