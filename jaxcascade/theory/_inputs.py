"""The theory's arguments, checked, and the classes of node from which both methods start.

Any argument may be traced by `jit`, `vmap` or `grad`. A traced value that is out of range cannot
raise an error, so it becomes NaN.
"""

from collections.abc import Mapping
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple, NoReturn, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade._errors import InputError, is_traced
from jaxcascade._fractions import DOUBLE_ROUNDING, EXACT_STEP, SINGLE_DENOMINATORS, SINGLE_ROUNDING
from jaxcascade._responses import Response, checked_probabilities, cumulative_shares, degree_pairs
from jaxcascade._rule import Rule
from jaxcascade.model import tolerated
from jaxcascade.networks import Degrees, NetworkLike, as_networks, for_nodes

METHODS = ("effective", "ame")
_UNBOUNDED = ("ratio", "steps")  # every other argument lies between 0 and 1
MAX_CLASSES = 10**6

#: A fraction θ, or a response F(m, k): the share of degree-k nodes that m failed neighbours fail.
Threshold: TypeAlias = float | Fraction | np.floating[Any] | NDArray[Any] | Array | Response


class NodeClasses(NamedTuple):
    """Nodes grouped by degree and tolerated count. Each array has one entry for each class."""

    degree: NDArray[np.int64]  # never traced
    tolerated: Array | NDArray[np.int64]  # the most failed neighbours that its nodes survive
    share: Array | NDArray[np.float64]  # of all nodes; the shares sum to 1


def as_classes(network: NetworkLike, threshold: Threshold) -> NodeClasses:
    """Group a network's nodes: a class for each degree k, or k + 1 classes under a response."""
    degrees = as_degrees(network)
    if callable(threshold):
        return _response_classes(degrees, threshold)
    support = np.asarray(degrees.support)
    checked = checked_scalar("threshold", threshold)
    if not is_traced(checked):
        return NodeClasses(support, tolerated(threshold, support), degrees.probabilities)
    valid = jnp.where(jnp.isnan(checked), jnp.nan, 1.0)
    counts = _traced_tolerated(jnp.nan_to_num(_not_differentiable(checked)), support)
    return NodeClasses(support, counts, degrees.probabilities * valid)


def _response_classes(degrees: Degrees, response: Response) -> NodeClasses:
    """A class for each degree and tolerated count, with the share that the response gives it."""
    support = np.asarray(degrees.support)
    if (count := int((support + 1).sum())) > MAX_CLASSES:
        raise InputError(
            f"A response function needs {count:,} pairs (k, m) for these degrees, and the limit "
            f"is {MAX_CLASSES:,}; give one number as threshold, or lower the highest degree."
        )
    owner, counts = degree_pairs(support)
    degree = support[owner]
    shares = checked_probabilities(
        cumulative_shares(response, degree, counts, jnp), degree, counts, jnp
    )
    return NodeClasses(degree, counts, degrees.probabilities[owner] * shares)


@jax.jit
def _traced_tolerated(threshold: Array, degrees: Array) -> Array:
    """⌊θk⌋ for a traced θ, which is read as the same fraction as in `model.tolerated`."""
    denominators = jnp.asarray(SINGLE_DENOMINATORS, dtype=float)
    numerators = jnp.round(threshold * denominators)
    # In two parts, whose products with a denominator keep all their digits in float32.
    coarse = jnp.round(threshold * 1024) / 1024
    misses = coarse * denominators - numerators + (threshold - coarse) * denominators
    misses = jnp.abs(misses) / denominators
    nearest = jnp.argmin(misses)
    p, q = numerators[nearest].astype(degrees.dtype), denominators[nearest].astype(degrees.dtype)

    is_single = jax.lax.reduce_precision(threshold, exponent_bits=8, mantissa_bits=23) == threshold
    is_rounded = is_single & (threshold % EXACT_STEP != 0)
    is_simple = misses[nearest] <= jnp.where(is_rounded, SINGLE_ROUNDING, 0) * threshold
    as_given = jnp.floor(threshold * degrees.astype(float) * (1 + DOUBLE_ROUNDING))
    return jnp.where(is_simple, (degrees // q * p + degrees % q * p // q).astype(float), as_given)


@jax.custom_jvp
def _not_differentiable(threshold: Array) -> Array:
    """The identity, but differentiating it raises an error that names the remedy."""
    return threshold


@_not_differentiable.defjvp
def _refuse_derivative(primals: tuple[Array], tangents: tuple[Array]) -> NoReturn:
    raise InputError(
        "A sharp threshold has no useful derivative, since results are step functions of it; "
        "differentiate through threshold=gaussian_thresholds(mean, spread)."
    )


def as_degrees(network: NetworkLike) -> Degrees:
    """The degree distribution of anything that `simulate` takes as a network."""
    if isinstance(network, Degrees):
        for_nodes(network)  # refuses a power law that starts above its default end
        return network
    if network is None or _are_numbers(network):
        raise InputError(
            f"degrees is of type {type(network).__name__}; give a distribution such as poisson(10) "
            "or degree_distribution(p_k), a graph, or the path of a network file."
        )
    return as_networks(network).degree_distribution()


def _are_numbers(value: object) -> bool:
    """Whether this is a mean degree or a bare p_k, which `as_network` takes for bad edges."""
    if isinstance(value, list | tuple):
        return all(isinstance(item, Number) for item in value)
    return isinstance(value, Number | Mapping) or getattr(value, "ndim", 2) < 2


def checked_numbers(name: str, values: Any) -> Any:
    """`values` as floats, checked against the range of the argument called `name`."""
    unbounded = name in _UNBOUNDED
    allowed = "a finite number of at least 0" if unbounded else "a number from 0 to 1"
    highest = np.inf if unbounded else 1
    if is_traced(values):
        traced = values.astype(float)
        return traced * jnp.where(
            (traced >= 0) & (traced <= highest) & (traced < np.inf), 1, np.nan
        )
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        what = (
            "a rule, which the theory does not cover" if isinstance(values, Rule) else repr(values)
        )
        raise InputError(f"{name} is {what}; give {allowed}.") from error
    bad = ~(np.isfinite(array) & (array >= 0) & (array <= highest))
    if bad.any():
        shown = "None" if values is None else f"{array[bad][0]:g}"
        raise InputError(f"{name} is {shown}; give {allowed}.")
    return array


def checked_scalar(name: str, value: Any) -> Any:
    """Like `checked_numbers`, for an argument that must be a single number."""
    if isinstance(value, str | Mapping) or np.ndim(value):
        raise InputError(
            f"{name} is not one number, and the theory does not cover values that differ by node; "
            "simulate such a network, or use jax.vmap to try several values."
        )
    return checked_numbers(name, value)


def checked_trigger_rate(trigger_rate: Any) -> Any:
    """λ0, which must lie strictly between 0 and 1."""
    rate = checked_scalar("trigger_rate", trigger_rate)
    if is_traced(rate):
        return rate * jnp.where((rate > 0) & (rate < 1), 1, np.nan)
    if not 0 < rate < 1:
        raise InputError(f"trigger_rate is {rate:g}; the theory needs a number between 0 and 1.")
    return rate
