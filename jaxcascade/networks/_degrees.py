"""Degree distributions, which both the theory and the graph generators read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, is_traced, whole_number

NODES = 10_000  # in a random network, by default
MAX_DEGREE = 10**7  # of a distribution that is given by a formula


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Degrees:
    """A degree distribution p_k, as a pytree that is differentiable in its probabilities.

    Make one with `poisson`, `powerlaw`, `regular` or `degree_distribution`.

    Attributes:
        support: the degrees that can occur, ascending. Static under `jit`.
        probabilities: p_k for each degree in `support`.

    >>> degrees = degree_distribution([0, 1, 3])
    >>> degrees.support, degrees.probabilities.tolist(), float(degrees.mean)
    ((1, 2), [0.25, 0.75], 1.75)
    """

    support: tuple[int, ...] = field(metadata={"static": True})
    # NumPy float64 unless traced, so that generated graphs do not depend on JAX's precision.
    probabilities: NDArray[np.float64] | jax.Array
    # The class in `random` that draws its graphs, if it is parametric, and the parameters' values.
    _family: Any = field(default=None, metadata={"static": True})
    _parameters: tuple[Any, ...] = ()

    @property
    def mean(self) -> float | jax.Array:
        """The mean degree, z."""
        support = np.asarray(self.support, dtype=self.probabilities.dtype)
        return cast("float | jax.Array", self.probabilities @ support)

    def __repr__(self) -> str:
        if self._family is None or any(map(is_traced, self._parameters)):
            return f"degrees {self.support[0]} to {self.support[-1]}"
        numbers = ",".join(f"{float(value):.15g}" for value in self._parameters)
        return f"{self._family.keyword}:{numbers}"


def degree_distribution(probabilities: ArrayLike | Mapping[int, float | jax.Array]) -> Degrees:
    """Make a degree distribution from any p_k.

    For a graph's distribution, use `as_network(graph).degree_distribution()`.

    Args:
        probabilities: a vector indexed by degree, or a mapping or a pandas Series from degree to
            probability. The values are divided by their sum, so counts of nodes serve too.

    Returns:
        The `Degrees`.

    >>> float(degree_distribution({2: 1, 6: 3}).mean)
    5.0
    """
    given: Any = probabilities  # a pandas or xarray object too
    if hasattr(given, "to_series"):  # the coordinate or the index is the degree
        given = given.to_series()
    if hasattr(given, "keys"):
        given = dict(given)
        support = sorted(whole_number("A degree", k, 0) for k in given)
        weights = [given[k] for k in support]
        given = jnp.stack(weights) if any(map(is_traced, weights)) else weights
    elif np.ndim(given) == 1:
        support = list(range(len(given)))
    else:
        raise InputError(
            f"probabilities is {given!r}; give a vector indexed by degree, "
            "or a mapping from degree to probability."
        )
    if is_traced(given):
        return Degrees(tuple(support), given / given.sum())

    values = np.asarray(given, dtype=np.float64)
    for degree, value in zip(support, values, strict=True):
        if not 0 <= value < math.inf:
            raise InputError(f"p_k is {value:g} at degree {degree}; give a number of at least 0.")
    if not values.any():
        raise InputError("Every p_k is 0; give at least one degree a positive probability.")
    present = values > 0
    return Degrees(tuple(np.asarray(support)[present].tolist()), values[present] / values.sum())


def concrete_float(name: str, value: float | jax.Array) -> float | None:
    """The value as a float, even under `grad`; or None under `jit` or `vmap`."""
    try:
        return float(jax.lax.stop_gradient(value) if is_traced(value) else value)
    except jax.errors.ConcretizationTypeError:
        return None
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {value!r}; give one number.") from error


def softmax(logs: Any) -> Any:
    """Probabilities from their logarithms up to a constant: in NumPy, unless they are traced."""
    if is_traced(logs):
        return jax.nn.softmax(logs)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
