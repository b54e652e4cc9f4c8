"""Nodes grouped by degree and by the failed neighbours they survive: what both theories read."""

from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcascade._errors import InputError, is_traced
from jaxcascade._fractions import DOUBLE_ROUNDING, EXACT_STEP, SINGLE_DENOMINATORS, SINGLE_ROUNDING
from jaxcascade._responses import Response, checked_steps, cumulative_shares, degree_pairs
from jaxcascade._responses import gaussian_thresholds as gaussian_thresholds
from jaxcascade.model import tolerated
from jaxcascade.networks import Degrees
from jaxcascade.theory._inputs import as_degrees, one_number

#: A fraction θ, or a response F(m, k): the share of degree-k nodes that m failed neighbours fail.
Threshold: TypeAlias = ArrayLike | Fraction | Response

MAX_CLASSES = 10**6


class Classes(NamedTuple):
    """One entry a class. `degree` is never traced, and `share` sums to 1."""

    degree: Any
    tolerated: Any
    share: Any


def as_classes(network: Any, threshold: Threshold) -> Classes:
    degrees = as_degrees(network)
    if callable(threshold):
        return _spread_classes(degrees, threshold)
    support = np.asarray(degrees.support)
    checked = one_number("threshold", threshold)
    if not is_traced(checked):
        return Classes(support, tolerated(threshold, support), degrees.probabilities)
    valid = jnp.where(jnp.isnan(checked), jnp.nan, 1.0)
    counts = _traced_tolerated(jnp.nan_to_num(_sharp(checked)), support)
    return Classes(support, counts, degrees.probabilities * valid)


@jax.jit
def _traced_tolerated(threshold: Array, degrees: Array) -> Array:
    """`model.tolerated` for a traced θ, which stands for the same fraction as it does there."""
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


def _spread_classes(degrees: Degrees, response: Response) -> Classes:
    support = np.asarray(degrees.support)
    if (count := int((support + 1).sum())) > MAX_CLASSES:
        raise InputError(
            f"A response function needs {count:,} pairs (k, m) for these degrees, and the limit "
            f"is {MAX_CLASSES:,}; give one number as threshold, or lower the highest degree."
        )
    owner, counts = degree_pairs(support)
    degree = support[owner]
    shares = checked_steps(cumulative_shares(response, degree, counts, jnp), degree, counts, jnp)
    return Classes(degree, counts, degrees.probabilities[owner] * shares)


@jax.custom_jvp
def _sharp(threshold: Array) -> Array:
    return threshold


@_sharp.defjvp
def _refuse_derivative(primals: Any, tangents: Any) -> Any:
    raise InputError(
        "A sharp threshold has no useful derivative, since results are step functions of it; "
        "differentiate through threshold=gaussian_thresholds(mean, spread)."
    )
