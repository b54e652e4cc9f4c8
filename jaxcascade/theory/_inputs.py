"""Checks on the theory's arguments, which may be traced by `jit`, `vmap` or `grad`."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcascade._errors import InputError, is_traced
from jaxcascade.networks import Degrees, as_networks, for_nodes

METHODS = ("effective", "ame")
_UNBOUNDED = ("ratio", "steps")


def as_degrees(network: Any) -> Degrees:
    """A distribution, or that of a random network or of anything else that `simulate` takes."""
    if isinstance(network, Degrees):
        for_nodes(network)  # refuses a power law that starts above its default end
        return network
    if network is None or _are_numbers(network):
        raise InputError(
            f"degrees is of type {type(network).__name__}; give a distribution such as poisson(10) "
            "or degree_distribution(p_k), a graph, or the path of a network file."
        )
    return as_networks(network).degree_distribution()


def _are_numbers(value: Any) -> bool:
    """A mean degree or a bare p_k, which `as_network` would blame for being no edge list."""
    if isinstance(value, list | tuple):
        return all(isinstance(item, Number) for item in value)
    return isinstance(value, Number | Mapping) or getattr(value, "ndim", 2) < 2


def numbers(name: str, values: Any) -> Any:
    """Floats in the parameter's range. A traced value outside it cannot raise, so becomes NaN."""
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
        raise InputError(f"{name} is {values!r}; give {allowed}.") from error
    bad = ~(np.isfinite(array) & (array >= 0) & (array <= highest))
    if bad.any():
        shown = "None" if values is None else f"{array[bad][0]:g}"
        raise InputError(f"{name} is {shown}; give {allowed}.")
    return array


def one_number(name: str, value: Any) -> Any:
    if isinstance(value, str | Mapping) or np.ndim(value):
        raise InputError(
            f"{name} is not one number, and the theory does not cover values that differ by node; "
            "simulate such a network, or use jax.vmap to try several values."
        )
    return numbers(name, value)


def positive_rate(trigger_rate: Any) -> Any:
    rate = one_number("trigger_rate", trigger_rate)
    if is_traced(rate):
        return rate * jnp.where((rate > 0) & (rate < 1), 1, np.nan)
    if not 0 < rate < 1:
        raise InputError(f"trigger_rate is {rate:g}; the theory needs a number between 0 and 1.")
    return rate
