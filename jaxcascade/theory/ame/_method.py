"""Method `ame`: the master equations, read at the model's finite step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade._errors import InputError
from jaxcascade.theory._classes import Classes
from jaxcascade.theory._results import ACTIVE, COLLAPSING, UNSOLVED
from jaxcascade.theory._step import continuous_rates, stepped_ratio
from jaxcascade.theory.ame._branch import Branch, critical_ratio, follow_branch, steady_state
from jaxcascade.theory.ame._equations import States, listed_states, padded_states
from jaxcascade.theory.ame._path import collapse_time, integrate

MAX_STATES = 300_000  # classes × (highest degree + 1)
MAX_DEGREE = 3_000


class MasterEquations(NamedTuple):
    """A network's theory, ready for any R. The methods take one R."""

    listed: States
    padded: States
    branch: Branch

    @staticmethod
    def of(classes: Classes) -> "MasterEquations":
        check_size(classes)
        padded = padded_states(classes)
        return MasterEquations(
            listed_states(classes), padded, follow_branch(jax.lax.stop_gradient(padded))
        )

    def critical_ratio(self, trigger_rate: Array) -> Array:
        return stepped_ratio(critical_ratio(self.padded, self.branch), trigger_rate)

    def phase(self, ratio: Array, trigger_rate: Array) -> Array:
        margin = continuous_rates(ratio, trigger_rate)[0] - self.branch.critical_ratio
        return jnp.where(jnp.isnan(margin), UNSOLVED, jnp.where(margin > 0, ACTIVE, COLLAPSING))

    def steady_state(self, ratio: Array, trigger_rate: Array) -> Array:
        active = self.phase(ratio, trigger_rate) == ACTIVE
        ratio = continuous_rates(ratio, trigger_rate)[0]
        steady, found = self._steady_state(ratio, active)
        # A stand-in R has no derivative, so the real one must carry the NaN, to every order.
        return steady * jnp.exp(ratio * jnp.where(found, 0, jnp.nan))

    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array:
        collapsing = self.phase(ratio, trigger_rate) == COLLAPSING
        ratio, step = continuous_rates(ratio, trigger_rate)
        return collapse_time(self.listed, ratio, collapsing) / step

    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
        active = self.phase(ratio, trigger_rate) == ACTIVE
        ratio, step = continuous_rates(ratio, trigger_rate)
        steady, found = self._steady_state(ratio, active)
        # Once ρ has all but reached ρ̄ the integration stops, so late times cost nothing.
        closeness = max(1e-6, 1000 * float(jnp.finfo(ratio.dtype).eps))
        ceiling = jnp.where(found, steady * (1 - closeness), jnp.inf)
        times = steps * step
        horizon = 1.01 * jnp.nanmax(times, initial=0) + step

        path = integrate(self.listed, ratio, *jax.lax.stop_gradient((horizon, ceiling)))
        failed = jnp.vectorize(path.failed_at)(times)
        settled = found & path.finished & ~path.collapsed & (times > path.end)
        late = jnp.where(settled, steady, jnp.nan)
        return jnp.where(times == 0, 0, jnp.where(times <= path.end, failed, late))

    def over(self, function: Callable[[Array], Any], ratios: Array) -> Any:
        # One after another: in lockstep, every R would take as many steps as the slowest.
        results = jax.lax.map(function, ratios.ravel())
        return jax.tree.map(lambda result: result.reshape(ratios.shape), results)

    def _steady_state(self, continuous_ratio: Array, active: Array) -> tuple[Array, Array]:
        harmless = jnp.exp(self.branch.points[0, 4])
        ratio = jnp.where(active, continuous_ratio, harmless)
        steady, found = steady_state(self.padded, self.branch, ratio)
        return steady, active & found


def check_size(classes: Classes) -> None:
    kinds, highest = len(classes.degree), int(classes.degree.max())
    if highest == 0:
        raise InputError(
            "The network has no edges, so method ame has nothing to add; use effective."
        )
    if highest > MAX_DEGREE or kinds * (highest + 1) > MAX_STATES:
        raise InputError(
            f"Method ame takes degrees up to {MAX_DEGREE:,}, and up to {MAX_STATES:,} for the "
            f"kinds of node times the highest degree; this network has {kinds:,} kinds and degrees "
            f"up to {highest:,}. Use method effective, or simulate it."
        )
