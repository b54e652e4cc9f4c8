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
_SETTLED, _ROUNDING_ERRORS = 1e-6, 1000  # how near to ρ̄; float32 gets that many of its last bits
_PAST_THE_END = 1.01  # a path runs a little beyond the last time asked for


class MasterEquations(NamedTuple):
    """A network's theory, ready for any R. The methods take one R."""

    listed: States
    padded: States
    branch: Branch

    @staticmethod
    def of(classes: Classes) -> "MasterEquations":
        if refusal := size_refusal(classes):
            raise InputError(refusal)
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
        closeness = max(_SETTLED, _ROUNDING_ERRORS * float(jnp.finfo(ratio.dtype).eps))
        ceiling = jnp.where(found, steady * (1 - closeness), jnp.inf)
        times = steps * step
        horizon = _PAST_THE_END * jnp.nanmax(times, initial=0) + step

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
        harmless = jnp.exp(self.branch.points.log_ratio[0])
        ratio = jnp.where(active, continuous_ratio, harmless)
        steady, found = steady_state(self.padded, self.branch, ratio)
        return steady, active & found


def size_refusal(classes: Classes) -> str | None:
    """Why the equations cannot be solved for a network of this size, if they cannot."""
    kinds, highest = len(classes.degree), int(classes.degree.max())
    if highest == 0:
        return "The network has no edges, so method ame has nothing to add; use effective."
    if highest > MAX_DEGREE or kinds * (highest + 1) > MAX_STATES:
        return (
            f"Method ame takes degrees up to {MAX_DEGREE:,}, and up to {MAX_STATES:,} for the "
            f"kinds of node times the highest degree; this network has {kinds:,} kinds and degrees "
            f"up to {highest:,}. Use method effective, or simulate it."
        )
    return None
