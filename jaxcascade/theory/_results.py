"""The theory's results. Each has a status, so one point with no answer does not fail the rest."""

from dataclasses import dataclass, field, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._errors import InputError, is_traced

# A status is stored as its index in one of these tuples, since JAX cannot trace text.
REGIMES = ("unsolved", "fragile", "robust", "quasi-robust")
PHASES = ("unsolved", "active", "collapsing")
UNSOLVED = 0
FRAGILE, ROBUST, QUASI_ROBUST = 1, 2, 3
ACTIVE, COLLAPSING = 1, 2

LOWER_BOUND_NOTE = (
    "The paper's R_c is only a lower bound, so a network that its theory calls active may still "
    "collapse. Find the true R_c with analysis.critical_ratio."
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class CriticalPoint:
    """Where a one-off cascade jumps (Eq. 8), and the critical ratio that follows (Eq. 11).

    `critical_point` returns it. It is a pytree, so it can leave `jit` and `vmap`.

    Attributes:
        regime: `quasi-robust` if there is a jump. `robust` if there is none; the numbers are then
            NaN. `fragile` if any trigger causes it, so η_c = 0 and R_c = ∞. `unsolved` if a
            traced argument was out of range.
        critical_trigger: η_c, the trigger size at which the cascade jumps.
        critical_ratio: R_c of Eq. 11, a lower bound on the repair that the model needs.
        failed_fraction: ρ(η_c), the failed fraction just before the jump.
        neighbour_failed_fraction: ν_c, the chance that a neighbour has failed at that point.

    Examples:
        >>> import jaxcascade as jc
        >>> point = jc.theory.critical_point(jc.poisson(10))
        >>> print(f"{point.critical_trigger:.2f} {point.critical_ratio:.2f}")
        0.31 1.72
    """

    _regime: Array
    critical_trigger: Array
    critical_ratio: Array
    failed_fraction: Array
    neighbour_failed_fraction: Array

    @property
    def regime(self) -> Any:
        """The regime's name, as a `str`, or as an array of them after `vmap`."""
        return _status_names(self._regime, REGIMES)

    def __repr__(self) -> str:
        return _describe(self, LOWER_BOUND_NOTE)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Solution:
    """What becomes of a network at a given R. A number that does not exist is NaN.

    `solve` returns it. It is a pytree, so it can leave `jit` and `vmap`.

    Attributes:
        phase: `active` if there is a steady state, and so no collapse time. `collapsing` if it is
            the other way round. `unsolved` if a solver failed or a traced argument was out of
            range.
        steady_failed_fraction: ρ̄, the failed fraction in the steady state.
        steady_gradient: dρ̄/dR.
        collapse_time: t_c, in steps.
        critical_ratio: R_c of the same method, below which the phase is `collapsing`.
        note: with method `effective`, a reminder that its R_c is only a lower bound, so that an
            `active` network may still collapse. None with `ame`.

    Examples:
        >>> import jaxcascade as jc
        >>> solution = jc.theory.solve(jc.poisson(10), [1.0, 6.0])
        >>> print(f"{solution.collapse_time[0]:.0f} {solution.steady_failed_fraction[1]:.2f}")
        207 0.15
    """

    _phase: Array
    steady_failed_fraction: Array
    steady_gradient: Array
    collapse_time: Array
    critical_ratio: Array
    _is_bound: bool = field(default=False, metadata={"static": True})

    @property
    def phase(self) -> Any:
        """The phase's name, as a `str`, or as an array of them for an array of ratios."""
        return _status_names(self._phase, PHASES)

    @property
    def note(self) -> str | None:
        """The caveat that goes with the method, if it has one."""
        return LOWER_BOUND_NOTE if self._is_bound else None

    def __repr__(self) -> str:
        return _describe(self, self.note)


def nan_unless(exists: Array, value: Array) -> Array:
    """NaN unless the value exists. Its derivatives are NaN too, where `jnp.where` would give 0."""
    return value * jnp.where(exists, 1, jnp.nan)


def _status_names(codes: Array, names: tuple[str, ...]) -> Any:
    if is_traced(codes):
        raise InputError(
            "A status is text, which jit and vmap cannot trace; return the whole result and read "
            "it outside, or test the numbers with jnp.isnan."
        )
    found = np.asarray(names)[np.asarray(codes)]
    return found if found.ndim else str(found)


def _describe(result: CriticalPoint | Solution, note: str | None) -> str:
    """A result's `repr`: its fields to five digits, and then the note."""
    parts = []
    for name in (each.name for each in fields(result) if not each.metadata):
        value = getattr(result, name)
        if isinstance(value, Array) and not is_traced(value):
            name = name.lstrip("_")
            shown = np.asarray(getattr(result, name))
            value = np.array2string(shown, separator=", ", formatter={"float": "{:.5g}".format})
        parts.append(f"{name}={value}")
    described = f"{type(result).__name__}({', '.join(parts)})"
    return f"{described}\n{note}" if note else described
