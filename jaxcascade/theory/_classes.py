"""Nodes grouped by degree and by the failed neighbours they survive: what both theories read."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcascade._errors import InputError
from jaxcascade.model import tolerated
from jaxcascade.networks._degrees import Degrees
from jaxcascade.theory._inputs import as_degrees, is_traced, one_number

#: A fraction θ, or a response F(m, k): the share of degree-k nodes that m failed neighbours fail.
Threshold: TypeAlias = ArrayLike | Fraction | Callable[[Array, Array], Array]

MAX_CLASSES = 10**6


class Classes(NamedTuple):
    """One entry a class. `degree` is never traced, and `share` sums to 1."""

    degree: Any
    tolerated: Any
    share: Any


def gaussian_thresholds(mean: ArrayLike, spread: ArrayLike) -> Callable[[Array, Array], Array]:
    """The response F(m, k) of nodes whose thresholds are normal, clipped to [0, 1].

    Pass it as `threshold`. Unlike a sharp θ, it has derivatives in `mean` and in `spread`, the
    standard deviation.
    """
    centre, width = one_number("mean", mean), one_number("spread", spread)
    if not is_traced(width) and width == 0:
        raise InputError("spread is 0; give a positive number, or pass the mean as threshold.")

    def response(failed: Array, degree: Array) -> Array:
        return jax.scipy.special.ndtr((failed / degree - centre) / width)

    return response


def as_classes(network: Any, threshold: Threshold) -> Classes:
    degrees = as_degrees(network)
    if callable(threshold):
        return _spread_classes(degrees, threshold)
    support = np.asarray(degrees.support)
    checked = one_number("threshold", threshold)
    if not is_traced(checked):
        return Classes(support, tolerated(threshold, support), degrees.probabilities)
    # The nudge reads 0.7 × 90 as 63, as the exact rule does.
    product = _sharp(checked) * support.astype(checked.dtype)
    counts = jnp.floor(product * (1 + 2 * jnp.finfo(checked.dtype).eps))
    valid = jnp.where(jnp.isnan(checked), jnp.nan, 1.0)
    return Classes(support, jnp.nan_to_num(counts), degrees.probabilities * valid)


def _spread_classes(degrees: Degrees, response: Callable[[Array, Array], Array]) -> Classes:
    """A node survives exactly T failed neighbours with probability F(T + 1, k) − F(T, k)."""
    support = np.asarray(degrees.support)
    if (count := int((support + 1).sum())) > MAX_CLASSES:
        raise InputError(
            f"A response function needs {count:,} pairs (k, m) for these degrees, and the limit "
            f"is {MAX_CLASSES:,}; give one number as threshold, or lower the highest degree."
        )
    owner = np.repeat(np.arange(len(support)), support + 1)
    degree = support[owner]
    survived = np.concatenate([np.arange(k + 1) for k in support])
    arguments = np.minimum(survived + 1, degree), np.maximum(degree, 1)
    try:
        upper = jnp.asarray(response(*(jnp.asarray(a, dtype=float) for a in arguments)), float)
    except ValueError as error:
        raise InputError(
            f"The response F(m, k) failed ({error}); it receives arrays, so use jnp.where, not if."
        ) from error
    # No node cascades without a failed neighbour, and those that outlast all k never do.
    upper = jnp.where(survived == degree, 1, upper)
    weights = upper - jnp.where(survived == 0, 0, jnp.roll(upper, 1))
    valid = weights >= -8 * jnp.finfo(weights.dtype).eps
    if not is_traced(valid) and not valid.all():
        raise InputError(
            f"The response F(m, k) is no distribution of thresholds at k = {degree[~valid][0]}; "
            "give a function that lies in [0, 1] and never falls as m grows."
        )
    return Classes(
        degree, survived, degrees.probabilities[owner] * jnp.where(valid, weights, np.nan)
    )


@jax.custom_jvp
def _sharp(threshold: Array) -> Array:
    return threshold


@_sharp.defjvp
def _refuse_derivative(primals: Any, tangents: Any) -> Any:
    raise InputError(
        "A sharp threshold has no useful derivative, since results are step functions of it; "
        "differentiate through threshold=gaussian_thresholds(mean, spread)."
    )
