"""Thresholds that differ at random, defined once for the theory and the simulation.

A response F(m, k) is the share of the nodes of degree k that m failed neighbours make fail. So a
node tolerates at most T failed neighbours with probability F(T + 1, k). No node cascades without
a failed neighbour, and one that outlasts all k never does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, is_traced
from jaxcascade._fractions import as_floats

if TYPE_CHECKING:
    from jax import Array

#: It takes two JAX arrays of floats, m and k, and returns one of their shape.
Response: TypeAlias = Callable[[Any, Any], Any]


@dataclass(frozen=True, repr=False)
class GaussianThresholds:
    """The response of normally distributed thresholds. It works on NumPy and JAX arrays."""

    mean: "float | Array"
    spread: "float | Array"

    def __call__(self, failed: Any, degree: Any) -> Any:
        excess = (failed / degree - self.mean) / self.spread
        if isinstance(excess, np.ndarray):
            from scipy.special import ndtr
        else:
            from jax.scipy.special import ndtr
        return ndtr(excess)

    def __repr__(self) -> str:
        return f"gaussian_thresholds({self.mean!r}, {self.spread!r})"


def gaussian_thresholds(mean: ArrayLike, spread: ArrayLike) -> Response:
    """Thresholds that differ from node to node, by a normal distribution clipped to [0, 1].

    Pass the result as `threshold`, to the theory or to a simulation. Unlike a sharp θ, it gives the
    theory derivatives, in both of its arguments.

    Args:
        mean: the mean threshold, from 0 to 1.
        spread: the standard deviation of the thresholds, above 0.

    Returns:
        The response F(m, k): the share of the nodes of degree k that m failed neighbours make fail.

    Examples:
        >>> import jaxcascade as jc
        >>> response = jc.theory.gaussian_thresholds(0.5, 0.1)
        >>> print(f"{response(6, 10):.2f}")  # 6 of 10 is one standard deviation above the mean
        0.84
    """
    centre = _checked_parameter("mean", mean, "a number from 0 to 1", lambda x: (x >= 0) & (x <= 1))
    remedy = "a positive number, or pass the mean as threshold"
    width = _checked_parameter("spread", spread, remedy, lambda x: (x > 0) & (x < np.inf))
    return GaussianThresholds(centre, width)


def tolerated_cdf(response: Response, degrees: ArrayLike) -> dict[int, NDArray[np.float64]]:
    """For each distinct degree k, the chances of tolerating at most 0, 1, …, k failed neighbours.

    Each array rises to exactly 1, so `searchsorted(cdf, u, side="right")` turns a uniform u in
    [0, 1) into a tolerated count. JAX's precision has no say in it.

    >>> tolerated_cdf(lambda m, k: m / (k + 1), [3, 0, 3])
    {0: array([1.]), 3: array([0.25, 0.5 , 0.75, 1.  ])}
    """
    support = np.unique(np.asarray(degrees, dtype=np.int64))
    owner, tolerated = degree_pairs(support)
    if isinstance(response, GaussianThresholds):
        cumulative = cumulative_shares(response, support[owner], tolerated, np)
    else:
        import jax

        # Lengths are powers of two, or each new graph would compile the response again.
        pairs = (np.resize(a, 2 ** len(a).bit_length()) for a in (support[owner], tolerated))
        with jax.enable_x64(True):
            shares = cumulative_shares(response, next(pairs), next(pairs), jax.numpy)
        cumulative = np.asarray(shares)[: len(owner)]
    checked_probabilities(cumulative, support[owner], tolerated, np)
    rows = np.split(np.clip(cumulative, 0, 1), np.cumsum(support + 1)[:-1])
    return {int(k): np.maximum.accumulate(row) for k, row in zip(support, rows, strict=True)}


def degree_pairs(support: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """All pairs (k, m) with m from 0 to k, as the index of k in `support`, and m."""
    owner = np.repeat(np.arange(len(support)), support + 1)
    return owner, np.concatenate([np.arange(k + 1) for k in support])


def cumulative_shares(
    response: Response, degree: NDArray[np.int64], tolerated: NDArray[np.int64], xp: ModuleType
) -> Any:
    """For each pair, the chance of tolerating at most `tolerated`. `xp` is NumPy or JAX's."""
    arguments = np.minimum(tolerated + 1, degree), np.maximum(degree, 1)
    try:
        shares = xp.asarray(response(*(xp.asarray(a, dtype=float) for a in arguments)), float)
        return xp.where(tolerated == degree, 1, xp.broadcast_to(shares, degree.shape))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The response F(m, k) failed ({error}); it receives two arrays and returns one, so "
            "use jnp.where, not if."
        ) from error


def checked_probabilities(
    cumulative: Any, degree: NDArray[np.int64], tolerated: NDArray[np.int64], xp: ModuleType
) -> Any:
    """The chance of each exact count. A negative one raises, or becomes NaN if traced."""
    steps = cumulative - xp.where(tolerated == 0, 0, xp.roll(cumulative, 1))
    valid = steps >= -8 * np.finfo(np.float32).eps  # a response may compute in float32
    if not is_traced(valid) and not valid.all():
        raise InputError(
            f"The response F(m, k) is no distribution of thresholds at k = {degree[~valid][0]}; "
            "give a function that lies in [0, 1] and never falls as m grows."
        )
    return xp.where(valid, steps, np.nan)


def _checked_parameter(
    name: str, value: Any, remedy: str, is_allowed: Callable[[Any], Any]
) -> "float | Array":
    """Check one number. A traced one that is out of range cannot raise, so becomes NaN."""
    if is_traced(value) and not value.ndim:
        import jax.numpy as jnp

        return value.astype(float) * jnp.where(is_allowed(value), 1, np.nan)
    try:
        number = as_floats(value)
    except (TypeError, ValueError):
        number = np.asarray(np.nan)
    if number.ndim:
        raise InputError(f"{name} is not one number; give one, or use jax.vmap to try several.")
    if not is_allowed(number):
        raise InputError(f"{name} is {value!r}; give {remedy}.")
    return float(number)
