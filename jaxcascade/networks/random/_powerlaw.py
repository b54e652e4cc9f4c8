"""Scale-free degrees."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, is_traced, whole_number
from jaxcascade.networks._degrees import MAX_DEGREE, NODES, Degrees, concrete, normalized_exp
from jaxcascade.networks.random._configuration import Configuration
from jaxcascade.networks.random._family import Named


def powerlaw(exponent: Any, min_degree: int, max_degree: int | None = None) -> Degrees:
    """p_k ∝ k^−exponent from `min_degree` to `max_degree`.

    `max_degree` defaults to √N in a `RandomNetwork` of N nodes, and elsewhere to 100, which is
    √N for the default of 10⁴ nodes.

    >>> round(float(powerlaw(3, 5).mean), 1)
    8.7
    """
    value = concrete("exponent", exponent)
    if value is not None and not math.isfinite(value):
        raise InputError(f"exponent is {value:g}; give a finite number, such as 3.")
    low = whole_number("min_degree", min_degree, 1, MAX_DEGREE)
    if max_degree is None:
        high, limits = max(math.isqrt(NODES), low), [float(low)]
    else:
        high = whole_number("max_degree", max_degree, low, MAX_DEGREE)
        limits = [float(low), float(high)]
    exponent = exponent if is_traced(exponent) else value
    logs = -exponent * np.log(np.arange(low, high + 1))
    support = tuple(range(low, high + 1))
    return Degrees(support, normalized_exp(logs), PowerLaw, (exponent, *limits))


class PowerLaw(Named, Configuration):
    keyword, form = "powerlaw", "GAMMA,KMIN[,KMAX]"
    parameters, optional_parameters = ("exponent", "min_degree", "max_degree"), 1
    distribution = powerlaw

    @staticmethod
    def fitted(degrees: Degrees, nodes: int) -> Degrees:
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
    """By products and square roots, which unlike `exp` and `log` are the same on all machines."""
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
