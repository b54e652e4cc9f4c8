"""Degree distributions, which both the theory and the graph generators read."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcascade._errors import InputError, whole_number

NODES = 10_000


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
    _family: str = field(default="given", metadata={"static": True})
    _parameters: tuple[Any, ...] = ()

    @property
    def mean(self) -> Any:
        """The mean degree, z."""
        return self.probabilities @ np.asarray(self.support, dtype=self.probabilities.dtype)

    def __repr__(self) -> str:
        if self._family == "given" or any(map(_is_traced, self._parameters)):
            return f"degrees {self.support[0]} to {self.support[-1]}"
        return f"{self._family}:{','.join(f'{float(value):.15g}' for value in self._parameters)}"


def poisson(mean_degree: Any, *, max_degree: int | None = None) -> Degrees:
    """Poisson degrees. Their random networks are G(N, p) with p = mean_degree / (N − 1).

    The theory's sums stop at `max_degree`, by default where the tail falls below 10⁻¹⁵. Give it
    when `mean_degree` is traced by `jit` or `vmap`, since it fixes an array's length.

    >>> round(float(poisson(10).mean), 9)
    10.0
    """
    mean = _concrete("mean_degree", mean_degree)
    if mean is not None and not 0 < mean <= 1e6:
        raise InputError(f"mean_degree is {mean:g}; give a number above 0 and up to 10⁶.")
    if max_degree is None:
        if mean is None:
            raise InputError(
                "mean_degree is traced by jit or vmap, so the number of degrees is unknown; "
                "give max_degree, as in poisson(z, max_degree=64)."
            )
        # Rounded up so that nearby means share compiled code.
        max_degree = 8 * math.ceil((mean + 8.3 * math.sqrt(mean) + 11) / 8)
    support = np.arange(whole_number("max_degree", max_degree, 1) + 1)
    log_factorials = np.array([math.lgamma(k + 1) for k in support])
    if _is_traced(mean_degree):
        logs = support.astype(float) * jnp.log(mean_degree) - log_factorials
    else:
        mean_degree = float(mean_degree)
        logs = support * math.log(mean_degree) - log_factorials
    return Degrees(tuple(support.tolist()), _normalized_exp(logs), "poisson", (mean_degree,))


def powerlaw(exponent: Any, min_degree: int, max_degree: int | None = None) -> Degrees:
    """p_k ∝ k^−exponent from `min_degree` to `max_degree`.

    `max_degree` defaults to √N in a `RandomNetwork` of N nodes, and elsewhere to 100, which is
    √N for the default of 10⁴ nodes.

    >>> round(float(powerlaw(3, 5).mean), 1)
    8.7
    """
    value = _concrete("exponent", exponent)
    if value is not None and not math.isfinite(value):
        raise InputError(f"exponent is {value:g}; give a finite number, such as 3.")
    low = whole_number("min_degree", min_degree, 1)
    if max_degree is None:
        high, limits = max(math.isqrt(NODES), low), (float(low),)
    else:
        high = whole_number("max_degree", max_degree, low, 10**7)
        limits = (float(low), float(high))  # type: ignore[assignment]
    exponent = exponent if _is_traced(exponent) else value
    logs = -exponent * np.log(np.arange(low, high + 1))
    support = tuple(range(low, high + 1))
    return Degrees(support, _normalized_exp(logs), "powerlaw", (exponent, *limits))


def regular(degree: int) -> Degrees:
    """Every node has the same degree."""
    degree = whole_number("degree", degree, 0)
    return Degrees((degree,), np.ones(1), "regular", (float(degree),))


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
        probabilities = jnp.stack(weights) if any(map(_is_traced, weights)) else weights
    elif np.ndim(probabilities) == 1:
        support = list(range(len(probabilities)))
    else:
        raise InputError(
            f"probabilities is {probabilities!r}; give a vector indexed by degree, "
            "or a mapping from degree to probability."
        )
    if _is_traced(probabilities):
        return Degrees(tuple(support), probabilities / probabilities.sum())

    values = np.asarray(probabilities, dtype=np.float64)
    for degree, value in zip(support, values, strict=True):
        if not 0 <= value < math.inf:
            raise InputError(f"p_k is {value:g} at degree {degree}; give a number of at least 0.")
    if not values.any():
        raise InputError("Every p_k is 0; give at least one degree a positive probability.")
    present = values > 0
    return Degrees(tuple(np.asarray(support)[present].tolist()), values[present] / values.sum())


def for_nodes(degrees: Degrees, nodes: int) -> Degrees:
    """Cut a power law that was given no `max_degree` at √nodes."""
    if degrees._family != "powerlaw" or len(degrees._parameters) == 3:
        return degrees
    exponent, low = degrees._parameters
    if math.isqrt(nodes) < low:
        raise InputError(
            f"The power law starts at degree {low:g}, above its default end, √{nodes}; "
            "give a max_degree or more nodes."
        )
    return powerlaw(exponent, low, math.isqrt(nodes))


def _is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def _concrete(name: str, value: Any) -> float | None:
    """The value as a float, even under `grad`; None under `jit` or `vmap`."""
    try:
        return float(jax.lax.stop_gradient(value) if _is_traced(value) else value)
    except jax.errors.ConcretizationTypeError:
        return None
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {value!r}; give one number.") from error


def _normalized_exp(logs: Any) -> Any:
    if _is_traced(logs):
        return jax.nn.softmax(logs)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
