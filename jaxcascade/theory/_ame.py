"""Method `ame`: the master equations, read at the model's finite step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade._errors import InputError
from jaxcascade.theory._ame_branch import Branch, follow_branch, steady_state
from jaxcascade.theory._ame_equations import States, listed_states, padded_states
from jaxcascade.theory._ame_path import integrate
from jaxcascade.theory._classes import Classes
from jaxcascade.theory._results import ACTIVE, COLLAPSING, UNSOLVED, only_if
from jaxcascade.theory._step import continuous_rates, stepped_ratio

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
        return MasterEquations(listed_states(classes), padded, follow_branch(padded))

    def critical_ratio(self, trigger_rate: Array) -> Array:
        return stepped_ratio(self.branch.critical_ratio, trigger_rate)

    def phase(self, ratio: Array, trigger_rate: Array) -> Array:
        margin = continuous_rates(ratio, trigger_rate)[0] - self.branch.critical_ratio
        return jnp.where(jnp.isnan(margin), UNSOLVED, jnp.where(margin > 0, ACTIVE, COLLAPSING))

    def steady_state(self, ratio: Array, trigger_rate: Array) -> Array:
        active = self.phase(ratio, trigger_rate) == ACTIVE
        ratio = jnp.where(active, continuous_rates(ratio, trigger_rate)[0], 2 * self._last_ratio)
        return only_if(active, steady_state(self.padded, self.branch, ratio))

    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array:
        collapsing = self.phase(ratio, trigger_rate) == COLLAPSING
        ratio, step = continuous_rates(ratio, trigger_rate)
        horizon = jnp.where(collapsing, jnp.inf, jax.lax.stop_gradient(step) / 1000)
        path = integrate(self.listed, ratio, horizon, jnp.asarray(jnp.inf))
        return only_if(collapsing & path.collapsed, path.end / step)

    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
        fixed = jax.lax.stop_gradient((self, ratio, trigger_rate))
        # Once ρ has all but reached ρ̄ the integration stops, so late times cost nothing.
        closeness = max(1e-6, 1000 * float(jnp.finfo(ratio.dtype).eps))
        steady = MasterEquations.steady_state(*fixed)
        ceiling = jnp.where(jnp.isnan(steady), jnp.inf, steady * (1 - closeness))

        ratio, step = continuous_rates(ratio, trigger_rate)
        times = steps * step
        horizon = jax.lax.stop_gradient(1.01 * jnp.nanmax(times, initial=0) + step)
        path = integrate(self.listed, ratio, horizon, ceiling)
        failed = jnp.vectorize(path.failed_at)(times)

        settled = path.finished & ~path.collapsed
        limit = steady_state(
            self.padded, self.branch, jnp.where(jnp.isnan(steady), 2 * self._last_ratio, ratio)
        )
        late = jnp.where(settled & (times > path.end), limit, jnp.nan)
        return jnp.where(times == 0, 0, jnp.where(times <= path.end, failed, late))

    @property
    def _last_ratio(self) -> Array:
        """R_c, with no derivative. Twice it is a harmless R for points that have no answer."""
        return jnp.exp(self.branch.points[-1, 4])


def check_size(classes: Classes) -> None:
    kinds, highest = len(classes.degree), int(classes.degree.max())
    if highest == 0:
        raise InputError(
            "The network has no edges, so method ame has nothing to add; use effective."
        )
    if highest > MAX_DEGREE or kinds * (highest + 1) > MAX_STATES:
        raise InputError(
            f"Method ame takes degrees up to {MAX_DEGREE:,}, and up to {MAX_STATES:,} for the kinds "
            f"of node times the highest degree; this network has {kinds:,} kinds and degrees up to "
            f"{highest:,}. Use method effective, or simulate it."
        )
