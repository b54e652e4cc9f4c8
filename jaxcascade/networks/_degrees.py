"""Degree distributions, which both the theory and the graph generators read."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcascade._errors import InputError, is_traced, whole_number

NODES = 10_000
MAX_DEGREE = 10**7  # of a distribution that is given by a formula


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Degrees:
    """A degree distribution p_k, as a pytree that is differentiable in its probabilities.

    Make one with `poisson`, `powerlaw`, `regular` or `degree_distribution`.

    Attributes:
        support: the degrees that can occur, ascending. Static under `jit`.
        probabilities: p_k for each degree in `support`.
    """

    support: tuple[int, ...] = field(metadata={"static": True})
    # NumPy float64 unless traced, so that generated graphs do not depend on JAX's precision.
    probabilities: Any
    # The class in `random` that draws its graphs, if it has a name, and that name's numbers.
    _family: Any = field(default=None, metadata={"static": True})
    _parameters: tuple[Any, ...] = ()

    @property
    def mean(self) -> Any:
        """The mean degree, z."""
        return self.probabilities @ np.asarray(self.support, dtype=self.probabilities.dtype)

    def __repr__(self) -> str:
        if self._family is None or any(map(is_traced, self._parameters)):
            return f"degrees {self.support[0]} to {self.support[-1]}"
        numbers = ",".join(f"{float(value):.15g}" for value in self._parameters)
        return f"{self._family.keyword}:{numbers}"


def degree_distribution(probabilities: Any) -> Degrees:
    """Any p_k: a vector indexed by degree, or a mapping from degree to probability.

    The values are divided by their sum, so counts of nodes serve too. For a graph's
    distribution, use `as_network(graph).degree_distribution()`.

    >>> float(degree_distribution({2: 1, 6: 3}).mean)
    5.0
    """
    if hasattr(probabilities, "to_series"):  # the coordinate or the index is the degree
        probabilities = probabilities.to_series()
    if hasattr(probabilities, "keys"):
        probabilities = dict(probabilities)
        support = sorted(whole_number("A degree", k, 0) for k in probabilities)
        weights = [probabilities[k] for k in support]
        probabilities = jnp.stack(weights) if any(map(is_traced, weights)) else weights
    elif np.ndim(probabilities) == 1:
        support = list(range(len(probabilities)))
    else:
        raise InputError(
            f"probabilities is {probabilities!r}; give a vector indexed by degree, "
            "or a mapping from degree to probability."
        )
    if is_traced(probabilities):
        return Degrees(tuple(support), probabilities / probabilities.sum())

    values = np.asarray(probabilities, dtype=np.float64)
    for degree, value in zip(support, values, strict=True):
        if not 0 <= value < math.inf:
            raise InputError(f"p_k is {value:g} at degree {degree}; give a number of at least 0.")
    if not values.any():
        raise InputError("Every p_k is 0; give at least one degree a positive probability.")
    present = values > 0
    return Degrees(tuple(np.asarray(support)[present].tolist()), values[present] / values.sum())


def concrete(name: str, value: Any) -> float | None:
    """The value as a float, even under `grad`; None under `jit` or `vmap`."""
    try:
        return float(jax.lax.stop_gradient(value) if is_traced(value) else value)
    except jax.errors.ConcretizationTypeError:
        return None
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {value!r}; give one number.") from error


def normalized_exp(logs: Any) -> Any:
    if is_traced(logs):
        return jax.nn.softmax(logs)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
