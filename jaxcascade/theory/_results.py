"""Results that carry a status, so that one point without an answer does not sink a sweep."""

from dataclasses import dataclass, field, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._errors import InputError, is_traced
from jaxcascade.theory._bound import BOUND_AND_REMEDY

REGIMES = ("unsolved", "fragile", "robust", "quasi-robust")
PHASES = ("unsolved", "active", "collapsing")
UNSOLVED = 0
FRAGILE, ROBUST, QUASI_ROBUST = 1, 2, 3
ACTIVE, COLLAPSING = 1, 2


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class CriticalPoint:
    """Where a one-off cascade jumps (Eq. 8), and the repair that the paper derives from it.

    Attributes:
        regime: `quasi-robust` if there is a jump; `robust` if there is none, and the numbers are
            NaN; `fragile` if any trigger causes it, so η_c = 0 and R_c = ∞; `unsolved` if a
            traced argument was out of range.
        critical_trigger: η_c.
        critical_ratio: R_c of Eq. 11, a lower bound on the repair that the model needs.
        failed_fraction: ρ(η_c), just before the jump.
        neighbour_failed_fraction: ν_c.
    """

    _regime: Array
    critical_trigger: Array
    critical_ratio: Array
    failed_fraction: Array
    neighbour_failed_fraction: Array

    @property
    def regime(self) -> Any:
        return _words(self._regime, REGIMES)

    def __repr__(self) -> str:
        return _describe(self, BOUND_AND_REMEDY)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Solution:
    """What becomes of a network at a given R. A number that does not exist is NaN.

    Attributes:
        phase: `active`, with a steady state and no collapse time; `collapsing`, with the
            reverse; or `unsolved`, if a solver failed or a traced argument was out of range.
        steady_failed_fraction: ρ̄.
        steady_gradient: dρ̄/dR.
        collapse_time: t_c, in steps.
        critical_ratio: R_c of the same method, below which the phase is `collapsing`.
        note: with method `effective`, that its R_c is only a lower bound, so that an `active`
            network may still collapse. None with `ame`.
    """

    _phase: Array
    steady_failed_fraction: Array
    steady_gradient: Array
    collapse_time: Array
    critical_ratio: Array
    _is_bound: bool = field(default=False, metadata={"static": True})

    @property
    def phase(self) -> Any:
        return _words(self._phase, PHASES)

    @property
    def note(self) -> str | None:
        return BOUND_AND_REMEDY if self._is_bound else None

    def __repr__(self) -> str:
        return _describe(self, self.note)


def only_if(exists: Array, value: Array) -> Array:
    """NaN unless the value exists. Its derivatives are NaN too, where `jnp.where` would give 0."""
    return value * jnp.where(exists, 1, jnp.nan)


def _words(codes: Array, words: tuple[str, ...]) -> Any:
    if is_traced(codes):
        raise InputError(
            "A status is text, which jit and vmap cannot trace; return the whole result and read "
            "it outside, or test the numbers with jnp.isnan."
        )
    found = np.asarray(words)[np.asarray(codes)]
    return found if found.ndim else str(found)


def _describe(result: Any, note: str | None) -> str:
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
