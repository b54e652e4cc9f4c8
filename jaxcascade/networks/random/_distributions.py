"""The named degree distributions, each with the family that draws its graphs."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, is_traced, warn, whole_number
from jaxcascade.networks._degrees import MAX_DEGREE, NODES, Degrees, concrete_float, softmax
from jaxcascade.networks.random import kernels
from jaxcascade.networks.random._family import (
    ConfigurationModel,
    CSRArrays,
    GivenDistribution,
    ParametricFamily,
)

# Poisson


_NEGLIGIBLE_TAIL = 1e-4  # the share of nodes that `max_degree` may cut off unremarked


def poisson(mean_degree: float | jax.Array, *, max_degree: int | None = None) -> Degrees:
    """Poisson degrees. Their random networks are G(N, p) with p = mean_degree / (N − 1).

    Args:
        mean_degree: the mean degree z, above 0 and up to 10⁶. It may be traced by JAX.
        max_degree: where the theory's sums stop; by default where the tail falls below 10⁻¹⁵. Give
            it when `mean_degree` is traced by `jit` or `vmap`, since it fixes an array's length.
            If it cuts off more than 10⁻⁴ of the nodes, you are warned, and graphs too have the
            truncated distribution.

    Returns:
        The `Degrees`, for the theory or for a `RandomNetwork`.

    >>> round(float(poisson(10).mean), 9)
    10.0
    """
    mean = concrete_float("mean_degree", mean_degree)
    if mean is not None and not 0 < mean <= 1e6:
        raise InputError(f"mean_degree is {mean:g}; give a number above 0 and up to 10⁶.")
    if max_degree is None:
        if mean is None:
            raise InputError(
                "mean_degree is traced by jit or vmap, so the number of degrees is unknown; "
                "give max_degree, as in poisson(z, max_degree=64)."
            )
        highest = _end_of_tail(mean)
    else:
        highest = whole_number("max_degree", max_degree, 1, MAX_DEGREE)
        if mean is None:
            jax.debug.callback(functools.partial(_warn_if_cut, highest=highest), mean_degree)
        else:
            _warn_if_cut(mean, highest)
            if _poisson_tail(mean, highest) > _NEGLIGIBLE_TAIL and not is_traced(mean_degree):
                return _truncated_poisson(mean, highest)
    support, log_factorials = _log_factorials(highest)
    if is_traced(mean_degree):
        logs = np.arange(highest + 1.0) * jnp.log(mean_degree) - log_factorials
    else:
        mean_degree = float(mean_degree)
        logs = np.arange(highest + 1) * math.log(mean_degree) - log_factorials
    return Degrees(support, softmax(logs), Poisson, (mean_degree,))


class Poisson(ParametricFamily):
    """G(N, p): every pair of nodes is joined independently."""

    keyword, form, parameters = "poisson", "Z", ("mean_degree",)
    distribution = poisson
    bytes_per_arc = 4

    def adjacency(self, seed: int, realization: int, bias: int = 0) -> CSRArrays:
        probability = self.mean_degree / (self.nodes - 1)
        return kernels.gnp_graph(seed, realization, self.nodes, probability, bias)

    def _mean_degree(self) -> float:
        return float(self.degrees._parameters[0])

    def _check_that_graphs_exist(self) -> None:
        self._check_that_degree_fits(self.mean_degree)
        super()._check_that_graphs_exist()


def _end_of_tail(mean: float) -> int:
    """A degree beyond which the tail is below 10⁻¹⁵, rounded up so that compiled code is shared."""
    return 8 * math.ceil((mean + 8.3 * math.sqrt(mean) + 11) / 8)


@functools.lru_cache(maxsize=1)  # the next point of a sweep often has the same
def _log_factorials(highest: int) -> tuple[tuple[int, ...], NDArray[np.float64]]:
    support = tuple(range(highest + 1))
    return support, np.array([math.lgamma(k + 1) for k in support])


def _poisson_tail(mean: float, highest: int) -> float:
    from scipy.special import pdtrc

    return float(pdtrc(highest, mean))


def _warn_if_cut(mean: float | jax.Array, highest: int) -> None:
    mean = float(mean)
    if (tail := _poisson_tail(mean, highest)) > _NEGLIGIBLE_TAIL:
        message = (
            f"max_degree={highest} cuts off {100 * tail:.3g}% of poisson({mean:g}), so the degrees "
            f"are not Poisson and their mean is {_truncated_poisson(mean, highest).mean:.5g}; "
            f"max_degree={_end_of_tail(mean)} keeps the whole tail."
        )
        warn(message)


def _truncated_poisson(mean: float, highest: int) -> Degrees:
    """Poisson degrees up to `highest`, from ratios of terms, which every machine rounds alike."""
    mode = min(int(mean), highest)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1], np.cumprod(mean / np.arange(mode + 1, highest + 1))])
    return Degrees(tuple(range(highest + 1)), weights / math.fsum(weights))


# Power law


def powerlaw(
    exponent: float | jax.Array, min_degree: int, max_degree: int | None = None
) -> Degrees:
    """Scale-free degrees: p_k ∝ k^−exponent, from `min_degree` to `max_degree`.

    Args:
        exponent: the exponent γ. It may be traced by JAX.
        min_degree: the lowest degree, at least 1.
        max_degree: the highest degree. It defaults to √N in a `RandomNetwork` of N nodes, and
            elsewhere to 100, which is √N for the default of 10⁴ nodes.

    Returns:
        The `Degrees`, for the theory or for a `RandomNetwork`.

    >>> round(float(powerlaw(3, 5).mean), 1)
    8.7
    """
    value = concrete_float("exponent", exponent)
    if value is not None and not math.isfinite(value):
        raise InputError(f"exponent is {value:g}; give a finite number, such as 3.")
    low = whole_number("min_degree", min_degree, 1, MAX_DEGREE)
    if max_degree is None:
        high, limits = max(math.isqrt(NODES), low), [float(low)]
    else:
        high = whole_number("max_degree", max_degree, low, MAX_DEGREE)
        limits = [float(low), float(high)]
    exponent = exponent if is_traced(exponent) else float(exponent)
    logs = -exponent * np.log(np.arange(low, high + 1))
    support = tuple(range(low, high + 1))
    return Degrees(support, softmax(logs), PowerLaw, (exponent, *limits))


class PowerLaw(ParametricFamily, ConfigurationModel):
    """The configuration model with scale-free degrees."""

    keyword, form = "powerlaw", "GAMMA,KMIN[,KMAX]"
    parameters, optional_parameters = ("exponent", "min_degree", "max_degree"), 1
    distribution = powerlaw

    @staticmethod
    def for_nodes(degrees: Degrees, nodes: int) -> Degrees:
        """Cut a power law that was given no `max_degree` at √nodes."""
        if len(degrees._parameters) == len(PowerLaw.parameters):
            return degrees
        exponent, low = degrees._parameters[0], degrees.support[0]
        if math.isqrt(nodes) < low:
            raise InputError(
                f"The power law starts at degree {low:g}, above its default end, √{nodes}; "
                "give a max_degree or more nodes."
            )
        return powerlaw(exponent, low, math.isqrt(nodes))

    def _weights(self) -> NDArray[np.float64]:
        given, exponent = super()._weights(), float(self.degrees._parameters[0])
        k = np.array(self.degrees.support, np.float64)
        weights = _power(k[0] / k if exponent > 0 else k / k[-1], abs(exponent))
        # An optimizer may have moved the probabilities away from the exponent's.
        return weights if np.allclose(weights / weights.sum(), given, 1e-9, 1e-300) else given

    def _rounding(self) -> float:
        exponent, count = abs(float(self.degrees._parameters[0])), len(self.degrees.support)
        return 2.0**-48 * (2 + exponent + math.sqrt(count) / 8)


def _power(bases: NDArray[np.float64], exponent: float) -> NDArray[np.float64]:
    """`bases ** exponent` by products and square roots, which are the same on all machines."""
    fraction, whole = math.modf(exponent)
    result, squared, root = np.ones_like(bases), bases, bases
    while whole:
        whole, digit = divmod(whole, 2)
        result, squared = result * squared if digit else result, squared * squared
    while fraction:
        fraction, digit = math.modf(2 * fraction)
        root = np.sqrt(root)
        result = result * root if digit else result
    return result


# Regular


def regular(degree: int) -> Degrees:
    """The distribution in which every node has the same degree.

    Args:
        degree: that degree, at least 0.

    Returns:
        The `Degrees`, for the theory or for a `RandomNetwork`.

    >>> regular(4).support
    (4,)
    """
    degree = whole_number("degree", degree, 0, MAX_DEGREE)
    return Degrees((degree,), np.ones(1), Regular, (float(degree),))


class Regular(ParametricFamily, ConfigurationModel):
    """The configuration model with one degree for all nodes."""

    keyword, form, parameters = "regular", "K", ("mean_degree",)
    distribution = regular


# All families


#: The families that the command line knows, by keyword.
NAMED: dict[str, type[ParametricFamily]] = {
    family.keyword: family for family in (Poisson, Regular, PowerLaw)
}


def for_nodes(degrees: Degrees, nodes: int = NODES) -> Degrees:
    """The distribution as it is on this many nodes. Unlike `RandomNetwork`, it needs no graph."""
    return (degrees._family or GivenDistribution).for_nodes(degrees, nodes)
