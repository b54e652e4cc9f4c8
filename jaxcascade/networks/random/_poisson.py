"""Poisson degrees, and G(N, p)."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcascade._errors import InputError, is_traced, warn, whole_number
from jaxcascade.networks._degrees import MAX_DEGREE, Degrees, concrete, normalized_exp
from jaxcascade.networks.random import kernels
from jaxcascade.networks.random._family import Adjacency, Named

_NEGLIGIBLE_TAIL = 1e-4  # the share of nodes that `max_degree` may cut off unremarked


def poisson(mean_degree: Any, *, max_degree: int | None = None) -> Degrees:
    """Poisson degrees. Their random networks are G(N, p) with p = mean_degree / (N − 1).

    The theory's sums stop at `max_degree`, by default where the tail falls below 10⁻¹⁵. Give it
    when `mean_degree` is traced by `jit` or `vmap`, since it fixes an array's length. If it cuts
    off more than 10⁻⁴ of the nodes, you are warned, and graphs too have the shortened distribution.

    >>> round(float(poisson(10).mean), 9)
    10.0
    """
    mean = concrete("mean_degree", mean_degree)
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
            if _tail(mean, highest) > _NEGLIGIBLE_TAIL and not is_traced(mean_degree):
                return _shortened(mean, highest)
    support, log_factorials = _tables(highest)
    if is_traced(mean_degree):
        logs = np.arange(highest + 1.0) * jnp.log(mean_degree) - log_factorials
    else:
        mean_degree = float(mean_degree)
        logs = np.arange(highest + 1) * math.log(mean_degree) - log_factorials
    return Degrees(support, normalized_exp(logs), Poisson, (mean_degree,))


class Poisson(Named):
    """Every pair of nodes is joined independently."""

    keyword, form, parameters = "poisson", "Z", ("mean_degree",)
    distribution = poisson
    bytes_an_arc = 4

    def adjacency(self, seed: int, realization: int, bias: int = 0) -> Adjacency:
        probability = self.mean_degree / (self.nodes - 1)
        return kernels.independent_edges(seed, realization, self.nodes, probability, bias)

    def _mean_degree(self) -> float:
        return float(self.degrees._parameters[0])

    def _check_that_graphs_exist(self) -> None:
        self._check_that_degree_fits(self.mean_degree)
        super()._check_that_graphs_exist()


def _end_of_tail(mean: float) -> int:
    """Rounded up so that nearby means share compiled code."""
    return 8 * math.ceil((mean + 8.3 * math.sqrt(mean) + 11) / 8)


@functools.lru_cache(maxsize=1)  # the next point of a sweep often has the same
def _tables(highest: int) -> tuple[tuple[int, ...], Any]:
    support = tuple(range(highest + 1))
    return support, np.array([math.lgamma(k + 1) for k in support])


def _tail(mean: float, highest: int) -> float:
    from scipy.special import pdtrc

    return float(pdtrc(highest, mean))


def _warn_if_cut(mean: Any, highest: int) -> None:
    mean = float(mean)
    if (tail := _tail(mean, highest)) > _NEGLIGIBLE_TAIL:
        message = (
            f"max_degree={highest} cuts off {100 * tail:.3g}% of poisson({mean:g}), so the degrees "
            f"are not Poisson and their mean is {_shortened(mean, highest).mean:.5g}; "
            f"max_degree={_end_of_tail(mean)} keeps the whole tail."
        )
        warn(message)


def _shortened(mean: float, highest: int) -> Degrees:
    """By ratios outward from the mode, which every machine rounds alike."""
    mode = min(int(mean), highest)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1], np.cumprod(mean / np.arange(mode + 1, highest + 1))])
    return Degrees(tuple(range(highest + 1)), weights / math.fsum(weights))
