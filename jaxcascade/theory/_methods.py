"""The two methods behind one interface, and the compiled functions that query either."""

from collections.abc import Callable
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade._caching import kept_jit
from jaxcascade._errors import one_of
from jaxcascade.theory._classes import Threshold, as_classes
from jaxcascade.theory._inputs import METHODS
from jaxcascade.theory._results import ACTIVE, COLLAPSING, UNSOLVED, Solution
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
    from jaxcascade.theory.ame._method import MasterEquations  # it alone needs diffrax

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


@kept_jit
def solve(
    theory: Theory, ratio: Array, trigger_rate: Array, *, phases: tuple[int, ...]
) -> Solution:
    critical = theory.critical_ratio(trigger_rate)
    steady = gradient = time = (ratio + trigger_rate + critical) * jnp.nan
    if ACTIVE in phases:
        steady, gradient = jax.jvp(
            lambda r: steady_state(theory, r, trigger_rate), (ratio,), (jnp.ones_like(ratio),)
        )
    if COLLAPSING in phases:
        time = collapse_time(theory, ratio, trigger_rate)
    codes = phase(theory, ratio, trigger_rate)
    failed = jnp.isnan(jnp.where(codes == ACTIVE, steady, time))
    return Solution(jnp.where(failed, UNSOLVED, codes), steady, gradient, time, critical)
